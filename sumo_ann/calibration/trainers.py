"""The papers' ways to train a network on examples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.settings import Coefficients
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.marquardt import derivatives, flattened, marquardt
from sumo_ann.models.parts import OUTPUT_RANGE, Perceptron

EPOCHS = {"backpropagation": 60, "swarm": 600, "levenberg-marquardt": 200}
_MOST_ROWS = {"backpropagation": 40_000, "swarm": 6_000, "levenberg-marquardt": 20_000}
_FEWEST_UPDATES = 10_000  # in an epoch of backpropagation; a short recording is gone through several times
_ALIKE = 50  # neighbouring samples that say no more than one
_SIGMOID_WEIGHTS = 30.0  # times a tanh network's; memory pays only through large weights of opposite sign
_PATIENCE = 12  # epochs of Levenberg-Marquardt without a validation error that is better by
_GAIN = 0.001  # this share

Rows = tuple[Array, Array]  # scaled inputs (rows, inputs) and targets (rows, outputs)


@dataclass(frozen=True)
class Trained:
    parameters: Arrays  # of the epoch with the least validation error
    errors: Array  # (epochs, 2): mean squared scaled error on the training and validation rows


class _Compiled(NamedTuple):
    error: Callable[..., Array]
    errors: Callable[..., Array]  # for a whole swarm
    epoch: Callable[..., Array]


@cache
def _compiled(network: Perceptron) -> _Compiled:
    def error(weights: Array, inputs: Array, targets: Array) -> Array:
        return jnp.mean(derivatives(network).residuals(weights, inputs, targets) ** 2)

    def epoch(weights: Array, inputs: Array, targets: Array, rate: float) -> Array:
        # The coefficient applies to half the squared error in the output neuron's own units.
        step = rate / 2 / ((2 * OUTPUT_RANGE) ** 2 if network.sigmoid_output else 1.0)

        def learn(weights: Array, row: Rows) -> tuple[Array, None]:
            return weights - step * jax.grad(error)(weights, *row), None

        return jax.lax.scan(learn, weights, (inputs, targets))[0]

    functions: Any = error, jax.vmap(error, (0, None, None)), epoch
    return _Compiled(*map(jax.jit, functions))


def train(
    network: Perceptron,
    prefix: str,
    start: Arrays,
    training: Rows,
    validation: Rows | None,
    method: str,
    tuning: Coefficients,
    seed: int,
) -> Trained:
    """Fit the network whose entries in `start` have `prefix`. Without validation rows, the best fit is kept."""
    compiled, random = _compiled(network), np.random.default_rng(seed)
    weights, unflatten = flattened(network, start, prefix)
    rows = _drawn(training, _MOST_ROWS[method], random)
    held_out = rows if validation is None else _drawn(validation, _MOST_ROWS[method], random)
    seen: list[Array] = []
    errors: list[tuple[float, float]] = []

    def record(weights: Array) -> bool:
        """Whether training has stalled."""
        seen.append(weights)
        errors.append((float(compiled.error(weights, *rows)), float(compiled.error(weights, *held_out))))
        held = [pair[1] for pair in errors]
        return min(held[-_PATIENCE:]) > (1 - _GAIN) * min(held[:-_PATIENCE], default=np.inf)

    record(weights)
    if method == "backpropagation":
        count = len(rows[0])
        for _ in range(EPOCHS[method]):
            order = random.permutation(max(count, _FEWEST_UPDATES)) % count
            weights = compiled.epoch(weights, rows[0][order], rows[1][order], tuning.learning_coefficient)
            record(weights)
    elif method == "swarm":
        _swarm(lambda swarm: compiled.errors(swarm, *rows), weights, tuning, random, record)
    else:
        decay = _decay(*rows) / (1.0 if network.tanh or tuning.smooth else _SIGMOID_WEIGHTS)
        marquardt(network, rows, weights, lambda weights, epochs: record(weights) or epochs >= EPOCHS[method], decay)
    best = seen[int(np.nanargmin([pair[1] for pair in errors]))]
    return Trained(unflatten(best), np.array(errors))


def _swarm(
    errors_of: Callable[[Array], Array],
    start: Array,
    tuning: Coefficients,
    random: np.random.Generator,
    record: Callable[[Array], object],
) -> None:
    """Colombaroni and Fusco's rule: every individual moves a share beta towards the best, and alpha at random."""
    swarm = start + random.normal(size=(tuning.population, len(start)))
    best, least = start, np.inf
    swarm[0] = start
    for _ in range(EPOCHS["swarm"]):
        errors = np.asarray(errors_of(swarm))
        if errors.min() < least:
            best, least = swarm[errors.argmin()], errors.min()
        record(best)
        swarm = (1 - tuning.beta) * swarm + tuning.beta * best + tuning.alpha * random.normal(size=swarm.shape)


def _decay(inputs: Array, targets: Array) -> float:
    """For weights of about 1, given the noise that a linear fit leaves. Without it LM learns single drivers."""
    linear = np.column_stack([inputs, np.ones(len(inputs))])
    noise = np.std(targets - linear @ np.linalg.lstsq(linear, targets)[0])
    return float(noise * np.sqrt(_ALIKE) + 1e-4)


def _drawn(rows: Rows, most: int, random: np.random.Generator) -> Rows:
    chosen = random.permutation(len(rows[0]))[:most]
    return rows[0][chosen].astype(np.float32), rows[1][chosen].astype(np.float32)
