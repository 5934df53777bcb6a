"""Keeping the fleet in step with the vehicles that enter, stop and leave, and with a script's own commands."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from sumo_ann.control.assignment import Assignment
from sumo_ann.control.devices import Devices
from sumo_ann.control.fleet import Fleet
from sumo_ann.control.perception import Scene
from sumo_ann.control.selection import base_type, is_car
from sumo_ann.control.takeover import Takeover
from sumo_ann.simulator.client import Client
from sumo_ann.support.units import SAME_TIME

_FOR_A_TIME = ("slowDown", "setAcceleration")
_FOR_A_STEP = ("moveToXY", "moveTo", "setPreviousSpeed")  # the model's command was meant for another place or speed
_GAP_TOLERANCE = 0.1  # m by which SUMO lets an opened gap fall short

_STOPPED = 0b11  # stop-state bits: at a scheduled stop, or parked
_HALTED = 0.2  # m/s, with a margin on SUMO's 0.1
_SWEEP_INTERVAL = 1.0  # s


class _Opening(NamedTuple):
    """An `openGap` that has yet to reach its gap."""

    time_gap: float  # s
    gap: float  # m
    duration: float  # s for which the gap is then kept
    grown: float  # s; when the gap that SUMO aims at has grown to its full size


class UserCommands:
    def __init__(self, client: Client, fleet: Fleet, takeover: Takeover, hold_speed: bool) -> None:
        self._client, self._fleet, self._takeover, self._hold_speed = client, fleet, takeover, hold_speed
        self._until: dict[str, float] = {}  # vehicle -> when the last step of its command begins, s
        self._openings: dict[str, _Opening] = {}
        self._gaps_until: dict[str, float] = {}  # likewise, for `openGap`, which other commands do not end

    def before(self, command: str, arguments: tuple[Any, ...]) -> None:
        """Get out of the way of a command on the speed, so that it acts as in plain SUMO."""
        if command in (*_FOR_A_TIME, *_FOR_A_STEP, "openGap") or (command == "setSpeed" and float(arguments[1]) >= 0):
            self._takeover.step_aside(self._fleet, arguments[0])

    def after(self, command: str, arguments: tuple[Any, ...]) -> None:
        """Remember a command that SUMO has accepted."""
        if command in _FOR_A_TIME:
            self._until[arguments[0]] = self._client.simulation.getTime() + float(arguments[2])
        elif command == "setSpeed" and float(arguments[1]) >= 0 and self._hold_speed:
            self._until[arguments[0]] = math.inf
        elif command == "setSpeed":
            self._until.pop(arguments[0], None)
            if float(arguments[1]) < 0:
                self._takeover.repeat_command(self._fleet, arguments[0])
        elif command == "deactivateGapControl" or (command == "openGap" and float(arguments[3]) < 0):
            self._openings.pop(arguments[0], None)
            self._gaps_until.pop(arguments[0], None)
        elif command == "openGap":
            self._open_gap(arguments[0], *map(float, arguments[1:5]))
        elif command == "setSpeedMode":
            self._takeover.adopt_speed_mode(self._fleet, arguments[0], int(arguments[1]))
        elif command == "setParameter":
            self._takeover.adopt_parameter(self._fleet, arguments[0], arguments[1], str(arguments[2]))

    def lasting(self, time: float) -> Collection[str]:
        """The vehicles whose command covers the step that begins now."""
        if self._until:
            self._until = {vehicle: end for vehicle, end in self._until.items() if time < end + SAME_TIME}
        if not self._gaps_until:
            return self._until.keys()
        self._gaps_until = {vehicle: end for vehicle, end in self._gaps_until.items() if time < end + SAME_TIME}
        return self._until.keys() | self._gaps_until.keys()

    def watch_gaps(self, scene: Scene, time: float) -> None:
        """The duration of an `openGap` begins when the gap is reached."""
        for vehicle, opening in list(self._openings.items()):
            if (row := self._fleet.row.get(vehicle)) is not None and time >= opening.grown:
                wanted = max(opening.time_gap * scene.survey.speed[row], opening.gap)
                if scene.leader.gap[row] - scene.survey.min_gap[row] > wanted - _GAP_TOLERANCE:
                    self._gaps_until[vehicle] = time + opening.duration
                    del self._openings[vehicle]

    def forget(self, ids: Iterable[str]) -> None:
        for vehicle in ids if self._until or self._gaps_until else ():
            for commands in (self._until, self._openings, self._gaps_until):
                commands.pop(vehicle, None)

    def _open_gap(self, vehicle: str, time_gap: float, gap: float, duration: float, rate: float) -> None:
        tau = self._client.vehicle.getTau(vehicle)
        if time_gap >= tau or time_gap == -1:  # SUMO ignores a shorter one, and -1 stands for the vehicle's own
            grown = self._client.simulation.getTime() + (1 / rate if rate > 0 else math.inf)
            self._openings[vehicle] = _Opening(max(time_gap, tau), gap, duration, grown)
            self._gaps_until[vehicle] = math.inf


class Presence:
    """A step costs in proportion to what has changed. Once a second, every vehicle is looked at."""

    def __init__(
        self, client: Client, fleet: Fleet, assignment: Assignment, takeover: Takeover, user: UserCommands
    ) -> None:
        self._client, self.fleet, self._takeover, self._user = client, fleet, takeover, user
        self._assignment = assignment
        self.everyone: tuple[str, ...] = ()  # controlled or not
        self.devices = Devices(client)
        self._released: set[str] = set()  # by the user
        self._present: set[str] = set()  # `everyone`, as a set
        self._others: set[str] = set()  # present, and not in the fleet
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
        return sorted(self._others)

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
        self._rest(sorted(vehicle for vehicle in stopped if vehicle in fleet.row))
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
        self.everyone, self._present, self._others, self._teleporting = (), set(), set(), set()
        self._next_sweep = 0.0

    def release_all(self) -> None:
        self._register()
        self._rest(list(self.fleet.ids))
        self._takeover.min_gaps.restore()
        self._assignment.withdraw(list(self._types))

    def _register(self) -> list[str]:
        """Let go of the vehicles that have left the road, and return those that have come onto it."""
        self.everyone, came, went = self._client.link.roll_call(self.everyone)
        for listed in (self._present, self._others):
            listed.difference_update(went)
            listed.update(came)
        missing = self._teleporting.difference(came).union(went)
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
            if vehicle in self.fleet.row:
                self.fleet.type_number[self.fleet.row[vehicle]] = -1
            if base_type(new, vehicle) != base_type(old, vehicle):
                if vehicle in self.fleet.row:
                    self._rest([vehicle])
                self._drop({vehicle})
                changed.append(vehicle)
        return changed

    def _drop(self, ids: set[str]) -> None:
        """Without a word to SUMO."""
        self._takeover.forget(self.fleet, [vehicle for vehicle in ids if vehicle in self.fleet.row])
        self._others |= ids & self._present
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
            self._others |= self._present.intersection(ids)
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
            self._others.difference_update(free)
