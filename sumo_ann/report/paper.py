"""The files that `reproduce --out` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from sumo_ann.models.model_file import write_model
from sumo_ann.papers.outcome import MEANINGS, Outcome, Panel
from sumo_ann.report.figures import COLOURS, WIDTH, literal, tidy
from sumo_ann.report.page import Page
from sumo_ann.support.files import write_json, write_text

FILES = ("report.html", "results.json")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.3},
    "recorded": {"linewidth": 1.1, "color": "black"},
    "dashed": {"linewidth": 1.2, "linestyle": "--"},
    "dots": {"linestyle": "", "marker": ".", "markersize": 2, "alpha": 0.3},
    "marked": {"marker": "o", "markersize": 4},
}


def write_paper(outcome: Outcome, out: Path) -> None:
    page, settings = Page(outcome.title), dict(outcome.summary["settings"])
    for warning in outcome.warnings:
        page.paragraph(warning, "warning")
    claims = ([verdict, *texts, reason] for *texts, (verdict, reason) in outcome.claims.values())
    page.table([["verdict", "experiment", "the paper", "ours", "why"], *claims], numeric=False)
    page.paragraph(MEANINGS, "caption")
    for section in outcome.sections:
        page.heading(section.heading)
        page.paragraph(section.text)
        if section.table:
            page.table(section.table)
        if section.panels:
            page.figure(draw(section.panels, section.columns), section.heading)
    page.heading("Settings")
    files = settings.pop("data", [])
    page.paragraph("; ".join(f"{name.replace('_', ' ')}: {value}" for name, value in settings.items()))
    if files:
        page.table([["file", "SHA-256"], *([entry["file"], entry["sha256"]] for entry in files)])
    for name, model in outcome.models.items():
        write_model(model, out / f"{name}.json")
    write_text(out / FILES[0], page.html())
    write_json(out / FILES[1], outcome.summary)


def draw(panels: Sequence[Panel], columns: int) -> Figure:
    """The last panel fills what is left of its row."""
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(WIDTH, 3.1 * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, (place, rows * columns if place == len(panels) else place))
        tidy(axes)
        for index, line in enumerate(panel.lines):
            colour = COLOURS[(index if line.colour is None else line.colour) % len(COLOURS)]
            axes.plot(line.x, line.y, **{"color": colour, **_STYLES[line.style]})[0].set_label(literal(line.label))
        axes.set(title=literal(panel.title), xlabel=panel.x_label, ylabel=panel.y_label)
        if panel.log:
            axes.set_yscale("log")
        if any(line.label for line in panel.lines):
            axes.legend(fontsize="small", framealpha=0.7, edgecolor="none")
    return figure
