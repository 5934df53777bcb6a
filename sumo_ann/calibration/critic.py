"""A small network that learns to tell simulated driving from recorded, while the drivers learn to fool it."""

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.perceptron import Perceptron

_HIDDEN = 48
_BLUR = 0.2  # standard deviations of noise on its inputs, and
_DECAY = 2e-3  # a cost on its weights, lest it learn the recorded stretches by heart
_PREFIX = "critic"


def initial_critic(inputs: int, random: np.random.Generator) -> Arrays:
    start = Perceptron(inputs, _HIDDEN).start(random, _PREFIX)
    return {name: value * (0.0 if "output" in name else 0.5) for name, value in start.items()}


def contest(parameters: Arrays, simulated: Array, recorded: Array, key: Array) -> Array:
    """Descending on this trains both: the critic's loss reaches only the critic, and its suspicion only the drivers."""
    network, keys = Perceptron(recorded.shape[-1], _HIDDEN, tanh=True), jax.random.split(key)
    simulated, recorded = (
        rows + _BLUR * jax.random.normal(own, rows.shape) for rows, own in zip((simulated, recorded), keys, strict=True)
    )

    def suspicion(weights: Arrays, rows: Array) -> Array:
        return network(jnp, weights, rows, _PREFIX)

    fixed = jax.lax.stop_gradient
    errors = jax.nn.softplus(-suspicion(parameters, fixed(simulated))).mean()
    errors += jax.nn.softplus(suspicion(parameters, recorded)).mean()
    size = sum((parameters[f"{_PREFIX}_{layer}_weights"] ** 2).sum() for layer in ("hidden", "output"))
    return errors + _DECAY * size + suspicion(fixed(parameters), simulated).mean()
