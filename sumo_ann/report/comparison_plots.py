"""The plots of a comparison."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, HORIZON, LENGTH
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.scores import Driven
from sumo_ann.report.figures import COLOURS, legend_below, literal, panels

RECORDED = {"label": "recorded", "color": "black", "linewidth": 2.2}
_UNITS = {"gap": "m", "speed": "m/s"}
_MOST_TRAJECTORIES = 4  # models in one panel; more cannot be told apart


def styles_of(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """A model as SUMO ships it is the dashed twin of the calibrated one, and its population the dotted."""
    families = list(dict.fromkeys(_family(name) for name in comparison.populations))
    return {
        name: {
            "label": name,
            "color": COLOURS[families.index(_family(name)) % len(COLOURS)],
            "linestyle": "--" if name.endswith("-default") else ":" if name.endswith("-population") else "-",
            "linewidth": 2.0 if name == comparison.summary["reference"] else 1.2,
        }
        for name in comparison.populations
    }


def _family(name: str) -> str:
    return name.removesuffix("-default").removesuffix("-population")


def error_by_horizon(comparison: Comparison) -> Figure:
    figure, axes = panels(1, 2, 4.2)
    seconds = np.arange(1, HORIZON + 1) * DT
    for name, style in styles_of(comparison).items():
        for panel, (quantity, squared) in zip(axes[0], comparison.driven[name].squared_errors().items(), strict=True):
            panel.plot(seconds, np.sqrt(squared.mean(axis=0)), **style)
            panel.set(xlabel="time since the model took over (s)", ylabel=f"{quantity} RMSE ({_UNITS[quantity]})")
    legend_below(figure, axes[0, 0])
    return figure


def trajectories(comparison: Comparison) -> Figure:
    """The reference model's best, median and worst window, with the best of the other models."""
    figure, axes = panels(2, 3, 6.2, sharex=True)
    windows, styles, scores = comparison.windows, styles_of(comparison), comparison.summary["models"]
    reference, *others = comparison.driven
    shown = [reference, *sorted(others, key=lambda name: scores[name]["gap_rmse"])][:_MOST_TRAJECTORIES]
    errors = np.sqrt(comparison.driven[reference].squared_errors()["gap"].mean(axis=1))
    ranked = np.argsort(errors)[[0, len(errors) // 2, -1]]
    seconds = (np.arange(LENGTH) - HISTORY + 1) * DT
    for column, (rank, row) in enumerate(zip(("Best", "Median", "Worst"), ranked, strict=True)):
        for panel, quantity in zip(axes[:, column], _UNITS, strict=True):
            panel.plot(seconds, getattr(windows, quantity)[row], **RECORDED)
            for name in shown:
                panel.plot(seconds, getattr(comparison.driven[name].paths, quantity)[0, row], **styles[name])
            panel.set_ylabel(f"{quantity} ({_UNITS[quantity]})")
        axes[1, column].plot(seconds, windows.leader_speed[row], ":", color="grey", label="leader")
        axes[1, column].set_xlabel("time (s)")
        place = literal(f"{windows.driver[row][-32:]} at {windows.start[row]:.0f} s")
        axes[0, column].set_title(f"{rank}: gap RMSE {errors[row]:.2f} m\n{place}", fontsize=10)
    legend_below(figure, axes[1, 0])
    return figure


def distributions(comparison: Comparison) -> Figure:
    figure, axes = panels(1, 3, 4.2)

    def draw(driven: Driven, style: dict[str, Any]) -> None:
        for panel, values, reach in ((axes[0, 0], driven.acceleration(), 4), (axes[0, 1], driven.jerk(), 8)):
            counts, edges = np.histogram(values, bins=41, range=(-reach, reach))
            density = np.where(counts > 0, counts / len(values) / (edges[1] - edges[0]), np.nan)
            panel.semilogy((edges[1:] + edges[:-1]) / 2, density, **style)
        least = np.sort(driven.least_ttc())
        axes[0, 2].step(least, np.arange(1, len(least) + 1) / len(least), where="post", **style)

    draw(Driven.as_recorded(comparison.windows), RECORDED | {"zorder": 3})
    for name, style in styles_of(comparison).items():
        draw(comparison.driven[name], style)
    axes[0, 0].set(xlabel="acceleration (m/s²)", ylabel="density")
    axes[0, 1].set(xlabel="jerk (m/s³)", ylabel="density")
    axes[0, 2].set(xlabel="least time to collision (s)", ylabel="share of windows at or below", xlim=(0, 15))
    legend_below(figure, axes[0, 0])
    return figure
