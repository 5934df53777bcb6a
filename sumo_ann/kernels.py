"""The optional compiled modules. Everything works without them, more slowly."""

import importlib
import os
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

NO_KERNELS = "SUMO_ANN_NO_KERNELS"  # an environment variable


def in_use() -> bool:
    """Whether all were compiled, and are not switched off."""
    sources = Path(__file__).parent.glob("*/*/*.cpp")
    built = all(any(source.with_suffix(suffix).exists() for suffix in EXTENSION_SUFFIXES) for source in sources)
    return built and not os.environ.get(NO_KERNELS)


def kernel(name: str) -> Any:
    """None if it was not compiled, or is switched off."""
    try:
        return None if os.environ.get(NO_KERNELS) else importlib.import_module(name)
    except ImportError:
        return None
