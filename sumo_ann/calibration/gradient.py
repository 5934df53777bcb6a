"""The one loop of gradient descent, and fitting the forecast with it, in closed loop or on single steps."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.settings import Bounds, Progress, Recipe, objective
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import Situation, forecast

Loss = Callable[..., Array]  # of the parameters and a batch
Rounds = Iterator[tuple[Arrays, Array]]  # the parameters and the last batch's loss

ROUNDS = 16
BATCHES_PER_ROUND = 50
PATIENCE = 8  # rounds without a better validation objective
REFINEMENT_BATCHES = 40
_ONE_STEP_WEIGHT = 50.0  # s⁴; brings squared accelerations to the size of the closed-loop objective

Batch = tuple[Situation, Array, Array]  # with the recorded gap and speed


class Descent:
    """Adam. It is compiled once, however often it is run."""

    def __init__(
        self,
        loss: Loss,
        step_sizes: Mapping[str, Array] = {},
        constrained: Callable[[Arrays], Arrays] = dict,
        steepest: float = 10.0,
        memory: float = 0.999,
    ) -> None:
        """`step_sizes` are factors on the rate. A gradient is cut to the length `steepest`, and `memory` is β₂."""
        self._adam = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(steepest), optax.scale_by_adam(b2=memory))

        def step(parameters: Arrays, moments: Any, batch: Sequence[Any], rate: float) -> tuple[Arrays, Any, Array]:
            value, gradient = jax.value_and_grad(loss)(parameters, *batch)
            steps, moments = self._adam.update(gradient, moments)
            moved = {name: old - rate * step_sizes.get(name, 1.0) * steps[name] for name, old in parameters.items()}
            return constrained(moved), moments, value

        self._step = jax.jit(step)

    def rounds(self, start: Mapping[str, Array], batch: Callable[[], Sequence[Any]], rates: Iterable[Array]) -> Rounds:
        """`rates` holds, for each round, the rate of each of its steps."""
        parameters = {name: jnp.asarray(value, jnp.float32) for name, value in start.items()}
        moments = jax.jit(self._adam.init)(parameters)
        for own in rates:
            for rate in np.atleast_1d(own).tolist():
                parameters, moments, value = self._step(parameters, moments, batch(), rate)
            yield parameters, value

    def run(self, start: Mapping[str, Array], batch: Callable[[], Sequence[Any]], rates: Array) -> Arrays:
        return as_numpy(next(self.rounds(start, batch, [rates]))[0])


def best_of(
    candidates: Iterable[Arrays],
    validation_loss: Callable[[Arrays], Array],
    patience: float = np.inf,
    progress: Callable[[int, float], None] = lambda done, least: None,
) -> Arrays:
    """The candidate that validates best. The search ends after `patience` others in a row."""
    best, least, best_number = {}, np.inf, 0
    for number, parameters in enumerate(candidates):
        if (loss := float(validation_loss(parameters))) < least:
            best, least, best_number = parameters, loss, number
        progress(number + 1, least)
        if number - best_number >= patience:
            break
    check_finite(least)
    return best


def check_finite(loss: float) -> None:
    if not np.isfinite(loss):
        raise SumoAnnError("Training gave no finite result. Check the data with `sumo-ann data inspect`.")


def as_numpy(parameters: Arrays) -> Arrays:
    return {name: np.asarray(value, dtype=float) for name, value in parameters.items()}


def recomputing_scan(step: Any, carry: Any, inputs: Any) -> Any:
    """Computing a step again is quicker than storing it."""
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), carry, inputs)


class Gradient:
    def __init__(self, model: Model, bounds: Bounds, seed: int, closed_loop: bool, recipe: Recipe) -> None:
        self._model, self._seed, self._recipe = model, seed, recipe
        loss = self._closed_loop if closed_loop else self._one_step

        def constrained(parameters: Arrays) -> Arrays:
            return recipe.constrained(parameters | {name: jnp.clip(parameters[name], *bounds[name]) for name in bounds})

        self._descent, self._validate = Descent(loss, recipe.step_sizes, constrained), jax.jit(loss)

    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        random, pool = np.random.default_rng(self._seed), _batch(training)

        def batch() -> Batch:
            rows = random.integers(len(training), size=self._recipe.batch)
            return jax.tree.map(lambda array: array[rows], pool)

        def show(done: int, least: float) -> None:
            progress(f"round {done}, validation objective {least:.2f}", done / ROUNDS)

        if validation is None:
            return self._descent.run(start, batch, np.full(REFINEMENT_BATCHES, self._recipe.rate / 5))
        rates = self._recipe.rate * (0.525 + 0.475 * np.cos(np.linspace(0, np.pi, ROUNDS * BATCHES_PER_ROUND)))
        rounds, held_out = self._descent.rounds(start, batch, rates.reshape(ROUNDS, -1)), _batch(validation)
        return as_numpy(best_of((one for one, _ in rounds), lambda one: self._validate(one, *held_out), PATIENCE, show))

    def _closed_loop(self, parameters: Arrays, situation: Situation, gap: Array, speed: Array) -> Array:
        history = gap[:, :HISTORY], speed[:, :HISTORY]
        driven = forecast(jnp, recomputing_scan, self._model, parameters, situation, *history, DT)
        loss = objective(jnp, driven.gap, driven.speed, gap, speed, self._recipe.weight(speed))
        if self._recipe.anchor:
            return loss + self._recipe.anchor * self._one_step(parameters, situation, gap, speed)
        return loss

    def _one_step(self, parameters: Arrays, situation: Situation, gap: Array, speed: Array) -> Array:
        """Every window is cut into pieces of the history and one step more."""
        size = HISTORY + 1
        pieces = gap.shape[1] // size

        def in_pieces(series: Array) -> Array:
            return series[:, : pieces * size].reshape(-1, size)

        situation = situation.map(in_pieces)._replace(desired_speed=jnp.repeat(situation.desired_speed, pieces))
        gap, speed = in_pieces(gap), in_pieces(speed)
        driven = forecast(jnp, jax.lax.scan, self._model, parameters, situation, gap[:, :-1], speed[:, :-1], DT)
        return _ONE_STEP_WEIGHT * jnp.mean(((driven.speed - speed)[:, -1] / DT) ** 2)


def _batch(windows: Windows) -> Batch:
    return jax.tree.map(lambda array: array.astype(np.float32), (windows.situation, windows.gap, windows.speed))
