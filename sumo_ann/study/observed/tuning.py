"""Which observations a driver is fitted to, and which are kept to validate it."""

import io
import json
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.calibration.tuning import check_tunable
from sumo_ann.control.mix import unused
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.adjusted import (
    FREEWAY_SPEED,
    HIGHEST,
    LOWEST,
    ROADS,
    TOWN_SPEED,
    factors_of,
    with_factors,
)
from sumo_ann.models.base import Array, Model
from sumo_ann.models.loading import NATIVE, bundled_names, split_own
from sumo_ann.simulator.versions import merged
from sumo_ann.study.definition import Reference, Source, Study
from sumo_ann.study.dictionary import stored
from sumo_ann.study.execution import Progress, check_loading
from sumo_ann.study.job import RESULT, Job
from sumo_ann.study.observed.fit import as_compared, by_run, fit, unit_warnings
from sumo_ann.study.observed.observations import QUANTITIES, ROUTE, Observations, Series
from sumo_ann.study.observed.search import ROUNDS, Search
from sumo_ann.study.plan import Plan, plan
from sumo_ann.study.process import Outcome, Runner
from sumo_ann.support.workers import Workers

_EVERY = 3  # by default, one in so many is held out

USUAL_RUNS = 96  # of each scenario, for the search
VALIDATION_SEEDS = 8
# How far the logarithm of a factor is expected to lie from the model's own.
_PRIOR = {"gap": 0.3, "response": 0.4}
# The misfit of a whole series, as a share of its mean, that weighs as much as one of those.
_TOLERANCES = {"count": 0.01, "speed": 0.04, "travel_time": 0.02}
_SHAPE_WEIGHT = 0.3  # of a series' ups and downs, which are largely chance, against its mean
_FIRST_SEED = 1_000_000  # clear of those that studies use, with which synthetic observations may have been made

_RunAll = Callable[[list[Job]], Iterator[tuple[int, Any]]]  # as a pool's `as_finished`


class HeldOut(NamedTuple):
    """As the user chooses it."""

    places: Collection[str] = ()
    since: float | None = None  # s


class Split(NamedTuple):
    fitted: list[Series]
    validating: list[Series]
    description: str


def _check_places(held_out: HeldOut, observed: Collection[Observations]) -> None:
    known = {name for observations in observed for cell in observations.cells for name in cell.place.split()}
    for name in sorted(set(held_out.places) - known):
        raise SumoAnnError(f"There are no observations at '{name}' to validate on.{suggestion(name, known)}")


def split(observations: Observations, held_out: HeldOut) -> Split:
    cells = observations.cells
    places = list(dict.fromkeys(cell.place for cell in cells if cell.kind != ROUTE))
    begins = np.array([cell.begin for cell in cells])
    if held_out.places or held_out.since is not None:
        held = np.array([not set(held_out.places).isdisjoint(cell.place.split()) for cell in cells])
        held |= begins >= (np.inf if held_out.since is None else held_out.since)
        parts = [
            ", ".join(held_out.places),
            "" if held_out.since is None else f"everything from {held_out.since:g} s on",
        ]
        description = "; ".join(filter(None, parts))
    elif len(places) >= _EVERY:
        chosen = places[1::_EVERY]
        held, description = np.array([cell.kind != ROUTE and cell.place in chosen for cell in cells]), ", ".join(chosen)
    else:
        held, description = np.isin(begins, np.unique(begins)[1::_EVERY]), "every third interval"
    return Split(_within(observations.series, ~held), _within(observations.series, held), description)


def _within(series: Sequence[Series], chosen: Array) -> list[Series]:
    return [one._replace(rows=rows) for one in series if (rows := one.rows[chosen[one.rows]]).size]


class Choices(NamedTuple):
    held_out: HeldOut
    factors: Sequence[str]  # none leaves them to the observed roads
    runs: int
    seed: int


def tune_to_study(
    name: str | None, model: Model, study: Study, choices: Choices, workers: Workers, progress: Progress
) -> tuple[Model, dict[str, Any]]:
    """The tuned model, and the record of its tuning. `name` is what the user calls it, or None for an object."""
    check_tunable(model)
    source = stored(model) if name is None else _source_of(name)
    name = name or unused(model.name, [NATIVE, *study.sources])
    planned = plan(_cut_down(study, name, source))
    _check_places(choices.held_out, planned.observations.values())
    splits = {scenario: split(observed, choices.held_out) for scenario, observed in planned.observations.items()}
    for part, lack in (("fitted", "to fit"), ("validating", "to validate on")):
        if not any(getattr(one, part) for one in splits.values()):
            raise SumoAnnError(f"That leaves no observations {lack}. It takes two places or two intervals at least.")
    check_loading(planned, planned.runs, workers.jobs, progress)
    before, pairs = factors_of(model), max(choices.runs // (2 * ROUNDS), 1)
    with workers.pool(threads=True) as pool, Runner(planned.snapshot.contents, study.timeout) as task:
        total = len(splits) * 2 * (ROUNDS * pairs + VALIDATION_SEEDS)
        trials = _Trials(
            planned, partial(pool.as_finished, task), _FIRST_SEED + choices.seed % 10**5 * 10**4, total, progress
        )
        checked = list(range(-VALIDATION_SEEDS, 0))  # seeds that the search never sees
        runs_before = trials.run([before] * VALIDATION_SEEDS, checked)
        _check_units(planned, runs_before)
        names = list(choices.factors) or _of_observed_roads(runs_before)
        after = before | _search(trials, splits, before, names, pairs, choices.seed)
        runs_after = trials.run([after] * VALIDATION_SEEDS, checked)
    record = {
        "study": study.path.name if study.path else study.name,
        "input_sha256": {Path(path).name: digest for path, digest in planned.snapshot.sources.items()},
        "seed": choices.seed,
        "runs": total,
        "failed": len(trials.errors),
        "fitted_factors": names,
        "factors_before": before,
        "scenarios": {
            scenario: _scores(planned.observations[scenario], one, runs_before[scenario], runs_after[scenario])
            for scenario, one in splits.items()
        },
        "versions": merged([run["versions"] for runs in runs_after.values() for run in runs if run]),
    }
    tuned = with_factors(model, after)
    tuned.provenance = {key: value for key, value in model.provenance.items() if key != "tuned"}
    tuned.provenance["tuned_to_study"] = record
    notes = dict.fromkeys(note for one in planned.observations.values() for note in one.notes + one.warnings)
    return tuned, record | {"errors": trials.errors, "notes": list(notes)}


def _source_of(name: str) -> Source:
    if own := split_own(name):
        module, file = own[0].removesuffix(".py"), Path(own[0].removesuffix(".py") + ".py").absolute()
        return Reference(module, own[1], file if file.is_file() else None, Path(own[2]).absolute() if own[2] else None)
    return name if name in bundled_names() else Path(name).absolute()


def _cut_down(study: Study, name: str, source: Source) -> Study:
    """Only the scenarios with observations, as they are without any measure, under the model."""
    scenarios = [replace(scenario, route=[]) for scenario in study.scenarios if scenario.observed]
    if not scenarios:
        raise SumoAnnError(f"{study.where} has no observations. Give a scenario the key `observed`.")
    if any(scenario.sweep for scenario in scenarios):
        raise SumoAnnError(f"{study.where} sweeps a scenario that has observations, which fit only one of its values.")
    variants = [
        replace(variant, scenarios=[one.name for one in scenarios if study.baseline_of(one.name) == variant.name])
        for variant in study.variants
    ]
    drivers: dict[str, Any] = {"models": [name], "fleets": {}, "shares": [study.shares[-1] or 1.0]}
    sources = study.sources | {name: source}
    return replace(study, scenarios=scenarios, variants=variants, sources=sources, seeds=[0], ttc=0.0, **drivers)


class _Trials:
    def __init__(self, planned: Plan, run_all: _RunAll, first_seed: int, total: int, progress: Progress) -> None:
        self.plan, self._run_all, self._first_seed = planned, run_all, first_seed
        (self._name,) = planned.study.models
        self._done, self._total, self._progress = 0, total, progress
        self.errors: list[str] = []

    def run(self, factors: Sequence[Mapping[str, float]], seeds: Sequence[int]) -> dict[str, list[Any]]:
        """By scenario, the result of each; None where it failed."""
        jobs = [
            replace(run.job, detectors_only=True, factors={self._name: dict(own)}, seed=self._first_seed + seed)
            for run in self.plan.runs
            for own, seed in zip(factors, seeds, strict=True)
        ]
        results: list[Any] = [None] * len(jobs)
        for index, outcome in self._run_all(jobs):
            if isinstance(outcome, Outcome) and not outcome.error:
                results[index] = json.loads(zipfile.ZipFile(io.BytesIO(outcome.files)).read(RESULT))
            else:
                self.errors.append(outcome.error if isinstance(outcome, Outcome) else str(outcome))
            self._done += 1
            self._progress(f"{self._done} of {self._total} runs", self._done / self._total)
        found = {
            run.alternative.scenario: results[at * len(seeds) :][: len(seeds)] for at, run in enumerate(self.plan.runs)
        }
        if any(2 * own.count(None) > len(own) for own in found.values()):
            raise SumoAnnError(f"Most runs of a round failed. The last said: {self.errors[-1]}")
        return found


def _check_units(planned: Plan, runs: Mapping[str, list[Any]]) -> None:
    for scenario, observed in planned.observations.items():
        for text in unit_warnings(fit(observed, by_run(observed, filter(None, runs[scenario])))):
            raise SumoAnnError(f"{text} The drivers' factors cannot make up for that.")


def _of_observed_roads(runs: Mapping[str, list[Any]]) -> list[str]:
    """A kind of road that is hardly observed keeps its factors."""
    limits = [place["limit"] for own in runs.values() for place in next(filter(None, own))["places"].values()]
    freeway = np.mean(np.interp(limits, (TOWN_SPEED, FREEWAY_SPEED), (0, 1)))
    roads = {"town": freeway < 0.7, "freeway": freeway > 0.3}
    return [name for road, names in ROADS.items() if roads[road] for name in names]


def _search(
    trials: _Trials, splits: Mapping[str, Split], start: Mapping[str, float], names: list[str], pairs: int, seed: int
) -> dict[str, float]:
    centre = np.log([start[name] for name in names])
    units = np.array([_PRIOR[name.rpartition("_")[2]] for name in names])
    counts = Counter(one.quantity for part in splits.values() for one in part.fitted)

    def factors(point: Array) -> dict[str, float]:
        values = np.exp(centre + units * point).round(4).clip(LOWEST, HIGHEST)
        return dict(zip(names, values.tolist(), strict=True))

    def residuals(points: Array, seeds: list[int]) -> Array:
        runs, observed = trials.run(list(map(factors, points)), seeds), trials.plan.observations
        return np.hstack(
            [
                [_misfit(observed[scenario], one, run) / np.sqrt(counts[one.quantity]) for run in runs[scenario]]
                for scenario, part in splits.items()
                for one in part.fitted
            ]
        )

    keener = np.array([1.0 if name.endswith("response") else -1.0 for name in names])
    low, high = ((np.log(bound) - centre) / units for bound in (LOWEST, HIGHEST))
    return factors(Search(residuals, keener, low, high).run(pairs, np.random.default_rng(seed)))


def _misfit(observed: Observations, series: Series, run: Mapping[str, Any] | None) -> Array:
    """That of the series' mean, and then those of its ups and downs. A mean over seeds should meet that over days."""
    target = observed.mean[series.rows, series.column]
    if run is None:
        return np.full(len(target) + 1, np.nan)
    error = np.nan_to_num(as_compared(observed, run)[series.rows, series.column] - target)  # where nobody passed
    least = 300.0 if series.quantity == "count" else 1.0  # veh/h; a small flow is mostly chance
    error /= max(target.mean(), least) * _TOLERANCES[series.quantity]
    return np.append(error.mean(), _SHAPE_WEIGHT * (error - error.mean()) / np.sqrt(len(error)))


def _scores(observed: Observations, part: Split, before: list[Any], after: list[Any]) -> dict[str, Any]:
    simulated = {
        "before": by_run(observed, filter(None, before)),
        "after": by_run(observed, filter(None, after)),
    }
    parts = {"fitted": part.fitted, "validation": part.validating, "all": observed.series}
    return {"held_out": part.description, "chance": _chance(observed, after)} | {
        name: {
            when: {key: value for key, value in fit(observed, values, series).items() if key != "series"}
            for when, values in simulated.items()
        }
        for name, series in parts.items()
    }


def _chance(observed: Observations, runs: list[Any]) -> dict[str, float]:
    """By quantity, the standard deviation of its mean over as many simulated days as were observed, as a share."""
    values, found = np.ma.masked_invalid(by_run(observed, filter(None, runs))), {}
    for column, quantity in enumerate(QUANTITIES):
        means = values[:, np.isfinite(observed.target[:, column]), column].mean(axis=1).compressed()
        if len(means) > 1 and means.mean():
            found[quantity] = float(means.std(ddof=1) / means.mean() / np.sqrt(len(observed.days)))
    return found
