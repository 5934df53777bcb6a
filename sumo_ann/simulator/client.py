"""Reading and writing one variable for many vehicles through either SUMO client, and hearing a script's commands."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial, wraps
from itertools import repeat
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from traci import constants as tc

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.simulator.installation import OLDEST_TO_ATTACH, check_release
from sumo_ann.simulator.link.in_process import in_process_link
from sumo_ann.simulator.link.pipeline import Pipeline
from sumo_ann.simulator.link.plain import PlainLink

_ATTRIBUTE = "_sumo_ann_tap"
_VEHICLE_COMMANDS = {
    tc.VAR_SPEED: "setSpeed",
    tc.CMD_SLOWDOWN: "slowDown",
    tc.VAR_ACCELERATION: "setAcceleration",
    tc.MOVE_TO_XY: "moveToXY",
    tc.VAR_MOVE_TO: "moveTo",
    tc.VAR_PREV_SPEED: "setPreviousSpeed",
    tc.CMD_OPENGAP: "openGap",
    tc.VAR_SPEEDSETMODE: "setSpeedMode",
    tc.VAR_PARAMETER: "setParameter",
}
_STATE_COMMANDS = {tc.CMD_SAVE_SIMSTATE: "saveState", tc.CMD_LOAD_SIMSTATE: "loadState"}
_KEYWORDS = ("vehID", "newTimeHeadway", "newSpaceHeadway", "duration", "changeRate")  # that a listener reads, in order
RESTARTS = ("load", "start", "close")


class Listener(Protocol):
    def before(self, command: str, arguments: tuple[Any, ...]) -> None: ...

    def after(self, command: str, arguments: tuple[Any, ...]) -> None: ...


class Tap:
    """One for each connection. `arguments` are those of the client's method, in order.

    Hears the commands that a script sends to SUMO, which offers no way to ask for them afterwards.

    It sits below the clients' public methods, so it hears a command however the script got hold of the method. It
    passes every command on unchanged, and is removed with its last listener.
    """

    @staticmethod
    def of(sumo: Any) -> "Tap":
        host = getattr(sumo, "_libsumo", None) or getattr(sumo, "_libtraci", None) or sumo
        if not hasattr(host, _ATTRIBUTE):
            setattr(host, _ATTRIBUTE, Tap(host))
        return getattr(host, _ATTRIBUTE)

    def __init__(self, host: Any) -> None:
        self._host = host
        self._originals: dict[str, Callable[..., Any]] = {}
        self._muted = False
        self.listeners: list[Any] = []

    def add(self, listener: Listener) -> None:
        if not self.listeners:
            self._wrap("_sendCmd", self._on_socket)
            for command in (*_VEHICLE_COMMANDS.values(), "deactivateGapControl"):  # over the socket, an openGap
                self._wrap(f"vehicle_{command}", partial(self._in_process, command))
            for command in (*_STATE_COMMANDS.values(), *RESTARTS):
                self._wrap(f"simulation_{command}", partial(self._in_process, command))
        self.listeners.append(listener)

    def remove(self, listener: Listener) -> None:
        if listener in self.listeners:
            self.listeners.remove(listener)
        while self._originals and not self.listeners:
            setattr(self._host, *self._originals.popitem())

    @contextmanager
    def muted(self) -> Iterator[None]:
        """For the listeners' own commands."""
        before, self._muted = self._muted, True
        try:
            yield
        finally:
            self._muted = before

    def _wrap(self, name: str, handler: Callable[..., Any]) -> None:
        if original := getattr(self._host, name, None):
            self._originals[name] = original
            setattr(self._host, name, wraps(original)(partial(handler, original)))

    def _in_process(self, command: str, send: Callable[..., Any], *arguments: Any, **named: Any) -> Any:
        in_order = (*arguments, *(named[name] for name in _KEYWORDS if name in named))
        return self._announce(command, in_order, partial(send, *arguments, **named))

    def _on_socket(self, send: Callable[..., Any], kind: int, variable: Any, name: Any, *rest: Any) -> Any:
        command, arguments = None, rest[1:]  # the first of the rest is traci's format
        if kind == tc.CMD_SET_VEHICLE_VARIABLE and (command := _VEHICLE_COMMANDS.get(variable)):
            arguments = (name, *arguments[rest[0].startswith("t") :])  # a compound begins with its length
        elif kind == tc.CMD_SET_SIM_VARIABLE:
            command = _STATE_COMMANDS.get(variable)
        elif kind == tc.CMD_LOAD:
            command = "load"
        if command is None:
            return send(kind, variable, name, *rest)
        return self._announce(command, arguments, partial(send, kind, variable, name, *rest))

    def _announce(self, command: str, arguments: tuple[Any, ...], send: Callable[[], Any]) -> Any:
        if self._muted:
            return send()
        with self.muted():
            for listener in list(self.listeners):
                listener.before(command, arguments)
            answer = send()
            for listener in list(self.listeners):
                listener.after(command, arguments)
        return answer


class Client:
    """Wraps the `traci` or `libsumo` module, or a traci connection."""

    def __init__(self, sumo: Any) -> None:
        if not (hasattr(sumo, "vehicle") and hasattr(sumo, "addStepListener")):
            raise SumoAnnError("attach needs the traci or libsumo module, or a traci connection.")
        try:
            self.dt: float = sumo.simulation.getDeltaT()
            sumo.vehicle.getIDCount()  # libsumo answers the first even with nothing loaded
        except Exception as error:
            raise SumoAnnError(f"Start SUMO before attaching a model ({error}).") from error
        check_release(sumo.getVersion()[1].removeprefix("SUMO "), OLDEST_TO_ATTACH, "Attach to a newer one.")
        # The traci module follows `traci.switch`; a controller must stay with its own simulation.
        self.sumo = getattr(sumo.vehicle, "_connection", None) or sumo
        self.vehicle = self.sumo.vehicle
        self.simulation = self.sumo.simulation
        self.in_process = not hasattr(self.vehicle, "_connection")
        self.has_sublanes = float(self.simulation.getOption("lateral-resolution")) > 0
        self.lane_length: Callable[[str], float] = cache(self.sumo.lane.getLength)  # m
        if self.in_process:
            self.link = in_process_link(self.sumo)
        else:
            self.link = Pipeline(self.sumo) if Pipeline.suits(self.sumo) else PlainLink(self.vehicle)
        self.each = self.link.each
        self.tap = Tap.of(self.sumo)

    def __getattr__(self, domain: str) -> Any:
        """`lane`, `edge` and the rest, so that an input's `from_sumo` can use this as it would use traci."""
        return getattr(object.__getattribute__(self, "sumo"), domain)

    def files(self, *options: str) -> list[Path]:
        """The input files under these options. Those of a SUMO on another machine are out of reach, and left out."""
        names = ",".join(map(self.simulation.getOption, options)).split(",")
        return [path for name in names if (path := Path(name.strip())).is_file()]

    def get(self, method: str, ids: Sequence[str], *arguments: Any) -> list[Any]:
        """Like `each`, with the same arguments for all."""
        return self.each(method, ids, *map(repeat, arguments))

    def numbers(self, method: str, ids: Sequence[str]) -> Array:
        return np.array(self.each(method, ids), dtype=float)
