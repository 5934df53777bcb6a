"""Fitting a perceptron by Levenberg-Marquardt, with a Jacobian that JAX compiles."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from scipy.optimize import least_squares

from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.parts import Perceptron


class Derivatives(NamedTuple):
    """Each takes the weights, scaled inputs and scaled targets."""

    residuals: Callable[..., Array]
    jacobian: Callable[..., Array]


@cache
def derivatives(network: Perceptron) -> Derivatives:
    unravel = ravel_pytree(network.start(np.random.default_rng(0), ""))[1]

    def residuals(weights: Array, inputs: Array, targets: Array) -> Array:
        return (network(jnp, unravel(weights), inputs, "") - targets).ravel()

    def jacobian(weights: Array, inputs: Array, targets: Array) -> Array:
        return jax.vmap(jax.jacrev(residuals), (None, 0, 0))(weights, inputs, targets).reshape(-1, len(weights))

    return Derivatives(jax.jit(residuals), jax.jit(jacobian))


def flattened(
    network: Perceptron, parameters: Mapping[str, Array], prefix: str
) -> tuple[Array, Callable[[Array], Arrays]]:
    """The weights in JAX's order, which is by name, and the way back."""
    own = {name: np.asarray(parameters[name]) for name in sorted(network.start(np.random.default_rng(0), prefix))}
    ends = np.cumsum([value.size for value in own.values()])[:-1]

    def unflatten(weights: Array) -> Arrays:
        parts = np.split(np.array(weights, dtype=float), ends)
        return {name: part.reshape(value.shape) for (name, value), part in zip(own.items(), parts, strict=True)}

    return np.concatenate([value.ravel() for value in own.values()]).astype(float), unflatten


class _Enough(Exception):
    pass


def marquardt(
    network: Perceptron,
    rows: tuple[Array, Array],
    start: Array,
    enough: Callable[[Array, int], bool],
    decay: float,
    count: int | None = None,
) -> Array:
    """The weights at which `enough(weights, epochs so far)` first holds, or at which the fit has converged.

    Each weight times `decay` is a residual too, so there are never fewer of those than weights.
    `rows` are scaled inputs and targets. Any residuals after the first `count` are of padding, and are left out.
    """
    latest, epochs, pull = start, 0, decay * np.eye(len(start))

    # SciPy's "lm" takes no callback, but it asks for the Jacobian exactly at each accepted step.
    def watched(weights: Array) -> Array:
        nonlocal latest, epochs
        if not np.array_equal(weights, latest):
            latest, epochs = weights.copy(), epochs + 1
            if enough(latest, epochs):
                raise _Enough
        return np.vstack([np.asarray(derivatives(network).jacobian(weights, *rows))[:count], pull])

    def pulled(weights: Array) -> Array:
        return np.concatenate([np.asarray(derivatives(network).residuals(weights, *rows))[:count], decay * weights])

    with suppress(_Enough):
        least_squares(pulled, start, watched, method="lm", x_scale=1.0)
    return latest
