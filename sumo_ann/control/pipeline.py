"""Many TraCI commands in one socket message. The only module that touches traci's internals.

The protocol allows it, but traci waits for an answer after every command. Here traci's own
methods encode and decode, and only the waiting is replaced.
"""

import copy
import struct
from collections.abc import Iterable, Sequence
from typing import Any

_LONG_COMMAND = 255  # bytes; a longer command gives its length as an integer
_NEEDED = ("_socket", "_lock", "_pack", "_recvExact")


class Pipeline:
    @staticmethod
    def suits(connection: Any) -> bool:
        """Whether this is a socket connection of the known build. Tracing needs every call made singly."""
        return (
            all(hasattr(connection, name) for name in _NEEDED)
            and hasattr(connection.vehicle, "_retValFunc")
            and getattr(connection, "_traceFile", None) is None
        )

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._commands: list[bytes] = []
        self._reads: list[int | None] = []  # the variable that each command asks for, if any
        self._recorder = copy.copy(connection.vehicle)
        self._recorder._getUniversal = self._record_get
        self._recorder._setCmd = self._record_set

    def each(self, method: str, ids: Sequence[str], *columns: Iterable[Any]) -> list[Any]:
        from traci.domain import _parse
        from traci.exceptions import FatalTraCIError, TraCIException

        self._commands, self._reads = [], []
        record = getattr(self._recorder, method)
        for arguments in zip(ids, *columns, strict=False):
            record(*arguments)
        message = b"".join(self._commands)
        connection = self._connection
        with connection._lock:
            if connection._socket is None:
                raise FatalTraCIError("Connection already closed.")
            connection._socket.sendall(struct.pack("!i", len(message) + 4) + message)
            answer = connection._recvExact()
        if answer is None:
            raise FatalTraCIError("Connection closed by SUMO.")
        values = []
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

    def _record_get(self, variable: int, vehicle: str = "", layout: str = "", *values: Any) -> None:
        self._record(self._recorder._cmdGetID, variable, vehicle, layout, values)
        self._reads.append(variable)

    def _record_set(self, variable: int, vehicle: str, layout: str = "", *values: Any) -> None:
        self._record(self._recorder._cmdSetID, variable, vehicle, layout, values)
        self._reads.append(None)

    def _record(self, command: int, variable: int, vehicle: str, layout: str, values: Sequence[Any]) -> None:
        name = vehicle.encode()
        body = struct.pack("!BBi", command, variable, len(name)) + name
        if layout:
            body += self._connection._pack(layout, *values)
        short = len(body) + 1 <= _LONG_COMMAND
        self._commands.append((bytes([len(body) + 1]) if short else struct.pack("!Bi", 0, len(body) + 5)) + body)
