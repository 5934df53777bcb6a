"""The code from outside this package that a run has imported, so that a change to it is seen."""

import hashlib
import importlib.util
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from sumo_ann.errors import SumoAnnError
from sumo_ann.support.files import sha256
from sumo_ann.support.kernels import CALLS, MACHINE

_OWN = ("sumo_ann", "__main__", "__mp_main__")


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
