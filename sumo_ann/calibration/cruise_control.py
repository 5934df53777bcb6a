"""Fitting a cruise control to platoons in closed loop: ours by gradients, and SUMO's by evolution in SUMO.

Both have one objective. Every simulated follower drives behind the simulated car ahead, so that errors add up along a
platoon as they do on a road.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sumo_ann.calibration.evolution import Evolution
from sumo_ann.calibration.platoons import amplification_error
from sumo_ann.calibration.settings import Bounds, Progress, Settings
from sumo_ann.data.episodes import DT, Episode, grouped
from sumo_ann.data.platoons import Platoon, Platoons, platoons_in
from sumo_ann.data.windows import LENGTH, SECOND, STOPPED
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.following import RollOut, Situation
from sumo_ann.models.kinds.cruise_control import NETWORK, SHARE, CruiseControl
from sumo_ann.runs.platoons import replay_platoons
from sumo_ann.support.workers import Workers

STEPS = 1200
_WINDOW = 50 * SECOND + 1  # samples
_LONGEST = 4  # followers in a window
_BATCH, _SUMO_BATCH = 64, 160  # followers
_RATE = 0.03
_LEAD = 5  # samples over which the first acceleration is taken
_GAP_WEIGHT, _AMPLIFICATION_WEIGHT = 0.12, 0.5  # 1/s and m/s, beside the speed's absolute error
_SHRINKAGE = 0.01  # m/s for each squared logarithm by which the makes' traits depart from the common ones
_DECAY = 2e-4  # m/s for each squared weight by which the neural network departs from its start
_STEADY = 0.3  # m/s that are added to a leader's swing, so that quiet windows are drawn too
_FAR_BEHIND, _SLOW, _IDLE = 1.5, 3.0, 0.3  # times the usual gap; m/s that stand for the gap at rest; m/s²
_RARELY = 0.01  # the weight of a window in which a car was not following
_HARDEST = 99.9  # percentile of a make's braking that counts as its limit


def objective(xp: Namespace, gap: Array, speed: Array, recorded: Platoons) -> Array:
    """In m/s, from (draws, followers, seconds).

    A proper score would reward variety, and spread the makes in whatever the recordings leave open, up to instability.
    """
    scored = np.arange(0, _WINDOW, SECOND)[1:] < recorded.length[:, None]
    real_gap, real_speed = recorded.gap[:, SECOND::SECOND], recorded.speed[:, SECOND::SECOND]
    gap, speed = xp.where(scored, gap, real_gap), xp.where(scored, speed, real_speed)
    error = (xp.abs(speed - real_speed) + _GAP_WEIGHT * xp.abs(gap - real_gap)).mean(axis=0).sum() / scored.sum()
    return error + _AMPLIFICATION_WEIGHT * amplification_error(xp, speed, real_speed, scored, recorded.depth + 1)


class Windows:
    """Draws pieces of the platoons: most where the leader changes its speed, and hardly where a car did not follow."""

    def __init__(self, episodes: Sequence[Episode], seed: int) -> None:
        self._random, self._places, chances = np.random.default_rng(seed), [], []
        for platoon in platoons_in(episodes, LENGTH):
            starts = range(0, max(len(platoon[0].gap) - _WINDOW, 0) + 1, 2 * SECOND)
            for front in range(max(len(platoon) - _LONGEST, 0) + 1):
                cars = platoon[front : front + _LONGEST]
                self._places += [(cars, first) for first in starts]
                spans, lost = (
                    [np.s_[first : first + _WINDOW] for first in starts],
                    np.any([_lost(car) for car in cars], 0),
                )
                swing = np.minimum([cars[0].leader_speed[span].std() for span in spans], 3.0) + _STEADY
                swing *= [_RARELY if lost[span].any() else 1.0 for span in spans]
                # A platoon counts as the root of its time, lest one long drive rule.
                chances.append(swing / np.sqrt(len(starts) * max(len(platoon) - 3, 1)))
        self._chance = np.concatenate(chances) / np.concatenate(chances).sum()

    def draw(self, followers: int) -> list[Platoon]:
        drawn: list[Platoon] = []
        for row in self._random.choice(len(self._places), followers, p=self._chance):
            platoon, first = self._places[row]
            if cars := platoon[: followers - sum(map(len, drawn))]:
                drawn.append([car.piece(first, first + _WINDOW) for car in cars])
        return drawn


def _lost(car: Episode) -> Array:
    """When it is far behind and does nothing about it: its radar has lost the leader, or it is at its set speed."""
    usual = (car.speed + _SLOW) * np.median(car.gap / (car.speed + _SLOW))
    return (car.gap > _FAR_BEHIND * usual) & (car.leader_speed > car.speed) & (np.gradient(car.speed, DT) < _IDLE)


def makes_in(episodes: Sequence[Episode]) -> dict[str, list[Episode]]:
    return dict(sorted(grouped((one for one in episodes if len(one.gap) >= LENGTH), "cruise_control").items()))


class _Makes:
    """The table of the makes' traits, from a part that is common to all and from each make's departure from it."""

    def __init__(self, model: CruiseControl, bounds: Bounds, episodes: Sequence[Episode]) -> None:
        recorded, self.names = makes_in(episodes), list(model.traits)
        self.are_several = SHARE in model.parameters
        self.number = {make: place * self.are_several for place, make in enumerate(recorded)}
        # A make that was recorded for longer is better known, but must not rule.
        times = [sum(len(one.gap) for one in own) for own in recorded.values()] if self.are_several else [1]
        self.shares = np.sqrt(times) / np.sqrt(times).sum()
        usual = {name: model.shares @ np.log(np.atleast_1d(model.parameters[name])) for name in self.names}
        usual |= _time_gaps(model, usual, episodes)
        measured = _measured(list(recorded.values()), usual) if self.are_several else {}
        self._start = np.transpose([measured.get(name, np.full(len(times), usual[name])) for name in self.names])
        self._bounds = np.transpose([bounds[name] for name in self.names])
        self._free = np.array([name not in measured for name in self.names])
        # What the data say of the time gap at low speeds holds at high ones too, until they say otherwise.
        onward = np.outer(np.equal(self.names, "time_gap"), np.equal(self.names, "fast_time_gap"))
        self._mixing = np.eye(len(self.names)) + onward

    def unfitted(self) -> Arrays:
        return {"common": np.zeros(len(self.names)), "departures": np.zeros_like(self._start)}

    def table(self, xp: Namespace, fitted: Arrays) -> Array:
        """(makes, traits)"""
        change = fitted["common"] @ self._mixing + fitted["departures"] - self.shares @ fitted["departures"]
        return xp.clip(xp.exp(self._start + self._free * change), *self._bounds)

    def parameters(self, fitted: Arrays) -> Arrays:
        traits = dict(zip(self.names, self.table(np, fitted).T, strict=True))
        return (
            {SHARE: self.shares, **traits}
            if self.are_several
            else {name: one.squeeze() for name, one in traits.items()}
        )


def _time_gaps(model: CruiseControl, usual: Mapping[str, float], episodes: Sequence[Episode]) -> dict[str, float]:
    """The logarithms of those that give the recorded median gap. From a wrong gap, training learns to ignore gaps."""
    make = {name: np.exp(value) for name, value in usual.items()}
    names = [name for name in make if name.endswith("time_gap")]
    gap, speed = (np.concatenate([getattr(one, name)[::SECOND] for one in episodes]) for name in ("gap", "speed"))
    steady, rest = (model.steady_gap(np, speed, own) for own in (make, make | dict.fromkeys(names, 0.0)))
    factor = np.median((gap - rest) / np.maximum(steady - rest, 1.0))
    return {name: usual[name] + np.log(np.clip(factor, 0.25, 4.0)) for name in names}


def _measured(makes: Sequence[list[Episode]], usual: Mapping[str, float]) -> Arrays:
    """The logarithms of the traits that the recordings show directly, and too seldom for training to find them.

    A make that never halted gets the others' gap. One that was never pushed has not shown its limit of braking.
    """
    losses = (np.concatenate([one.speed[:-SECOND] - one.speed[SECOND:] for one in own]) for own in makes)
    decel = np.maximum([np.percentile(own, _HARDEST) for own in losses], np.exp(usual["decel"]))
    halts = [
        np.concatenate([one.gap[np.maximum(one.speed, one.leader_speed) < STOPPED] for one in own]) for own in makes
    ]
    gaps = np.log([np.median(own) if len(own) >= SECOND else np.nan for own in halts])
    others = np.nanmedian(gaps) if np.isfinite(gaps).any() else usual["standstill_gap"]
    return {"decel": np.log(decel), "standstill_gap": np.where(np.isfinite(gaps), gaps, others)}


def fit_by_gradients(
    model: CruiseControl,
    bounds: Bounds,
    episodes: Sequence[Episode],
    settings: Settings,
    progress: Progress,
    steps: int,
) -> Arrays:
    """Each window is driven by the recorded makes, and by makes that are drawn as in a run.

    Most makes were recorded at a few speeds only. The draws teach them the others, from the makes that drove there.
    That also brings their gaps closer together. So for a user's own makes, a drawn car wants the recorded one's gap.
    """
    import jax.numpy as jnp  # it takes a second to import

    from sumo_ann.calibration.gradient import Descent, as_numpy, check_finite, recomputing_scan

    progress("compiling the training", 0.0)
    makes, windows = _Makes(model, bounds, episodes), Windows(episodes, settings.seed)
    network = {name: value for name, value in model.parameters.items() if name.startswith(NETWORK)}
    random = np.random.default_rng(settings.seed)
    as_recorded = np.char.endswith(makes.names, "_gap") & (settings.from_scratch is None)

    def loss(fitted: Arrays, recorded: Platoons, make: Array) -> Array:
        cars = Platoons(*(jnp.concatenate([column, column]) for column in recorded))
        leader_row = jnp.where(cars.depth > 0, jnp.arange(len(make)) - 1, -1)
        roll_out = RollOut(jnp, recomputing_scan, model, Situation(cars.leader_speed, cars.limit), DT, leader_row)

        def choose(seen: Observation, state: Arrays, _: Any) -> tuple[Array, Arrays, tuple[()]]:
            acceleration, state = model.cruise(jnp, fitted, seen, state, DT)
            return jnp.maximum(seen.speed + acceleration * DT, 0.0), state, ()

        acceleration = (cars.speed[:, _LEAD] - cars.speed[:, 0]) / (_LEAD * DT)
        table = makes.table(jnp, fitted)
        traits = jnp.where(as_recorded, table[jnp.tile(make[:_BATCH], 2)], table[make])
        state = model.engaged_state(jnp, traits, acceleration, DT)
        paths = roll_out.drive(choose, (cars.gap[:, 0], cars.speed[:, 0], state))
        gap, speed = (one[:, SECOND - 1 :: SECOND].reshape(2, _BATCH, -1) for one in paths)
        cost = _SHRINKAGE * (fitted["departures"] ** 2).mean(axis=0).sum()
        cost += _DECAY * sum(((fitted[name] - value) ** 2).sum() for name, value in network.items())
        return cost + 2 * objective(jnp, gap, speed, recorded)

    def batch() -> tuple[Platoons, Array]:
        drawn = windows.draw(_BATCH)
        own = [makes.number[car.cruise_control] for platoon in drawn for car in platoon]
        by_lot = random.choice(len(makes.shares), _BATCH, p=makes.shares)
        return Platoons.of(drawn, settings.speed_limit, _WINDOW), np.concatenate([own, by_lot])

    done = np.arange(1, steps + 1) / steps
    rates = _RATE * np.minimum(20 * done, (1 + np.cos(np.pi * done)) / 2)
    descent = Descent(loss, dict.fromkeys(network, 0.5), steepest=2.0, memory=0.99)
    for count, reached in enumerate(descent.rounds(network | makes.unfitted(), batch, rates), 1):
        progress("training on platoons", count / steps)
        check_finite(float(reached[1]))
    fitted = as_numpy(reached[0])
    return {**model.parameters, **{name: fitted[name] for name in network}, **makes.parameters(fitted)}


def fit_in_sumo(
    model: Model, bounds: Bounds, episodes: Sequence[Episode], settings: Settings, progress: Progress
) -> Arrays:
    recorded = Platoons.of(Windows(episodes, settings.seed).draw(_SUMO_BATCH), settings.speed_limit, _WINDOW)
    cost, start = partial(_cost, model, list(bounds), recorded, settings.seed), dict(model.parameters)
    return start | Evolution(model, bounds, settings.seed, Workers.of(settings)).search(start, cost, cost, progress)


def _cost(model: Model, names: list[str], recorded: Platoons, seed: int, values: Array) -> float:
    candidate = copy.copy(model)
    candidate.parameters = {**model.parameters, **dict(zip(names, values, strict=True))}
    driven = replay_platoons(candidate, recorded, DT, seed)
    gap, speed = (
        np.pad(one[..., 1:], ((0, 0), (0, 0), (0, _WINDOW // SECOND + 1 - one.shape[-1]))) for one in driven[:2]
    )
    return float(objective(np, gap, speed, recorded))
