"""`compare`, and its result."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from sumo_ann.api.keywords import public, several
from sumo_ann.api.result import Result
from sumo_ann.api.trajectories import Data
from sumo_ann.control.mix import unused
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.compare import Comparison, score_models
from sumo_ann.models.base import Model
from sumo_ann.models.loading import ModelSource, load_model, model_files
from sumo_ann.report import comparison as report
from sumo_ann.report import comparison_tables as tables
from sumo_ann.report import platoons
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.support.files import is_file
from sumo_ann.support.progress import ProgressLine

_SUMO_MODELS = [
    *(f"sumo-{name}-population" for name in ("krauss", "wiedemann", "eidm")),
    *(f"sumo-{name}{suffix}" for name in ("krauss", "wiedemann", "w99", "idm", "eidm") for suffix in ("", "-default")),
]
SAMPLE_SEED = 1  # another synthetic sample than the one that `calibrate` fits


@public
def compare(
    models: ModelSource | Sequence[ModelSource] = "ann,sumo",
    data: Any = None,
    *,
    out: str | os.PathLike[str] | None = None,
    safety: bool = True,
    seed: int = 0,
    speed_limit: float | None = None,
    jobs: int = -1,
    **reading: Any,
) -> "Compared":
    """Score models on recorded trajectories, as `sumo-ann compare` does. "sumo" stands for all of SUMO's.

    `data` is what `read_trajectories` takes or returns, and its keywords apply.
    """
    sources, source = model_sources(models, _SUMO_MODELS), Data(data, reading)
    loaded, inputs = distinct_models(sources), [path for one in sources for path in model_files(one)]
    source.protect([Path(out, name) for name in Compared._files] if out else [], inputs)
    if loaded[0].calibrated_as == "platoons":
        source.reading.setdefault("followers", "automated")
    dataset = source.dataset(*loaded, sample_seed=SAMPLE_SEED)
    with ProgressLine() as line:
        comparison = score_models(loaded, dataset, line.show, safety, seed, speed_limit, jobs)
    result = Compared(comparison, inputs + dataset.paths)
    if out:
        result.write(out)
    return result


def model_sources(models: Any, sumos: Sequence[str]) -> list[Any]:
    """Text may list several models, unless the comma belongs to a path. "sumo" stands for `sumos`."""
    sources: list[Any] = []
    for given in several(models):
        is_list = isinstance(given, str) and not ("," in given and is_file(Path(given)))
        for one in filter(None, map(str.strip, given.split(","))) if is_list else [given]:
            sources += [new for new in (sumos if one == "sumo" else [one]) if new not in sources]
    if not sources:
        raise SumoAnnError("--models names no model.")
    return sources


def distinct_models(sources: Sequence[ModelSource]) -> list[Model]:
    """Results go by name, so the second of two objects with one name gets another."""
    models: list[Model] = []
    for model in map(load_model, sources):
        if (name := unused(model.name, [one.name for one in models])) != model.name:
            model = copy.copy(model)
            model.name = name
        models.append(model)
    return models


class Compared(Result):
    """The scores of several models, as populations and as forecasts."""

    _files = report.FILES

    def __init__(self, comparison: Comparison, inputs: list[Path]) -> None:
        super().__init__(comparison.summary, inputs)
        self._comparison = comparison

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        return {
            "scores": lambda: tables.score_rows(self._summary),
            "stretches": lambda: tables.stretch_rows(self._comparison),
            "windows": lambda: tables.window_rows(self._comparison),
        } | ({"platoons": lambda: platoons.rows(self._summary)} if self._comparison.platoons else {})

    def _blocks(self) -> Iterator[Block]:
        summary = self._summary
        if summary["vehicle_class"]:
            yield from (tables.class_note(summary), "")
        if self._comparison.platoons:
            yield from (platoons.TITLE, Table(platoons.table(summary), right_from=1), platoons.note(summary), "")
        yield "Population: drivers drawn as in a run, in SUMO, who know nothing of the recorded ones"
        yield Table(tables.scores(summary), right_from=1)
        yield from (tables.note(summary), "", summary["population"]["verdict"], "")
        if self._comparison.driven:
            yield "Forecast: from the recorded gap and 1.5 s of history, which no vehicle in a run gets"
            yield from (Table(tables.accuracy(summary), right_from=1), tables.accuracy_note(summary), "")
            yield from (Table(tables.behaviour(summary), right_from=1), "", summary["verdict"])

    def _page(self) -> Page:
        return report.comparison_page(self._comparison)

    def _write(self, folder: Path) -> None:
        report.write_comparison(self._comparison, folder)
