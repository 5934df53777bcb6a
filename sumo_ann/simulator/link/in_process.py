"""Short cuts into libsumo. Only this module and the tap touch its internals.

libsumo's Python methods only pass their arguments on to its extension module, and cost as much again.
The kernel goes one level further, to libsumo's public C++ functions.
"""

import ctypes
import importlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.simulator.installation import package_versions
from sumo_ann.simulator.link.plain import LOOK_AHEAD, Itineraries, PlainLink, RollCall, Survey
from sumo_ann.support.optional import CALLS, ON, availability, kernel

_ID = "RKNSt7__cxx1112basic_stringIcSt11char_traitsIcESaIcEEE"  # `const std::string&`, as GCC spells it in a symbol
# In the kernel's order: the name, the rest of the symbol, and what it returns, which the symbol does not tell.
_FUNCTIONS = (
    ("getIDList", "B5cxx11Ev", "std::vector<std::string>"),
    ("getTypeID", f"E{_ID}", "std::string"),
    ("getLaneID", f"E{_ID}", "std::string"),
    ("getSpeed", f"E{_ID}", "double"),
    ("getAcceleration", f"E{_ID}", "double"),
    ("getMinGap", f"E{_ID}", "double"),
    ("getAllowedSpeed", f"E{_ID}", "double"),
    ("getLanePosition", f"E{_ID}", "double"),
    ("getLeader", f"E{_ID}d", "std::pair<std::string, double>"),
    ("getLaneChangeState", f"E{_ID}i", "std::pair<int, int>"),
    ("getRouteID", f"E{_ID}", "std::string"),
    ("getVehicleClass", f"E{_ID}", "std::string"),
    ("getRouteIndex", f"E{_ID}", "int"),
    ("getSpeedFactor", f"E{_ID}", "double"),
    ("setSpeed", f"E{_ID}d", "void"),
    ("setSpeedMode", f"E{_ID}i", "void"),
    ("setParameter", f"E{_ID}S8_S8_", "void"),
)
_HEADERS = ("Vehicle.h", "VehicleType.h", "TraCIDefs.h")


def in_process_link(libsumo: Any) -> PlainLink:
    """The fastest link that this libsumo allows. Tracing needs every call made through its Python methods."""
    if not hasattr(libsumo, "_libsumo") or getattr(getattr(libsumo, "_stepManager", None), "_traceFile", None):
        return PlainLink(libsumo.vehicle, "off: libsumo is tracing, or is of an unknown build")
    use = calls_kernel_use(libsumo)
    return KernelLink(libsumo, kernel(CALLS)) if use == ON else DirectLink(libsumo, use)


def calls_kernel_use(libsumo: Any) -> str:
    calls = kernel(CALLS)
    return _bind(calls, libsumo) if calls else availability(CALLS)


class DirectLink(PlainLink):
    def __init__(self, libsumo: Any, kernel_use: str) -> None:
        super().__init__(libsumo.vehicle, kernel_use)
        self._extension = vars(libsumo._libsumo)

    def _method(self, name: str) -> Callable[..., Any]:
        method = self._extension.get(f"vehicle_{name}") or super()._method(name)
        return getattr(method, "__wrapped__", method)  # below the tap


class KernelLink(DirectLink):
    """Where the kernel reports a failure, the plain calls are made, and raise what libsumo would."""

    def __init__(self, libsumo: Any, calls: Any) -> None:
        super().__init__(libsumo, ON)
        self._kernel = calls

    def roll_call(self, before: tuple[str, ...]) -> RollCall:
        came, went = list[str](), list[str]()
        listed = self._kernel.roll_call(before, came, went)
        return super().roll_call(before) if listed is None else RollCall(listed, came, went)

    def retyped(self, ids: tuple[str, ...], known: dict[str, str]) -> dict[str, str]:
        changes: dict[str, str] = {}
        return changes if self._kernel.retyped(ids, known, changes) else super().retyped(ids, known)

    def survey(
        self, ids: list[str], leaders_before: Array, lanes_before: Array, plans: Itineraries | None = None
    ) -> Survey:
        numbers, leaders, lanes = np.empty((len(Survey._fields) - 2, len(ids))), dict[int, str](), dict[int, str]()
        if self._kernel.survey(ids, LOOK_AHEAD, numbers, leaders_before, lanes_before, leaders, lanes, plans):
            return Survey._make([*numbers, leaders, lanes])
        return super().survey(ids, leaders_before, lanes_before, plans)

    def command(self, ids: list[str], speeds: Array, modes: dict[str, int], key: str, values: dict[str, str]) -> None:
        if not self._kernel.command(ids, np.ascontiguousarray(speeds, dtype=float), modes, key, values):
            super().command(ids, speeds, modes, key, values)


@cache
def _bind(calls: Any, libsumo: Any) -> str:
    """ON only if the headers of this very SUMO declare the functions as the kernel calls them."""
    version = libsumo.getVersion()[1].removeprefix("SUMO ")
    if package_versions().get("eclipse-sumo") != version:
        return f"off: it needs the headers in eclipse-sumo {version}"
    try:
        folder = Path(importlib.import_module("sumo").SUMO_HOME, "include", "libsumo")
        headers = "".join((folder / name).read_text("utf-8") for name in _HEADERS)
        library = ctypes.CDLL(libsumo._libsumo.__file__)
        functions = [library[f"_ZN7libsumo7Vehicle{len(name)}{name}{rest}"] for name, rest, _ in _FUNCTIONS]
    except (ImportError, OSError, AttributeError):
        headers = ""
    if not all(f"static {result} {name}(" in headers for name, _, result in _FUNCTIONS):
        return f"off: this build of libsumo {version} has another C++ interface"
    calls.bind(*(ctypes.cast(function, ctypes.c_void_p).value for function in functions))
    return ON
