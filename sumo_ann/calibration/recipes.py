"""What gradient descent must know of each family of models."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from sumo_ann.calibration import fuzzy_guidance
from sumo_ann.models import flow_factors
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.kinds.drift import DriftingDriver
from sumo_ann.models.kinds.fuzzy.fitted import FittedNeuroFuzzy
from sumo_ann.models.kinds.published.feedforward import Feedforward

# Recordings of following do not show these.
_NOT_FROM_FOLLOWING = dict.fromkeys((*flow_factors.NEUTRAL, "launch", "launch_spread"), 0.0)


class Recipe(NamedTuple):
    rate: float = 0.006
    step_sizes: Mapping[str, Array] = {}  # factors on the rate, for parameters whose units are not about 1
    anchor: float = 0.0  # times the one-step loss, which keeps accelerations like the recorded ones in closed loop
    weight: Callable[[Array], Array] = lambda speed: 1.0  # of each window, from its speeds
    project: Callable[[Arrays], Arrays] = dict  # onto the parameters that are allowed
    steps: int = 0  # for a population
    batch: int = 64  # windows or stretches


def recipe_for(model: Model) -> Recipe:
    """For a start from nothing."""
    if isinstance(model, DriftingDriver):
        sizes = {**_NOT_FROM_FOLLOWING, "style": 0.0, "style_spread": 0.5, "drift_spread": 0.5}
        recipe = Recipe(0.01, sizes, batch=48)
        fuzzy = recipe._replace(step_sizes=sizes | fuzzy_guidance.STEP_SIZES, project=fuzzy_guidance.readable)
        return fuzzy if isinstance(model, FittedNeuroFuzzy) else recipe
    if isinstance(model, Feedforward):
        return Recipe(rate=0.03, anchor=6.0)  # a few sigmoid units need large weights
    return Recipe()
