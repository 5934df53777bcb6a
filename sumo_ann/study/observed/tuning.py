"""Which observations a driver is fitted to, and which are kept to validate it."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.calibration.tuning import check_tunable
from sumo_ann.control.mix import unused
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.adjusted import (
    HIGHEST,
    LOWEST,
    ROADS,
    factors_of,
    freeway_share,
    with_factors,
)
from sumo_ann.models.base import Array, Model
from sumo_ann.models.loading import NATIVE, bundled_names, split_own
from sumo_ann.runs.entries import mean_by_edge
from sumo_ann.simulator.versions import merged
from sumo_ann.study.definition import Reference, Source, Study
from sumo_ann.study.dictionary import stored
from sumo_ann.study.execution import check_loading
from sumo_ann.study.observed.bottlenecks import Places
from sumo_ann.study.observed.fit import as_compared, by_run, fit, unit_warnings
from sumo_ann.study.observed.observations import QUANTITIES, ROUTE, Observations, Series, within
from sumo_ann.study.observed.schedule import Period, Schedule, Stint, Stints, Subject, during, schedule
from sumo_ann.study.observed.search import Search
from sumo_ann.study.observed.trials import KeptTrials, Trials, minutes
from sumo_ann.study.observed.verdict import verdict
from sumo_ann.study.plan import Plan, plan
from sumo_ann.support.progress import ProgressLine
from sumo_ann.support.workers import Workers

_EVERY = 3  # by default, one in so many is held out
_WORTH_TELLING = 45.0  # s that a tuning takes

# How far the logarithm of a factor is expected to lie from the model's own.
_PRIOR = {"gap": 0.3, "response": 0.4}
# The misfit of a whole series, as a share of its mean, that weighs as much as one of those.
_TOLERANCES = {"count": 0.01, "speed": 0.04, "travel_time": 0.02}
_SHAPE_WEIGHT = 0.3  # of a series' ups and downs, which are largely chance, against its mean
_FIRST_SEED = 1_000_000  # clear of those that studies use, with which synthetic observations may have been made

Results = Mapping[str, list[Any]]  # by scenario; None for a run that failed


class HeldOut(NamedTuple):
    """As the user chooses it."""

    places: Collection[str] = ()
    since: float | None = None  # s


class Split(NamedTuple):
    fitted: list[Series]
    validating: list[Series]
    description: str


def _check_places(names: Collection[str], purpose: str, observed: Collection[Observations]) -> None:
    known = {name for observations in observed for cell in observations.cells for name in cell.place.split()}
    for name in sorted(set(names) - known):
        raise SumoAnnError(f"There are no observations at '{name}' to {purpose}.{suggestion(name, known)}")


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
    return Split(within(observations.series, ~held), within(observations.series, held), description)


class Choices(NamedTuple):
    held_out: HeldOut
    places: Collection[str]  # to fit to; none takes all that are not held out
    period: Period | None  # to fit to; None leaves it to the observations and the scenario's size
    factors: Sequence[str]  # none leaves them to the observed roads
    runs: int | None  # None leaves it to the scenario's size
    seed: int


def tune_to_study(
    name: str | None,
    model: Model,
    study: Study,
    choices: Choices,
    workers: Workers,
    kept: KeptTrials,
    line: ProgressLine,
) -> tuple[Model, dict[str, Any]]:
    """The tuned model, and the record of its tuning. `name` is what the user calls it, or None for an object."""
    check_tunable(model)
    source = stored(model) if name is None else _source_of(name)
    name = name or unused(model.name, [NATIVE, *study.sources])
    planned, before = plan(_cut_down(study, name, source)), factors_of(model)
    splits, first_seed = _splits(planned, choices), _FIRST_SEED + choices.seed % 10**5 * 10**4
    check_loading(planned, planned.runs, workers.jobs, line.show)
    subjects = {
        (scenario := run.alternative.scenario): Subject(
            replace(run.job, detectors_only=True, factors={name: before}, seed=first_seed - 10**3),
            planned.observations[scenario],
            splits[scenario].fitted,
        )
        for run in planned.runs
    }
    with workers.pool(threads=True) as pool:
        trials = Trials(planned, pool, kept, line.show)
        scheduled = schedule(subjects, trials, planned.snapshot, choices.runs, choices.period is not None)
        if (seconds := scheduled.seconds(pool.size)) > _WORTH_TELLING:
            line.say(_announcement(scheduled, seconds, pool.size))
        trials.expect(scheduled.runs, scheduled.work)
        tuning = _Tuning(subjects, scheduled, trials, first_seed)
        names = list(choices.factors) or _of_observed_roads(scheduled)
        after = before | tuning.search(before, names, choices.seed)
        runs_before, runs_after = tuning.validate(before, after)
    record = {
        "study": study.path.name if study.path else study.name,
        "input_sha256": {Path(path).name: digest for path, digest in planned.snapshot.sources.items()},
        "seed": choices.seed,
        "runs": scheduled.runs,
        "failed": len(trials.errors),
        "fitted_factors": names,
        "factors_before": before,
        "scenarios": {
            one: _scores(planned.observations[one], splits[one], stints, runs_before[one], runs_after[one])
            for one, stints in scheduled.stints.items()
        },
        "versions": merged([run["versions"] for runs in runs_after.values() for run in runs if run]),
    }
    tuned = with_factors(model, after)
    tuned.provenance = {key: value for key, value in model.provenance.items() if key != "tuned"}
    tuned.provenance["tuned_to_study"] = record
    notes = dict.fromkeys(note for one in planned.observations.values() for note in one.notes + one.warnings)
    course = {"errors": trials.errors, "notes": list(notes), "reused": trials.reused, "estimated_s": round(seconds)}
    return tuned, record | course


def _splits(planned: Plan, choices: Choices) -> dict[str, Split]:
    _check_places(choices.held_out.places, "validate on", planned.observations.values())
    _check_places(choices.places, "fit to", planned.observations.values())
    splits = {}
    for scenario, observed in planned.observations.items():
        fitted, validating, description = split(observed, choices.held_out)
        if choices.places:
            fitted = [one for one in fitted if not set(choices.places).isdisjoint(one.place.split())]
        splits[scenario] = Split(
            during(observed, fitted, choices.period) if choices.period else fitted, validating, description
        )
    for part, lack in (("fitted", "to fit"), ("validating", "to validate on")):
        if not any(getattr(one, part) for one in splits.values()):
            raise SumoAnnError(f"That leaves no observations {lack}. It takes two places or two intervals at least.")
    return splits


def _announcement(scheduled: Schedule, seconds: float, at_a_time: int) -> str:
    searches = [
        f"'{scenario}' from {stint.period.begin:g} s to {stint.period.end:g} s"
        + ("" if stint.state_at is None else f", starting from a state saved at {stint.state_at:g} s")
        for scenario, (stint, *_) in scheduled.stints.items()
    ]
    return (
        f"The tuning will take about {minutes(seconds)}, and longer if queues grow: {scheduled.runs} runs, "
        f"{at_a_time} at a time. It fits {'; '.join(searches)}."
    )


def _source_of(name: str) -> Source:
    if own := split_own(name):
        module, file = own[0].removesuffix(".py"), Path(own[0].removesuffix(".py") + ".py").absolute()
        return Reference(module, own[1], file if file.is_file() else None, Path(own[2]).absolute() if own[2] else None)
    return name if name in bundled_names() else Path(name).absolute()


def _cut_down(study: Study, name: str, source: Source) -> Study:
    """Only the scenarios with observations, as they are without any measure, under the model."""
    scenarios = [scenario for scenario in study.scenarios if scenario.observed]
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


def _of_observed_roads(scheduled: Schedule) -> list[str]:
    """A kind of road that is hardly observed keeps its factors."""
    limits = [place["limit"] for stints in scheduled.stints.values() for place in stints.places.values()]
    freeway = np.mean(freeway_share(np, np.array(limits)))
    roads = {"town": freeway < 0.7, "freeway": freeway > 0.3}
    return [name for road, names in ROADS.items() if roads[road] for name in names]


class _Tuning(NamedTuple):
    subjects: Mapping[str, Subject]
    scheduled: Schedule
    trials: Trials
    first_seed: int

    def search(self, start: Mapping[str, float], names: list[str], seed: int) -> dict[str, float]:
        centre = np.log([start[name] for name in names])
        units = np.array([_PRIOR[name.rpartition("_")[2]] for name in names])
        stints = {scenario: own.search for scenario, own in self.scheduled.stints.items()}
        fitted = [
            (scenario, observed, one)
            for scenario, (_, observed, series) in self.subjects.items()
            for one in during(observed, series, stints[scenario].period)
        ]
        counts = Counter(one.quantity for *_, one in fitted)

        def factors(point: Array) -> dict[str, float]:
            values = np.exp(centre + units * point).round(4).clip(LOWEST, HIGHEST)
            return dict(zip(names, values.tolist(), strict=True))

        def residuals(points: Array, seeds: list[int]) -> Array:
            runs = self._run(stints, [{**start, **factors(point)} for point in points], seeds)
            if not seeds[0]:  # the first round
                self._check_units(stints, runs)
            return np.hstack(
                [
                    [_misfit(observed, one, run) / np.sqrt(counts[one.quantity]) for run in runs[scenario]]
                    for scenario, observed, one in fitted
                ]
            )

        keener = np.array([1.0 if name.endswith("response") else -1.0 for name in names])
        low, high = ((np.log(bound) - centre) / units for bound in (LOWEST, HIGHEST))
        return factors(Search(residuals, keener, low, high).run(self.scheduled.pairs, np.random.default_rng(seed)))

    def validate(self, before: Mapping[str, float], after: Mapping[str, float]) -> tuple[Results, Results]:
        """On seeds that the search never sees."""
        count, stints = self.scheduled.seeds, {name: own.validation for name, own in self.scheduled.stints.items()}
        runs = self._run(stints, [before] * count + [after] * count, 2 * list(range(-count, 0)))
        halves = [{name: own[half] for name, own in runs.items()} for half in (slice(count), slice(count, None))]
        if not all(any(own) for half in halves for own in half.values()):
            raise SumoAnnError(f"The runs for the validation failed. The last said: {self.trials.errors[-1]}")
        return halves[0], halves[1]

    def _run(
        self, stints: Mapping[str, Stint], factors: Sequence[Mapping[str, float]], seeds: Sequence[int]
    ) -> Results:
        jobs = [
            replace(stint.job, factors={name: dict(own) for name in stint.job.factors}, seed=self.first_seed + seed)
            for stint in stints.values()
            for own, seed in zip(factors, seeds, strict=True)
        ]
        done = self.trials.run(jobs, [stint.work for stint in stints.values() for _ in seeds])
        results = [trial and trial.result for trial in done]
        found = {scenario: results[at * len(seeds) :][: len(seeds)] for at, scenario in enumerate(stints)}
        if any(2 * own.count(None) > len(own) for own in found.values()):
            raise SumoAnnError(f"Most runs of a round failed. The last said: {self.trials.errors[-1]}")
        return found

    def _check_units(self, stints: Mapping[str, Stint], runs: Results) -> None:
        for scenario, (_, observed, _) in self.subjects.items():
            simulated = by_run(observed, filter(None, runs[scenario]))
            # The period that is fitted may be one long jam, so the other times must speak against the unit too.
            same_times = during(observed, observed.series, stints[scenario].period)
            if unit_warnings(fit(observed, simulated, same_times)):
                for text in unit_warnings(fit(observed, simulated)):
                    raise SumoAnnError(f"{text} The drivers' factors cannot make up for that.")


def _misfit(observed: Observations, series: Series, run: Mapping[str, Any] | None) -> Array:
    """That of the series' mean, and then those of its ups and downs. A mean over seeds should meet that over days."""
    target = observed.mean[series.rows, series.column]
    if run is None:
        return np.full(len(target) + 1, np.nan)
    error = np.nan_to_num(as_compared(observed, run)[series.rows, series.column] - target)  # where nobody passed
    least = 300.0 if series.quantity == "count" else 1.0  # veh/h; a small flow is mostly chance
    error /= max(target.mean(), least) * _TOLERANCES[series.quantity]
    return np.append(error.mean(), _SHAPE_WEIGHT * (error - error.mean()) / np.sqrt(len(error)))


def _scores(observed: Observations, part: Split, stints: Stints, before: list[Any], after: list[Any]) -> dict[str, Any]:
    simulated = {"before": by_run(observed, filter(None, before)), "after": by_run(observed, filter(None, after))}
    done = list(filter(None, after))

    def scores(values: Array, series: list[Series], places: Places | None) -> dict[str, Any]:
        found = {key: value for key, value in fit(observed, values, series).items() if key != "series"}
        return found | {"verdict": verdict(observed, values, places, series) if series else None}

    parts = {
        "fitted": (part.fitted, None),
        "validation": (part.validating, None),
        "all": (observed.series, stints.places),
    }
    return {
        "held_out": part.description,
        "chance": _chance(observed, after),
        "searched_s": list(stints.search.period),
        "state_at_s": stints.search.state_at,
        "not_entered": mean_by_edge([run["not_entered"] for run in done]),
        "entered": float(np.mean([run["entered"] for run in done])),
    } | {name: {when: scores(values, *own) for when, values in simulated.items()} for name, own in parts.items()}


def _chance(observed: Observations, runs: list[Any]) -> dict[str, float]:
    """By quantity, the standard deviation of its mean over as many simulated days as were observed, as a share."""
    values, found = np.ma.masked_invalid(by_run(observed, filter(None, runs))), {}
    for column, quantity in enumerate(QUANTITIES):
        means = values[:, np.isfinite(observed.target[:, column]), column].mean(axis=1).compressed()
        if len(means) > 1 and means.mean():
            found[quantity] = float(means.std(ddof=1) / means.mean() / np.sqrt(len(observed.days)))
    return found
