"""The page, the plots and the files of a comparison."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, HORIZON, LENGTH, LONGEST, SECOND, SHORTEST, UNSCORED, WARM_UP
from sumo_ann.evaluation.classifier import FEATURES
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.scores import COVERAGE, MEMBERS, SUMO_RUNS, Driven, second_means
from sumo_ann.models.base import Array
from sumo_ann.report import comparison_tables as tables
from sumo_ann.report import platoons
from sumo_ann.report.figures import COLOURS, legend_below, literal, panels
from sumo_ann.report.page import Page
from sumo_ann.simulator.versions import in_words
from sumo_ann.support.files import write_csv, write_json, write_text

FILES = ("report.html", "scores.json", "scores.csv", "windows.csv", "stretches.csv", "platoons.csv")

RECORDED = {"label": "recorded", "color": "black", "linewidth": 2.2}
_UNITS = {"gap": "m", "speed": "m/s"}
_MOST_TRAJECTORIES = 4  # models in one panel; more cannot be told apart

_COLUMNS = 4
_SPEED_BINS = 12
_SIMULATED = "#0072b2"


def write_comparison(comparison: Comparison, out: Path) -> None:
    report, scores_json, scores_csv, windows_csv, stretches_csv, platoons_csv = (out / name for name in FILES)
    write_text(report, comparison_page(comparison).html())
    write_json(scores_json, comparison.summary)
    write_csv(scores_csv, tables.score_rows(comparison.summary))
    write_csv(windows_csv, tables.window_rows(comparison), tables.WINDOW_COLUMNS)
    write_csv(stretches_csv, tables.stretch_rows(comparison))
    write_csv(platoons_csv, platoons.rows(comparison.summary), platoons.COLUMNS)


def comparison_page(comparison: Comparison) -> Page:
    summary, settings = comparison.summary, comparison.summary["settings"]
    page = Page(f"Car-following models on {'synthetic' if summary['synthetic'] else 'recorded'} trajectories")
    page.paragraph(summary["population"]["verdict"], "lead")
    if summary["vehicle_class"]:
        page.paragraph(tables.class_note(summary))
    for warning in summary["warnings"]:
        page.paragraph(warning, "warning")
    if comparison.platoons:
        _platoons(page, comparison)
    _population(page, comparison)
    if comparison.driven:
        _forecast(page, comparison)

    page.heading("Method")
    page.paragraph(
        f"Population: a stretch is {SHORTEST * DT:g} to {LONGEST * DT:g} s of one recorded driver. {MEMBERS} drivers "
        f"of each model start at 2 m plus 1.5 s, and warm up for {WARM_UP * DT:g} s behind the leader played "
        f"backwards. They are scored behind the leader played forwards, from {UNSCORED * DT:g} s after the turn. All "
        "drive in SUMO, and those that are not SUMO's own inside the safety envelope. The classifier is "
        "scikit-learn's gradient-boosted trees, on statistics of one-second means, cross-validated by driver."
    )
    page.paragraph(
        f"Forecast: in each window a model sees {HISTORY * DT:g} s of the recording, and then drives "
        f"{HORIZON * DT:g} s behind the recorded leader, as its average driver. SUMO's models ran in SUMO, "
        f"{SUMO_RUNS} times with different seeds. The other models ran "
        f"{'inside' if settings['safety'] else 'without'} the safety envelope."
    )
    page.paragraph(
        f"Intervals come from resampling drivers, alike for all models. Seed {settings['seed']}, filter "
        f"{settings['filter']}. {in_words(summary['versions'])}"
    )
    if summary["data"]:
        page.table([["file", "SHA-256"], *([entry["file"], entry["sha256"]] for entry in summary["data"])])
    return page


def _platoons(page: Page, comparison: Comparison) -> None:
    page.heading("Platoons")
    page.paragraph(
        "The cars start at the recorded gaps and speeds. The first follows the recorded head, and each of the others "
        "follows the simulated car ahead of it, in SUMO. The speed error is the mean absolute one."
    )
    page.table(platoons.table(comparison.summary))
    page.paragraph(platoons.note(comparison.summary))
    figure = platoons.last_cars(comparison, styles_of(comparison), RECORDED)
    page.figure(figure, "The speed of the last car of a platoon, recorded and simulated")
    page.paragraph("The speed of the last car. A model's line is the median of its drives.", "caption")


def _population(page: Page, comparison: Comparison) -> None:
    summary = comparison.summary
    page.heading("The drivers that a run gets")
    page.paragraph(
        f"Behind each recorded leader drove {MEMBERS} drivers of each model, drawn as in a run. They knew "
        "nothing of the person who really followed. CRPS is their error: it is lowest when they are both near that "
        f"person and as varied as people are. Coverage is how often the recorded gap lay among theirs, ideally "
        f"{COVERAGE:.0%}. A gap ratio above 1 means longer gaps than people's. The AUC says how well a classifier "
        "distinguishes them from human drivers: 0.5 if it cannot, and 1 if it always can."
    )
    page.table(tables.scores(summary))
    page.paragraph(tables.note(summary))

    page.heading("Simulated gaps around a recorded one", 3)
    page.paragraph(
        f"The band spans a model's {MEMBERS} drivers. The stretches are those at the 10th, 50th and 90th percentile of "
        f"{summary['reference']}'s error. Beside it are the most realistic other model and the most accurate."
    )
    page.figure(bands(comparison), "The band of simulated gaps around three recorded ones")
    page.heading("Gap against speed", 3)
    page.paragraph("The median gap at each speed, and the range that holds four fifths of the gaps.")
    page.figure(gap_against_speed(comparison), "Gap against speed, recorded and simulated")
    if len(rows := tables.giveaways(summary)) > 1:
        page.heading("How each model differs from human drivers", 3)
        page.paragraph(
            "These are the features that matter most to the classifier, by the AUC that it loses without them. Each is "
            "given as its median over the stretches, with the range that holds four fifths of them."
        )
        page.figure(giveaways(comparison), "The feature in which each model differs most from the recording")
        page.table(rows, labels=2)


def _forecast(page: Page, comparison: Comparison) -> None:
    summary = comparison.summary
    page.heading("The forecast")
    page.paragraph(
        f"Here a model starts at the recorded gap and reads {HISTORY * DT:g} s of history. No vehicle in a run gets "
        f"either, and a driver who hardly corrects its gap scores well. {summary['verdict']}"
    )
    page.table(tables.accuracy(summary))
    page.paragraph(tables.accuracy_note(summary))
    page.figure(error_by_horizon(comparison), "Gap and speed error against the time since the model took over")

    page.heading("Forecast trajectories", 3)
    page.paragraph(
        f"The best, median and worst window of {summary['reference']}, beside the most accurate other models."
    )
    page.figure(trajectories(comparison), "Gap and speed in three windows, recorded and simulated")

    page.heading("Accelerations and times to collision in the forecast", 3)
    page.table(tables.behaviour(summary))
    page.paragraph(
        "TTC is the time to collision; the last two columns are shares of the steps. The recorded acceleration and "
        "jerk depend on how the positions were smoothed."
    )
    page.figure(distributions(comparison), "Distributions of acceleration, jerk and time to collision")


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


def _label(name: str) -> str:
    return literal(name if len(name) <= 32 else f"…{name[-31:]}")


def bands(comparison: Comparison) -> Figure:
    scores = {name: own["population"] for name, own in comparison.summary["models"].items()}
    (reference, *others), stretches = scores, comparison.stretches
    best = [min(others, key=lambda name: scores[name][key] or 0) for key in ("auc", "gap_crps") if others]
    shown = list(dict.fromkeys([reference, *best]))
    figure, axes = panels(len(shown), 3, 0.9 + 2.1 * len(shown), sharex="col", sharey="col")
    errors = comparison.populations[reference].totals["gap_crps"] / stretches.scored.sum(axis=1)
    rows = np.argsort(errors)[(np.array([0.1, 0.5, 0.9]) * len(errors)).astype(int)]
    for column, row in enumerate(rows):
        scored = stretches.scored[row, ::SECOND]
        time = np.flatnonzero(scored) + 0.5
        for panel, name in zip(axes[:, column], shown, strict=True):
            gaps, colour = comparison.populations[name].gap[:, row, scored], styles_of(comparison)[name]["color"]
            panel.fill_between(time, gaps.min(axis=0), gaps.max(axis=0), color=colour, alpha=0.15, linewidth=0)
            panel.plot(time, gaps.T, color=colour, linewidth=0.8)
            panel.plot(time, second_means(stretches.gap[row])[scored], **RECORDED)
        axes[0, column].set_title(literal(f"{stretches.driver[row][-32:]} at {stretches.start[row]:.0f} s"), size=10)
        axes[-1, column].set_xlabel("time (s)")
        axes[0, column].set_ylim(bottom=0)
    for panel, name in zip(axes[:, 0], shown, strict=True):
        panel.set_ylabel(f"{_label(name)}\ngap (m)", size=9)
    legend_below(figure, axes[0, 0])
    return figure


def _panel_each(comparison: Comparison, **sharing: Any) -> tuple[Figure, Iterator[tuple[str, Any]]]:
    names = list(comparison.populations)
    columns = min(len(names), _COLUMNS)
    rows = -(-len(names) // columns)
    figure, axes = panels(rows, columns, 0.6 + (2.3 if rows > 1 else 3.0) * rows, **sharing)
    for name, panel in zip(names, axes.flat, strict=False):
        panel.set_title(_label(name), size=10)
    for panel in axes.flat[len(names) :]:
        panel.remove()
    return figure, zip(names, axes.flat, strict=False)


def gap_against_speed(comparison: Comparison) -> Figure:
    (figure, each), stretches = _panel_each(comparison, sharey=True), comparison.stretches
    scored = stretches.scored[:, ::SECOND]
    recorded = [second_means(series)[scored] for series in (stretches.speed, stretches.gap)]
    edges = np.quantile(recorded[0], np.linspace(0, 1, _SPEED_BINS + 1)[1:-1])

    def draw(panel: Any, speed: Array, gap: Array, style: dict[str, Any]) -> None:
        bins = np.searchsorted(edges, speed)
        groups = [bins == number for number in np.unique(bins)]
        speeds = [np.median(speed[group]) for group in groups]
        low, middle, high = np.transpose([np.percentile(gap[group], (10, 50, 90)) for group in groups])
        panel.fill_between(speeds, low, high, color=style["color"], alpha=0.2, linewidth=0)
        panel.plot(speeds, middle, **style)

    for name, panel in each:
        own = comparison.populations[name]
        draw(panel, recorded[0], recorded[1], RECORDED)
        draw(panel, own.speed[:, scored], own.gap[:, scored], {"color": _SIMULATED, "label": "simulated"})
        panel.set_xlabel("speed (m/s)", size=9)
    figure.supylabel("gap (m)", size=10)
    legend_below(figure, panel)
    return figure


def giveaways(comparison: Comparison) -> Figure:
    figure, each = _panel_each(comparison, sharey=True)
    for name, panel in each:
        feature = comparison.summary["models"][name]["population"]["giveaways"][0]["feature"]
        values = comparison.populations[name].features[..., list(FEATURES).index(feature)]
        shares = np.linspace(0.01, 0.99, 99)
        panel.plot(np.quantile(values[0], shares), shares, **RECORDED)
        panel.plot(np.quantile(values[1:], shares), shares, color=_SIMULATED, label="simulated")
        panel.set_xlabel(textwrap.fill(FEATURES[feature], 38), size=8)
    figure.supylabel("share of the stretches at or below", size=10)
    legend_below(figure, panel)
    return figure
