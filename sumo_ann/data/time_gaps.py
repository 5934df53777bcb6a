"""The distribution of time gaps, measured alike on recordings and on simulations."""

import numpy as np

from sumo_ann.models.base import Array

SPEEDS = (5.0, 15.0)  # m/s; slower, the standstill gap dominates, and faster, NGSIM has little
PERCENTILES = np.arange(5, 100, 5)


def time_gap_percentiles(gap: Array, speed: Array) -> list[float] | None:
    """s, at PERCENTILES; None if nobody drove within SPEEDS."""
    within = (speed >= SPEEDS[0]) & (speed <= SPEEDS[1]) & (gap > 0)
    return np.percentile(gap[within] / speed[within], PERCENTILES).round(3).tolist() if within.any() else None


def spread(percentiles: list[float]) -> float:
    """The 90th percentile over the 10th."""
    return percentiles[-2] / percentiles[1]
