"""The two scores of a model: as the population of drivers that a run draws, and as a forecast of one driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import wasserstein_distance

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, SECOND, UNSCORED, Stretches, Windows
from sumo_ann.evaluation.classifier import FEATURES, Classification, classify, features
from sumo_ann.evaluation.statistics import FEWEST_DRIVERS, Bootstrap, Estimate, crps
from sumo_ann.models.base import Array, Model
from sumo_ann.models.following import Trajectory, accelerations
from sumo_ann.runs.replay import drive, replay_stretches
from sumo_ann.support.optional import KernelUse

MEMBERS = 9  # drivers drawn for each stretch
COVERAGE = (MEMBERS - 1) / (MEMBERS + 1)  # how often one more of them would lie within their range
FIGURES = ("gap_crps", "speed_crps", "coverage", "gap_ratio", "auc")
_GIVEAWAYS = 3
_GIVEAWAY_PERCENTILES = (10, 50, 90)

SUMO_RUNS = 3  # SUMO's models are random, so their scores are pooled over seeds
CRITICAL_TTC = 3.0  # s
MAX_TTC = 60.0  # s; slower closing counts as this
BEHAVIOUR = ("collisions", "envelope_share", "critical_ttc_share", "least_ttc", "acceleration", "jerk")
_BATCH = 1000  # windows in one simulation
_PERCENTILES = (1, 5, 50, 95, 99)


@dataclass(frozen=True)
class Population:
    """How one model's drivers did."""

    gap: Array  # m, (members, stretches, seconds): one-second means
    speed: Array  # m/s, alike
    totals: dict[str, Array]  # for each stretch, sums over its scored samples
    collided: Array  # (members, stretches)
    features: Array  # (1 + members, stretches, features), the recording first
    classification: Classification | None  # None with too few drivers
    kernel_use: KernelUse | None

    @classmethod
    def of(cls, model: Model, stretches: Stretches, seed: int) -> "Population":
        everyone = stretches[np.tile(np.arange(len(stretches)), MEMBERS)]
        driven = replay_stretches(model, everyone, seed)
        gap, speed = (series.reshape(MEMBERS, len(stretches), -1) for series in (driven.gap, driven.speed))
        by_sample = {
            "gap_crps": crps(np, gap, stretches.gap),
            "speed_crps": crps(np, speed, stretches.speed),
            "coverage": (gap.min(axis=0) <= stretches.gap) & (stretches.gap <= gap.max(axis=0)),
        }
        found = stretch_features(stretches, *map(np.concatenate, ([[stretches.gap], gap], [[stretches.speed], speed])))
        enough = len(set(stretches.driver)) >= FEWEST_DRIVERS
        return cls(
            second_means(gap),
            second_means(speed),
            {name: (values * stretches.scored).sum(axis=-1) for name, values in by_sample.items()},
            ((gap < 0) & stretches.scored).any(axis=-1),
            found,
            classify(found[0], found[1:], stretches.driver, seed) if enough else None,
            driven.kernel_use,
        )

    def estimates(self, stretches: Stretches, bootstrap: Bootstrap) -> dict[str, Estimate | None]:
        samples, seconds = stretches.scored.sum(axis=1), stretches.scored[:, ::SECOND]
        simulated, recorded = (bootstrap.median(gap, seconds) for gap in (self.gap, second_means(stretches.gap)[None]))
        return {
            **{name: bootstrap.mean(totals, samples) for name, totals in self.totals.items()},
            "gap_ratio": Estimate(simulated.value / recorded.value, simulated.resampled / recorded.resampled),
            "auc": bootstrap.auc(self.classification.suspicion[0], self.classification.suspicion[1:])
            if self.classification
            else None,
        }

    def giveaways(self) -> list[dict[str, Any]]:
        """The features that the classifier leans on most, with their percentiles."""
        importance = self.classification.importance[: len(FEATURES)] if self.classification else np.zeros(0)
        return [
            {
                "feature": list(FEATURES)[index],
                "auc_lost": float(importance[index]),
                "recorded": np.percentile(self.features[0, :, index], _GIVEAWAY_PERCENTILES).tolist(),
                "simulated": np.percentile(self.features[1:, :, index], _GIVEAWAY_PERCENTILES).tolist(),
            }
            for index in np.argsort(-importance, kind="stable")[:_GIVEAWAYS]
        ]


def second_means(series: Array) -> Array:
    return series.reshape(*series.shape[:-1], -1, SECOND).mean(axis=-1)


def stretch_features(stretches: Stretches, gap: Array, speed: Array) -> Array:
    """Of the scored part of series of shape (members, stretches, samples)."""
    found = np.zeros((len(gap), len(stretches), len(FEATURES) + 3))
    for length in np.unique(stretches.length):
        rows, series = stretches.length == length, (gap, speed, stretches.leader_speed)
        found[:, rows] = features(*(second_means(one[..., rows, UNSCORED:length]) for one in series))
    return found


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

        runs = SUMO_RUNS if model.computed_by_sumo else 1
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
