"""Doing the runs that are not in the store yet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sumo_ann.errors import SumoAnnError
from sumo_ann.study.analysis import Analysis, analyse
from sumo_ann.study.definition import Reference
from sumo_ann.study.plan import Plan, Run
from sumo_ann.study.process import Outcome, Runner
from sumo_ann.study.schema import MAX_RUNS
from sumo_ann.study.significance import FEWEST_SEEDS
from sumo_ann.study.store import Store
from sumo_ann.support.workers import Workers

Progress = Callable[[str, float], None]


@dataclass
class Results:
    """By the runs' keys."""

    results: dict[str, dict[str, Any]]
    errors: dict[str, str]
    reused: int  # runs that the store already had


def run_plan(plan: Plan, store: Store, workers: Workers, progress: Progress) -> tuple[Analysis, Results]:
    """Do the study, with further seeds until it has the precision that it asks for."""
    done = Results({}, {}, 0)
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


conduct = run_plan  # FORWARD


def seeds_to_run(analysis: Analysis) -> int:
    """The spread of a few seeds is a poor guide, so it takes some in any case, and at most doubles them."""
    study, found = analysis.plan.study, analysis.precision
    if study.precision is None:
        return 0
    done, wanted = len(study.seeds), 0
    if found and found["reached"] > study.precision:
        wanted = min(max(found["seeds_needed"] or 2 * done, done + 1), 2 * done)
    return min(max(wanted, FEWEST_SEEDS), study.max_seeds, MAX_RUNS // len(analysis.runs))


def _execute(plan: Plan, store: Store, workers: Workers, progress: Progress, done: Results) -> None:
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
