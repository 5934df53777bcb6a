"""The one SUMO that every command uses: finding its programs and its library, and explaining why they do not start.

The programs decide the version, since sumo-gui has no other form. libsumo stands in for them only if it is the same.
"""

import ctypes
import importlib
import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sumo_ann.errors import SumoAnnError

OLDEST, OLDEST_TO_ATTACH = (1, 20), (1, 18)
PACKAGES = ("eclipse-sumo", "libsumo", "traci", "sumolib")
PIP, HOME, PATH = "pip's eclipse-sumo", "SUMO_HOME", "the PATH"

_INSTALL_LINES = (
    "  Debian, Ubuntu: sudo apt-get install libgl1 libx11-6 libxext6 libxrender1 libatomic1\n"
    "  Fedora, RHEL:   sudo dnf install mesa-libGL libX11 libXext libXrender libatomic"
)


class Installation(NamedTuple):
    folder: Path  # of the programs
    source: str  # PIP, HOME or PATH
    version: str


def release(version: str) -> tuple[int, ...]:
    """(1, 20, 0) from 1.20.0, and from a development build's v1_20_0+0123-abcdef."""
    found = re.search(r"(\d+)[._](\d+)[._](\d+)", version)
    return tuple(map(int, found.groups())) if found else ()


def check_release(version: str, oldest: tuple[int, int], advice: str) -> None:
    if () < release(version) < oldest:
        raise SumoAnnError(f"SUMO {version} is too old: the oldest supported is {oldest[0]}.{oldest[1]}. {advice}")


def package_versions() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in PACKAGES}
    return {name: package.version for name, package in found.items() if package}


@cache
def installation() -> Installation:
    folder, source = _programs()
    version = package_versions().get("eclipse-sumo") if source == PIP else None  # quicker than asking the program
    found = Installation(folder, source, version or _ask_version(folder))
    other = "Unset SUMO_HOME, or point it to a newer one." if source == HOME else "Run: pip install -U eclipse-sumo"
    check_release(found.version, OLDEST, f"This one is in {folder}, from {source}. {other}")
    return found


def _programs() -> tuple[Path, str]:
    home, own = _home_programs(), _pip_programs()
    if home and not (own and home.samefile(own)):
        return home, HOME
    if own:
        importlib.import_module("sumo")  # it tells the programs where their schemas and projections are
        return own, PIP
    if program := shutil.which("sumo"):
        return Path(program).parent, PATH
    raise SumoAnnError("Cannot find SUMO. Run `pip install eclipse-sumo`, or install SUMO and set SUMO_HOME.")


def _program(name: str, folder: Path) -> Path | None:
    # Not shutil.which, which on Windows looks in the working folder first.
    return next((path for path in (folder / name, folder / f"{name}.exe") if os.path.isfile(path)), None)  # noqa: PTH113


def _home_programs() -> Path | None:
    if not os.environ.get(HOME):
        return None
    home = Path(os.environ[HOME]).absolute()
    beside_share = [home.parent.parent / "bin"] if home.parent.name == "share" else []  # as Linux packages lay it out
    return next((folder for folder in (home / "bin", *beside_share) if _program("sumo", folder)), None)


def _pip_programs() -> Path | None:
    package = find_spec("sumo")
    folders = (Path(folder, "bin") for folder in (package and package.submodule_search_locations) or ())
    return next((folder for folder in folders if _program("sumo", folder)), None)


def _ask_version(folder: Path) -> str:
    done = subprocess.run(
        [str(_program("sumo", folder)), "--version"], capture_output=True, encoding="utf-8", errors="replace"
    )
    check_libraries(done.stderr)
    if found := re.search(r"SUMO \S+ (?:Version )?(\S+)", done.stdout):
        return found[1]
    raise SumoAnnError(f"The program sumo in {folder} does not report its version. {done.stderr.strip()[:500]}")


def binary(name: str) -> str:
    found = installation()
    if program := _program(name, found.folder):
        return str(program)
    raise SumoAnnError(f"SUMO {found.version} in {found.folder} has no '{name}'.")


@cache
def libsumo_obstacle() -> str:
    """Why libsumo cannot stand in for the programs, or nothing. Where it can, it is imported."""
    wanted, version = installation().version, package_versions().get("libsumo")
    if version in (wanted, None):
        try:
            with redirect_stdout(sys.stderr):  # it prints a warning beside most releases of pyarrow
                version = importlib.import_module("libsumo").getVersion()[1].removeprefix("SUMO ")
        except Exception as error:  # beside another release's traci, it fails in many ways
            missing = isinstance(error, ModuleNotFoundError) and error.name == "libsumo"
            return "libsumo is not installed" if missing else f"libsumo does not load ({error})"
    return "" if version == wanted else f"libsumo is {version}, and SUMO {wanted}"


def mismatches() -> list[str]:
    """What in the user's environment is not the SUMO in use, and how to mend it."""
    found, packages, said = installation(), package_versions(), []
    home = os.environ.get(HOME)
    if home and not _home_programs() and Path(home).name != "sumo_data":  # libsumo sets that one itself
        said.append(f"SUMO_HOME is {home}, which holds no bin/sumo, so SUMO {found.version} from {found.source} runs.")
    if found.source != PIP:  # only libsumo is a simulator too
        packages = {name: version for name, version in packages.items() if name == "libsumo"}
    others = {name: version for name, version in packages.items() if version != found.version}
    if others:
        # The older is the one that was pinned, or the one that every package has reached.
        supported = (version for version in packages.values() if release(version) >= OLDEST)
        common = min(supported, key=release) if found.source == PIP else found.version
        mend = " ".join(f"{name}=={common}" for name in (packages if found.source == PIP else PACKAGES[1:]))
        mend += f" sumo-data=={common}" if release(common) >= (1, 26) else ""  # on Windows it holds libsumo's DLLs
        said.append(
            f"SUMO {found.version} from {found.source} runs, but "
            f"{', '.join(f'{name} is {version}' for name, version in others.items())}."
            + (" So every simulation goes over the socket, which is slower." if "libsumo" in others else "")
            + f" To match them{', unset SUMO_HOME or' if found.source == HOME else ','} run: pip install {mend}"
        )
    return said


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
