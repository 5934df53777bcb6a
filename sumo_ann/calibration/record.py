"""The figures that a model file keeps about its fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sumo_ann.calibration.settings import Settings
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.stretches import cut_stretches
from sumo_ann.data.windows import cut_windows
from sumo_ann.evaluation.bootstrap import Bootstrap
from sumo_ann.models.base import Array, Model
from sumo_ann.runs.driving import drive
from sumo_ann.simulator.versions import versions

_MOST_STRETCHES = 150  # that are scored for the record
_RANGE_PERCENTILES = (0.05, 99.95)  # a few faulty samples must not widen the range


def scores(model: Model, episodes: Sequence[Episode], settings: Settings) -> dict[str, Any]:
    windows = cut_windows(episodes, limit=settings.speed_limit)
    if not len(windows):
        return {"windows": 0, "gap_rmse": None, "speed_rmse": None, "collisions": 0}
    driven = drive(model, *windows.given, DT, safety=False, seed=settings.seed)
    gap_error, speed_error = windows.errors(driven)
    return {
        "windows": len(windows),
        "gap_rmse": float(np.sqrt(np.mean(gap_error**2))),
        "speed_rmse": float(np.sqrt(np.mean(speed_error**2))),
        "collisions": int((driven.gap.min(axis=1) < 0).sum()),
    }


def population_record(model: Model, episodes: Sequence[Episode], settings: Settings) -> dict[str, Any]:
    from sumo_ann.evaluation.population import Population  # scikit-learn takes a second to import

    stretches = cut_stretches(episodes, settings.speed_limit)
    stretches = stretches[np.linspace(0, len(stretches) - 1, min(len(stretches), _MOST_STRETCHES)).astype(int)]
    population = Population.of(model, stretches, settings.seed)
    found = population.estimates(stretches, Bootstrap(stretches.driver, 0))
    figures = {name: one.value if one else None for name, one in found.items()}
    return {"population": {"stretches": len(stretches), **figures}, "versions": versions(population.kernel_use)}


def joined(episodes: Sequence[Episode], series: str) -> Array:
    return np.concatenate([getattr(episode, series) for episode in episodes])


def input_range(episodes: Sequence[Episode]) -> dict[str, tuple[float, float]]:
    speed, gap, leader = (joined(episodes, name) for name in ("speed", "gap", "leader_speed"))
    inputs = {"speed": speed, "gap": gap, "relative_speed": leader - speed}
    return {name: tuple(np.percentile(values, _RANGE_PERCENTILES).round(2)) for name, values in inputs.items()}
