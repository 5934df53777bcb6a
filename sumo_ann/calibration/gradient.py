"""Gradient descent, through the simulated follower or on single steps."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.objective import objective
from sumo_ann.calibration.optimiser import Bounds, Progress
from sumo_ann.calibration.recipes import Recipe, recipe_for
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import roll_out

ROUNDS = 16
BATCHES_PER_ROUND = 50
PATIENCE = 8  # rounds without a better validation objective
REFINEMENT_BATCHES = 40
_ONE_STEP_WEIGHT = 50.0  # s⁴; brings squared accelerations to the size of the closed-loop objective

Batch = tuple[Array, Array, Array, Array]  # leader's speed, gap, speed, speed limit


class Gradient:
    def __init__(
        self, model: Model, bounds: Bounds, seed: int, closed_loop: bool, recipe: Recipe | None = None
    ) -> None:
        self._model, self._bounds, self._seed = model, bounds, seed
        self._recipe = recipe or recipe_for(model)
        self._data_loss = self._closed_loop if closed_loop else self._one_step
        self._adam = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(10.0), optax.scale_by_adam())
        self._descend, self._validate = jax.jit(self._descent), jax.jit(self._loss)

    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        random = np.random.default_rng(self._seed)
        parameters = {name: jnp.asarray(value, jnp.float32) for name, value in start.items()}
        memory, windows = self._adam.init(parameters), _batch(training)

        def descend(rate: float) -> None:
            nonlocal parameters, memory
            rows = random.integers(len(training), size=self._recipe.batch)
            parameters, memory = self._descend(parameters, memory, tuple(array[rows] for array in windows), rate)

        if validation is None:
            for _ in range(REFINEMENT_BATCHES):
                descend(self._recipe.rate / 5)
            return _plain(parameters)
        rates = self._recipe.rate * (0.525 + 0.475 * np.cos(np.linspace(0, np.pi, ROUNDS * BATCHES_PER_ROUND)))
        held_out, best, best_loss, best_round = _batch(validation), parameters, np.inf, 0
        for round_, round_rates in enumerate(rates.reshape(ROUNDS, -1).tolist()):
            for rate in round_rates:
                descend(rate)
            if (loss := float(self._validate(parameters, held_out))) < best_loss:
                best, best_loss, best_round = parameters, loss, round_
            progress(f"round {round_ + 1}, validation objective {best_loss:.2f}", (round_ + 1) / ROUNDS)
            if round_ - best_round >= PATIENCE:
                break
        if not np.isfinite(best_loss):
            raise SumoAnnError("Training gave no finite result. Check the data with `sumo-ann data inspect`.")
        return _plain(best)

    def _descent(self, parameters: Arrays, memory: Array, batch: Batch, rate: float) -> tuple[Arrays, Array]:
        steps, memory = self._adam.update(jax.grad(self._loss)(parameters, batch), memory)
        sizes = self._recipe.step_sizes
        parameters = {name: value - rate * sizes.get(name, 1.0) * steps[name] for name, value in parameters.items()}
        bounded = {name: jnp.clip(parameters[name], *bounds) for name, bounds in self._bounds.items()}
        return self._recipe.project(parameters | bounded), memory

    def _loss(self, parameters: Arrays, batch: Batch) -> Array:
        return self._data_loss(parameters, *batch)

    def _closed_loop(self, parameters: Arrays, leader_speed: Array, gap: Array, speed: Array, limit: Array) -> Array:
        history = gap[:, :HISTORY], speed[:, :HISTORY]
        driven = roll_out(jnp, recomputing_scan, self._model, parameters, leader_speed, *history, DT, limit)
        loss = objective(jnp, driven.gap, driven.speed, gap, speed, self._recipe.weight(speed))
        if self._recipe.anchor:
            return loss + self._recipe.anchor * self._one_step(parameters, leader_speed, gap, speed, limit)
        return loss

    def _one_step(self, parameters: Arrays, leader_speed: Array, gap: Array, speed: Array, limit: Array) -> Array:
        """Every window is cut into pieces of the history and one step more."""
        size = HISTORY + 1
        pieces = gap.shape[1] // size
        leader_speed, gap, speed = (
            series[:, : pieces * size].reshape(-1, size) for series in (leader_speed, gap, speed)
        )
        history = gap[:, :HISTORY], speed[:, :HISTORY]
        driven = roll_out(
            jnp, jax.lax.scan, self._model, parameters, leader_speed, *history, DT, jnp.repeat(limit, pieces)
        )
        return _ONE_STEP_WEIGHT * jnp.mean(((driven.speed - speed)[:, -1] / DT) ** 2)


def recomputing_scan(step: Any, carry: Any, inputs: Any) -> Any:
    """Computing a step again is quicker than storing it."""
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), carry, inputs)


def _batch(windows: Windows) -> Batch:
    leader_speed, gap, speed, limit = (
        array.astype(np.float32) for array in (windows.leader_speed, windows.gap, windows.speed, windows.limit)
    )
    return leader_speed, gap, speed, limit


def _plain(parameters: Arrays) -> Arrays:
    return {name: np.asarray(value, dtype=float) for name, value in parameters.items()}
