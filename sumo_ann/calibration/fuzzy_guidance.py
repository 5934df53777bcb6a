"""Keeping a fuzzy driver readable, and able to drive, while it is fitted to congested traffic."""

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.models.base import Array, Arrays, average_driver
from sumo_ann.models.fuzzy import sets
from sumo_ann.models.fuzzy.consequents import MDR, RATES, equation, safe_distance, situation
from sumo_ann.models.fuzzy.fitted import FittedNeuroFuzzy

STEP_SIZES = {
    "speed_sets": np.array([5.0, 5.0, 1.0]),
    "headway_sets": np.array([10.0, 10.0, 1.0]),
    "safe_offset": 3.0,
    "relative_width": np.array([1.0, 0.05]),
}
_LOWEST_RATES = RATES * np.array([[0.5], [1.5], [1.0]])
_HIGHEST_RATES = RATES * np.array([[1.0], [1.0], [0.2]])
_STATES = 192
_SLACK = 0.3  # m/s² by which `hard` may brake less than its equation
_WEIGHT = 100.0  # in the objective's units


def readable(parameters: Arrays) -> Arrays:
    start = sets.beginner()
    return {
        **parameters,
        **{name: sets.ordered(jnp, parameters[name], start[name]) for name in ("speed_sets", "headway_sets")},
        "safe_offset": jnp.clip(parameters["safe_offset"], 1.0, 10.0),
        "relative_width": jnp.clip(parameters["relative_width"], np.array([0.05, 0.002]), np.array([2.0, 0.1])),
        "rates": jnp.clip(parameters["rates"], _LOWEST_RATES, _HIGHEST_RATES),
        "lag": jnp.clip(parameters["lag"], 0.1, 1.5),
    }


def prior_loss(model: FittedNeuroFuzzy, parameters: Arrays, key: Array) -> Array:
    """On synthetic states: each network must mean what its name says, also where there is no data."""
    draws = jax.random.uniform(key, (4, _STATES))
    speed, gap, difference = 35 * draws[0] ** 2, 2 + 100 * draws[1] ** 2, 0.3 + 12 * draws[2] ** 2
    closing, opening = (
        average_driver(jnp, speed, gap, jnp.maximum(speed + side * difference, 0.0), 4 * draws[3] - 3, speed + 50)
        for side in (-1, 1)
    )
    unsafe = sets.not_safe(jnp, parameters, gap, safe_distance(jnp, closing)) > 0
    needed = jnp.maximum(equation(jnp, "hard", situation(jnp, "hard", closing)), RATES[MDR, 0])
    faults = (
        jnp.where(unsafe, model.answer(jnp, parameters, "hard", closing) - needed - _SLACK, 0.0),
        model.answer(jnp, parameters, "neg_med", closing),
        -model.answer(jnp, parameters, "pos_med", opening),
    )
    return _WEIGHT * jnp.mean(jnp.maximum(jnp.stack(faults), 0.0) ** 2)
