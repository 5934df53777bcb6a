"""`run_study`, and its result."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sumo_ann.api.keywords import public
from sumo_ann.api.result import Result, TemporaryFolder
from sumo_ann.errors import SumoAnnError
from sumo_ann.report.page import Block, Page, Table
from sumo_ann.report.study.files import FILES, SHEETS, write_study
from sumo_ann.report.study.story import report
from sumo_ann.report.study.tables import headline
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.execution import Completed, Store, run_plan
from sumo_ann.study.findings import precision_in_words, summarise
from sumo_ann.study.observed.fit import in_words
from sumo_ann.study.observed.verdict import verdict_in_words
from sumo_ann.study.plan import plan
from sumo_ann.study.study_file import read_study
from sumo_ann.support.progress import ProgressLine
from sumo_ann.support.workers import Workers

_MOST_FAILURES_LISTED = 10


@public
def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any] = "ramp-metering",
    *,
    out: str | os.PathLike[str] | None = None,
    precision: float | str | None = None,
    max_seeds: int | None = None,
    jobs: int = -1,
    scheduler: str | None = None,
    worker_wait: int | None = None,
) -> "Studied":
    """Do a study, as `sumo-ann study` does. It is a bundled name, a file, or a dictionary with a file's content.

    With `out`, the runs are kept in that folder, and a later call reuses them.
    """
    chosen: dict[str, Any] = {name: one for name, one in (("precision", precision), ("max_seeds", max_seeds)) if one}
    planned = plan(replace(read_study(study), **chosen))
    if max_seeds and not planned.study.precision:
        raise SumoAnnError("--max-seeds needs --precision. For a fixed number, set `seeds` in the study file.")
    inputs, temporary = [Path(source) for source in planned.snapshot.sources], TemporaryFolder()
    Studied.check_folder(folder := Path(out or temporary.path), inputs)
    with ProgressLine() as line:
        try:
            analysis, done = run_plan(planned, Store(folder), Workers(jobs, scheduler, worker_wait), line.show)
        except BaseException:
            temporary.remove()
            raise
        result = Studied(analysis, done, folder, temporary, inputs)
        if out:
            result.write(out)
    return result


class Studied(Result):
    """The findings of a study, and the figures of all its runs."""

    _files = (*FILES, "runs/run")

    def __init__(
        self, analysis: Analysis, done: Completed, folder: Path, temporary: TemporaryFolder, inputs: list[Path]
    ) -> None:
        self._analysis, self._stored, self._temporary = analysis, summarise(analysis, done.errors), temporary
        self._store, self._keys = Store(folder.absolute()), list(done.results)
        failures = [
            "{scenario}, {variant}, {model}, seed {seed} failed. {error}".format(**row)
            for row in self._stored["failures"][:_MOST_FAILURES_LISTED]
        ]
        out = None if folder == temporary.path else str(folder)
        super().__init__(self._stored | {"reused": done.reused, "out": out}, inputs, failures)

    def _tables(self) -> Mapping[str, Callable[[], Any]]:
        return {name: partial(self._sheet, name) for name in SHEETS}

    def _sheet(self, name: str) -> dict[str, list[Any]]:
        rows, columns = SHEETS[name](self._analysis)
        return {column: [row.get(column) for row in rows] for column in columns}

    def _blocks(self) -> Iterator[Block]:
        analysis, summary, study = self._analysis, self._summary, self._analysis.plan.study
        yield "{title}: {runs} runs, {reused} of them reused, {failed} failed".format(**summary)
        for scenario in study.scenarios:
            yield from ("", f"{scenario.name} (means, with the half-width of their 95% intervals)")
            yield Table(headline(analysis, scenario.name), indent=2, right_from=2)
        yield ""
        several = len({scenario.family for scenario in study.scenarios}) > 1
        yield from (f"{one['scenario']}: {one['text']}" if several else one["text"] for one in summary["findings"])
        for one, result in analysis.results.items():
            if result["fit"] and study.is_reference(one):
                yield " ".join([f"{one}:", *verdict_in_words(result["fit"]["verdict"]), *in_words(result["fit"])])
        yield from (*summary["notes"], precision_in_words(analysis))

    def _page(self) -> Page:
        return report(self._analysis, self._stored)

    def _write(self, folder: Path) -> None:
        self._store.copy_to(Store(folder), self._keys)
        write_study(self._analysis, self._stored, folder)
