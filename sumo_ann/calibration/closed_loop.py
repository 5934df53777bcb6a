"""Gradient descent through the simulated follower."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.objective import objective
from sumo_ann.calibration.priors import prior_loss
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import roll_out

Progress = Callable[[int, int, float], None]  # rounds done, rounds planned, best validation objective

BATCH = 64  # windows
ROUNDS = 30
BATCHES_PER_ROUND = 50
PATIENCE = 10  # rounds without a better validation objective
LEARNING_RATE = 0.01


def fit(model: Model, training: Windows, validation: Windows, seed: int, progress: Progress) -> Arrays:
    """The parameters that did best on the validation windows."""

    def data_loss(parameters: Arrays, batch: tuple[Array, ...]) -> Array:
        leader_speed, gap, speed, desired = batch
        history = gap[:, :HISTORY], speed[:, :HISTORY]
        driven = roll_out(jnp, jax.lax.scan, model, parameters, leader_speed, *history, DT, desired)
        return objective(jnp, driven.gap, driven.speed, gap, speed)

    def loss(parameters: Arrays, batch: tuple[Array, ...], key: Array) -> Array:
        return data_loss(parameters, batch) + prior_loss(model, parameters, key)

    schedule = optax.cosine_decay_schedule(LEARNING_RATE, ROUNDS * BATCHES_PER_ROUND, alpha=0.05)
    optimiser = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(10.0), optax.adam(schedule))

    @jax.jit
    def descend(parameters: Arrays, memory: Array, batch: tuple[Array, ...], key: Array) -> tuple[Arrays, Array]:
        updates, memory = optimiser.update(jax.grad(loss)(parameters, batch, key), memory)
        return optax.apply_updates(parameters, updates), memory

    random = np.random.default_rng(seed)
    parameters = {name: jnp.asarray(value, jnp.float32) for name, value in model.initial_parameters(seed).items()}
    memory = optimiser.init(parameters)
    windows, held_out, validate = _arrays(training), _arrays(validation), jax.jit(loss)
    best, best_loss, best_round = parameters, np.inf, 0
    for round_ in range(ROUNDS):
        for _ in range(BATCHES_PER_ROUND):
            rows = random.integers(len(training), size=BATCH)
            key = jax.random.key(random.integers(2**31))
            parameters, memory = descend(parameters, memory, tuple(array[rows] for array in windows), key)
        if (current := float(validate(parameters, held_out, jax.random.key(0)))) < best_loss:
            best, best_loss, best_round = parameters, current, round_
        progress(round_ + 1, ROUNDS, best_loss)
        if round_ - best_round >= PATIENCE:
            break
    if not np.isfinite(best_loss):
        raise SumoAnnError("Training gave no finite result. Check the data with `sumo-ann data inspect`.")
    return {name: np.asarray(value, dtype=float) for name, value in best.items()}


def _arrays(windows: Windows) -> tuple[Array, ...]:
    series = (windows.leader_speed, windows.gap, windows.speed, windows.desired_speed)
    return tuple(array.astype(np.float32) for array in series)
