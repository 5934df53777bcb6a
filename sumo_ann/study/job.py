"""All that decides the result of one run: its inputs, and the code that it uses."""

import hashlib
import importlib.util
import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.installation import installation
from sumo_ann.support.files import bundled, sha256
from sumo_ann.support.optional import CALLS, MACHINE, in_use

# In format 1, trips were cut off at the end of the period. In 2, those removed on purpose were charged, a queue was
# measured from its lane's end, and two vehicles that stayed together had one conflict at most.
# Format 3 lacks the measures of how the trips were driven, and 4 the share in which a cruise control was off.
RESULT_FORMAT = 5
RESULT, TRIPS = "result.json", "trips.csv"

_OWN = ("sumo_ann", "__main__", "__mp_main__")


@dataclass(frozen=True)
class Job:
    """Plain data, so that it can travel as JSON."""

    files: dict[str, str]  # path in the run's folder -> SHA-256
    options: dict[str, str]  # SUMO's
    rules: list[Any]  # the fields of each Rule
    models: dict[str, str]  # their names in the study -> in the run's folder
    seed: int
    warmup: float  # s
    overtime: float  # s for which the run may go on after its end
    interval: float  # s
    ttc: float  # s
    route: list[str] | str
    cells: list[Any]  # the fields of each observed Cell
    loops: dict[str, dict[str, str]]  # the attributes of the loops among those
    hook: list[str]  # module and attribute, if any
    parameters: dict[str, Any]
    installed: dict[str, str]  # users' modules that are not among the files -> the digest that a worker must find
    software: str
    factors: dict[str, dict[str, float]] = field(default_factory=dict)  # flow factors, in place of a model's own
    detectors_only: bool = False  # whether to measure nothing but the cells
    until: float | None = None  # s at which the period ends early; SUMO's own `end` also ends its open flows
    save_states: list[float] = field(default_factory=list)  # s; each goes to the file that `state_name` gives

    @property
    def key(self) -> str:
        """Installed modules are left to the run's record of all that it has imported."""
        return hashlib.sha256(json.dumps(asdict(self) | {"installed": None}, sort_keys=True).encode()).hexdigest()[:24]


def state_name(time: float) -> str:
    return f"sumo-ann.state-{time:.0f}.xml.gz"


def begin_and_end(options: Mapping[str, str]) -> tuple[float, float]:
    """In s, from SUMO's options."""
    try:
        begin, end = float(parseTime(options.get("begin", "0"))), float(parseTime(options.get("end", "-1")))
    except (ValueError, TypeError):
        raise SumoAnnError("The scenario's begin and end must be times in seconds or H:M:S.") from None
    if end < 0:
        raise SumoAnnError("end: a study measures all runs over the same period, so give the scenario an `end`.")
    return begin, end


@cache
def software() -> str:
    """Changes with SUMO, with any of the package's code, with the bundled models, and with the kernels."""
    own = digest((str(Path(__file__).parent.parent),), (".py", ".cpp"))
    models = digest((str(bundled("trained")),), (".json",))
    return f"sumo-ann {own}-{models} {'with' if in_use() else 'without'} kernels, SUMO {installation().version}"


def imported(folder: Path) -> dict[str, dict[str, Any]]:
    """By top-level module. What lies in the run's `folder` is part of its key already."""
    names = {name for name in list(sys.modules) if "." not in name} - sys.stdlib_module_names - set(_OWN)
    found = {}
    for name in sorted(names) + [kernel for kernel in (CALLS, MACHINE) if kernel in sys.modules]:
        paths = _paths(getattr(sys.modules[name], "__spec__", None))
        if paths and not any(Path(path).resolve().is_relative_to(folder.resolve()) for path in paths):
            found[name] = {"paths": paths, "sha256": digest(paths)}
    return found


def installed_digest(module: str) -> str:
    """Of a module that the study names, and that a cluster's workers must have too."""
    if not (paths := _findable(module)):
        raise SumoAnnError(f"There is no file {module}.py beside the study file, and no such module is installed.")
    return digest(paths)


class CodeChanges:
    """Reads each module once, however many runs have used it."""

    def __init__(self) -> None:
        self._digest = lru_cache(None)(digest)

    def affect(self, modules: Mapping[str, Mapping[str, Any]]) -> bool:
        """A module that only a cluster's workers have cannot be looked at, and each machine builds its own kernels."""
        for name, then in modules.items():
            paths = (() if "." in name else _findable(name)) or tuple(then["paths"])
            if all(Path(path).exists() for path in paths) and self._digest(paths) != then["sha256"]:
                return True
        return False


def digest(paths: tuple[str, ...], suffixes: tuple[str, ...] = (".py",)) -> str:
    """Of files, and of the sources in folders with their names."""
    parts = []
    for path in map(Path, paths):
        files = [one for one in path.rglob("*") if one.suffix in suffixes] if path.is_dir() else [path]
        parts += sorted(f"{file.relative_to(path).as_posix()} {sha256(file)}" for file in files if file.is_file())
    return hashlib.sha256("\n".join(parts).encode(errors="surrogateescape")).hexdigest()[:16]


def _findable(name: str) -> tuple[str, ...]:
    try:
        return _paths(importlib.util.find_spec(name))
    except (ImportError, ValueError, TypeError):
        return ()


def _paths(spec: Any) -> tuple[str, ...]:
    if spec is None:
        return ()
    return tuple(spec.submodule_search_locations or ([spec.origin] if spec.has_location else []))
