"""A follower behind a given leader, without SUMO."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, average_driver
from sumo_ann.models.kinds.sumo_models import refuse_outside_sumo
from sumo_ann.models.loading import ModelSource, load_model
from sumo_ann.models.motion import advance, start_state
from sumo_ann.models.safety import safe_speed

DESIRED_SPEED = 30.0  # m/s, where a recording does not say

Envelope = Callable[[Namespace, Observation, float, bool], Array]  # like `safe_speed`
Scan = Callable[[Callable[[Any, Any], tuple[Any, Any]], Any, Any], tuple[Any, Any]]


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
) -> Trajectory:
    """Let an average driver follow a leader. Units are SI.

    `leader_speed` has shape (..., n). `gap` and `speed` hold the first k observed samples,
    shape (..., k), and the model drives from sample k on. `safety=False` runs the bare model.
    `ballistic=False` moves the cars as SUMO's default Euler update does.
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
    try:
        batch = np.broadcast_shapes(leaders.shape[:-1], gaps.shape[:-1], speeds.shape[:-1], desired.shape)
    except ValueError:
        raise SumoAnnError(
            f"The shapes do not fit together: leader_speed {leaders.shape}, gap {gaps.shape}, "
            f"speed {speeds.shape}, desired_speed {desired.shape}."
        ) from None

    def rows(array: Array) -> Array:
        return np.broadcast_to(array, (*batch, array.shape[-1])).reshape(-1, array.shape[-1])

    result = roll_out(
        np, loop, model, model.parameters, rows(leaders), rows(gaps), rows(speeds), float(dt),
        rows(desired[..., None])[:, 0], safe_speed if safety else None, ballistic,
    )  # fmt: skip
    return Trajectory(*(array.reshape(*batch, samples) for array in result))


def roll_out(
    xp: Namespace,
    scan: Scan,
    model: Model,
    parameters: Mapping[str, Array],
    leader_speed: Array,
    gap: Array,
    speed: Array,
    dt: float,
    desired_speed: Array,
    envelope: Envelope | None = None,
    ballistic: bool = True,
) -> Trajectory:
    """`follow` on (vehicles, samples) arrays, for either array library. `scan` is like `jax.lax.scan`."""
    observed = gap.shape[1]
    # Like SUMO, this knows no acceleration before the first sample.
    leader_change = xp.diff(leader_speed, axis=1, prepend=leader_speed[:, :1]) / dt
    history = (speed, gap, leader_speed[:, :observed], leader_change[:, :observed])

    def observe(speed: Array, gap: Array, leader: Array, change: Array) -> Observation:
        return average_driver(xp, speed, gap, leader, change, desired_speed)

    def watch(state: Arrays, sample: tuple[Array, ...]) -> tuple[Arrays, tuple[()]]:
        return advance(xp, model, parameters, observe(*sample), state, dt)[1], ()

    def drive(carry: tuple[Array, Array, Arrays], leader: tuple[Array, ...]) -> tuple[Any, Any]:
        gap, speed, state = carry
        seen = observe(speed, gap, leader[0], leader[2])
        asked, state = advance(xp, model, parameters, seen, state, dt, ballistic)
        allowed = xp.minimum(asked, envelope(xp, seen, dt, ballistic)) if envelope else asked
        opening = leader[1] - allowed
        gap = gap + dt * ((opening + leader[0] - speed) / 2 if ballistic else opening)
        return (gap, allowed, state), (gap, allowed, allowed < asked - OVERRIDE_TOLERANCE * dt)

    state = start_state(xp, model, parameters, observe(*(series[:, 0] for series in history)), dt)
    if observed > 1:
        recalled = model.recall(xp, parameters, observe(*history), state, dt)
        state = recalled or scan(watch, state, tuple(series.T[:-1] for series in history))[0]
    series = (gap, speed, xp.zeros(gap.shape, dtype=bool))
    if observed < leader_speed.shape[1]:
        leaders = (leader_speed.T[observed - 1 : -1], leader_speed.T[observed:], leader_change.T[observed - 1 : -1])
        _, driven = scan(drive, (gap[:, -1], speed[:, -1], state), leaders)
        series = tuple(xp.concatenate([old, new.T], axis=1) for old, new in zip(series, driven, strict=True))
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
