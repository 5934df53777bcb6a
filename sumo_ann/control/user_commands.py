"""What a script's own commands mean for the vehicles under a controller."""

import math
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.perception import Scene
from sumo_ann.control.takeover import Takeover
from sumo_ann.simulator.client import Client

_FOR_A_TIME = ("slowDown", "setAcceleration")
_FOR_A_STEP = ("moveToXY", "moveTo", "setPreviousSpeed")  # the model's command was meant for another place or speed
_SAME_TIME = 1e-4  # s
_GAP_TOLERANCE = 0.1  # m by which SUMO lets an opened gap fall short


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
            self._until = {vehicle: end for vehicle, end in self._until.items() if time < end + _SAME_TIME}
        if not self._gaps_until:
            return self._until.keys()
        self._gaps_until = {vehicle: end for vehicle, end in self._gaps_until.items() if time < end + _SAME_TIME}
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
