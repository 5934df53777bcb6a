"""What each driver is doing, in a word. For display only."""

import numpy as np

from sumo_ann.models import delay
from sumo_ann.models.base import Array, Arrays, Model, Observation
from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver
from sumo_ann.models.kinds.fuzzy.rules import RULES
from sumo_ann.models.kinds.published.colombaroni_fusco import MultiRegime, regime_in_plane
from sumo_ann.models.motion import sub_step
from sumo_ann.models.reflexes import following_range

_FUZZY = {"free": "free", "following": "following", "emergency": "braking"}


def regimes(model: Model, seen: Observation, state: Arrays) -> Array:
    """The model's own regime where it has any, and otherwise one like those of Colombaroni and Fusco."""
    if isinstance(model, FuzzyDriver):
        strengths = model.infer(np, model.parameters, seen, state).strengths
        totals = [strengths[[rule.regime == name for rule in RULES]].sum(axis=0) for name in _FUZZY]
        return np.array(list(_FUZZY.values()))[np.argmax(totals, axis=0)]
    names = np.array(MultiRegime.regimes)
    if isinstance(model, MultiRegime):
        past = delay.delayed(np, state["past"], np.array(model.delays), sub_step(model, seen.simulation_step))
        return names[model.regime(np, past)]
    # The paper's range for a free road suits a town, and not a freeway.
    free = seen.gap > following_range(np, seen)
    return np.where(free, "free", names[regime_in_plane(np, -seen.relative_speed, seen.gap, np.inf)])
