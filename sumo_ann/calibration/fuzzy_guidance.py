"""Keeping a fuzzy driver readable while it is fitted."""

import jax.numpy as jnp
import numpy as np

from sumo_ann.models.base import Arrays
from sumo_ann.models.kinds.fuzzy import sets
from sumo_ann.models.kinds.fuzzy.fitted import FIRST_SETS

STEP_SIZES = {
    "speed_sets": np.array([5.0, 5.0, 1.0]),
    "headway_sets": np.array([5.0, 5.0, 1.0]),
    "relative_width": np.array([1.0, 0.05]),
}
_LEAST_GAINS = np.array([0.3, 0.05, 0.0, 0.0])  # every rule answers to the gap and the relative speed
_LARGE_FROM = 60.0  # m at the least, which is three times the driver's own gap


def readable(parameters: Arrays) -> Arrays:
    speeds, headways = (
        sets.ordered(jnp, parameters[name], FIRST_SETS[name]) for name in ("speed_sets", "headway_sets")
    )
    # A wide or soft `large` would let the free rules pull at a driver who has just the gap that it wants.
    widest = headways[2, sets.CENTRE] - _LARGE_FROM
    large = jnp.clip(headways[2], jnp.array([0.0, 0.0, 4.0]), jnp.stack([headways[2, sets.CENTRE], widest, 5.0]))
    return {
        **parameters,
        "speed_sets": speeds,
        "headway_sets": headways.at[2].set(large),
        "safe_offset": jnp.clip(parameters["safe_offset"], 0.3, 1.5),
        "relative_width": jnp.clip(parameters["relative_width"], np.array([0.05, 0.002]), np.array([2.0, 0.1])),
        "gains": jnp.maximum(parameters["gains"], _LEAST_GAINS),
    }
