"""Training the agent's network: on single steps as in the paper, and then through its rollouts."""

import copy
from collections.abc import Sequence
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.events import rollout
from sumo_ann.calibration.optimiser import Tuning
from sumo_ann.calibration.trainers import Rows, train
from sumo_ann.data.episodes import DT
from sumo_ann.data.events import clips as cutting
from sumo_ann.data.events.clips import Clips
from sumo_ann.data.events.event import Event
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.kinds.critical import ACTION_SCALES, NETWORK, PREFIX, CriticalAgent, scaled

ROUNDS = 30
_BATCHES = 50  # in a round
_BATCH = 48  # clips of each kind
_RATE = 0.03
# Of the scaled inputs in conflicts, and of the scaled actions' change in a step.
_CENTRE, _SPREAD = np.array([-0.5, -0.85, -0.2, -0.2, 0, 0]), np.array([0.5, 0.06, 0.25, 0.4, 0.4, 1.0])
_REACH = np.array([0.1, 0.05])
_ORDINARY_WEIGHT = 0.1  # enough for the agent to drive alone, too little to tame its conflicts
_ORDINARY_PER_CONFLICT = 1  # clips, among the single steps


def single_steps(clips: Clips) -> Rows:
    """Scaled states and the actions that followed."""
    acceleration = np.hstack([clips.previous_acceleration[:, None], np.diff(clips.speed) / DT])
    states = scaled(np, clips.speed, clips.gap, clips.leader_speed - clips.speed, acceleration, clips.yaw, clips.offset)
    actions, scored = np.stack([acceleration, clips.yaw], axis=-1) / ACTION_SCALES, clips.scored[:, 1:] > 0
    return states[:, :-1][scored], actions[:, 1:][scored]


def _examples(events: Sequence[Event]) -> Rows:
    ordinary = cutting.ordinary(events)
    every = max(len(ordinary.gap) // (_ORDINARY_PER_CONFLICT * len(events)), 1)
    parts = single_steps(cutting.conflicts(events)), single_steps(ordinary.rows(slice(None, None, every)))
    inputs, targets = map(np.concatenate, zip(*parts, strict=True))
    return inputs, targets


def on_single_steps(
    model: CriticalAgent, training: Sequence[Event], validation: Sequence[Event], method: str, tuning: Tuning, seed: int
) -> tuple[CriticalAgent, Array]:
    """The agent, and its scaled errors after each epoch."""
    trained = train(
        NETWORK, PREFIX, dict(model.parameters), _examples(training), _examples(validation), method, tuning, seed
    )
    model = copy.copy(model)
    model.parameters = {**model.parameters, **trained.parameters}
    return model, trained.errors


def _in_units(weights: Arrays, undo: bool = False) -> Arrays:
    """From the descent's own weights to the network's. Conflicts fill only a corner of the paper's scaling."""
    names = [f"{PREFIX}_{name}" for name in ("hidden_weights", "hidden_biases", "output_weights", "output_biases")]
    hidden, biases, output, last = (weights[name] for name in names)
    if undo:
        values = (
            hidden * _SPREAD[:, None],
            biases + _CENTRE @ hidden,
            output / _REACH,
            (last + output.sum(axis=0) / 2) / _REACH,
        )
    else:
        hidden, output = hidden / _SPREAD[:, None], output * _REACH
        values = hidden, biases - _CENTRE @ hidden, output, last * _REACH - output.sum(axis=0) / 2
    return dict(zip(names, values, strict=True))


def _loss(weights: Arrays, clips: Clips) -> Array:
    rolled = rollout.by_agent(jnp, jax.lax.scan, CriticalAgent(), _in_units(weights), clips)
    return rollout.longitudinal_loss(jnp, rolled, clips) + rollout.lateral_loss(jnp, rolled, clips)


_ADAM = optax.chain(optax.zero_nans(), optax.clip_by_global_norm(10.0), optax.scale_by_adam())


@cache
def _compiled() -> tuple[Any, Any]:
    def descend(weights: Arrays, memory: Any, conflicts: Clips, ordinary: Clips, rate: float) -> tuple[Arrays, Any]:
        gradient = jax.grad(lambda own: _loss(own, conflicts) + _ORDINARY_WEIGHT * _loss(own, ordinary))(weights)
        steps, memory = _ADAM.update(gradient, memory)
        return {name: value - rate * steps[name] for name, value in weights.items()}, memory

    return jax.jit(descend), jax.jit(_loss)


def on_rollouts(
    model: CriticalAgent, training: Sequence[Event], validation: Sequence[Event], seed: int, refining: bool = False
) -> CriticalAgent:
    """Backpropagation through the kinematics. The weights that do best on the validation conflicts are kept."""
    (descend, validate), random = _compiled(), np.random.default_rng(seed)
    conflicts, ordinary, held_out = (
        cutting.conflicts(training),
        cutting.ordinary(training),
        cutting.conflicts(validation),
    )
    pools = (conflicts, ordinary if len(ordinary.gap) else conflicts)
    weights = {
        name: jnp.asarray(value, jnp.float32) for name, value in model.parameters.items() if name.startswith(PREFIX)
    }
    weights = _in_units(weights, undo=True)
    memory, best, least = _ADAM.init(weights), weights, float(validate(weights, held_out))
    rounds, top = (ROUNDS // 10 + 1, _RATE / 10) if refining else (ROUNDS, _RATE)
    for rate in (top * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, rounds)))).tolist():
        for _ in range(_BATCHES):
            batches = (pool.rows(random.integers(len(pool.gap), size=_BATCH)) for pool in pools)
            weights, memory = descend(weights, memory, *batches, rate)
        if (loss := float(validate(weights, held_out))) < least:
            best, least = weights, loss
    model = copy.copy(model)
    model.parameters = {
        **model.parameters,
        **{name: np.asarray(value, dtype=float) for name, value in _in_units(best).items()},
    }
    return model
