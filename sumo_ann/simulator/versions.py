"""The record of what really ran, which every stored result carries."""

import platform
import sys

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.simulator.installation import installation, libsumo_obstacle, package_versions
from sumo_ann.simulator.link.in_process import calls_kernel_use
from sumo_ann.simulator.link.plain import OVER_THE_SOCKET
from sumo_ann.support import optional
from sumo_ann.support.optional import KernelUse

_NO_SUMO = "none: nothing was simulated in SUMO"


def versions(use: KernelUse | None = None, in_sumo: bool = True, chose_socket: bool = False) -> dict[str, str]:
    """`use` is the controller's, if there was one."""
    sumo, client, use = _NO_SUMO, _NO_SUMO, use or KernelUse()
    if in_sumo:
        sumo = installation().version
        client = "traci" if chose_socket else f"traci: {libsumo_obstacle()}" if libsumo_obstacle() else "libsumo"
    return {
        "sumo-ann": __version__,
        "sumo": sumo,
        "client": client,
        "calls_kernel": use.calls,
        "machine_kernel": use.machine,
        "python": platform.python_version(),
        **package_versions(),
        "numpy": np.__version__,
        "kernels": "on" if optional.in_use() else "off",
    }


def expected_versions() -> dict[str, str]:
    """What a run of a bundled model would record."""
    calls = OVER_THE_SOCKET if libsumo_obstacle() else calls_kernel_use(sys.modules["libsumo"])
    return versions(KernelUse(calls, optional.availability(optional.MACHINE)))


def merged(records: list[dict[str, str]]) -> dict[str, str]:
    """Of several simulations. Those without a controller say nothing of the kernels, unless all are such."""
    idle, found = versions(in_sumo=False), {}
    for key in dict.fromkeys(key for record in (idle, *records) for key in record):
        values = dict.fromkeys(record[key] for record in records if key in record)
        found[key] = "; ".join([value for value in values if value != idle.get(key)] or [idle[key]])
    return found


def in_words(record: dict[str, str]) -> str:
    return (
        "sumo-ann {sumo-ann}. SUMO: {sumo}. Client: {client}. Kernel _calls: {calls_kernel}. "
        "Kernel _machine: {machine_kernel}. Python {python}, NumPy {numpy}."
    ).format_map(record)
