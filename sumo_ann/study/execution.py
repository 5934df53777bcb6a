"""The store of finished runs, and doing the runs that are not in it yet."""

import csv
import io
import json
import shutil
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict

from sumo_ann.errors import SumoAnnError
from sumo_ann.study.analysis import FEWEST_SEEDS, Analysis, analyse
from sumo_ann.study.definition import Reference
from sumo_ann.study.job import RESULT, RESULT_FORMAT, TRIPS, CodeChanges
from sumo_ann.study.measures import DRIVING, MEASURES
from sumo_ann.study.plan import Plan, Run
from sumo_ann.study.process import Outcome, Runner
from sumo_ann.study.schema import MAX_RUNS
from sumo_ann.support.files import is_file, scratch_folder
from sumo_ann.support.validation import Strict, between, validated
from sumo_ann.support.workers import Workers

Progress = Callable[[str, float], None]
_SINCE_FORMAT = {"removed": 3, **dict.fromkeys(DRIVING, 4), "disengaged_share": 5}  # of the measures that were added


class _StoredRun(Strict):
    model_config = ConfigDict(extra="ignore")

    format: Annotated[float, between(2, RESULT_FORMAT)]
    measures: dict[str, Any]


class Store:
    """Finished runs on disk: a folder each, named by the run's key."""

    def __init__(self, out: Path) -> None:
        self._folder = out / "runs"
        self._changes = CodeChanges()

    def get(self, key: str) -> dict[str, Any] | None:
        """A run of any format since 2, with None for the measures that it lacks. None for a damaged one."""
        try:
            result = json.loads((self._folder / key / RESULT).read_bytes())
            number = validated(_StoredRun, result).format
            result["measures"] |= {name: None for name, since in _SINCE_FORMAT.items() if number < since}
        except (OSError, ValueError):
            return None
        return result if result["measures"].keys() == MEASURES.keys() and is_file(self._folder / key / TRIPS) else None

    def reusable(self, key: str) -> dict[str, Any] | None:
        """None unless running it again would give the same."""
        result = self.get(key)
        if result is None or result["format"] != RESULT_FORMAT or self._changes.affect(result["modules"]):
            return None
        return result

    def trips(self, key: str) -> list[dict[str, str]]:
        with (self._folder / key / TRIPS).open(encoding="utf-8", newline="") as stream:
            return list(csv.DictReader(stream))

    def copy_to(self, other: "Store", keys: list[str]) -> None:
        for key in keys:
            if other.reusable(key) is None and self._folder.resolve() != other._folder.resolve():
                shutil.copytree(self._folder / key, other._folder / key, dirs_exist_ok=True)

    def put(self, key: str, files: bytes) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(".partial-", self._folder) as partial:
            zipfile.ZipFile(io.BytesIO(files)).extractall(partial / key)
            if self.reusable(key) is None:  # another study into the same folder may have been quicker
                shutil.rmtree(self._folder / key, ignore_errors=True)
                (partial / key).rename(self._folder / key)


@dataclass
class Completed:
    """The results and the errors, by the runs' keys."""

    results: dict[str, dict[str, Any]]
    errors: dict[str, str]
    reused: int  # runs that the store already had


def run_plan(plan: Plan, store: Store, workers: Workers, progress: Progress) -> tuple[Analysis, Completed]:
    """Do the study, with further seeds until it has the precision that it asks for."""
    done = Completed({}, {}, 0)
    while True:
        try:
            _execute(plan, store, workers, progress, done)
        except SumoAnnError as error:
            kept = f" The {len(done.results)} finished runs are kept, and the same command goes on from there."
            raise SumoAnnError(f"{error}{kept if done.results else ''}") from None
        analysis, seeds = analyse(plan, done.results, store.trips), plan.study.seeds
        if (count := seeds_to_run(analysis) if done.results else 0) <= len(seeds):
            return analysis, done
        unused = (seed for seed in range(1, count + len(seeds) + 1) if seed not in seeds)
        plan = plan.with_seeds([*seeds, *unused][:count])


def seeds_to_run(analysis: Analysis) -> int:
    """The spread of a few seeds is a poor guide, so it takes some in any case, and at most doubles them."""
    study, found = analysis.plan.study, analysis.precision
    if study.precision is None:
        return 0
    done, wanted = len(study.seeds), 0
    if found and found["reached"] > study.precision:
        wanted = min(max(found["seeds_needed"] or 2 * done, done + 1), 2 * done)
    return min(max(wanted, FEWEST_SEEDS), study.max_seeds, MAX_RUNS // len(analysis.runs))


def _execute(plan: Plan, store: Store, workers: Workers, progress: Progress, done: Completed) -> None:
    first, results = not (done.results or done.errors), done.results
    new = [run for run in plan.runs if run.key not in results and run.key not in done.errors]
    results |= {run.key: result for run in new if (result := store.reusable(run.key))}
    done.reused += sum(run.key in results for run in new)
    # Seed by seed, so that an interrupted study has whole comparisons.
    pending = list({run.key: run for run in sorted(new, key=lambda run: run.seed) if run.key not in results}.values())
    if not pending:
        return
    if first:
        check_loading(plan, pending, workers.jobs, progress)
    with workers.pool(threads=True) as pool, Runner(plan.snapshot.contents, plan.study.timeout) as task:
        for count, (index, outcome) in enumerate(pool.as_finished(task, [run.job for run in pending]), 1):
            key = pending[index].key
            if isinstance(outcome, Outcome) and not outcome.error:
                store.put(key, outcome.files)
                results[key] = store.get(key) or {}
            else:
                done.errors[key] = outcome.error if isinstance(outcome, Outcome) else str(outcome)
            failed = f", {len(done.errors)} failed" if done.errors else ""
            progress(f"{count} of {len(pending)} runs{failed}", count / len(pending))


def check_loading(plan: Plan, pending: list[Run], jobs: int, progress: Progress) -> None:
    """Load each scenario under each variant, fleet and user's model on this machine: only SUMO can judge some keys."""
    controlled_last = sorted(pending, key=lambda run: run.alternative.share)
    setups = {run.alternative[:2]: run for run in controlled_last}
    study = plan.study
    unchecked = {*study.fleets, *(name for name, source in study.sources.items() if isinstance(source, Reference))}
    own_models = {run.alternative[::2]: run for run in pending if run.alternative.model in unchecked}
    runs = list({run.key: run for run in (*setups.values(), *own_models.values())}.values())
    progress("checking the scenarios", 0.0)
    with Workers(jobs).pool(threads=True) as pool, Runner(plan.snapshot.contents, None, load_only=True) as task:
        outcomes = pool.map(task, [run.job for run in runs])
    for run, outcome in zip(runs, outcomes, strict=True):
        if outcome.error:
            scenario, variant = run.alternative[:2]
            raise SumoAnnError(f"{study.where}: scenario '{scenario}', variant '{variant}': {outcome.error}")
