"""Draws people beside ann and SUMO's drivers, with the AUC of each: python scripts/draw-headline.py FILE...

The README's picture is from the recordings that docs/compare.md names.
"""

import argparse
import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from sumo_ann import SumoAnnError, load_model
from sumo_ann.cli.output import Output
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.windows import SECOND
from sumo_ann.evaluation.compare import Comparison, score_models
from sumo_ann.evaluation.scores import second_means
from sumo_ann.report.figures import COLOURS
from sumo_ann.support.progress import ProgressLine

PICTURE = Path(__file__).parent.parent / "docs" / "headline.png"
BLACK, ORANGE, BLUE = "#000000", *COLOURS[:2]
# Name -> title, subtitle and colour. They include SUMO's best by the gap's CRPS, and its best by the AUC.
MODELS = {
    "ann": ("ann", "learned, driving in SUMO", ORANGE),
    "sumo-krauss-default": ("SUMO's Krauss", "default settings", BLUE),
    "sumo-krauss-population": ("SUMO's Krauss", "calibrated population", BLUE),
    "sumo-eidm-population": ("SUMO's EIDM", "calibrated population", BLUE),
    "sumo-wiedemann": ("SUMO's Wiedemann", "calibrated", BLUE),
}
SHOWN = 99  # percent of the recorded gaps that the axis holds


def draw(comparison: Comparison) -> Figure:
    """Every scored stretch, with the first of the drivers that each model drew for it."""
    stretches, summary = comparison.stretches, comparison.summary
    scored, recorded = stretches.scored[:, ::SECOND], (second_means(stretches.speed), second_means(stretches.gap))
    people = "Synthetic drivers" if summary["synthetic"] else "People"
    panels = [(people, f"{summary['population']['drivers']} recorded drivers", BLACK, "", *recorded)]
    for name, look in MODELS.items():
        own, auc = comparison.populations[name], summary["models"][name]["population"]["auc"]
        panels.append((*look, "" if auc is None else f"AUC {auc:.2f}", own.speed[0], own.gap[0]))

    figure = Figure(figsize=(8, 5.5), layout="constrained")
    axes = figure.subplots(2, 3, sharex=True, sharey=True)
    for panel, (title, subtitle, colour, score, speed, gap) in zip(axes.flat, panels, strict=True):
        panel.plot(np.where(scored, speed, np.nan).T, gap.T, color=colour, linewidth=0.5, alpha=0.45)
        panel.set_title(title, color=colour, size=12, weight="bold", loc="left", pad=16)
        panel.text(0, 1.025, subtitle, color=colour, size=9.5, transform=panel.transAxes)
        panel.text(0.99, 0.03, score, size=12, weight="bold", ha="right", transform=panel.transAxes)
        panel.spines[["top", "right"]].set_visible(False)
    axes[0, 0].set(xlim=(0, recorded[0][scored].max()), ylim=(0, np.percentile(recorded[1][scored], SHOWN)))
    for panel in axes[-1]:
        panel.set_xlabel("speed (m/s)")
    for panel in axes[:, 0]:
        panel.set_ylabel("gap to the car ahead (m)")
    figure.supxlabel(
        "Each line is one driver for up to 25 s. The leaders are recorded, and the same in all panels.\n"
        "AUC: how well a classifier tells the model from the recorded drivers. 0.5 is guessing, 1 is always.",
        size=10,
    )
    return figure


def write(figure: Figure, path: Path) -> None:
    """With a palette, which takes a third of the bytes."""
    figure.savefig(image := io.BytesIO(), format="png", dpi=150)
    Image.open(image).convert("RGB").quantize(32, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings that no model was trained on")
    parser.add_argument("--out", type=Path, default=PICTURE, metavar="PNG", help="default: docs/headline.png")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="parallel processes (default: all cores)")
    arguments = parser.parse_args()
    try:
        with ProgressLine() as line:
            models, dataset = list(map(load_model, MODELS)), read_dataset(arguments.files)
            comparison = score_models(models, dataset, line.show, jobs=arguments.jobs)
        write(draw(comparison), arguments.out)
    except (SumoAnnError, OSError) as error:
        parser.exit(1, f"{error}\n")
    Output(as_json=False).warn(comparison.summary["warnings"])


if __name__ == "__main__":
    main()
