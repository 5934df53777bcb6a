"""Starting SUMO, and closing it whatever happens."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.installation import binary, check_display, libsumo_obstacle

BACKENDS = ("libsumo", "traci")
SEE_ABOVE = "see its message above."
# A process started with this does not get the terminal's Ctrl-C, and can be closed in order.
SHIELDED: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
}
_STDOUT, _STDERR = 1, 2
_CLOSING_TIME = 30.0  # s that SUMO gets to finish its files


def is_sumo_error(error: BaseException) -> bool:
    # By name, since libsumo and traci each have these classes, and importing one replaces the other's.
    return type(error).__name__ in ("TraCIException", "FatalTraCIError")


def window_was_closed(connection: Any, error: BaseException) -> bool:
    """Whether sumo-gui broke the connection by ending in good order."""
    if not (is_sumo_error(error) or isinstance(error, ConnectionError)):
        return False
    with suppress(subprocess.TimeoutExpired):
        return bool(connection.sumo_process.wait(_CLOSING_TIME) == 0)
    return False


@contextmanager
def session(arguments: Sequence[str], backend: str = "libsumo", gui: bool = False) -> Iterator[Any]:
    """Yield a running SUMO. Everything that it prints goes to standard error."""
    over_socket = gui or backend == "traci" or libsumo_obstacle()
    with _stdout_to_stderr():
        try:
            with _over_socket(arguments, gui) if over_socket else _in_process(arguments) as sumo:
                yield sumo
        except Exception as error:
            if not (is_sumo_error(error) or isinstance(error, ConnectionError)):
                raise
            cause = str(error).strip()
            unspecific = cause in ("", "Process Error", "Connection closed by SUMO.")
            raise SumoAnnError(f"SUMO failed: {SEE_ABOVE if unspecific else cause}") from error


@contextmanager
def _in_process(arguments: Sequence[str]) -> Iterator[Any]:
    libsumo = importlib.import_module("libsumo")
    if libsumo.isLoaded():
        raise SumoAnnError("libsumo already runs a simulation in this process. Close it first.")
    try:
        libsumo.start(["sumo", *arguments])
        yield libsumo
    finally:
        if libsumo.isLoaded():
            libsumo.close()


@contextmanager
def _over_socket(arguments: Sequence[str], gui: bool) -> Iterator[Any]:
    from sumolib.miscutils import getFreeSocketPort
    from traci.connection import Connection

    if gui:
        check_display()
    port = getFreeSocketPort()
    process = subprocess.Popen(
        [binary("sumo-gui" if gui else "sumo"), *arguments, "--remote-port", str(port)],
        stdin=subprocess.DEVNULL,
        stdout=_STDERR,
        **SHIELDED,
    )
    connection = None
    try:
        while connection is None:
            if process.poll() is not None:
                raise SumoAnnError(f"SUMO failed: {SEE_ABOVE}")
            try:
                connection = Connection("127.0.0.1", port, process, None, False)
            except OSError:
                time.sleep(0.02)
        connection.sumo_process = process
        connection.getVersion()  # returns once the scenario is loaded
        yield connection
    except KeyboardInterrupt:
        process.kill()  # a paused sumo-gui would not answer the request to close
        raise
    finally:
        if connection is not None:
            with suppress(Exception):  # SUMO may be gone already
                connection.close(wait=False)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_CLOSING_TIME)
        process.kill()
        process.wait()


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """At the level of the descriptor, which SUMO's C++ writes to."""
    sys.stdout.flush()
    saved = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, _STDOUT)
        os.close(saved)


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C, Ctrl-Break or SIGTERM into an event, so that a step is never left half done."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    names = ("SIGINT", "SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
