"""SUMO's devices that change what a driver makes of the road: friction, and the errors of the driver state."""

from typing import NamedTuple

import numpy as np

from sumo_ann.control.ahead import LEADER, Ahead
from sumo_ann.control.devices import Devices
from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array

_FRICTION_CURVE = (-0.3491, 0.8922, 0.4493)  # SUMO's polynomial for the share of the allowed speed that drivers keep
_DRIVER_STATE = (
    "errorState", "awareness", "headwayErrorCoefficient", "speedDifferenceErrorCoefficient",
    "headwayChangePerceptionThreshold", "speedDifferenceChangePerceptionThreshold",
)  # fmt: skip
_LEAST_GAP = 0.01  # m


class _Belief(NamedTuple):
    leader: str
    gap: float  # m beyond minGap
    relative_speed: float  # m/s


class Impairments:
    def __init__(self, devices: Devices, dt: float) -> None:
        self._devices, self._dt = devices, dt
        self._beliefs: dict[str, _Belief] = {}

    def on_slippery_roads(self, fleet: Fleet, allowed_speed: Array) -> Array:
        """The allowed speeds, lowered by the friction that each vehicle has measured."""
        if not (rows := self._devices.rows(fleet, "friction")):
            return allowed_speed
        friction = np.array(self._devices.figures([fleet.ids[row] for row in rows], "friction", "frictionCoefficient"))
        lowered = allowed_speed.copy()
        lowered[rows] *= np.where(friction == 1, 1.0, np.minimum(np.polyval(_FRICTION_CURVE, friction), 1.0))
        return lowered

    def misjudged(self, fleet: Fleet, speed: Array, ahead: Ahead) -> Ahead:
        """The leaders as the drivers believe them to be. A driver notices a change only beyond a threshold."""
        before, self._beliefs = self._beliefs, {}
        if not (rows := [row for row in self._devices.rows(fleet, "driverstate") if ahead.what[row] == LEADER]):
            return ahead
        ahead, ids = Ahead(*map(np.ndarray.copy, ahead)), [fleet.ids[row] for row in rows]
        states = zip(*(self._devices.figures(ids, "driverstate", name) for name in _DRIVER_STATE), strict=True)
        for row, vehicle, (error, awareness, on_gap, on_speed, gap_threshold, speed_threshold) in zip(
            rows, ids, states, strict=True
        ):
            true_gap = max(ahead.gap[row] - fleet.min_gap[row], 0.0)
            gap = ahead.gap[row] - fleet.min_gap[row] + on_gap * error * true_gap
            relative_speed = ahead.speed[row] - speed[row] + on_speed * error * true_gap
            if (old := before.get(vehicle)) and old.leader == fleet.leader[row]:
                expected_gap, inattention = old.gap + old.relative_speed * self._dt, true_gap * (1 - awareness)
                if abs(gap - expected_gap) < gap_threshold * inattention:
                    gap = expected_gap
                if abs(relative_speed - old.relative_speed) < speed_threshold * inattention:
                    relative_speed = old.relative_speed
            self._beliefs[vehicle] = _Belief(fleet.leader[row], gap, relative_speed)
            ahead.gap[row] = max(gap + fleet.min_gap[row], _LEAST_GAP)
            ahead.speed[row], ahead.row[row] = max(speed[row] + relative_speed, 0.0), -1
        return ahead
