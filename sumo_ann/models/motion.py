"""From accelerations to speeds: the integration step that training, scoring and SUMO share, and the safety envelope."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.inputs import NO_LEADER_GAP, after_sub_step

MAX_ACCELERATION = 10.0  # m/s²; more than any road vehicle has

LEAST_GAP = 0.5  # m that the envelope keeps clear


def sub_step(model: Model, dt: float) -> float:
    """s between two calls of the model's `step`, when the simulation's step is `dt`."""
    return dt / max(1, math.ceil(dt / model.max_step - 1e-6))


def advance(
    xp: Namespace,
    model: Model,
    parameters: Mapping[str, Array],
    seen: Observation,
    state: Arrays,
    dt: float,
    ballistic: bool = True,
    leader_row: Array | None = None,
) -> tuple[Array, Arrays]:
    """The speed that the model asks for at the end of a step of `dt` seconds, and its next state.

    A step longer than the model's own is split. Meanwhile a leader moves as its own row of the
    fleet does, or keeps its acceleration where `leader_row` is negative or not given.
    """
    part = sub_step(model, dt)

    def accelerations(seen: Observation) -> Array:
        nonlocal state
        acceleration, state = accelerate(xp, model, parameters, seen, state, part)
        return acceleration

    return integrate(xp, accelerations, seen, dt, part, ballistic, leader_row), state


def integrate(
    xp: Namespace,
    accelerations: Callable[[Observation], Array],
    seen: Observation,
    dt: float,
    part: float,
    ballistic: bool,
    leader_row: Array | None,
) -> Array:
    """The speeds after `dt` seconds, with new `accelerations` every `part` seconds."""
    count = round(dt / part)
    free, seen = seen.gap >= NO_LEADER_GAP, seen._replace(simulation_step=dt)
    if count > 1 and not ballistic:
        # Euler's update puts every car half a step's travel ahead of where the same speeds would
        # take it in fine steps. Undoing that makes the speeds independent of the step.
        seen = seen._replace(gap=seen.gap - seen.relative_speed * (dt - part) / 2)
    for remaining in reversed(range(count)):
        acceleration = xp.minimum(xp.maximum(accelerations(seen), -seen.vehicle.emergency_decel), MAX_ACCELERATION)
        speed = xp.maximum(seen.speed + acceleration * part, 0.0)
        if remaining:
            leader_speed = xp.maximum(seen.leader_speed + seen.leader_acceleration * part, 0.0)
            if leader_row is not None:
                leader_speed = xp.where(leader_row < 0, leader_speed, speed[leader_row])
            gap = seen.gap + (seen.relative_speed + leader_speed - speed) / 2 * part
            after = seen._replace(
                speed=speed,
                gap=xp.where(free, NO_LEADER_GAP, gap),
                leader_speed=xp.where(free, speed, leader_speed),
                leader_acceleration=xp.where(free, 0.0, (leader_speed - seen.leader_speed) / part),
                new_leader=xp.zeros_like(seen.new_leader),
            )
            seen = after._replace(further_inputs=after_sub_step(xp, seen, after, part, leader_row))
    return speed


def felt_acceleration(seen: Observation, state: Arrays) -> Array:
    """For a state with the last `acceleration` and the `speed` that it should have led to: what really happened.

    What SUMO or the envelope took off the speed was spread over the whole simulation step.
    """
    return state["acceleration"] + (seen.speed - state["speed"]) / seen.simulation_step


def start_state(xp: Namespace, model: Model, parameters: Mapping[str, Array], seen: Observation, dt: float) -> Arrays:
    """`model.initial_state`, checked."""
    try:
        state = model.initial_state(xp, parameters, seen._replace(simulation_step=dt))
    except (Exception, SystemExit) as error:
        raise _failure(model, error) from error
    _check_state(model, state, seen)
    return state


def accelerate(
    xp: Namespace, model: Model, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
) -> tuple[Array, Arrays]:
    """`model.step`, checked."""
    try:
        with np.errstate(all="ignore"):  # if it matters, the result shows it, and is refused below
            acceleration, state = model.step(xp, parameters, seen, state, dt)
        if isinstance(acceleration, np.ndarray) and acceleration.dtype.kind == "c":
            raise TypeError("the accelerations are complex numbers")
        acceleration = xp.asarray(acceleration, dtype=seen.speed.dtype)
    except (Exception, SystemExit) as error:
        raise _failure(model, error) from error
    if acceleration.shape not in ((), seen.speed.shape):
        raise SumoAnnError(
            f"Model '{model.name}' returned accelerations of shape {acceleration.shape} "
            f"for {len(seen.speed)} vehicles; it must return one for each."
        )
    _check_state(model, state, seen)
    if xp.__name__ == "numpy" and not np.isfinite(acceleration).all():
        first = int(np.argmin(np.isfinite(acceleration)))
        absent = " and ".join(name for name, flags in seen.absent_inputs.items() if np.any(flags))
        raise SumoAnnError(
            f"Model '{model.name}' returned NaN or an infinite acceleration at speed "
            f"{seen.speed[first]:.2f} m/s, gap {seen.gap[first]:.2f} m and leader speed "
            f"{seen.leader_speed[first]:.2f} m/s."
            + (f" Its input {absent} is absent here. Give that a number as `when_absent`." if absent else "")
        )
    return acceleration, state


def _check_state(model: Model, state: Any, seen: Observation) -> None:
    if not isinstance(state, dict) or any(
        getattr(array, "shape", ())[:1] != seen.speed.shape for array in state.values()
    ):
        raise SumoAnnError(f"The state of model '{model.name}' must be a dict of arrays, a row per vehicle.")


def _failure(model: Model, error: BaseException) -> SumoAnnError:
    return SumoAnnError(f"Model '{model.name}' raised {type(error).__name__}: {error}")


def braking_distance(xp: Namespace, speed: Array, decel: Array, dt: float) -> Array:
    """Metres covered while braking to a halt from the next step on, under SUMO's Euler update."""
    steps = xp.floor(speed / (decel * dt))
    return dt * steps * (speed - decel * dt * (steps + 1) / 2)


def stopping_speed(xp: Namespace, room: Array, decel: Array, reaction: Array, dt: float) -> Array:
    """The speed v that solves `v * reaction + braking_distance(v) = room`."""
    room = xp.maximum(room, 0.0)
    offset = reaction / dt - 0.5
    steps = xp.floor(xp.sqrt(offset**2 + 2 * room / (decel * dt**2)) - offset)
    return (room + decel * dt**2 * steps * (steps + 1) / 2) / (reaction + steps * dt)


def safe_speed(
    xp: Namespace,
    seen: Observation,
    dt: float,
    ballistic: bool,
    least_gap: Array = LEAST_GAP,
    leader_decel: Array = 0.0,
) -> Array:
    """The highest speed, in m/s, that the envelope allows at the end of the next step.

    The leader is taken to brake from now on as hard as the follower can, or at `leader_decel`
    if that is harder. The same bound at ordinary deceleration makes the envelope act early and
    gently where it can.
    """

    def bound(decel: Array, leader_braking: Array) -> Array:
        if ballistic:
            travel = seen.leader_speed**2 / (2 * leader_braking) - seen.speed * dt / 2
        else:
            travel = braking_distance(xp, seen.leader_speed, leader_braking, dt)
        return stopping_speed(xp, seen.gap - least_gap + travel, decel, dt, dt)

    decel, emergency = seen.vehicle.decel, seen.vehicle.emergency_decel
    gentle = xp.maximum(bound(decel, decel), seen.speed - decel * dt)
    hard = xp.maximum(bound(emergency, xp.maximum(emergency, leader_decel)), seen.speed - emergency * dt)
    return xp.minimum(gentle, hard)
