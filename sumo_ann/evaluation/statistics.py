"""The continuous ranked probability score, and intervals by resampling drivers, whose windows are not independent."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.models.base import Array, Namespace

RESAMPLES = 2000
FEWEST_DRIVERS = 5  # below this, no interval is given
_BINS = 400  # of equal counts, between which a resample's median is interpolated


def crps(xp: Namespace, members: Array, recorded: Array) -> Array:
    """The fair form, whose mean does not depend on the number of `members`. They lie along the first axis."""
    count = len(members)
    spread = sum(xp.abs(members[one] - members[other]) for one, other in combinations(range(count), 2))
    return xp.abs(members - recorded).mean(axis=0) - spread / (count * (count - 1))


class Estimate(NamedTuple):
    value: float
    resampled: Array


class Bootstrap:
    """Every model gets the same resamples, which makes differences between them paired."""

    def __init__(self, drivers: Array, seed: int) -> None:
        _, self._driver_of_window = np.unique(drivers, return_inverse=True)
        self.drivers = int(self._driver_of_window.max()) + 1
        chances = np.full(self.drivers, 1 / self.drivers)
        self._draws = np.random.default_rng(seed).multinomial(self.drivers, chances, RESAMPLES).astype(float)

    def mean(self, totals: Array, counts: Array) -> Estimate:
        """Pooled, from each window's total and number of samples."""
        above, below = (self._draws @ np.bincount(self._driver_of_window, weights) for weights in (totals, counts))
        return Estimate(float(totals.sum() / counts.sum()), above / below)

    def rmse(self, squared_errors: Array) -> Estimate:
        """Pooled, from each window's mean squared error."""
        mean = self.mean(squared_errors, np.ones(len(squared_errors)))
        return Estimate(float(np.sqrt(mean.value)), np.sqrt(mean.resampled))

    def median(self, series: Array, counted: Array) -> Estimate:
        """Of (members, windows, samples), where `counted` (windows, samples) is true."""
        values, driver = series[:, counted], self._driver_of_window[counted.nonzero()[0]]
        edges = np.quantile(values, np.linspace(0, 1, _BINS + 1))
        counts = np.zeros((self.drivers, _BINS + 1))
        np.add.at(counts, (driver, np.searchsorted(edges, values)), 1)
        below = self._draws @ counts.cumsum(axis=1)
        return Estimate(float(np.median(values)), np.array([np.interp(row[-1] / 2, row, edges) for row in below]))

    def auc(self, recorded: Array, simulated: Array) -> Estimate:
        """The chance that a simulated window, (members, windows), gets a higher score than a recorded one."""
        wins = np.mean([(np.sign(scores[:, None] - recorded) + 1) / 2 for scores in simulated], axis=0)
        weights = self._draws[:, self._driver_of_window]
        return Estimate(float(wins.mean()), ((weights @ wins) * weights).sum(axis=1) / weights.sum(axis=1) ** 2)

    def interval(self, resampled: Array) -> list[float] | None:
        """95%."""
        return np.percentile(resampled, (2.5, 97.5)).tolist() if self.drivers >= FEWEST_DRIVERS else None

    def figures(self, name: str, own: Estimate | None, reference: Estimate | None) -> dict[str, Any]:
        """A score and its difference from the reference's, each with its interval."""
        if own is None or reference is None:
            return no_figures(name)
        difference = own.value - reference.value, self.interval(own.resampled - reference.resampled)
        return dict(zip(no_figures(name), (own.value, self.interval(own.resampled), *difference), strict=True))


def no_figures(name: str) -> dict[str, Any]:
    return dict.fromkeys(name + suffix for suffix in ("", "_interval", "_difference", "_difference_interval"))
