"""Deciding when a conflict begins and ends, without flickering."""

import numpy as np

from sumo_ann.models.base import Array

CALM_TIME = 1.0  # s below the lower threshold that end a conflict
SHORTEST = 2.0  # s that a conflict lasts at least


def switched(score: Array, thresholds: Array, remaining: Array, dt: float) -> Array:
    """The seconds that each conflict has still to run, given those of the step before. Above 0 it is on."""
    low, high = thresholds
    remaining = np.maximum(np.round(remaining - dt, 6), 0.0)
    on = remaining > 0
    return np.where(on, np.maximum(remaining, (score >= low) * (CALM_TIME + dt)), (score > high) * (SHORTEST + dt))
