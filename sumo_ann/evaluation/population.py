"""Scoring the drivers that a run draws: they drive in SUMO, and are told nothing of the recorded ones."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann.data.episodes import DT
from sumo_ann.data.stretches import SECOND, UNSCORED, WARM_UP, Stretches, usual_gap
from sumo_ann.evaluation.bootstrap import FEWEST_DRIVERS, Bootstrap, Estimate
from sumo_ann.evaluation.classifier import Told, tell
from sumo_ann.evaluation.features import FEATURES, features
from sumo_ann.models.base import Array, Model
from sumo_ann.models.crps import crps
from sumo_ann.runs.replay import replay_drivers
from sumo_ann.support.kernels import KernelUse

MEMBERS = 9  # drivers drawn for each stretch
COVERAGE = (MEMBERS - 1) / (MEMBERS + 1)  # how often one more of them would lie within their range
FIGURES = ("gap_crps", "speed_crps", "coverage", "gap_ratio", "auc")
_GIVEAWAYS = 3
_PERCENTILES = (10, 50, 90)


@dataclass(frozen=True)
class Population:
    """How one model's drivers did."""

    gap: Array  # m, (members, stretches, seconds): one-second means
    speed: Array  # m/s, alike
    totals: dict[str, Array]  # for each stretch, sums over its scored samples
    collided: Array  # (members, stretches)
    features: Array  # (1 + members, stretches, features), the recording first
    told: Told | None  # None with too few drivers
    kernel_use: KernelUse | None

    @classmethod
    def of(cls, model: Model, stretches: Stretches, seed: int) -> "Population":
        everyone = stretches[np.tile(np.arange(len(stretches)), MEMBERS)]
        leader, ends = everyone.replayed_leader, WARM_UP + everyone.length
        driven = replay_drivers(model, leader, usual_gap(leader[:, 0]), DT, everyone.limit, seed, WARM_UP, ends)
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
            tell(found[0], found[1:], stretches.driver, seed) if enough else None,
            driven.kernel_use,
        )

    def estimates(self, stretches: Stretches, bootstrap: Bootstrap) -> dict[str, Estimate | None]:
        samples, seconds = stretches.scored.sum(axis=1), stretches.scored[:, ::SECOND]
        simulated, recorded = (bootstrap.median(gap, seconds) for gap in (self.gap, second_means(stretches.gap)[None]))
        return {
            **{name: bootstrap.mean(totals, samples) for name, totals in self.totals.items()},
            "gap_ratio": Estimate(simulated.value / recorded.value, simulated.resampled / recorded.resampled),
            "auc": bootstrap.auc(self.told.suspicion[0], self.told.suspicion[1:]) if self.told else None,
        }

    def giveaways(self) -> list[dict[str, Any]]:
        """The features that the classifier leans on most, with their percentiles."""
        importance = self.told.importance[: len(FEATURES)] if self.told else np.zeros(0)
        return [
            {
                "feature": list(FEATURES)[index],
                "auc_lost": float(importance[index]),
                "recorded": np.percentile(self.features[0, :, index], _PERCENTILES).tolist(),
                "simulated": np.percentile(self.features[1:, :, index], _PERCENTILES).tolist(),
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
