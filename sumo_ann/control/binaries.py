"""Finding SUMO's programs and library, and explaining why they do not start."""

import ctypes
import importlib
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from sumo_ann.errors import SumoAnnError

_INSTALL_LINES = (
    "  Debian, Ubuntu: sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1\n"
    "  Fedora, RHEL:   sudo dnf install mesa-libGL libX11 libXext libXrender libatomic"
)


def binary(name: str) -> str:
    """The program from the eclipse-sumo package, so that it matches libsumo whatever SUMO_HOME says."""
    try:
        folder = str(Path(importlib.import_module("sumo").SUMO_HOME) / "bin")
    except (ImportError, AttributeError):
        folder = None
    path = shutil.which(name, path=folder)
    if path is None:
        raise SumoAnnError(f"Cannot find SUMO's '{name}'. Install it with: pip install eclipse-sumo")
    return path


def import_libsumo() -> Any:
    try:
        return importlib.import_module("libsumo")
    except ImportError as error:
        check_libraries(str(error))
        raise SumoAnnError(f"Cannot load libsumo ({error}). Install it, or use --backend traci.") from error


def check_display() -> None:
    if sys.platform != "linux":
        return
    advice, name = "Leave out --gui, or use xvfb-run.", os.environ.get("DISPLAY")
    if not name:
        raise SumoAnnError(f"sumo-gui needs a display, and DISPLAY is not set. {advice}")
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    # It stays open: an X server resets when its last client leaves, and would turn sumo-gui away meanwhile.
    if not x11.XOpenDisplay(None):
        raise SumoAnnError(f"sumo-gui needs a display, and cannot open DISPLAY={name}. {advice}")


def check_libraries(message: str) -> None:
    """Raise with the install line if a loader's message says that a system library is missing."""
    if match := re.search(r"(\S+): cannot open shared object file", message):
        raise SumoAnnError(f"SUMO needs the system library {match[1]}. Install it:\n{_INSTALL_LINES}")
