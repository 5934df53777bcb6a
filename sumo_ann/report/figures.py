"""What all plots share, and the plot of a training run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sumo_ann.models.base import Array
from sumo_ann.support.files import replacing

WIDTH = 11.0  # inches
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f5539", "#6f42c1")


def panels(rows: int, columns: int, height: float, **sharing: Any) -> tuple[Figure, Any]:
    """A figure that needs no display, and its (rows, columns) array of axes."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in axes.flat:
        tidy(panel)
    return figure, axes


def single(width: float, height: float) -> tuple[Figure, Any]:
    """In inches. For a page that sets small figures side by side, or below each other on a narrow screen."""
    figure, axes = panels(1, 1, height)
    figure.set_figwidth(width)
    return figure, axes[0, 0]


def tidy(panel: Any) -> None:
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)


def write_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, format="png", dpi=130)


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")


def legend_below(figure: Figure, panel: Any) -> None:
    lines = [line for line in panel.get_lines() if not line.get_label().startswith("_child")]
    labels = [literal(line.get_label()) for line in lines]
    columns = max(1, min(5, 110 // (max(map(len, labels)) + 4)))
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False)


def convergence_figure(errors: Mapping[str, Array], method: str, measure: str) -> Figure:
    """A panel for each network's (epochs, 2) errors."""
    figure, axes = panels(1, len(errors), 3.8)
    for panel, (name, curves) in zip(axes[0], errors.items(), strict=True):
        for curve, label, colour in zip(curves.T, ("training", "validation"), COLOURS, strict=False):
            panel.semilogy(curve, label=label, color=colour)
        panel.set(xlabel="epoch", title=name if len(errors) > 1 else None)
    axes[0, 0].set_ylabel(measure)
    figure.suptitle(f"Convergence of {method}")
    legend_below(figure, axes[0, 0])
    return figure
