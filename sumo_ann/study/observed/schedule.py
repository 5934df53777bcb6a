"""How much of a scenario a tuning simulates, from which saved state, how often, and how long that will take.

The plan follows from the number of vehicles, and not from the clock, so that every machine gets the same driver.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.study.job import Job, begin_and_end, state_name
from sumo_ann.study.observed.bottlenecks import Places, Road
from sumo_ann.study.observed.observations import Observations, Series, within
from sumo_ann.study.observed.search import ROUNDS
from sumo_ann.study.observed.trials import Trial, Trials
from sumo_ann.study.snapshot import INPUTS, Snapshot

MOST_PAIRS, MOST_SEEDS = 8, 8  # in a round of the search, and for the validation
_SEARCH_WORK, _VALIDATION_WORK = 1.1e8, 4e7  # vehicle-steps; together under an hour on two cores
_KEY_PERIOD = 2700  # s
_SETTLING = 600  # s in which the traffic of a saved state takes to other drivers
_LEAST_SAVING = 300  # s; a first run lasts as long, to fill the road
_START_UP = 2.0  # s of wall time for a run's process


class Period(NamedTuple):
    """In s."""

    begin: float
    end: float


class Stint(NamedTuple):
    """A run that measures one period."""

    job: Job
    period: Period
    state_at: float | None  # s, if it starts from a saved state
    work: float  # vehicle-steps
    seconds: float  # of wall time


class Stints(NamedTuple):
    """Of one scenario."""

    search: Stint
    validation: Stint
    places: Places


class Schedule(NamedTuple):
    stints: dict[str, Stints]  # by scenario
    pairs: int  # of runs in each round of the search
    seeds: int  # for the validation, before and after

    @property
    def runs(self) -> int:
        return len(self.stints) * 2 * (ROUNDS * self.pairs + self.seeds)

    @property
    def work(self) -> float:
        stints = self.stints.values()
        return 2 * sum(ROUNDS * self.pairs * one.search.work + self.seeds * one.validation.work for one in stints)

    def seconds(self, at_a_time: int) -> float:
        def batch(stints: Sequence[Stint], each: int) -> float:
            return math.ceil(each * len(stints) / at_a_time) * float(np.mean([one.seconds for one in stints]))

        searches, validations, _ = zip(*self.stints.values(), strict=True)
        return ROUNDS * batch(searches, 2 * self.pairs) + batch(validations, 2 * self.seeds)


class Subject(NamedTuple):
    """A scenario to be tuned to."""

    job: Job
    observations: Observations
    fitted: list[Series]


def span(observations: Observations, series: Sequence[Series]) -> Period:
    cells = [observations.cells[row] for one in series for row in one.rows]
    return Period(min(cell.begin for cell in cells), max(cell.end for cell in cells))


def during(observations: Observations, series: Sequence[Series], period: Period) -> list[Series]:
    return within(series, np.array([period.begin <= one.begin and one.end <= period.end for one in observations.cells]))


def key_period(observations: Observations, series: Sequence[Series], places: Places) -> Period:
    """That from the onset of the bottleneck that lasts longest, or else the busiest."""
    whole, cells = span(observations, series), observations.cells
    begins = sorted({cells[row].begin for one in series for row in one.rows})
    periods = [Period(begin, begin + _KEY_PERIOD) for begin in begins if begin + _KEY_PERIOD <= whole.end]
    if bottlenecks := Road(observations, places, series).bottlenecks(observations.target):
        onset = max(bottlenecks, key=lambda one: one.duration).onset
        periods = [one for one in periods if one.begin <= onset][-1:]

    def vehicles(own: Sequence[Series]) -> float:
        return sum(observations.target[one.rows, one.column].sum() for one in own if one.quantity == "count")

    busiest = max(filter(None, (during(observations, series, one) for one in periods)), key=vehicles, default=series)
    return span(observations, busiest)


def schedule(
    subjects: Mapping[str, Subject], trials: Trials, snapshot: Snapshot, runs: int | None, period_is_chosen: bool
) -> Schedule:
    """A first run of each scenario saves the states, and shows how large it is."""
    loaded = _run_each(trials, {name: _until(one.job, 0.0) for name, one in subjects.items()})
    periods = {}
    for name, (_, observations, fitted) in subjects.items():
        all_fitted = span(observations, fitted or observations.series)
        narrows = fitted and not period_is_chosen
        key = key_period(observations, fitted, loaded[name].result["places"]) if narrows else all_fitted
        periods[name] = (key, all_fitted, span(observations, observations.series))
    first = _run_each(
        trials, {name: _first_run(one.job, periods[name], loaded[name]) for name, one in subjects.items()}
    )
    keys, fitted_stints, wholes = (
        {name: _stint(one.job, periods[name][at], first[name], snapshot) for name, one in subjects.items()}
        for at in range(3)
    )

    def affordable(work: float, stints: Mapping[str, Stint], most: int) -> int:
        return min(max(int(work / (2 * sum(one.work for one in stints.values()))), 1), most)

    is_small = affordable(_SEARCH_WORK / ROUNDS, fitted_stints, MOST_PAIRS) == MOST_PAIRS
    searches = fitted_stints if is_small else keys
    return Schedule(
        {name: Stints(searches[name], wholes[name], loaded[name].result["places"]) for name in subjects},
        max(runs // (2 * ROUNDS), 1) if runs else affordable(_SEARCH_WORK / ROUNDS, searches, MOST_PAIRS),
        affordable(_VALIDATION_WORK, wholes, MOST_SEEDS),
    )


def _run_each(trials: Trials, jobs: Mapping[str, Job]) -> dict[str, Trial]:
    found = {name: trial for name, trial in zip(jobs, trials.run(list(jobs.values())), strict=True) if trial}
    if len(found) < len(jobs):
        raise SumoAnnError(f"The first run failed. {trials.errors[-1]}")
    return found


def _until(job: Job, end: float) -> Job:
    return replace(job, until=end, warmup=0.0, overtime=0.0)


def _state_time(job: Job, period: Period, begin: float) -> float | None:
    """A state holds neither a hook's memory nor the types that other models may need, so those do without."""
    time, is_whole = period.begin - _SETTLING, not job.hook and len(job.models) == 1
    return time if is_whole and time - begin >= _LEAST_SAVING else None


def _first_run(job: Job, periods: Sequence[Period], loaded: Trial) -> Job:
    begin, end = loaded.result["begin_s"], begin_and_end(job.options)[1]
    times = sorted({time for period in periods if (time := _state_time(job, period, begin)) is not None})
    job = _until(job, max([*times, min(begin + max(job.warmup * (not times), _LEAST_SAVING), end)]))
    return replace(job, save_states=times, options=job.options | {"save-state.transportables": "true"})


def _stint(job: Job, period: Period, first: Trial, snapshot: Snapshot) -> Stint:
    begin, options, files = first.result["begin_s"], {}, {}
    if (state_at := _state_time(job, period, begin)) is not None:
        begin, name = state_at, state_name(state_at)
        options = {"begin": repr(float(begin)), "load-state": name}
        files[f"{INPUTS}/{name}"] = snapshot.store(first.states[state_at])
    job = replace(job, options=job.options | options, files=job.files | files, warmup=0.0, until=float(period.end))
    measured = first.result
    work = max(measured["on_the_road"], 1) * (period.end - begin) / measured["step_s"]
    return Stint(job, period, state_at, work, _START_UP + work * measured["wall_s"] / max(measured["vehicle_steps"], 1))
