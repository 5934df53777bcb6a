"""The figures that a model file keeps about its fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sumo_ann.calibration.settings import Settings
from sumo_ann.control.driving import drive
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import cut_windows
from sumo_ann.models.base import Model

_RANGE_PERCENTILES = (0.05, 99.95)  # a few faulty samples must not widen the range


def scores(model: Model, episodes: Sequence[Episode], settings: Settings) -> dict[str, Any]:
    windows = cut_windows(episodes, limit=settings.speed_limit)
    driven = drive(model, *windows.given, DT, safety=False, seed=settings.seed)
    gap_error, speed_error = windows.errors(driven)
    return {
        "windows": len(windows),
        "gap_rmse": float(np.sqrt(np.mean(gap_error**2))),
        "speed_rmse": float(np.sqrt(np.mean(speed_error**2))),
        "collisions": int((driven.gap.min(axis=1) < 0).sum()),
    }


def input_range(episodes: Sequence[Episode]) -> dict[str, tuple[float, float]]:
    speed, gap, leader = (
        np.concatenate([getattr(episode, name) for episode in episodes]) for name in ("speed", "gap", "leader_speed")
    )
    inputs = {"speed": speed, "gap": gap, "relative_speed": leader - speed}
    return {name: tuple(np.percentile(values, _RANGE_PERCENTILES).round(2)) for name, values in inputs.items()}
