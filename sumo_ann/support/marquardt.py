"""Levenberg-Marquardt, watched epoch by epoch."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import least_squares

Vector = Any


class _Enough(Exception):
    pass


def marquardt(
    residuals: Callable[[Vector], Vector],
    jacobian: Callable[[Vector], Vector],
    start: Vector,
    enough: Callable[[Vector, int], bool],
    decay: float,
) -> Vector:
    """The weights at which `enough(weights, epochs so far)` first holds, or at which the fit has converged.

    Each weight times `decay` is a residual too, so there are never fewer of those than weights.
    """
    latest, epochs, pull = start, 0, decay * np.eye(len(start))

    # SciPy's "lm" takes no callback, but it asks for the Jacobian exactly at each accepted step.
    def watched(weights: Vector) -> Vector:
        nonlocal latest, epochs
        if not np.array_equal(weights, latest):
            latest, epochs = weights.copy(), epochs + 1
            if enough(latest, epochs):
                raise _Enough
        return np.vstack([jacobian(weights), pull])

    def pulled(weights: Vector) -> Vector:
        return np.concatenate([residuals(weights), decay * weights])

    with suppress(_Enough):
        least_squares(pulled, start, watched, method="lm", x_scale=1.0)
    return latest
