"""SUMO's devices that set a vehicle's speed. A command would cancel theirs, so none is sent while they are at work."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey
from sumo_ann.support.vehicle_parameters import VehicleParameters

_DEVICES = ("bluelight", "driverstate", "elecHybrid", "fcd-replay", "friction", "glosa", "toc")
_KEYS = [f"has.{device}.device" for device in _DEVICES]
_TAKEOVER_STATES = ("PREPARING_TOC", "MRM")
_EMPTY_BATTERY = 0.005  # of its capacity
_PRINTED = 0.01  # TraCI gives a device's figures with two decimals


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
