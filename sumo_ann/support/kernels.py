"""The optional compiled modules. Everything works without them, more slowly."""

import importlib
import os
import sys
from typing import Any, NamedTuple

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
