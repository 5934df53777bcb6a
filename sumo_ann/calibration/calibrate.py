"""Fitting a model to a dataset, and recording where the result came from."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.calibration import closed_loop
from sumo_ann.calibration.split import split
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows, cut_windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.files import sha256
from sumo_ann.models.base import Model
from sumo_ann.models.following import follow
from sumo_ann.models.registry import KINDS

_STRIDE = 10  # samples between the starts of training windows
_RANGE_PERCENTILES = (0.05, 99.95)  # a few faulty samples must not widen the range


@dataclass(frozen=True)
class CalibrationSettings:
    seed: int = 0


def calibrate(model: Model, dataset: Dataset, settings: CalibrationSettings, progress: closed_loop.Progress) -> Model:
    if type(model) not in KINDS.values():
        raise SumoAnnError(f"'{model.name}' is not of a kind that a model file can hold ({', '.join(KINDS)}).")
    parts = split(dataset.episodes, "driver", settings.seed)
    training, validation = cut_windows(parts.training, _STRIDE), cut_windows(parts.validation)
    fitted = copy.copy(model)
    fitted.parameters = closed_loop.fit(model, training, validation, settings.seed, progress)
    inputs = {
        "speed": training.speed,
        "gap": training.gap,
        "relative_speed": training.leader_speed - training.speed,
    }
    fitted.input_range = {
        name: tuple(np.percentile(values, _RANGE_PERCENTILES).round(2)) for name, values in inputs.items()
    }
    fitted.provenance = {
        "sumo_ann": __version__,
        "method": "closed-loop",
        "seed": settings.seed,
        "data": [{"file": path.name, "sha256": sha256(path)} for path in dataset.paths],
        "validation_by": parts.by,
        "scores": {
            "training": _scores(fitted, cut_windows(parts.training)),
            "validation": _scores(fitted, validation),
        },
    }
    return fitted


def _scores(model: Model, windows: Windows) -> dict[str, Any]:
    history = {"gap": windows.gap[:, :HISTORY], "speed": windows.speed[:, :HISTORY]}
    driven = follow(model, windows.leader_speed, **history, dt=DT, desired_speed=windows.desired_speed, safety=False)
    return {
        "windows": len(windows),
        "gap_rmse": float(np.sqrt(np.mean((driven.gap - windows.gap)[:, HISTORY:] ** 2))),
        "speed_rmse": float(np.sqrt(np.mean((driven.speed - windows.speed)[:, HISTORY:] ** 2))),
        "collisions": int((driven.gap.min(axis=1) < 0).sum()),
    }
