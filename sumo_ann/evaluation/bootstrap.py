"""Intervals by resampling drivers, since one driver's windows are not independent."""

import numpy as np

from sumo_ann.models.base import Array

RESAMPLES = 2000
FEWEST_DRIVERS = 5  # below this, no interval is given


class Bootstrap:
    """Every model gets the same resamples, which makes differences between them paired."""

    def __init__(self, drivers: Array, seed: int) -> None:
        _, self._driver_of_window = np.unique(drivers, return_inverse=True)
        self.drivers = int(self._driver_of_window.max()) + 1
        chances = np.full(self.drivers, 1 / self.drivers)
        self._draws = np.random.default_rng(seed).multinomial(self.drivers, chances, RESAMPLES)

    def rmse(self, squared_errors: Array) -> Array:
        """The pooled RMSE in each resample, from each window's mean squared error."""
        totals, counts = (np.bincount(self._driver_of_window, weights) for weights in (squared_errors, None))
        return np.sqrt((self._draws @ totals) / (self._draws @ counts))

    def interval(self, resampled: Array) -> list[float] | None:
        """95%."""
        return np.percentile(resampled, (2.5, 97.5)).tolist() if self.drivers >= FEWEST_DRIVERS else None
