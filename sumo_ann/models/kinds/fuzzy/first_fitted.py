"""The fitted rule base of release 0.1, kept so that stored models drive as they did."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import NO_LEADER_GAP, Array, Arrays, Namespace, Observation
from sumo_ann.models.kinds.fuzzy.driver import PublishedRules
from sumo_ann.models.kinds.fuzzy.sets import SIGHT

_USUAL_GAP, _USUAL_TIME_GAP = 2.5, 1.2  # m and s; a driver seen at this headway is taken to be the average one
_IMPRESSION_TIME = 60.0  # s; what the history says of a driver fades like a Gaussian of this width


class FirstFittedNeuroFuzzy(PublishedRules):
    """The neuro-fuzzy rule base as release 0.1 fitted it, for the forecast.

    Two things are added. The pedals follow the rules with a lag, except to brake in an emergency.
    And drivers differ in what they
    call a small headway: where a history is given, the headway kept in it sets that scale.
    """

    kind = "neuro-fuzzy-ngsim-0.1"

    def initial_parameters(self, seed: int) -> Arrays:
        # `impression` weighs the headway's logarithm over the usual one's, the relative speed and the acceleration.
        return super().initial_parameters(seed) | {
            "lag": np.asarray(0.5),
            "impression": np.array([0.5, 0.0, 0.0]),
        }

    def check_parameters(self) -> None:
        super().check_parameters()
        if self.parameters["lag"] <= 0:
            raise SumoAnnError("'lag' must be positive")

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        return {name: xp.zeros_like(seen.speed) for name in ("impression", "age", "acceleration")}

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays:
        gap, speed = history.gap[:, -1], history.speed[:, -1]
        acceleration = (speed - history.speed[:, -2]) / dt
        spacious = xp.log(xp.maximum(gap, 0.1) / (_USUAL_GAP + _USUAL_TIME_GAP * speed))
        signs = xp.stack([spacious, xp.tanh(history.relative_speed[:, -1] / 2), xp.tanh(acceleration)], axis=1)
        impression = xp.where(gap < SIGHT, xp.clip(signs @ parameters["impression"], -1.2, 1.2), 0.0)
        return {**state, "impression": impression, "acceleration": acceleration}

    def headway(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        scale = xp.exp(state["impression"] * xp.exp(-((state["age"] / _IMPRESSION_TIME) ** 2)))
        return xp.minimum(seen.gap / scale, NO_LEADER_GAP)

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        found = self.infer(xp, parameters, seen, state)
        lagged = state["acceleration"] + (1 - xp.exp(-dt / parameters["lag"])) * (found.blend - state["acceleration"])
        urgent = lagged + found.strengths[0] * xp.minimum(found.blend - lagged, 0.0)
        acceleration = xp.minimum(urgent, found.ceiling)
        done = xp.maximum(acceleration, -seen.speed / dt)
        return acceleration, {**state, "age": state["age"] + dt, "acceleration": done}
