"""What a script's own commands mean for the vehicles under a controller."""

import math
from collections.abc import Collection, Iterable
from typing import Any

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.takeover import Takeover
from sumo_ann.simulator.client import Client

_FOR_A_TIME = ("slowDown", "setAcceleration")
_SAME_TIME = 1e-4  # s


class UserCommands:
    def __init__(self, client: Client, fleet: Fleet, takeover: Takeover, hold_speed: bool) -> None:
        self._client, self._fleet, self._takeover, self._hold_speed = client, fleet, takeover, hold_speed
        self._until: dict[str, float] = {}  # vehicle -> when the last step of its command begins, s

    def before(self, command: str, arguments: tuple[Any, ...]) -> None:
        """Get out of the way of a command on the speed, so that it acts as in plain SUMO."""
        if command in (*_FOR_A_TIME, "moveToXY") or (command == "setSpeed" and float(arguments[1]) >= 0):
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
        elif command == "setSpeedMode":
            self._takeover.adopt_speed_mode(self._fleet, arguments[0], int(arguments[1]))
        elif command == "setParameter":
            self._takeover.adopt_parameter(self._fleet, arguments[0], arguments[1], str(arguments[2]))

    def lasting(self, time: float) -> Collection[str]:
        """The vehicles whose command covers the step that begins now."""
        if self._until:
            self._until = {vehicle: end for vehicle, end in self._until.items() if time < end + _SAME_TIME}
        return self._until.keys()

    def forget(self, ids: Iterable[str]) -> None:
        for vehicle in ids if self._until else ():
            self._until.pop(vehicle, None)
