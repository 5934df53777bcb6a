"""SUMO's devices: those that set a vehicle's speed, and those that change what its driver makes of the road."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sumo_ann.control.ahead import LEADER, Ahead
from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey
from sumo_ann.support.sumo_xml import VehicleParameters

_DEVICES = ("bluelight", "driverstate", "elecHybrid", "fcd-replay", "friction", "glosa", "toc")
_KEYS = [f"has.{device}.device" for device in _DEVICES]
_TAKEOVER_STATES = ("PREPARING_TOC", "MRM")
_EMPTY_BATTERY = 0.005  # of its capacity
_PRINTED = 0.01  # TraCI gives a device's figures with two decimals

_FRICTION_CURVE = (-0.3491, 0.8922, 0.4493)  # SUMO's polynomial for the share of the allowed speed that drivers keep
_DRIVER_STATE = (
    "errorState", "awareness", "headwayErrorCoefficient", "speedDifferenceErrorCoefficient",
    "headwayChangePerceptionThreshold", "speedDifferenceChangePerceptionThreshold",
)  # fmt: skip
_LEAST_GAP = 0.01  # m


class Devices:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._equipped: dict[str, dict[str, None]] = {device: {} for device in _DEVICES}  # in order of entry
        self._any = False

    @cached_property
    def _own_settings(self) -> VehicleParameters:
        files = self._client.files("additional-files", "route-files")
        return VehicleParameters(files, "device.glosa.", "device.bluelight.")

    def enter(self, ids: Sequence[str]) -> None:
        """Of all vehicles, since a blue light acts on the others."""
        if not ids:
            return
        pairs = [(vehicle, device) for vehicle in ids for device in _DEVICES]
        answers = self._client.each("getParameter", [vehicle for vehicle, _ in pairs], _KEYS * len(ids))
        for (vehicle, device), has in zip(pairs, answers, strict=True):
            if has == "true":
                self._equipped[device][vehicle], self._any = None, True

    def leave(self, ids: Iterable[str]) -> None:
        for vehicle in ids if self._any else ():
            for equipped in self._equipped.values():
                equipped.pop(vehicle, None)

    def rows(self, fleet: Fleet, device: str) -> list[int]:
        return [fleet.row[vehicle] for vehicle in self._equipped[device] if vehicle in fleet.row]

    def figures(self, ids: Sequence[str], device: str, name: str) -> list[float]:
        return list(map(float, self._client.each("getParameter", ids, repeat(f"device.{device}.{name}"))))

    def at_work(self, fleet: Fleet, survey: Survey, time: float) -> list[int]:
        """The rows of the vehicles whose next speed a device may set."""
        if not self._any:
            return []

        def those(device: str, acts: Callable[[str, float], bool]) -> list[int]:
            return [row for row in self.rows(fleet, device) if acts(fleet.ids[row], survey.speed[row])]

        return [
            *self.rows(fleet, "fcd-replay"),
            *those("toc", lambda vehicle, _: self._hands_over_control(vehicle)),
            *those("elecHybrid", lambda vehicle, _: self._has_run_flat(vehicle)),
            *those("glosa", lambda vehicle, speed: self._is_advised(vehicle, speed, time)),
            *self._near_blue_lights(fleet, survey),
        ]

    def _hands_over_control(self, vehicle: str) -> bool:
        return self._client.vehicle.getParameter(vehicle, "device.toc.state") in _TAKEOVER_STATES

    def _has_run_flat(self, vehicle: str) -> bool:
        (charge,), (capacity,) = (
            self.figures([vehicle], "elecHybrid", name) for name in ("actualBatteryCapacity", "maximumBatteryCapacity")
        )
        return charge < _EMPTY_BATTERY * capacity + _PRINTED

    def _is_advised(self, vehicle: str, speed: float, time: float) -> bool:
        """GLOSA slows a vehicle in its range for a signal that it would not reach at green."""
        client = self._client
        for signal, _, metres, state in client.vehicle.getNextTLS(vehicle)[:1]:
            if metres - speed * client.dt > self._setting(vehicle, "device.glosa.range"):
                return False
            if speed < self._setting(vehicle, "device.glosa.min-speed") - _PRINTED:
                return False
            return state not in "Gg" or metres > speed * (client.sumo.trafficlight.getNextSwitch(signal) - time)
        return False

    def _near_blue_lights(self, fleet: Fleet, survey: Survey) -> list[int]:
        """A blue light halts the vehicles that would cross its way."""
        api, rows = self._client.vehicle, list[int]()
        if self._equipped["bluelight"]:
            places = np.array(self._client.get("getPosition", fleet.ids))
            for vehicle in self._equipped["bluelight"]:
                closing = (survey.speed + max(api.getSpeed(vehicle), 0.0)) * self._client.dt
                distance = np.hypot(*(places - api.getPosition(vehicle)).T)
                near = distance - closing < self._setting(vehicle, "device.bluelight.reactiondist")
                rows += near.nonzero()[0].tolist()
        return rows

    def _setting(self, vehicle: str, key: str) -> float:
        """The vehicle's own, or else its type's, or else SUMO's option."""
        client = self._client
        of_type = client.sumo.vehicletype.getParameter(client.vehicle.getTypeID(vehicle), key)
        return float(self._own_settings.get(vehicle, key) or of_type or client.simulation.getOption(key))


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
