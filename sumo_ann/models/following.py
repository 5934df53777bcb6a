"""A follower behind a given leader, without SUMO."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.base import (
    Array,
    Arrays,
    Model,
    Namespace,
    Observation,
    absence_warnings,
    average_driver,
    inputs_of,
)
from sumo_ann.models.loading import ModelSource, load_model
from sumo_ann.models.motion import advance, safe_speed, start_state

DESIRED_SPEED = 30.0  # m/s, where a recording does not say

Envelope = Callable[[Namespace, Observation, float, bool], Array]  # like `safe_speed`
Scan = Callable[[Callable[[Any, Any], tuple[Any, Any]], Any, Any], tuple[Any, Any]]


# From what a driver sees, its state and its draws: its next speed and state, and anything else that is to be kept.
Choice = Callable[[Observation, Arrays, tuple[Array, ...]], tuple[Array, Arrays, tuple[Array, ...]]]


class Situation(NamedTuple):
    """What followers meet, whatever they do. The series have shape (vehicles, samples)."""

    leader_speed: Array  # m/s
    desired_speed: Array  # m/s, (vehicles,)
    inputs: Mapping[str, Array] = {}  # the optional inputs that were recorded; NaN where they were not

    def rows(self, rows: Any) -> "Situation":
        inputs = {name: series[rows] for name, series in self.inputs.items()}
        return Situation(self.leader_speed[rows], self.desired_speed[rows], inputs)

    def map(self, change: Callable[[Array], Array]) -> "Situation":
        """With each series changed alike."""
        inputs = {name: change(series) for name, series in self.inputs.items()}
        return Situation(change(self.leader_speed), self.desired_speed, inputs)


class Trajectory(NamedTuple):
    """Each array has the shape of the leader's speeds."""

    gap: Array  # m
    speed: Array  # m/s
    acceleration: Array  # m/s², over the step that led to each sample
    overridden: Array  # True where the safety envelope left the follower slower than the model asked


OVERRIDE_TOLERANCE = 0.05  # m/s²; a smaller shortfall is not an override


def follow(
    model: ModelSource,
    leader_speed: ArrayLike,
    *,
    gap: ArrayLike,
    speed: ArrayLike,
    dt: float = 0.1,
    desired_speed: ArrayLike = DESIRED_SPEED,
    safety: bool = True,
    ballistic: bool = True,
    inputs: Mapping[str, ArrayLike] | None = None,
) -> Trajectory:
    """Let an average driver follow a leader. Units are SI.

    `leader_speed` has shape (..., n). `gap` and `speed` hold the first k observed samples,
    shape (..., k), and the model drives from sample k on. `safety=False` runs the bare model.
    `ballistic=False` moves the cars as SUMO's default Euler update does.
    `inputs` gives the optional inputs that the model reads, each as a number or shaped like `leader_speed`.
    """
    model = load_model(model)
    refuse_outside_sumo(model)
    if not (isinstance(dt, int | float | np.number) and math.isfinite(dt) and dt > 0):
        raise SumoAnnError(f"dt must be a positive number of seconds, not {dt!r}.")
    leaders, gaps, speeds = (
        np.atleast_1d(_numbers(name, values))
        for name, values in (("leader_speed", leader_speed), ("gap", gap), ("speed", speed))
    )
    desired = _numbers("desired_speed", desired_speed)
    if (desired <= 0).any():
        raise SumoAnnError("desired_speed must be above 0 m/s.")
    samples, observed = leaders.shape[-1], gaps.shape[-1]
    if speeds.shape[-1] != observed or not 1 <= observed <= samples:
        raise SumoAnnError(
            f"gap and speed must hold the same number of samples, from 1 to the {samples} of "
            f"leader_speed; they hold {observed} and {speeds.shape[-1]}."
        )
    read = [one.name for one in inputs_of(model)]
    for name in set(inputs or ()).difference(read):
        raise SumoAnnError(f"'{model.name}' reads no optional input '{name}'.{suggestion(name, read)}")
    try:
        batch = np.broadcast_shapes(leaders.shape[:-1], gaps.shape[:-1], speeds.shape[:-1], desired.shape)
        given = {
            name: np.broadcast_to(np.asarray(one, float), (*batch, samples)) for name, one in (inputs or {}).items()
        }
    except ValueError:
        raise SumoAnnError(
            f"The shapes do not fit together: leader_speed {leaders.shape}, gap {gaps.shape}, "
            f"speed {speeds.shape}, desired_speed {desired.shape}" + (", and the inputs." if inputs else ".")
        ) from None

    def rows(array: Array) -> Array:
        return np.broadcast_to(array, (*batch, array.shape[-1])).reshape(-1, array.shape[-1])

    for text in absence_warnings(model, (name for name in read if name not in given), "`follow` was not given"):
        warnings.warn(text, stacklevel=2)
    situation = Situation(rows(leaders), rows(desired[..., None])[:, 0], {name: rows(given[name]) for name in given})
    envelope = safe_speed if safety else None
    result = forecast(
        np, loop, model, model.parameters, situation, rows(gaps), rows(speeds), float(dt), envelope, ballistic
    )
    return Trajectory(*(array.reshape(*batch, samples) for array in result))


def refuse_outside_sumo(model: Model) -> None:
    if model.computed_by_sumo:
        raise SumoAnnError(
            f"'{model.name}' is one of SUMO's own models, which only SUMO can compute. Use it with `sumo-ann run` "
            "or `sumo-ann compare`, or load its vType, which `sumo-ann models` shows, in your scenario."
        )
    refuse_switching(model)


def refuse_switching(model: Model) -> None:
    if model.sumo_part and not model.computed_by_sumo:
        raise SumoAnnError(
            f"'{model.name}' switches between SUMO's Wiedemann and the agent while a scenario runs. Use it with "
            "`sumo-ann run`, or take its parts, `sumo-wiedemann-default` and `critical`."
        )


class RollOut:
    """The one closed loop outside SUMO, for either array library. `scan` is like `jax.lax.scan`.

    In a platoon, a car drives behind the simulated car in its `leader_row`. Where that is -1, it has the given leader.
    """

    def __init__(
        self, xp: Namespace, scan: Scan, model: Model, situation: Situation, dt: float, leader_row: Array | None = None
    ) -> None:
        self._xp, self._scan, self._situation, self._dt, self._leader_row = xp, scan, situation, dt, leader_row
        self._inputs = inputs_of(model)
        self._recorded = [one.name for one in self._inputs if one.name in situation.inputs]
        # Like SUMO, this knows no acceleration before the first sample.
        change = xp.diff(situation.leader_speed, axis=1, prepend=situation.leader_speed[:, :1]) / dt
        self._series = (situation.leader_speed, change, *(situation.inputs[name] for name in self._recorded))

    def seen(self, gap: Array, speed: Array, samples: int | slice) -> Observation:
        """By an average driver with this gap and speed."""
        return self._observation(gap, speed, *(series[:, samples] for series in self._series))

    def watch(self, choose: Choice, gap: Array, speed: Array, state: Arrays) -> Arrays:
        """The state of a driver who has seen these first samples, without acting on them."""

        def step(state: Arrays, sample: tuple[Array, ...]) -> tuple[Arrays, tuple[()]]:
            return choose(self._observation(*sample), state, ())[1], ()

        return self._scan(step, state, tuple(one.T[: gap.shape[1] - 1] for one in (gap, speed, *self._series)))[0]

    def drive(
        self,
        choose: Choice,
        start: tuple[Array, Array, Arrays],
        first: int = 0,
        opening: Callable[..., Array] = lambda leader, next_leader, speed, after: (
            (leader + next_leader - speed - after) / 2
        ),
        draws: tuple[Array, ...] = (),
    ) -> tuple[Array, ...]:
        """From the gap, speed and state at sample `first`: the later gaps and speeds, and all that `choose` keeps.

        `opening` is the gap's rate in a step, from both cars' speeds before and after it.
        """

        def step(carry: tuple[Array, Array, Arrays, Array], sample: tuple[Array, ...]) -> tuple[Any, Any]:
            (gap, speed, state, before), (next_leader_speed, leader_speed, change, *inputs) = (
                carry,
                sample[len(draws) :],
            )
            leader_speed, change = self._ahead(speed, leader_speed), self._ahead((speed - before) / self._dt, change)
            seen = self._observation(gap, speed, leader_speed, change, *inputs)
            after, state, kept = choose(seen, state, sample[: len(draws)])
            gap = gap + self._dt * opening(leader_speed, self._ahead(after, next_leader_speed), speed, after)
            return (gap, after, state, speed), (gap, after, *kept)

        samples = (*draws, self._series[0].T[first + 1 :], *(series.T[first:-1] for series in self._series))
        return tuple(series.T for series in self._scan(step, (*start, start[1]), samples)[1])

    def _ahead(self, simulated: Array, given: Array) -> Array:
        row = self._leader_row
        return given if row is None else self._xp.where(row < 0, given, simulated[row])

    def _observation(self, gap: Array, speed: Array, leader_speed: Array, change: Array, *inputs: Array) -> Observation:
        seen = average_driver(self._xp, speed, gap, leader_speed, change, self._situation.desired_speed)
        if not self._inputs:
            return seen
        values = dict(zip(self._recorded, inputs, strict=True))
        if self._leader_row is not None:
            for name, own in (("second_leader_gap", seen.gap), ("second_leader_speed", seen.leader_speed)):
                values[name] = self._ahead(own, values.get(name, np.nan))
        return seen.with_inputs(self._xp, self._inputs, values)


def forecast(
    xp: Namespace,
    scan: Scan,
    model: Model,
    parameters: Mapping[str, Array],
    situation: Situation,
    gap: Array,
    speed: Array,
    dt: float,
    envelope: Envelope | None = None,
    ballistic: bool = True,
) -> Trajectory:
    """`follow` on (vehicles, samples) arrays, without its checks."""
    observed, roll_out = gap.shape[1], RollOut(xp, scan, model, situation, dt)

    def look(seen: Observation, state: Arrays, _: object) -> tuple[Array, Arrays, tuple[()]]:
        return *advance(xp, model, parameters, seen, state, dt), ()

    def choose(seen: Observation, state: Arrays, _: object) -> tuple[Array, Arrays, tuple[Array]]:
        asked, state = advance(xp, model, parameters, seen, state, dt, ballistic)
        allowed = xp.minimum(asked, envelope(xp, seen, dt, ballistic)) if envelope else asked
        return allowed, state, (allowed < asked - OVERRIDE_TOLERANCE * dt,)

    def opening(leader: Array, next_leader: Array, speed: Array, after: Array) -> Array:
        return (next_leader - after + leader - speed) / 2 if ballistic else next_leader - after

    state = start_state(xp, model, parameters, roll_out.seen(gap[:, 0], speed[:, 0], 0), dt)
    if observed > 1:
        recalled = model.recall(xp, parameters, roll_out.seen(gap, speed, slice(observed)), state, dt)
        state = recalled or roll_out.watch(look, gap, speed, state)
    series = (gap, speed, xp.zeros(gap.shape, dtype=bool))
    if observed < situation.leader_speed.shape[1]:
        driven = roll_out.drive(choose, (gap[:, -1], speed[:, -1], state), observed - 1, opening)
        series = tuple(xp.concatenate(parts, axis=1) for parts in zip(series, driven, strict=True))
    gap, speed, overridden = series
    return Trajectory(gap, speed, accelerations(xp, speed, dt), overridden)


def accelerations(xp: Namespace, speed: Array, dt: float) -> Array:
    """Over the step that led to each sample of (vehicles, samples). The first repeats the second."""
    change = xp.diff(speed, axis=1) / dt
    return xp.concatenate([change[:, :1], change], axis=1) if change.shape[1] else xp.zeros_like(speed)


def loop(body: Callable[[Any, Any], tuple[Any, Any]], carry: Any, inputs: Any) -> tuple[Any, Any]:
    """`jax.lax.scan` for NumPy."""
    outputs = []
    for sample in zip(*inputs, strict=True):
        carry, output = body(carry, sample)
        outputs.append(output)
    return carry, tuple(np.stack(column) for column in zip(*outputs, strict=True))


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise SumoAnnError(f"{name} must be an array of numbers.") from None
    free_road = (array == np.inf) if name == "gap" else False
    if not (np.isfinite(array) | free_road).all():
        raise SumoAnnError(f"{name} holds NaN or an infinite value.")
    return array
