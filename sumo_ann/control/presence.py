"""Keeping the fleet in step with the vehicles that enter, stop, teleport, change type and leave.

A step costs in proportion to what has changed. Once a second, every vehicle is looked at.
"""

from collections.abc import Collection, Sequence

from sumo_ann.control.assignment import Assignment
from sumo_ann.control.devices import Devices
from sumo_ann.control.fleet import Fleet
from sumo_ann.control.selection import base_type, is_car
from sumo_ann.control.takeover import Takeover
from sumo_ann.control.user_commands import UserCommands
from sumo_ann.simulator.client import Client

_STOPPED = 0b11  # stop-state bits: at a scheduled stop, or parked
_HALTED = 0.2  # m/s, with a margin on SUMO's 0.1
_SWEEP_INTERVAL = 1.0  # s


class Presence:
    def __init__(
        self, client: Client, fleet: Fleet, assignment: Assignment, takeover: Takeover, user: UserCommands
    ) -> None:
        self._client, self.fleet, self._takeover, self._user = client, fleet, takeover, user
        self._assignment = assignment
        self.everyone: tuple[str, ...] = ()  # controlled or not
        self.devices = Devices(client)
        self._released: set[str] = set()  # by the user
        self._present: set[str] = set()  # `everyone`, as a set
        self._types: dict[str, str] = {}  # every vehicle in the network, teleporting or not -> its type's full id
        self._chosen: dict[str, bool] = {}  # the vehicles that a model of ours drives when it can -> is it a car
        self._waiting: set[str] = set()  # chosen, and not in the fleet
        self._contested: set[str] = set()  # chosen, and held by another controller
        self._teleporting: set[str] = set()
        self._taken_back: set[str] = set()
        self._next_sweep = 0.0

    @property
    def others(self) -> list[str]:
        """The vehicles on the road that are not in the fleet."""
        return list(self._present.difference(self.fleet.ids)) if len(self.fleet) < len(self.everyone) else []

    def update(self, time: float, wrecks: Collection[str] = ()) -> None:
        """Leave in the fleet exactly the chosen vehicles that are on a lane and neither at a stop nor crashed."""
        client, fleet = self._client, self.fleet
        unknown = [vehicle for vehicle in self._register() if vehicle not in self._types]
        unknown += self._replaced()
        if returning := self._taken_back & self._present:
            self._taken_back -= returning
            self._drop(returning)
            unknown += returning.difference(unknown)
        suspects = []
        if time >= self._next_sweep:
            self._next_sweep = time + _SWEEP_INTERVAL
            unknown += self._retyped()
            self._takeover.refresh(fleet, self._types)
            self._waiting |= self._contested
            self._contested.clear()
            # SUMO does not announce a stop that begins between two steps, which only a halted vehicle's can.
            suspects = fleet.names((fleet.speed < _HALTED).nonzero()[0])
        suspects += [name for name in client.simulation.getStopStartingVehiclesIDList() if name in self._present]
        self._consider(sorted(unknown))
        waiting = (self._waiting & self._present) - self._released
        suspects += waiting
        states = client.get("getStopState", suspects)
        stopped = {name for name, state in zip(suspects, states, strict=True) if state & _STOPPED}.union(wrecks)
        self._rest(sorted(stopped & fleet.row.keys(), key=fleet.row.__getitem__))
        if ready := waiting - stopped:  # in the order in which they were chosen
            self._take(list(ready) if len(ready) == 1 else list(filter(ready.__contains__, self._chosen)))

    def release(self, vehicle: str) -> None:
        self._released.add(vehicle)
        self._taken_back.discard(vehicle)
        self._rest([vehicle] if vehicle in self.fleet.row else [])
        self._assignment.withdraw([vehicle])

    def take_back(self, vehicle: str) -> None:
        if vehicle in self._released:
            self._released.discard(vehicle)
            self._taken_back.add(vehicle)

    def start_afresh(self) -> None:
        """After `release_all`, for a loaded state, whose vehicles are new whatever their ids."""
        self._leave(set(self._types))
        self._released.clear()
        self._taken_back.clear()
        self.everyone, self._present, self._teleporting, self._next_sweep = (), set(), set(), 0.0

    def release_all(self) -> None:
        self._register()
        self._rest(list(self.fleet.ids))
        self._takeover.min_gaps.restore()
        self._assignment.withdraw(list(self._types))

    def _register(self) -> set[str]:
        """Let go of the vehicles that have left the road, and return those that have come onto it."""
        listed, came = self._client.link.vehicles(self.everyone), set()
        missing = self._teleporting
        if listed != self.everyone:
            present = set(listed)
            came, missing = present - self._present, (self._present | missing) - present
            self.everyone, self._present = listed, present
        self._teleporting = missing.intersection(self._client.vehicle.getTeleportingIDList()) if missing else set()
        if missing:
            gone = missing - self._teleporting
            self._leave(gone)
            self._rest(sorted(vehicle for vehicle in self._teleporting if vehicle in self.fleet.row))
        return came

    def _replaced(self) -> list[str]:
        """New vehicles under known ids: removed, and added again."""
        departed = self._client.simulation.getDepartedIDList()
        if ids := [name for name in departed if name in self._types and name in self._present]:
            self._leave(set(ids))
        return ids

    def _leave(self, ids: set[str]) -> None:
        self._drop(ids)
        self._assignment.forget(ids)
        self._taken_back -= ids
        self._released -= ids
        self._user.forget(ids)
        self._takeover.losses.forget(ids)
        self.devices.leave(ids)

    def _retyped(self) -> list[str]:
        """Vehicles whose type was changed, by the user or a calibrator, count as new."""
        changed = []
        for vehicle, new in self._client.link.retyped(self.everyone, self._types).items():
            old, self._types[vehicle] = self._types[vehicle], new
            if base_type(new, vehicle) != base_type(old, vehicle):
                if vehicle in self.fleet.row:
                    self._rest([vehicle])
                self._drop({vehicle})
                changed.append(vehicle)
        return changed

    def _drop(self, ids: set[str]) -> None:
        """Without a word to SUMO."""
        self._takeover.forget(self.fleet, [vehicle for vehicle in ids if vehicle in self.fleet.row])
        self._waiting -= ids
        self._contested -= ids
        for vehicle in ids:
            self._types.pop(vehicle, None)
            self._chosen.pop(vehicle, None)

    def _consider(self, ids: Sequence[str]) -> None:
        getters = ("getTypeID", "getVehicleClass", "getLength", "getShapeClass") if ids else ()
        self.devices.enter(ids)
        for vehicle, type_id, vehicle_class, length, shape in zip(
            ids, *(self._client.get(getter, ids) for getter in getters), strict=True
        ):
            self._types[vehicle], car = type_id, is_car(vehicle_class, length, shape)
            if vehicle in self._released:
                continue
            self._types[vehicle], ours = self._assignment.assign(vehicle, type_id, car)
            if ours:
                self._chosen[vehicle] = car
                self._waiting.add(vehicle)

    def _rest(self, ids: list[str]) -> None:
        if ids:
            self._takeover.hand_back(self.fleet, ids, self._user.lasting(self._client.simulation.getTime()))
            self._waiting.update(ids)

    def _take(self, ids: Sequence[str]) -> None:
        self._waiting.difference_update(ids)
        free = []
        for vehicle in ids:
            if self._assignment.contested(vehicle):
                self._contested.add(vehicle)
            else:
                free.append(vehicle)
        if free:
            cars, models = map(self._chosen.__getitem__, free), map(self._assignment.begin, free)
            self._takeover.take(self.fleet, free, list(cars), list(models))
