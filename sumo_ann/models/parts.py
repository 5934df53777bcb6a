"""What models are built from: a perceptron, a delay line, and fixed rules for a free road and for emergencies."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array, Arrays, Namespace, Observation

OUTPUT_RANGE = 2.0  # of a sigmoid output, either way; the largest target, 1, is then short of saturation

_LAUNCH = 2.4  # m/s² from a standstill
_NO_PULL_SPEED = 55.0  # m/s at which that would have fallen to nothing
_SETTLING_TIME = 1.0  # s in which the last of the desired speed is gained,
_TOWN_SPEED = 18.0  # m/s, up to this desired speed; on faster roads drivers take longer
_COASTING = 2.0  # m/s² at most, when above the desired speed
_CLEARANCE = 1.6  # m to keep after an emergency stop
_ALARM = 3.0  # m/s² of needed braking from which the reflex allows no slack
_OVERREACTION = 1.15
_FOLLOWING_GAP, _FOLLOWING_TIME = 6.0, 3.0  # m and s; beyond them a leader starts to lose its hold
_GENTLE_BRAKING = 1.0  # m/s²
_STEP_CLEARANCE = 0.6  # m
_STEPS_TO_USE_UP = 1.15  # the room that is left; the safety envelope would allow it in one


def sigmoid(xp: Namespace, x: Array) -> Array:
    return 0.5 + 0.5 * xp.tanh(x / 2)  # this form cannot overflow


class Perceptron(NamedTuple):
    inputs: int
    hidden: int
    outputs: int = 1
    tanh: bool = False  # in the hidden layer, instead of the sigmoid
    sigmoid_output: bool = False  # instead of a linear one

    def start(self, random: np.random.Generator, prefix: str) -> Arrays:
        return {
            f"{prefix}_hidden_weights": random.normal(0, 2 / np.sqrt(self.inputs), (self.inputs, self.hidden)),
            f"{prefix}_hidden_biases": random.normal(0, 0.5, self.hidden),
            f"{prefix}_output_weights": random.normal(0, 0.3 / np.sqrt(self.hidden), (self.hidden, self.outputs)),
            f"{prefix}_output_biases": np.zeros(self.outputs),
        }

    def __call__(self, xp: Namespace, parameters: Mapping[str, Array], inputs: Array, prefix: str) -> Array:
        """(rows, inputs) to (rows, outputs), both scaled."""
        hidden = inputs @ parameters[f"{prefix}_hidden_weights"] + parameters[f"{prefix}_hidden_biases"]
        hidden = xp.tanh(hidden) if self.tanh else sigmoid(xp, hidden)
        output = hidden @ parameters[f"{prefix}_output_weights"] + parameters[f"{prefix}_output_biases"]
        return OUTPUT_RANGE * xp.tanh(output / 2) if self.sigmoid_output else output


def delay_line(xp: Namespace, signals: Array, seconds: float, dt: float) -> Array:
    """(vehicles, signals, slots) for drivers with no past, who are taken to have seen all along what they see now."""
    return xp.repeat(signals[:, :, None], math.ceil(seconds / dt - 1e-6) + 1, axis=2)


def pushed(xp: Namespace, past: Array, signals: Array, stale: Array) -> Array:
    """With the present in slot 0. Where `stale`, (vehicles, signals), the past was another leader's and is dropped."""
    present = signals[:, :, None]
    return xp.where(stale[:, :, None], present, xp.concatenate([present, past[:, :, :-1]], axis=2))


def delayed(xp: Namespace, past: Array, delays: Array, dt: float) -> Array:
    """(vehicles, signals, delays), interpolated where a delay is no whole number of steps."""
    vehicles, signals, slots = past.shape
    weights = xp.maximum(1 - xp.abs(xp.arange(slots)[:, None] - delays / dt), 0.0)
    return (past.reshape(-1, slots) @ weights).reshape(vehicles, signals, weights.shape[1])


def free_acceleration(
    xp: Namespace, seen: Observation, pull: Array | None = None, settling_time: Array | None = None
) -> Array:
    """`pull` is the acceleration far below the desired speed. A model may have learned its own, and its settling."""
    if pull is None:
        pull = _LAUNCH * xp.maximum(1 - seen.speed / _NO_PULL_SPEED, 0.2)
    settling = _SETTLING_TIME * xp.maximum(seen.desired_speed / _TOWN_SPEED, 1.0) ** 2
    if settling_time is not None:
        settling = xp.maximum(settling, settling_time)
    return xp.maximum(xp.minimum(pull, (seen.desired_speed - seen.speed) / settling), -_COASTING)


def following_range(xp: Namespace, seen: Observation) -> Array:
    """m within which a leader has its full hold on the driver."""
    closing = xp.maximum(-seen.relative_speed, 0.0)
    return _FOLLOWING_GAP + _FOLLOWING_TIME * seen.speed + closing**2 / (2 * _GENTLE_BRAKING)


def within_free_flow(xp: Namespace, seen: Observation, wish: Array) -> Array:
    """For models that know only following: never brisker than on a free road, and just that far from a leader."""
    free = free_acceleration(xp, seen)
    freedom = xp.clip(seen.gap / following_range(xp, seen) - 1, 0.0, 1.0)
    return xp.minimum(free, wish + freedom * (free - wish))


def needed_braking(xp: Namespace, seen: Observation) -> Array:
    """The steady deceleration, in m/s², that just avoids a leader who keeps braking as now."""
    room = xp.maximum(xp.maximum(seen.gap - _CLEARANCE, 0.3 * seen.gap), 0.01)
    closing = xp.maximum(-seen.relative_speed, 0.0)
    braking = xp.maximum(-seen.leader_acceleration, 1e-3)
    to_match = braking + closing**2 / (2 * room)
    to_stop = seen.speed**2 / (2 * room + seen.leader_speed**2 / braking)
    leader_stops_first = closing * seen.leader_speed <= 2 * room * braking
    return xp.where(leader_stops_first, to_stop, to_match)


def step_margin_limit(xp: Namespace, seen: Observation) -> Array:
    """The highest acceleration at which the driver only slowly uses up the room that a long step requires.

    A driver who next looks in a second needs that second's travel to spare. People look all the time, and keep less.
    """
    step, decel = seen.simulation_step, seen.vehicle.decel
    room = seen.gap - _STEP_CLEARANCE - seen.speed * step - (seen.speed**2 - seen.leader_speed**2) / (2 * decel)
    opening = seen.relative_speed + seen.leader_speed * xp.minimum(seen.leader_acceleration, 0.0) / decel
    return xp.maximum(
        (xp.minimum(opening, 0.0) + room / (_STEPS_TO_USE_UP * step)) / (step + seen.speed / decel), -decel
    )


def braking_limit(xp: Namespace, needed: Array) -> Array:
    """The highest acceleration allowed. It leaves ordinary following alone, and ends up below `-needed`."""
    return xp.maximum(_ALARM - needed, 0.0) - _OVERREACTION * needed
