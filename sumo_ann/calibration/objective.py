"""The objective of a forecast, whatever the optimiser."""

from sumo_ann.data.windows import HISTORY
from sumo_ann.models.base import Array, Namespace

SPEED_WEIGHT = 10.0  # s²; a speed error of 1 m/s weighs as much as a gap error of 3.2 m
COLLISION_WEIGHT = 20.0  # on the squared depth of an overlap


def objective(
    xp: Namespace, gap: Array, speed: Array, recorded_gap: Array, recorded_speed: Array, weight: Array = 1.0
) -> Array:
    """Mean squared error in m² over the driven part of (windows, samples) arrays."""
    errors = (
        (gap - recorded_gap) ** 2
        + SPEED_WEIGHT * (speed - recorded_speed) ** 2
        + COLLISION_WEIGHT * xp.minimum(gap, 0.0) ** 2
    )
    return (weight * errors[:, HISTORY:]).mean()
