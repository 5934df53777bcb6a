"""Keeping the fleet in step with the vehicles that enter, stop, teleport, change type and leave."""

import warnings
from collections.abc import Iterable, Sequence

from sumo_ann.control.client import Client
from sumo_ann.control.fleet import Fleet
from sumo_ann.control.selection import Selection, base_type, is_car
from sumo_ann.control.takeover import SPEED_MODE, Takeover

_STOPPED = 0b11  # stop-state bits: at a scheduled stop, or parked
_TYPE_CHECK_INTERVAL = 1.0  # s


class Roster:
    def __init__(self, client: Client, selection: Selection, takeover: Takeover) -> None:
        self._client, self._selection, self._takeover = client, selection, takeover
        self.fleet = Fleet()
        self.everyone: tuple[str, ...] = ()  # controlled or not
        self.controlled_vehicles = 0
        self.has_action_steps = False  # a type with action steps makes SUMO ballistic, whatever its option says
        self._types: dict[str, str] = {}  # every vehicle in the network -> its type
        self._chosen: dict[str, bool] = {}  # the vehicles that the model drives when it can -> is it a car
        self._counted: set[str] = set()
        self._next_type_check = 0.0

    def update(self, time: float, wrecks: Iterable[str] = ()) -> None:
        """Leave in the fleet exactly the chosen vehicles that are on a lane and neither at a stop nor crashed."""
        client, fleet = self._client, self.fleet
        listed = self.everyone = client.vehicle.getIDList()
        present = set(listed)
        self._drop(present)
        if time >= self._next_type_check:
            self._next_type_check = time + _TYPE_CHECK_INTERVAL
            self._reconsider([vehicle for vehicle in listed if vehicle in self._types])
        self._consider([vehicle for vehicle in listed if vehicle not in self._types])
        chosen = [vehicle for vehicle in self._chosen if vehicle in present]
        states = client.get("getStopState", chosen)
        stopped = {vehicle for vehicle, state in zip(chosen, states, strict=True) if state & _STOPPED}.union(wrecks)
        resting = [vehicle for vehicle in fleet.ids if vehicle in stopped or vehicle not in present]
        self._takeover.hand_back(fleet, resting)
        self._take([vehicle for vehicle in chosen if vehicle not in fleet.row and vehicle not in stopped])

    def release_all(self) -> None:
        self._drop(set(self._client.vehicle.getIDList()))
        self._takeover.hand_back(self.fleet, list(self.fleet.ids))
        self._takeover.restore_types()

    def _drop(self, present: set[str]) -> None:
        missing = self._types.keys() - present
        if not missing:
            return
        gone = missing.difference(self._client.vehicle.getTeleportingIDList())
        self._takeover.forget(self.fleet, [vehicle for vehicle in gone if vehicle in self.fleet.row])
        for vehicle in gone:
            del self._types[vehicle]
            self._chosen.pop(vehicle, None)
            self._counted.discard(vehicle)

    def _reconsider(self, ids: Sequence[str]) -> None:
        """Vehicles whose type was changed, by the user or a calibrator, count as new."""
        for vehicle, type_id in zip(ids, self._client.get("getTypeID", ids), strict=True):
            if base_type(type_id, vehicle) != self._types[vehicle]:
                if vehicle in self.fleet.row:
                    self._takeover.hand_back(self.fleet, [vehicle])
                del self._types[vehicle]
                self._chosen.pop(vehicle, None)

    def _consider(self, ids: Sequence[str]) -> None:
        getters = ("getTypeID", "getVehicleClass", "getLength", "getShapeClass", "getActionStepLength")
        for vehicle, type_id, vehicle_class, length, shape, action_step in zip(
            ids, *(self._client.get(getter, ids) for getter in getters), strict=True
        ):
            self._types[vehicle] = base_type(type_id, vehicle)
            self.has_action_steps |= action_step > self._client.dt + 1e-6
            car = is_car(vehicle_class, length, shape)
            if self._selection.takes(vehicle, type_id, car):
                self._chosen[vehicle] = car

    def _take(self, ids: Sequence[str]) -> None:
        free = []
        for vehicle, mode in zip(ids, self._client.get("getSpeedMode", ids), strict=True):
            if mode == SPEED_MODE:
                warnings.warn("Two controllers chose the same vehicles; the first keeps them.", stacklevel=1)
                del self._chosen[vehicle]
            else:
                free.append(vehicle)
        if free:
            types = self._client.get("getTypeID", free)
            self._takeover.take(self.fleet, free, types, [self._chosen[vehicle] for vehicle in free])
            self.controlled_vehicles += len(set(free) - self._counted)
            self._counted.update(free)
