"""How one model drove on recorded windows, in figures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import wasserstein_distance

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.models.base import Array, Model
from sumo_ann.models.following import Trajectory, accelerations
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.runs.driving import drive

SUMO_RUNS = 3  # SUMO's models are random, so their scores are pooled over seeds
CRITICAL_TTC = 3.0  # s
MAX_TTC = 60.0  # s; slower closing counts as this
BEHAVIOUR = ("collisions", "envelope_share", "critical_ttc_share", "least_ttc", "acceleration", "jerk")
_BATCH = 1000  # windows in one simulation
_PERCENTILES = (1, 5, 50, 95, 99)


@dataclass(frozen=True)
class Driven:
    """A model's trajectories, each of shape (runs, windows, samples)."""

    windows: Windows
    paths: Trajectory

    @classmethod
    def by(cls, model: Model, windows: Windows, safety: bool, seed: int) -> "Driven":
        def run(seed: int) -> Array:
            batches = (windows[first : first + _BATCH] for first in range(0, len(windows), _BATCH))
            return np.concatenate([drive(model, *batch.given, DT, safety, seed) for batch in batches], axis=1)

        runs = SUMO_RUNS if isinstance(model, SumoModel) else 1
        return cls(windows, Trajectory(*np.stack([run((seed + index) % 2**31) for index in range(runs)], axis=1)))

    @classmethod
    def as_recorded(cls, windows: Windows) -> "Driven":
        series = (windows.gap, windows.speed, accelerations(np, windows.speed, DT), np.zeros(windows.gap.shape))
        return cls(windows, Trajectory(*(values[None] for values in series)))

    def squared_errors(self) -> dict[str, Array]:
        """Of gap and speed, each of shape (windows, horizon)."""
        errors = self.windows.errors(self.paths)
        return {name: (error**2).mean(axis=0) for name, error in zip(("gap", "speed"), errors, strict=True)}

    def collided(self) -> Array:
        """For each window, the share of the runs in which the gap went below zero."""
        return (self.paths.gap.min(axis=-1) < 0).mean(axis=0)

    def acceleration(self) -> Array:
        return self.paths.acceleration[..., HISTORY:].ravel()

    def jerk(self) -> Array:
        return (np.diff(self.paths.acceleration[..., HISTORY:]) / DT).ravel()

    def least_ttc(self) -> Array:
        """s, for each run and window."""
        return self._ttc().min(axis=-1).ravel()

    def _ttc(self) -> Array:
        closing = (self.paths.speed - self.windows.leader_speed)[..., HISTORY:]
        return np.clip(self.paths.gap[..., HISTORY:] / np.maximum(closing, 1e-9), 0.0, MAX_TTC)

    def behaviour(self, recorded: "Driven") -> dict[str, Any]:
        collisions = float(self.collided().sum())
        return {
            "collisions": int(collisions) if collisions.is_integer() else round(collisions, 2),
            "envelope_share": float(self.paths.overridden[..., HISTORY:].mean()),
            "critical_ttc_share": float((self._ttc() < CRITICAL_TTC).mean()),
            "least_ttc": _distribution(self.least_ttc(), recorded.least_ttc()),
            "acceleration": _distribution(self.acceleration(), recorded.acceleration()),
            "jerk": _distribution(self.jerk(), recorded.jerk()),
        }


def _distribution(values: Array, recorded: Array) -> dict[str, float]:
    percentiles = np.percentile(values, _PERCENTILES)
    return {
        "std": float(values.std()),
        **{f"p{rank}": float(value) for rank, value in zip(_PERCENTILES, percentiles, strict=True)},
        "distance": float(wasserstein_distance(values, recorded)),
    }
