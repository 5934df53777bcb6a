"""The parts that may or may not be installed: the compiled kernels, and other packages' plugins."""

import importlib
import os
import sys
from contextlib import redirect_stdout
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple

from sumo_ann.errors import SumoAnnError

NO_KERNELS = "SUMO_ANN_NO_KERNELS"  # an environment variable
MACHINE, CALLS = "sumo_ann.models.compiled._machine", "sumo_ann.simulator.link._calls"
ON = "on"


class KernelUse(NamedTuple):
    """Each is ON, or says why not."""

    calls: str = "off: no vehicle was under the controller"
    machine: str = calls


def in_use() -> bool:
    """The machine speaks for both: they are built together, and only it rounds differently."""
    return kernel(MACHINE) is not None


def kernel(name: str) -> Any:
    """None if it was not compiled, or is switched off."""
    try:
        return None if os.environ.get(NO_KERNELS) else importlib.import_module(name)
    except ImportError:
        return None


def availability(name: str) -> str:
    """ON, or why `kernel` gives nothing."""
    if kernel(name) is not None:
        return ON
    if os.environ.get(NO_KERNELS):
        return f"off: {NO_KERNELS} is set"
    if sys.platform != "linux":
        return "off: it is built on Linux only"
    return "off: it was not compiled; install g++, and then sumo-ann again"


def kernel_warnings() -> list[str]:
    if in_use():
        return []
    reason = availability(MACHINE).removeprefix("off: ")
    return [f"The compiled kernels are off ({reason}). Without them, a run takes about twice as long."]


class Plugin(NamedTuple):
    entry: EntryPoint

    def load(self) -> Any:
        try:
            with redirect_stdout(sys.stderr):  # standard output may be meant for JSON alone
                return self.entry.load()
        except (Exception, SystemExit) as error:
            raise SumoAnnError(
                f"Cannot load '{self.entry.name}' ({self.entry.value}) of {self.entry.group}: "
                f"{type(error).__name__}: {error}"
            ) from error


def plugins(group: str) -> dict[str, Plugin]:
    return {entry.name: Plugin(entry) for entry in entry_points(group=group)}
