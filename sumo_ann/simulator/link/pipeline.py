"""Many TraCI commands in one socket message. Only this module and the tap touch traci's internals.

The protocol allows it, but traci waits for an answer after every command. Here traci's own
methods encode and decode, and only the waiting is replaced. What is sent for every vehicle in
every step is packed and unpacked directly.
"""

import copy
import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from traci import constants as tc

from sumo_ann.models.base import Array
from sumo_ann.simulator.link.plain import LEFT, LOOK_AHEAD, RIGHT, PlainLink, RollCall, Survey, changes, to_send

_LONG_COMMAND = 255  # bytes; a longer command gives its length as an integer
_NEEDED = ("_socket", "_lock", "_pack", "_recvExact")
_DOUBLE = struct.Struct("!d")
_ACCEPTED = 7  # bytes of the status that opens the answer to a command that succeeded
_NUMBERS = (tc.VAR_SPEED, tc.VAR_ACCELERATION, tc.VAR_MINGAP, tc.VAR_ALLOWED_SPEED, tc.VAR_LANEPOSITION)
# The variables of a survey and their arguments. The leader and the lane come last, as their lengths vary.
_SURVEY = (
    *((variable, b"") for variable in _NUMBERS),
    *((tc.CMD_CHANGELANE, struct.pack("!Bi", tc.TYPE_INTEGER, side)) for side in (LEFT, RIGHT)),
    (tc.VAR_LEADER, struct.pack("!Bd", tc.TYPE_DOUBLE, LOOK_AHEAD)),
    (tc.VAR_LANE_ID, b""),
)


def _command(kind: int, variable: int, vehicle: str, arguments: bytes) -> bytes:
    name = vehicle.encode()
    body = struct.pack("!BBi", kind, variable, len(name)) + name + arguments
    short = len(body) + 1 <= _LONG_COMMAND
    return (bytes([len(body) + 1]) if short else struct.pack("!Bi", 0, len(body) + 5)) + body


@cache
def _answer_layout(id_length: int) -> tuple[struct.Struct, struct.Struct]:
    """One vehicle's answers to a survey, if all are short: up to its leader's id, and from there to its lane's."""
    head = f"{_ACCEPTED + 7 + id_length + 1}x"  # the status, the command repeated, and the value's type
    to_leader = "!" + f"{head}d" * len(_NUMBERS) + f"{head}10xi" * 2 + f"{head}5xi"
    return struct.Struct(to_leader), struct.Struct(f"!xd{head}i")


class _Packed:
    """What is sent for one vehicle in every step."""

    def __init__(self, vehicle: str) -> None:
        self.survey = b"".join(_command(tc.CMD_GET_VEHICLE_VARIABLE, name, vehicle, rest) for name, rest in _SURVEY)
        self.to_leader, self.to_lane = _answer_layout(len(vehicle.encode()))
        speed = struct.pack("!Bd", tc.TYPE_DOUBLE, 0.0)
        self.set_speed = _command(tc.CMD_SET_VEHICLE_VARIABLE, tc.VAR_SPEED, vehicle, speed)[: -_DOUBLE.size]


class Pipeline(PlainLink):
    @staticmethod
    def suits(connection: Any) -> bool:
        """Whether this is a socket connection of the known build. Tracing needs every call made singly."""
        return (
            all(hasattr(connection, name) for name in _NEEDED)
            and hasattr(connection.vehicle, "_retValFunc")
            and getattr(connection, "_traceFile", None) is None
        )

    def __init__(self, connection: Any) -> None:
        super().__init__(connection.vehicle)
        self._connection = connection
        self._packed: dict[str, _Packed] = {}
        self._commands: list[bytes] = []
        self._reads: list[int | None] = []  # the variable that each command asks for, if any
        self._recorder = copy.copy(connection.vehicle)
        self._recorder._getUniversal = self._record_get
        self._recorder._setCmd = self._record_set

    def each(self, method: str, ids: Sequence[str], *columns: Iterable[Any]) -> list[Any]:
        from traci.domain import _parse
        from traci.exceptions import TraCIException

        if not ids:
            return []
        self._commands, self._reads = [], []
        record = getattr(self._recorder, method)
        for arguments in zip(ids, *columns, strict=False):
            record(*arguments)
        answer, values = self._exchange(b"".join(self._commands)), []
        for variable in self._reads:
            answer.readLength()
            _, failed = answer.read("!BB")
            description = answer.readString()
            if failed:
                raise TraCIException(description)
            if variable is not None:
                answer.readLength()
                answer.read("!BB")
                answer.readString()
                values.append(_parse(self._recorder._retValFunc, variable, answer))
        return values

    def roll_call(self, before: tuple[str, ...]) -> RollCall:
        listed = super().roll_call(before)
        if len(self._packed) > 2 * len(listed.everyone):
            self._packed.clear()  # most have left
        return listed

    def _survey(self, ids: list[str], leaders_before: Array, lanes_before: Array) -> Survey:
        packed = self._pack(ids)
        answer, at = self._exchange(b"".join([vehicle.survey for vehicle in packed]))._content, 0
        rows: list[float] = []
        leaders, lanes = [], []
        with suppress(struct.error, UnicodeDecodeError):
            for vehicle in packed:
                *numbers, left, right, length = vehicle.to_leader.unpack_from(answer, at)
                at += vehicle.to_leader.size
                leaders.append(answer[at : at + length].decode())
                at += length
                distance, length = vehicle.to_lane.unpack_from(answer, at)
                at += vehicle.to_lane.size
                lanes.append(answer[at : at + length].decode())
                at += length
                rows += *numbers, distance, left, right
            if at == len(answer):
                columns = np.array(rows).reshape(len(ids), -1).T.copy()
                return Survey._make([*columns, {}, changes(lanes, lanes_before)]).with_leaders(leaders, leaders_before)
        return super()._survey(ids, leaders_before, lanes_before)  # an error or a very long id has shifted the answers

    def _set_speeds(self, ids: list[str], speeds: Array) -> None:
        names, given = to_send(ids, speeds)
        commands = zip(self._pack(names), map(_DOUBLE.pack, given), strict=True)
        message = b"".join([vehicle.set_speed + value for vehicle, value in commands])
        if message and len(self._exchange(message)._content) != _ACCEPTED * len(names):
            super()._set_speeds(ids, speeds)  # to raise SUMO's error

    def _pack(self, ids: list[str]) -> list[_Packed]:
        known = self._packed
        return [known.get(vehicle) or known.setdefault(vehicle, _Packed(vehicle)) for vehicle in ids]

    def _exchange(self, message: bytes) -> Any:
        from traci.exceptions import FatalTraCIError

        connection = self._connection
        with connection._lock:
            if connection._socket is None:
                raise FatalTraCIError("Connection already closed.")
            connection._socket.sendall(struct.pack("!i", len(message) + 4) + message)
            answer = connection._recvExact()
        if answer is None:
            raise FatalTraCIError("Connection closed by SUMO.")
        return answer

    def _record_get(self, variable: int, vehicle: str = "", layout: str = "", *values: Any) -> None:
        self._record(self._recorder._cmdGetID, variable, vehicle, layout, values)
        self._reads.append(variable)

    def _record_set(self, variable: int, vehicle: str, layout: str = "", *values: Any) -> None:
        self._record(self._recorder._cmdSetID, variable, vehicle, layout, values)
        self._reads.append(None)

    def _record(self, command: int, variable: int, vehicle: str, layout: str, values: Sequence[Any]) -> None:
        arguments = self._connection._pack(layout, *values) if layout else b""
        self._commands.append(_command(command, variable, vehicle, arguments))
