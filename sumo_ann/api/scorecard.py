"""`scorecard`, and its result."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sumo_ann.api.compare import SAMPLE_SEED, distinct_models, model_sources
from sumo_ann.api.keywords import paths_among, public
from sumo_ann.api.result import Result
from sumo_ann.api.trajectories import Data
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.references import references
from sumo_ann.evaluation.scorecard import score
from sumo_ann.models.loading import ModelSource, model_files
from sumo_ann.report import realism as report
from sumo_ann.report.figures import write_figure
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.simulator.versions import in_words
from sumo_ann.support.files import write_csv, write_json, write_text
from sumo_ann.support.progress import ProgressLine

_SUMO_MODELS = [f"sumo-{name}-population" for name in ("krauss", "wiedemann", "eidm")]
_KEY = "✓ passes. * The model was trained on that recording, or tuned to a flow that decides the figure."


@public
def scorecard(
    models: ModelSource | Sequence[ModelSource] = "ann,neuro-fuzzy-ngsim,sumo",
    data: Any = None,
    *,
    stop_lines: Any = None,
    loops: Any = None,
    traces: Any = None,
    out: str | os.PathLike[str] | None = None,
    seed: int = 0,
    speed_limit: float | None = None,
    jobs: int = -1,
    **reading: Any,
) -> "Scorecard":
    """Set models beside people at three scales, as `sumo-ann scorecard` does. "sumo" stands for SUMO's populations.

    `data` holds the recorded pairs, as for `compare`. `stop_lines`, `loops` and `traces` are as for `check`.
    """
    sources, source = model_sources(models, _SUMO_MODELS), Data(data, reading)
    if reading.get("vehicle_class") not in (None, "car"):
        raise SumoAnnError("The scorecard is of cars. For other vehicles, use `compare`.")
    loaded = distinct_models(sources)
    inputs = [*(path for one in sources for path in model_files(one)), *paths_among(stop_lines, loops, traces)]
    source.protect([Path(out, name) for name in Scorecard._files] if out else [], inputs)
    dataset = source.dataset(*loaded, sample_seed=SAMPLE_SEED) if source.sources or reading.get("synthetic") else None
    recordings = references({"stop_lines": stop_lines, "loops": loops, "traces": traces})
    with ProgressLine() as line:
        result = Scorecard(
            score(loaded, dataset, recordings, line.show, seed, speed_limit, jobs), inputs + source.files
        )
    if out:
        result.write(out)
    return result


class Scorecard(Result):
    """How far each model is from people, beside how far two halves of the real data are from each other."""

    _files = ("report.html", "scorecard.json", "scorecard.csv", "scorecard.png")

    def _rows(self) -> list[dict[str, Any]]:
        return [{"model": name, **row} for name, own in self._summary["models"].items() for row in report.rows_of(own)]

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        return {"scorecard": self._rows}

    def _blocks(self) -> Iterator[Block]:
        yield Table(report.scorecard_table(self._summary["models"]), right_from=1)
        yield from ("", _KEY, report.MEANINGS, *report.who_braked(self._summary["models"]))

    def _page(self) -> Page:
        return self._with_picture()[0]

    def _with_picture(self) -> tuple[Page, Any]:
        summary = self._summary
        page = self._plain_page("How like people each model drives", self._blocks())
        picture = report.add_pictures(page, summary["models"], summary["recordings"])
        page.paragraph(
            f"Every model drove in SUMO. Trips and traffic are over {len(summary['seeds'])} seeds at a step of "
            f"{summary['step_s']:g} s, and the lines in the picture are 95% intervals. {in_words(summary['versions'])}"
        )
        return page, picture

    def _write(self, folder: Path) -> None:
        page, picture = self._with_picture()
        write_text(folder / "report.html", page.html())
        write_json(folder / "scorecard.json", self._summary)
        write_csv(folder / "scorecard.csv", self._rows())
        write_figure(picture, folder / "scorecard.png")
