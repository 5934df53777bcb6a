"""The safety-critical agent: it brakes and steers as people did in real conflicts."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.kinds.sumo_models import SumoWiedemann
from sumo_ann.models.motion import felt_acceleration
from sumo_ann.models.parts import Perceptron, needed_braking, within_free_flow

NO_LEADER_RANGE = 400 * 0.3048  # m; the paper's range when there is no leader, and its largest
WIDEST_OFFSET = 72 * 0.0254  # m; the paper's
STEP = 0.1  # s from one action to the next
NETWORK, PREFIX = Perceptron(6, 16, 2), "agent"
SIGNS = ("closing rate", "needed braking", "closeness", "leader's braking")  # what the classifier looks at
# The ends of each input, which are scaled to -1 and 1. The actions are scaled like the previous actions.
_ENDS = np.array([[0, 40], [0, NO_LEADER_RANGE], [-10, 10], [-10, 10], [-0.2, 0.2], [-WIDEST_OFFSET, WIDEST_OFFSET]])
ACTION_SCALES = _ENDS[3:5, 1]  # m/s², rad
_REACH = 2.0  # times those ends; closing faster than that looks the same
_HARDEST = 10.0  # m/s²

CALM_TIME = 1.0  # s below the lower threshold that end a conflict
SHORTEST = 2.0  # s that a conflict lasts at least


def scaled(
    xp: Namespace, speed: Array, gap: Array, rate: Array, acceleration: Array, yaw: Array, offset: Array
) -> Array:
    """The network's inputs, (vehicles, 6), from SI units."""
    none = gap >= NO_LEADER_RANGE
    gap, rate = xp.clip(gap, 0.0, NO_LEADER_RANGE), xp.where(none, 0.0, rate)
    inputs = xp.stack([speed, gap, rate, acceleration, yaw, xp.clip(offset, -WIDEST_OFFSET, WIDEST_OFFSET)], axis=-1)
    return xp.clip((inputs - _ENDS.mean(axis=1)) / (np.diff(_ENDS)[:, 0] / 2), -_REACH, _REACH)


def signs_of_conflict(seen: Observation) -> Array:
    """(vehicles, 4). None is the driver's own action, as the classifier must not wait for that."""
    gap = np.maximum(seen.gap, 0.5)
    signs = [
        np.clip(-seen.relative_speed / gap, 0.0, 1.0),  # 1/s
        np.sqrt(np.minimum(needed_braking(np, seen), _HARDEST)),
        np.minimum(seen.speed / gap, 3.0),  # 1/s
        np.clip(-seen.leader_acceleration, 0.0, _HARDEST) * np.minimum(seen.speed / gap, 1.0),
    ]
    return np.where(seen.gap[:, None] < NO_LEADER_RANGE, np.stack(signs, axis=1), 0.0)


class CriticalAgent(Model):
    """The safety-critical agent: a neural network that learned to brake and steer from crashes and near-crashes."""

    kind = "critical"
    handles_conflicts, calibrated_as = True, "events"
    ruled = ("launch",)

    def initial_parameters(self, seed: int) -> Arrays:
        return {
            **NETWORK.start(np.random.default_rng(seed), PREFIX),
            "discriminant": np.zeros(len(SIGNS)),
            "thresholds": np.array(
                [0.0, 1.0]
            ),  # of the discriminant: a conflict ends below one, and begins above the other
            "yaw_spread": np.asarray(0.0),  # rad, between drivers as a conflict begins
        }

    def check_parameters(self) -> None:
        if self.parameters["thresholds"][0] > self.parameters["thresholds"][1] or self.parameters["yaw_spread"] < 0:
            raise SumoAnnError("'thresholds' must rise, and 'yaw_spread' must not be negative")

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        return {"speed": seen.speed, **{name: xp.zeros_like(seen.speed) for name in ("acceleration", "yaw", "offset")}}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        felt, yaw = felt_acceleration(seen, state), state["yaw"]
        inputs = scaled(xp, seen.speed, seen.gap, seen.relative_speed, felt, yaw, state["offset"])
        actions = NETWORK(xp, parameters, inputs, PREFIX) * ACTION_SCALES
        wish, yaw = (old + (new - old) * dt / STEP for old, new in zip((felt, yaw), actions.T, strict=True))
        acceleration = within_free_flow(xp, seen, xp.maximum(wish, -_HARDEST))
        done = xp.maximum(acceleration, -seen.speed / dt)
        offset = state["offset"] + seen.speed * dt * xp.sin(yaw)
        return acceleration, {"speed": seen.speed + done * dt, "acceleration": done, "yaw": yaw, "offset": offset}


class WiedemannCritical(CriticalAgent):
    """SUMO's own Wiedemann, which hands the vehicle to the safety-critical agent for the length of a conflict."""

    kind = "wiedemann-critical"
    uses_vehicle_type = True

    @property
    def sumo_part(self) -> SumoWiedemann:
        return SumoWiedemann()


def switched(score: Array, thresholds: Array, remaining: Array, dt: float) -> Array:
    """The seconds that each conflict has still to run, given those of the step before. Above 0 it is on."""
    low, high = thresholds
    remaining = np.maximum(np.round(remaining - dt, 6), 0.0)
    on = remaining > 0
    return np.where(on, np.maximum(remaining, (score >= low) * (CALM_TIME + dt)), (score > high) * (SHORTEST + dt))
