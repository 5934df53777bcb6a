"""What gradient descent must know of each family of models."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from sumo_ann.calibration import fuzzy_guidance
from sumo_ann.calibration.priors import prior_loss
from sumo_ann.models.ann import Ann
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.feedforward import Feedforward
from sumo_ann.models.fuzzy.fitted import FittedNeuroFuzzy


class Recipe(NamedTuple):
    rate: float = 0.006
    step_sizes: Mapping[str, Array] = {}  # factors on the rate, for parameters whose units are not about 1
    anchor: float = 0.0  # times the one-step loss, which keeps accelerations like the recorded ones in closed loop
    prior: Callable[[Arrays, Array], Array] = lambda parameters, key: 0.0  # in the objective's units
    project: Callable[[Arrays], Arrays] = dict  # onto the parameters that are allowed


def recipe_for(model: Model) -> Recipe:
    if isinstance(model, Ann):
        return Recipe(step_sizes=dict.fromkeys(model.style_parameters, 0.0), prior=partial(prior_loss, model))
    if isinstance(model, Feedforward):
        return Recipe(rate=0.03, anchor=6.0)  # a few sigmoid units need large weights
    if isinstance(model, FittedNeuroFuzzy):
        prior = partial(fuzzy_guidance.prior_loss, model)
        return Recipe(0.008, fuzzy_guidance.STEP_SIZES, prior=prior, project=fuzzy_guidance.readable)
    return Recipe()
