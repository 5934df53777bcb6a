"""Calibrating one of SUMO's models as a population, for the population's score.

Drivers behind a recorded leader do not meet, so each candidate type is simulated once. The score of any mixture of
them is then a convex function of their shares. New candidates are bred from those that get a share.

A mixture's headway at a stop line is near the mean of its members', so a least flow there is a linear constraint.
"""

import copy
from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from sumo_ann.calibration.settings import Bounds, Progress
from sumo_ann.data.windows import SECOND, Stretches, usual_gap
from sumo_ann.evaluation.traffic_checks import saturation_flow
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.kinds.sumo_models import SHARE, SumoPopulation
from sumo_ann.runs.replay import replay_stretches
from sumo_ann.runs.track import Track
from sumo_ann.support.workers import Workers

CANDIDATES = 32  # in each round
ROUNDS = 6
MAX_STRETCHES = 400
SPEED_WEIGHT = 5.0  # s; gives the speed's CRPS about two fifths of the score
_COMMON_LEVELS = (0.0, 0.2, 0.5)  # tried for the attributes that all members share, as parts of their range
_CITY_STEP = 1.0  # s, SUMO's default, at which its models dawdle most
_LOWEST_FLOW = 600.0  # veh/h/lane, for a queue that does not clear in time
_LEAST_SHARE = 0.005


class _Library(NamedTuple):
    places: Array  # (candidates, attributes), from 0 to 1 within the bounds
    paths: Array  # (candidates, numbers), scaled so that the sum of absolute differences is the score
    headways: Array  # s, of each candidate's queue at a stop line


def fit_mixture(
    model: SumoPopulation, bounds: Bounds, stretches: Stretches, seed: int, workers: Workers, progress: Progress
) -> Arrays:
    random, weight = np.random.default_rng(seed), stretches.weight
    if len(stretches) > MAX_STRETCHES:  # evenly over the weights
        rows = np.searchsorted(weight.cumsum(), (np.arange(MAX_STRETCHES) + 0.5) / MAX_STRETCHES)
        rows, weight = np.unique(rows, return_counts=True)
        stretches, weight = stretches[rows], weight / MAX_STRETCHES
    # In usual gaps, lest a motorway's long ones drown the rest.
    scale = weight / stretches.scored.sum(axis=1) / usual_gap(stretches.leader_speed.mean(axis=1))
    recorded = _path(stretches, scale, stretches.gap, stretches.speed)
    common = np.array([name in model.common for name in bounds])
    low, high = np.transpose(list(bounds.values()))
    longest = 3600 / max(model.options["saturation_flow"], _LOWEST_FLOW)
    task = partial(_simulate, model, stretches, scale)
    with workers.pool() as pool:

        def simulated(places: Array) -> _Library:
            types = [dict(zip(bounds, low + place * (high - low), strict=True)) for place in places]
            seeds = random.integers(2**31, size=len(types)).tolist()
            return _Library(places, *map(np.array, zip(*pool.map(task, zip(types, seeds, strict=True)), strict=True)))

        first = qmc.LatinHypercube(len(bounds), rng=random).random(CANDIDATES)
        starts = [simulated(np.where(common, level, first)) for level in _COMMON_LEVELS[: None if common.any() else 1]]
        library = min(starts, key=lambda start: _best_shares(start, recorded, longest)[1])
        shares, _ = _best_shares(library, recorded, longest)
        for done in range(1, ROUNDS):
            progress(f"round {done} of {ROUNDS}, {np.count_nonzero(shares)} vehicle types", done / ROUNDS)
            parents = library.places[random.choice(len(shares), CANDIDATES, p=shares)]
            bred = parents + ~common * random.normal(0, 0.3 / done**0.7, parents.shape)
            library = _Library(*map(np.concatenate, zip(library, simulated(np.clip(bred, 0, 1)), strict=True)))
            shares, _ = _best_shares(library, recorded, longest)
    members = np.flatnonzero(shares)
    members = members[np.argsort(library.paths[members, : len(recorded) // 2].sum(axis=1))]  # by their gaps
    return {SHARE: shares[members], **dict(zip(bounds, (low + library.places[members] * (high - low)).T, strict=True))}


def _simulate(
    model: SumoPopulation, stretches: Stretches, scale: Array, task: tuple[Mapping[str, float], int]
) -> tuple[Array, float]:
    candidate, (values, seed) = copy.copy(model), task
    candidate.parameters = {name: np.array([value]) for name, value in {SHARE: 1.0, **values}.items()}
    driven = replay_stretches(candidate, stretches, seed)
    flow = saturation_flow(Track(candidate, _CITY_STEP, seed))["flow"]
    return _path(stretches, scale, driven.gap, driven.speed), 3600 / max(flow, _LOWEST_FLOW)


def _path(stretches: Stretches, scale: Array, gap: Array, speed: Array) -> Array:
    """A sample every second is enough to tell the candidates apart."""
    counted = stretches.scored[:, ::SECOND]
    return np.concatenate([(scale[:, None] * one[:, ::SECOND])[counted] for one in (gap, SPEED_WEIGHT * speed)])


def _best_shares(library: _Library, recorded: Array, longest: float) -> tuple[Array, float]:
    """The shares that give the least CRPS at a mean headway of up to `longest` s, or near it; and that CRPS."""
    _, paths, headways = library
    longest = max(longest, np.percentile(headways, 10))
    errors, distances = np.abs(paths - recorded).sum(axis=1), np.zeros((len(paths), len(paths)))
    for one, other in combinations(range(len(paths)), 2):
        distances[one, other] = distances[other, one] = np.abs(paths[one] - paths[other]).sum()
    unit = max(errors.min(), 1e-12)
    errors, distances = errors / unit, distances / unit
    best = optimize.minimize(
        lambda shares: (shares @ errors - shares @ distances @ shares / 2, errors - distances @ shares),
        np.full(len(paths), 1 / len(paths)),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(np.ones(len(paths)), 1, 1),
            optimize.LinearConstraint(headways, ub=longest),
        ],
        options={"maxiter": 300, "ftol": 1e-8},
    )
    shares = np.where(best.x >= min(_LEAST_SHARE, best.x.max()), best.x, 0.0)
    return shares / shares.sum(), float(best.fun * unit)
