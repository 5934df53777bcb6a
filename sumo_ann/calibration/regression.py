"""Fitting a network to recorded accelerations one step at a time, by the papers' methods."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.settings import Coefficients
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, inputs_of
from sumo_ann.models.kinds.published import Feedforward
from sumo_ann.models.marquardt import derivatives, flattened, marquardt
from sumo_ann.models.parts import OUTPUT_RANGE, Perceptron

_LARGEST = 99.9  # percentile that stands for the largest value; a few faulty samples must not set a scale
_SMALLEST_SCALE = 0.1
_FEWEST = 100

FEWEST_IN_REGIME = 200  # examples; a regime with fewer is trained on all of them

EPOCHS = {"backpropagation": 60, "swarm": 600, "levenberg-marquardt": 200}
_MOST_ROWS = {"backpropagation": 40_000, "swarm": 6_000, "levenberg-marquardt": 20_000}
_FEWEST_UPDATES = 10_000  # in an epoch of backpropagation; a short recording is gone through several times
_ALIKE = 50  # neighbouring samples that say no more than one
_SIGMOID_WEIGHTS = 30.0  # times a tanh network's; memory pays only through large weights of opposite sign
_PATIENCE = 12  # epochs of Levenberg-Marquardt without a validation error that is better by
_GAIN = 0.001  # this share

Rows = tuple[Array, Array]  # scaled inputs (rows, inputs) and targets (rows, outputs)


@dataclass(frozen=True)
class Examples:
    inputs: Array  # (rows, signals, delays), SI units
    acceleration: Array  # m/s², over the step that follows
    episode: Array  # the index of each row's episode

    def __len__(self) -> int:
        return len(self.acceleration)


def _signals(episode: Episode) -> dict[str, Array]:
    """As a driver sees them at each sample: accelerations are those of the step before."""
    own, leader = (np.diff(speed, prepend=speed[0]) / DT for speed in (episode.speed, episode.leader_speed))
    return {
        "relative_speed": episode.leader_speed - episode.speed,
        "gap": episode.gap,
        "speed": episode.speed,
        "leader_acceleration": leader,
        "acceleration": own,
        **episode.inputs,
    }


def largest_values(episodes: Sequence[Episode], names: Iterable[str] = Feedforward.scaling) -> dict[str, float]:
    """The papers' normalisation constants."""
    seen = [_signals(episode) for episode in episodes]
    sizes = {name: np.abs(np.concatenate([signals[name] for signals in seen])) for name in names}
    return {name: max(round(float(np.percentile(size, _LARGEST)), 2), _SMALLEST_SCALE) for name, size in sizes.items()}


def examples(episodes: Sequence[Episode], signals: Sequence[str], delays: Sequence[float], skip: float = 0) -> Examples:
    """The first `skip` seconds of each episode give no example, so that models of any delay share their rows."""
    first = int(np.ceil(max(skip, *delays) / DT - 1e-6)) + 1
    inputs, targets = [], []
    for episode in episodes:
        seen, samples = _signals(episode), np.arange(len(episode.gap))
        then = samples[first:-1, None] - np.array(delays) / DT
        inputs.append(np.stack([np.interp(then, samples, seen[name]) for name in signals], axis=1))
        targets.append(seen["acceleration"][first + 1 :])
    if sum(map(len, targets)) < _FEWEST:
        raise SumoAnnError(f"Too little data: fewer than {_FEWEST} samples are left to fit or to score a network on.")
    owner = np.repeat(np.arange(len(targets)), list(map(len, targets)))
    return Examples(np.concatenate(inputs), np.concatenate(targets), owner)


def fit_measures(predicted: Array, recorded: Array, scale: float) -> dict[str, float]:
    """MSE in (m/s²)², MSNE with the error in units of `scale`, and R²."""
    mse = float(np.mean((predicted - recorded) ** 2))
    return {"mse": mse, "msne": mse / scale**2, "r2": 1 - mse / max(float(recorded.var()), 1e-12)}


@dataclass(frozen=True)
class Regressed:
    model: Feedforward
    convergence: dict[str, Array]  # regime -> (epochs, 2): MSE in (m/s²)² on the training and validation examples


def regress(
    model: Feedforward,
    training: Sequence[Episode],
    validation: Sequence[Episode] | None,
    method: str,
    tuning: Coefficients,
    seed: int,
) -> Regressed:
    """A model that has parameters is refined; one without is scaled to the data and starts at random."""
    model, names = copy.copy(model), [one.name for one in inputs_of(model) if one.name in model.signals]
    for name in names:
        if not all(np.isfinite(one.inputs.get(name, np.nan)).all() for one in (*training, *(validation or ()))):
            raise SumoAnnError(f"'{model.name}' is first fitted to single steps, which needs {name} in every sample.")
    if not model.parameters:
        model.scaling, model.parameters = largest_values(training, model.scaling), model.initial_parameters(seed)
    fitting = examples(training, model.signals, model.delays)
    held_out = examples(validation, model.signals, model.delays) if validation else None
    convergence = {}
    for index, regime in enumerate(model.regimes):
        rows, others = _rows(model, fitting, index), _rows(model, held_out, index) if held_out else None
        trained = train(model.network, regime, dict(model.parameters), rows, others, method, tuning, seed)
        model.parameters = {**model.parameters, **trained.parameters}
        convergence[regime] = trained.errors * model.scaling["acceleration"] ** 2
    return Regressed(model, convergence)


def _rows(model: Feedforward, found: Examples, regime: int) -> Rows:
    own = model.regime(np, found.inputs) == regime
    rows = own if own.sum() >= FEWEST_IN_REGIME else slice(None)
    return model.scaled(np, found.inputs[rows]), found.acceleration[rows, None] / model.scaling["acceleration"]


def one_step_scores(model: Feedforward, episodes: Sequence[Episode]) -> dict[str, Any]:
    found = examples(episodes, model.signals, model.delays)
    predicted = model.predict(np, model.parameters, found.inputs)
    return fit_measures(predicted, found.acceleration, model.scaling["acceleration"])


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
