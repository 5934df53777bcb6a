"""The desired speed: a fuzzy system of its own, over density and visibility."""

import numpy as np

from sumo_ann.models.base import CLEAR_VIEW, Array, Namespace
from sumo_ann.models.kinds.fuzzy.sets import bells

JAM_DENSITY = 180.0  # vehicles per km and lane
_CONDITIONS = np.linspace(0, 1, 21)
# Bad, medium and good, centred at 0, 0.5 and 1. The paper lists the centres the other way round.
_GRADES = np.maximum(1 - 2 * np.abs(_CONDITIONS - np.array([[0.0], [0.5], [1.0]])), 0.0)
_SPEEDS = np.linspace(0, 40, 41)  # m/s


def desired_speed(xp: Namespace, speed_sets: Array, density: Array, visibility: Array) -> Array:
    """m/s: the centroid of slow, medium and fast, each cut at the grade of a bad, medium or good condition."""
    area = xp.minimum(_GRADES[:, :, None], bells(xp, _SPEEDS, speed_sets)[:, None]).max(axis=0)
    condition = visibility / CLEAR_VIEW * (1 - density / JAM_DENSITY)
    return xp.interp(condition, _CONDITIONS, area @ _SPEEDS / area.sum(axis=1))
