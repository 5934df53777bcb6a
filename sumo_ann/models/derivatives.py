"""A perceptron's residuals and their Jacobian, compiled by JAX, over its weights as one vector."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.perceptron import Perceptron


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
