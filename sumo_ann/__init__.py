"""Learned car-following models that drive vehicles in SUMO.

The names in `__all__` are the whole public interface; the submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sumo_ann._version import __version__
from sumo_ann.errors import SumoAnnError, explained

if TYPE_CHECKING:
    from sumo_ann.api.calibrate import calibrate
    from sumo_ann.api.check import check
    from sumo_ann.api.compare import compare
    from sumo_ann.api.run import run
    from sumo_ann.api.run_study import run_study
    from sumo_ann.api.scorecard import scorecard
    from sumo_ann.api.trajectories import read_trajectories
    from sumo_ann.api.tune import tune
    from sumo_ann.control.controller import attach
    from sumo_ann.control.twins import prepare
    from sumo_ann.models.base import Model, Observation
    from sumo_ann.models.following import follow
    from sumo_ann.models.inputs import Input
    from sumo_ann.models.loading import load_model

__all__ = [
    "Input", "Model", "Observation", "SumoAnnError", "__version__", "attach", "calibrate", "check", "compare", "follow",
    "load_model", "prepare", "read_trajectories", "run", "run_study", "scorecard", "tune",
]  # fmt: skip

# Imported on first use, so that `sumo-ann --help` does not wait for NumPy.
_HOMES = {
    **{name: f"api.{name}" for name in ("calibrate", "check", "compare", "run", "run_study", "scorecard", "tune")},
    "read_trajectories": "api.trajectories",
    "attach": "control.controller",
    "follow": "models.following",
    "load_model": "models.loading",
    "prepare": "control.twins",
    "Input": "models.inputs",
    "Model": "models.base",
    "Observation": "models.base",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sumo_ann' has no attribute {name!r}")
    with explained():
        return getattr(import_module(f"sumo_ann.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
