"""The fuzzy sets: how far each word applies to what a driver sees."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.models.base import Array, Arrays, Namespace

SPEEDS, HEADWAYS = ("slow", "medium", "fast"), ("small", "medium", "large")
CENTRE, WIDTH, SLOPE = range(3)  # the columns of a variable's bells; a bell is at 0.5 one width from its centre
STOP = 2.5  # m left after an emergency stop; the paper leaves it open, and this is SUMO's minGap
SIGHT = 120.0  # m; beyond it the relative-speed sets widen no more
_DESIRED_SPACING = 4.0  # m/s between the centres of the sets around the desired speed
_DESIRED_SLOPE = 3.0


def beginner() -> Arrays:
    """The paper gives none of these numbers."""
    return {
        "speed_sets": np.array([[0.0, 8.0, 2.0], [16.0, 8.0, 2.0], [36.0, 12.0, 2.0]]),  # m/s
        "headway_sets": np.array([[0.0, 14.0, 2.0], [34.0, 20.0, 2.0], [90.0, 36.0, 2.0]]),  # m
        "safe_offset": np.asarray(4.0),  # m over which `not_safe` fades out
        "relative_width": np.array([0.1, 0.02]),  # m/s at which `zero` is 0.5, and its growth per metre of headway
    }


def bells(xp: Namespace, value: Array, shapes: Array) -> Array:
    """(3, vehicles). The outer two stay at 1 beyond their centres, so that no value is left without a word."""
    distance = (value - shapes[:, CENTRE, None]) / shapes[:, WIDTH, None]
    distance = xp.clip(distance, np.array([[0.0], [-1e3], [-1e3]]), np.array([[1e3], [1e3], [0.0]]))
    return 1 / (1 + (distance**2 + 1e-9) ** shapes[:, SLOPE, None])


def around_desired(xp: Namespace, excess: Array) -> Array:
    """Less than desired, desired, more than desired; `excess` is in m/s."""
    shapes = np.array([[side * _DESIRED_SPACING, _DESIRED_SPACING / 2, _DESIRED_SLOPE] for side in (-1, 0, 1)])
    return bells(xp, excess, shapes)


def relative(xp: Namespace, parameters: Mapping[str, Array], relative_speed: Array, headway: Array) -> Array:
    """Negative, zero, positive: trapezoids that cross at 0.5, and are nearly crisp at a short headway."""
    width = parameters["relative_width"][0] + parameters["relative_width"][1] * xp.clip(headway, 0.0, SIGHT)
    negative, positive = (xp.clip(side * relative_speed / width - 0.5, 0.0, 1.0) for side in (-1, 1))
    return xp.stack([negative, 1 - negative - positive, positive])


def not_safe(xp: Namespace, parameters: Mapping[str, Array], headway: Array, safe_distance: Array) -> Array:
    return xp.clip(1 - (headway - safe_distance) / parameters["safe_offset"], 0.0, 1.0)


def landmarks(shapes: Array) -> Array:
    """Where a variable's sets lie: the first's flank, the second's centre, and the third's flank."""
    return shapes[:, CENTRE] + shapes[:, WIDTH] * np.array([1.0, 0.0, -1.0])


def ordered(xp: Namespace, shapes: Array, start: Array) -> Array:
    """The nearest sets that keep the outer centres of `start`, their order, and a width and slope fit to read."""
    low, high = start[0, CENTRE], start[2, CENTRE]
    margin = (high - low) / 30
    middle = xp.clip(shapes[1, CENTRE], low + 2 * margin, high - 2 * margin)
    widest = xp.stack([middle - low - margin / 2, xp.asarray((high - low) / 2), high - middle - margin / 2])
    centres = xp.stack([xp.asarray(low), middle, xp.asarray(high)])
    return xp.stack([centres, xp.clip(shapes[:, WIDTH], margin, widest), xp.clip(shapes[:, SLOPE], 1.0, 5.0)], axis=1)
