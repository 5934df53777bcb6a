"""The optional compiled modules. Everything works without them, more slowly."""

import importlib
import os
from typing import Any

NO_KERNELS = "SUMO_ANN_NO_KERNELS"  # an environment variable
MACHINE, CALLS = "sumo_ann.models.compiled._machine", "sumo_ann.control.link._calls"


def in_use() -> bool:
    """The machine speaks for both: they are built together, and only it rounds differently."""
    return kernel(MACHINE) is not None


def kernel(name: str) -> Any:
    """None if it was not compiled, or is switched off."""
    try:
        return None if os.environ.get(NO_KERNELS) else importlib.import_module(name)
    except ImportError:
        return None
