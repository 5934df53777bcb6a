"""Running a model in SUMO where people were recorded, over several seeds, and judging how near it comes."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.measurements import (
    LOOP_INTERVAL,
    MEASUREMENTS,
    QUEUE_PLACES,
    Figure,
    as_json,
    loop_tally,
    platoon_tally,
    queue_tally,
    ring_tally,
    swings,
)
from sumo_ann.evaluation.traffic_checks import CITY_LIMIT, arizona_rings
from sumo_ann.models.base import Array, Model
from sumo_ann.models.loading import bundled_names, load_model
from sumo_ann.runs.track import Track
from sumo_ann.runs.trip_figures import Tally, total
from sumo_ann.support.workers import Task, Workers, sendable

STEP = 0.5  # s
SEEDS = 5
_FIRST_SEED = 1000  # far from those that a model is tuned on
_QUEUES = 80
_PLATOONS, _PLATOON_SECONDS, _FOLLOWERS = 12, 360, 4
_TUNED = {"town": "tuned to a flow from a queue", "freeway": "tuned to a freeway's flow"}
TRAINED = "trained on this recording"

Reference = Mapping[str, Any]


def seeds_from(seed: int) -> list[int]:
    return [(_FIRST_SEED + SEEDS * seed + number) % 2**31 for number in range(SEEDS)]


def _trips(track: Track, _: Reference) -> Tally:
    return track.town_trips()


def _stop_lines(track: Track, _: Reference) -> Tally:
    return queue_tally(track.green_lights(_QUEUES, QUEUE_PLACES, CITY_LIMIT))


def _loops(track: Track, reference: Reference) -> Tally:
    """The demand goes through the recorded flows. The busiest, which gives the headways, lasts twice as long."""
    road = reference["road"]
    flows = [flow for flow in road["flows"] if flow]
    time, lane, speed = track.motorway(road["lanes"], road["free_speed"], [*flows, flows[-1]], LOOP_INTERVAL)
    return loop_tally(time, lane, speed, road["lanes"], road["busy_flow"])


def _ring(track: Track, _: Reference) -> Tally:
    return total(map(ring_tally, arizona_rings(track)))


def _platoons(track: Track, reference: Reference) -> Tally:
    """Behind synthetic heads, whose speeds have the means and the spectra of the recorded ones."""
    random, heads = np.random.default_rng(track.seed), reference["heads"]
    ends = np.cumsum([head["seconds"] for head in heads])
    chosen = np.searchsorted(ends, (np.arange(_PLATOONS) + random.random()) / _PLATOONS * ends[-1])
    time, speeds = np.arange(round(_PLATOON_SECONDS / track.step) + 1) * track.step, []
    for head in (heads[number] for number in chosen):
        bands = 1 / np.array(reference["periods"])
        frequency, phase = random.uniform(bands[1:], bands[:-1]), random.uniform(0, 2 * np.pi, len(bands) - 1)
        waves = np.sin(2 * np.pi * frequency * time[:, None] + phase) @ head["amplitudes"]
        speeds.append(np.maximum(head["speed"] + waves, 0.0))
    return total(platoon_tally(swings(speed)) for speed in track.platoons(np.array(speeds), _FOLLOWERS))


EXPERIMENTS: dict[str, Callable[[Track, Reference], Tally]] = {
    "traces": _trips,
    "stop_lines": _stop_lines,
    "loops": _loops,
    "ring": _ring,
    "platoons": _platoons,
}


def experiments(model: Model, references: Mapping[str, Reference], seed: int, variety: bool) -> list[tuple[Any, ...]]:
    """For `in_parallel`. `realism` takes their results in this order."""
    tracks = [Track(model, STEP, own, variety) for own in seeds_from(seed)]
    return [(experiment, track, references[name]) for name, experiment in EXPERIMENTS.items() for track in tracks]


def in_parallel(
    calls: Sequence[tuple[Any, ...]], model: Model, jobs: int, progress: Callable[[float], None]
) -> list[Any]:
    """Each call is a function and its arguments. A user's own model may have to stay in this process."""
    task: Task = partial(_call, calls)
    task, workers = (task, Workers(jobs)) if model.is_bundled else sendable(task, Workers(jobs))
    results: dict[int, Any] = {}
    with workers.pool() as pool:
        for number, result in pool.as_finished(task, range(len(calls))):
            if isinstance(result, OSError):
                raise result
            results[number] = result
            progress(len(results) / len(calls))
    return [results[number] for number in range(len(calls))]


def _call(calls: Sequence[tuple[Any, ...]], number: int) -> Any:
    function, *arguments = calls[number]
    return function(*arguments)


def realism(model: Model, references: Mapping[str, Reference], tallies: Sequence[Tally]) -> dict[str, Any]:
    """Every figure of the trips and of the traffic, by name."""
    figures: dict[str, Any] = {}
    for number, name in enumerate(EXPERIMENTS):
        own = tallies[number * SEEDS : (number + 1) * SEEDS]
        by_sumo, lost = total(own).get("braking", (0, 0))
        who_drove = {"braking_by_sumo_share": as_json(by_sumo / lost)} if lost else {}
        figures |= {key: figure | who_drove for key, figure in judged(model, name, references[name], own).items()}
    return figures


def judged(model: Model, name: str, reference: Reference, tallies: Sequence[Tally]) -> dict[str, Any]:
    """The figures of one measurement, from a tally for each seed. The seeds are pooled, and give the intervals."""
    measurement, figures = MEASUREMENTS[name], {}
    pooled, by_seed = measurement.values(total(tallies)), list(map(measurement.values, tallies))
    for key, recorded in reference["figures"].items():
        figure = measurement.figures[key]
        distance = figure.distance(pooled[key], recorded["value"])
        distances = [figure.distance(values[key], recorded["value"]) for values in by_seed]
        figures[key] = {
            "scale": measurement.scale,
            "recording": name,
            "what": figure.what,
            "unit": figure.unit,
            "simulated": as_json(pooled[key]),
            "simulated_interval": _interval(pooled[key], [values[key] for values in by_seed]),
            "recorded": recorded["value"],
            "recorded_interval": recorded["interval"],
            "distance": as_json(distance),
            "distance_interval": _interval(distance, distances),
            **verdict(distance, recorded),
            **how_fitted(model, reference, figure),
        }
    return figures


def verdict(distance: float | None, recorded: Mapping[str, Any]) -> dict[str, Any]:
    passed = distance is not None and distance <= recorded["tolerance"]
    return {"floor": recorded["floor"], "tolerance": recorded["tolerance"], "passed": passed}


def _interval(pooled: Any, by_seed: Sequence[Any]) -> Any:
    """95%, by Student's t. None of the figures can be negative, except the lost time."""
    known: Array = np.array([value for value in by_seed if value is not None], dtype=float)
    if pooled is None or len(known) < 2:
        return None
    reach = stdtrit(len(known) - 1, 0.975) * known.std(axis=0, ddof=1) / np.sqrt(len(known))
    return as_json([np.maximum(pooled - reach, 0.0 if np.nanmin(known) >= 0 else -np.inf), pooled + reach])


def how_fitted(model: Model, reference: Reference, figure: Figure) -> dict[str, Any]:
    """A figure that the model was fitted to is no evidence about it."""
    history = str(model.provenance)
    with suppress(LookupError, TypeError, SumoAnnError):  # earlier releases kept only the name of the start
        if (origin := model.provenance["started_from"]["model"]) in bundled_names():
            history += str(load_model(origin).provenance)
    marks = [*(entry["sha256"] for entry in reference["data"]), *reference.get("episodes", ())]
    ways = [TRAINED] if any(mark in history for mark in marks) else []
    ways += [_TUNED[figure.tuned_by]] if figure.tuned_by in model.tuned else []
    return {"fitted": bool(ways), "fitted_how": ", and ".join(ways) or None}


def not_a_person(model: Model) -> list[str]:
    """A warning, for a cruise control."""
    text = (
        f"'{model.name}' is a cruise control, and these figures and ranges are those of people. To judge it, compare "
        "it with recordings of cruise control."
    )
    return [text] if model.is_cruise_control else []


def sources_of(references: Mapping[str, Reference]) -> dict[str, Any]:
    return {name: {key: one[key] for key in ("source", "extent", "data")} for name, one in references.items()}
