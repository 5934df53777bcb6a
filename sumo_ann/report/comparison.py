"""The files that `compare --out` writes."""

from pathlib import Path

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, HORIZON
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.scores import SUMO_RUNS
from sumo_ann.files import write_csv, write_json, write_text
from sumo_ann.report import comparison_plots as plots
from sumo_ann.report import comparison_tables as tables
from sumo_ann.report.page import Page

FILES = ("report.html", "scores.json", "scores.csv", "windows.csv")


def write_comparison(comparison: Comparison, out: Path) -> None:
    report, scores_json, scores_csv, windows_csv = (out / name for name in FILES)
    write_text(report, _page(comparison).html())
    write_json(scores_json, comparison.summary)
    write_csv(scores_csv, tables.score_rows(comparison.summary))
    write_csv(windows_csv, tables.window_rows(comparison))


def _page(comparison: Comparison) -> Page:
    summary, settings = comparison.summary, comparison.summary["settings"]
    page = Page(f"Car-following models on {'synthetic' if summary['synthetic'] else 'recorded'} trajectories")
    page.paragraph(summary["verdict"], "lead")
    for warning in summary["warnings"]:
        page.paragraph(warning, "warning")

    page.heading("Accuracy")
    page.table(tables.accuracy(summary))
    page.paragraph(tables.accuracy_note(summary))
    page.figure(plots.error_by_horizon(comparison), "Gap and speed error against the time since the model took over")

    page.heading("Trajectories")
    page.paragraph(
        f"The best, median and worst window of {summary['reference']}, beside the most accurate other models."
    )
    page.figure(plots.trajectories(comparison), "Gap and speed in three windows, recorded and simulated")

    page.heading("Driving style")
    page.table(tables.behaviour(summary))
    page.paragraph(
        "TTC is the time to collision; the last two columns are shares of the steps. The recorded acceleration and "
        "jerk depend on how the positions were smoothed."
    )
    page.figure(plots.distributions(comparison), "Distributions of acceleration, jerk and time to collision")

    page.heading("Method")
    page.paragraph(
        f"In each window a model sees {HISTORY * DT:g} s of the recording, and then drives {HORIZON * DT:g} s behind "
        "the recorded leader. Errors are pooled over windows that do not overlap. Intervals come from resampling "
        f"drivers, alike for all models. SUMO's models ran in SUMO, {SUMO_RUNS} times with different seeds. The other "
        f"models ran {'inside' if settings['safety'] else 'without'} the safety envelope. "
        f"Seed {settings['seed']}, filter {settings['filter']}, sumo-ann {settings['sumo_ann']}."
    )
    if summary["data"]:
        page.table([["file", "SHA-256"], *([entry["file"], entry["sha256"]] for entry in summary["data"])])
    return page
