"""Smoothing of positions. Speeds are derived afterwards, so they always match the gaps."""

import numpy as np
from scipy import ndimage

from sumo_ann.models.base import Array

# Default widths in s: the Gaussian's standard deviation, and the others' whole window.
WIDTHS = {"gaussian": 0.4, "average": 1.0, "median": 1.0, "causal": 1.0, "none": 0.0}
MAX_WIDTH = 10.0  # s


def smooth(position: Array, dt: float, name: str, width: float | None) -> Array:
    samples = (WIDTHS[name] if width is None else width) / dt
    if name == "none" or samples == 0:
        return position
    window = 2 * round(samples / 2) + 1
    if name == "median":
        # The median of a rising series is the series itself, so this one works on the steps.
        steps = ndimage.median_filter(np.diff(position), window, mode="mirror")
        path = np.concatenate([[0.0], np.cumsum(steps)])
        return path + np.median(position - path)
    if name == "causal":
        # Before its first sample the car is taken to have had its first speed.
        lead_in = position[0] - (position[1] - position[0]) * np.arange(window - 1, 0, -1)
        return np.convolve(np.concatenate([lead_in, position]), np.full(window, 1 / window), mode="valid")
    # Mirrored through the end points, a car keeps its speed at the ends instead of seeming to halt.
    margin = 4 * window
    padded = np.pad(position, margin, mode="reflect", reflect_type="odd")
    if name == "gaussian":
        return ndimage.gaussian_filter1d(padded, samples)[margin:-margin]
    return ndimage.uniform_filter1d(padded, window)[margin:-margin]


def speeds(position: Array, dt: float, name: str) -> Array:
    """A central difference would let the causal filter see one sample ahead."""
    if name != "causal":
        return np.gradient(position, dt)
    steps = np.diff(position) / dt
    return np.concatenate([steps[:1], steps])
