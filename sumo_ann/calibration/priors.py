"""Synthetic guidance for the default network, in states that congested freeways never show."""

import jax
import jax.numpy as jnp

from sumo_ann.models.ann import Ann
from sumo_ann.models.base import Array, Arrays, Model, Observation
from sumo_ann.models.equations import Idm

_STATES = 256
_TEACHER = {"accel": 2.0, "decel": 2.0, "tau": 1.2, "min_gap": 2.0}


def prior_loss(model: Model, parameters: Arrays, key: Array) -> Array:
    """The distance from an IDM over random states, in the objective's units; zero for other models."""
    if not isinstance(model, Ann):
        return 0.0
    draws = jax.random.uniform(key, (3, _STATES))
    speed, gap = 35 * draws[0], 1.5 * 150 ** draws[1]
    leader_speed = jnp.maximum(speed + 30 * (1.6 * draws[2] - 1) ** 3, 0.0)
    seen = Observation(speed, gap, leader_speed, jnp.full(_STATES, 40.0), speed < 0, jnp.full(_STATES, 0.5))
    taught, learnt = (
        jnp.maximum(driver.step(jnp, values, seen, {}, 0.1)[0], -9.0)
        for driver, values in ((Idm(), _TEACHER), (model, parameters))
    )
    # An IDM slams on the brakes at a short gap even when the leader is pulling away.
    needed = jnp.minimum(seen.relative_speed, 0.0) ** 2 / (2 * (gap - 1.0))
    taught = jnp.maximum(taught, -2.5 - 1.2 * needed)
    return 2.0 * jnp.mean((learnt - taught) ** 2)
