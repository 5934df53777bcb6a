"""The error of a network, epoch by epoch."""

from collections.abc import Mapping
from pathlib import Path

from sumo_ann.models.base import Array
from sumo_ann.report.figures import COLOURS, legend_below, panels, write_figure


def write_convergence(errors: Mapping[str, Array], method: str, measure: str, path: Path) -> None:
    """A panel for each network's (epochs, 2) errors."""
    figure, axes = panels(1, len(errors), 3.8)
    for panel, (name, curves) in zip(axes[0], errors.items(), strict=True):
        for curve, label, colour in zip(curves.T, ("training", "validation"), COLOURS, strict=False):
            panel.semilogy(curve, label=label, color=colour)
        panel.set(xlabel="epoch", title=name if len(errors) > 1 else None)
    axes[0, 0].set_ylabel(measure)
    figure.suptitle(f"Convergence of {method}")
    legend_below(figure, axes[0, 0])
    write_figure(figure, path)
