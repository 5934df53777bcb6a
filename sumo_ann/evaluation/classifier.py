"""Telling simulated stretches from recorded ones, always for drivers that the classifier has not seen."""

from dataclasses import dataclass

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from sumo_ann.models.base import Array

FOLDS = 5


@dataclass(frozen=True)
class Told:
    suspicion: Array  # (1 + members, stretches), the recording first; higher looks more simulated
    importance: Array  # for each feature, the AUC that is lost when it is shuffled


def tell(recorded: Array, simulated: Array, drivers: Array, seed: int) -> Told:
    """Features have shape (stretches, features) and (members, stretches, features). It needs FOLDS drivers."""
    random, rows = np.random.default_rng(seed), np.concatenate([recorded[None], simulated])
    names, driver = np.unique(drivers, return_inverse=True)
    fold, count = (random.permutation(len(names)) % FOLDS)[driver], rows.shape[-1]
    is_simulated = np.broadcast_to(np.arange(len(rows))[:, None] > 0, rows.shape[:2])
    suspicion = np.zeros((1 + count, *rows.shape[:2]))  # as it is, and with each feature shuffled
    for held_out in (fold == number for number in range(FOLDS)):
        trees = HistGradientBoostingClassifier(
            max_iter=150, learning_rate=0.06, max_depth=3, max_bins=63, max_features=0.3, l2_regularization=1.0,
            min_samples_leaf=int(np.clip(len(recorded) // 4, 2, 20)), early_stopping=False,
            random_state=seed,
        )  # fmt: skip
        tested = np.tile(rows[:, held_out].reshape(-1, count), (1 + count, 1, 1))
        for feature in range(count):
            random.shuffle(tested[1 + feature, :, feature])
        with threadpool_limits(1):  # on so few rows, threads only wait for each other
            trees.fit(rows[:, ~held_out].reshape(-1, count), is_simulated[:, ~held_out].ravel())
            scores = trees.decision_function(tested.reshape(-1, count))
        suspicion[:, :, held_out] = scores.reshape(1 + count, len(rows), -1)
    whole, *shuffled = (roc_auc_score(is_simulated.ravel(), scores.ravel()) for scores in suspicion)
    return Told(suspicion[0], whole - np.array(shuffled))
