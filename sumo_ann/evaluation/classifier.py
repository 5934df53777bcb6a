"""Distinguishing simulated stretches from recorded ones, always for drivers that the classifier has not seen.

It gets one-second means, so that it judges driving and not sensor noise.
"""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from threadpoolctl import threadpool_limits

from sumo_ann.models.base import Array

# name -> what it is, for a reader
FEATURES = {
    "gap": "mean gap (m)",
    "time_gap": "mean time gap (s)",
    "least_time_gap": "shortest time gap (s)",
    "gap_swing": "variation of the gap (SD over mean)",
    "time_gap_swing": "variation of the time gap (SD over mean)",
    "gap_with_speed": "correlation of the gap with the speed",
    "relative_speed": "mean relative speed (m/s)",
    "relative_speed_swing": "variation of the relative speed (SD, m/s)",
    "relative_speed_memory": "how long a relative speed lasts (correlation over 1 s)",
    "closing_rate": "fastest closing in (share of the gap per s)",
    "speed_gain": "variation of the speed over the leader's",
    "acceleration_swing": "variation of the acceleration (SD, m/s²)",
    "acceleration_gain": "variation of the acceleration over the leader's",
    "acceleration_memory": "how long an acceleration lasts (correlation over 1 s)",
    "hardest_acceleration": "hardest acceleration (m/s²)",
    "hardest_braking": "hardest braking (m/s²)",
    "jerk": "jerk (RMS, m/s³)",
    "answer_to_relative_speed": "correlation of the acceleration with the relative speed",
    "answer_to_gap": "correlation of the acceleration with the time gap",
    "copies_leader_at_once": "copying the leader's acceleration at once (correlation)",
    "copies_leader_after_1s": "copying the leader's acceleration 1 s later (correlation)",
    "copies_leader_after_2s": "copying the leader's acceleration 2 s later (correlation)",
}
_CREEPING = 1.0  # m/s, added to a speed before dividing by it
_QUIET = 0.02  # m/s or m/s²; swings below it are no signal, so they give no correlation and no ratio

FOLDS = 5


def features(gap: Array, speed: Array, leader_speed: Array) -> Array:
    """Series of shape (..., seconds) give (..., FEATURES + 3). The last three tell the situation, alike for all."""
    leader_speed = np.broadcast_to(leader_speed, speed.shape)
    gap = np.maximum(gap, 0.1)
    time_gap, relative = gap / (speed + _CREEPING), leader_speed - speed
    acceleration, leaders = np.diff(speed), np.diff(leader_speed)
    found = {
        "gap": gap.mean(-1),
        "time_gap": time_gap.mean(-1),
        "least_time_gap": time_gap.min(-1),
        "gap_swing": gap.std(-1) / gap.mean(-1),
        "time_gap_swing": time_gap.std(-1) / time_gap.mean(-1),
        "gap_with_speed": _correlation(gap, speed),
        "relative_speed": relative.mean(-1),
        "relative_speed_swing": relative.std(-1),
        "relative_speed_memory": _correlation(relative[..., 1:], relative[..., :-1]),
        "closing_rate": (-relative / gap).max(-1),
        "speed_gain": (speed.std(-1) + _QUIET) / (leader_speed.std(-1) + _QUIET),
        "acceleration_swing": acceleration.std(-1),
        "acceleration_gain": (acceleration.std(-1) + _QUIET) / (leaders.std(-1) + _QUIET),
        "acceleration_memory": _correlation(acceleration[..., 1:], acceleration[..., :-1]),
        "hardest_acceleration": acceleration.max(-1),
        "hardest_braking": -acceleration.min(-1),
        "jerk": np.sqrt((np.diff(acceleration) ** 2).mean(-1)),
        "answer_to_relative_speed": _correlation(acceleration, relative[..., :-1]),
        "answer_to_gap": _correlation(acceleration, time_gap[..., :-1]),
        "copies_leader_at_once": _correlation(acceleration, leaders),
        "copies_leader_after_1s": _correlation(acceleration[..., 1:], leaders[..., :-1]),
        "copies_leader_after_2s": _correlation(acceleration[..., 2:], leaders[..., :-2]),
    }
    situation = [leader_speed.mean(-1), leaders.std(-1), np.full(speed.shape[:-1], speed.shape[-1])]
    return np.stack([*(found[name] for name in FEATURES), *situation], axis=-1)


def _correlation(one: Array, other: Array) -> Array:
    covariance = (one * other).mean(-1) - one.mean(-1) * other.mean(-1)
    return covariance / np.sqrt((one.var(-1) + _QUIET**2) * (other.var(-1) + _QUIET**2))


@dataclass(frozen=True)
class Classification:
    suspicion: Array  # (1 + members, stretches), the recording first; higher looks more simulated
    importance: Array  # for each feature, the AUC that is lost when it is shuffled


def classify(recorded: Array, simulated: Array, drivers: Array, seed: int) -> Classification:
    """Features have shape (stretches, features) and (members, stretches, features). It needs FOLDS drivers."""
    random, rows = np.random.default_rng(seed), np.concatenate([recorded[None], simulated])
    names, driver = np.unique(drivers, return_inverse=True)
    fold, count = (random.permutation(len(names)) % FOLDS)[driver], rows.shape[-1]
    is_simulated = np.broadcast_to(np.arange(len(rows))[:, None] > 0, rows.shape[:2])
    suspicion = np.zeros((1 + count, *rows.shape[:2]))  # as it is, and with each feature shuffled
    for held_out in (fold == number for number in range(FOLDS)):
        trees = _trees(len(recorded), seed)
        tested = np.tile(rows[:, held_out].reshape(-1, count), (1 + count, 1, 1))
        for feature in range(count):
            random.shuffle(tested[1 + feature, :, feature])
        with threadpool_limits(1):  # on so few rows, threads only wait for each other
            trees.fit(rows[:, ~held_out].reshape(-1, count), is_simulated[:, ~held_out].ravel())
            scores = trees.decision_function(tested.reshape(-1, count))
        suspicion[:, :, held_out] = scores.reshape(1 + count, len(rows), -1)
    whole, *shuffled = (roc_auc_score(is_simulated.ravel(), scores.ravel()) for scores in suspicion)
    return Classification(suspicion[0], whole - np.array(shuffled))


def auc_between_halves(recorded: Array, drivers: Array, seed: int) -> float:
    """How well the classifier distinguishes a random half of the recorded drivers from the other half."""
    names, driver = np.unique(drivers, return_inverse=True)
    half, folds = (np.random.default_rng(seed).permutation(len(names)) % 2)[driver], StratifiedGroupKFold(FOLDS)
    with threadpool_limits(1):
        trees = _trees(len(recorded), seed)
        scores = cross_val_predict(trees, recorded, half, groups=driver, cv=folds, method="decision_function")
    return float(roc_auc_score(half, scores))


def _trees(stretches: int, seed: int) -> HistGradientBoostingClassifier:
    return HistGradientBoostingClassifier(
        max_iter=150, learning_rate=0.06, max_depth=3, max_bins=63, max_features=0.3, l2_regularization=1.0,
        min_samples_leaf=int(np.clip(stretches // 4, 2, 20)), early_stopping=False, random_state=seed,
    )  # fmt: skip
