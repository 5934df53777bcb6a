"""The plots of the population's score."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.data.stretches import SECOND
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.features import FEATURES
from sumo_ann.evaluation.population import second_means
from sumo_ann.models.base import Array
from sumo_ann.report.comparison_plots import RECORDED, styles_of
from sumo_ann.report.figures import legend_below, literal, panels

_COLUMNS = 4
_SPEED_BINS = 12
_SIMULATED = "#0072b2"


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
