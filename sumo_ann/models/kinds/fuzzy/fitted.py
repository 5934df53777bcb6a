"""The paper's premises with conclusions that are fitted to recorded drivers."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import CLEAR_VIEW, Array, Arrays, Namespace, Observation
from sumo_ann.models.kinds.drift import MOOD, PUSH, DriftingDriver
from sumo_ann.models.kinds.fuzzy import sets
from sumo_ann.models.kinds.fuzzy.desire import JAM_DENSITY, desired_speed
from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver, Inference
from sumo_ann.models.kinds.fuzzy.rules import RULES
from sumo_ann.models.reflexes import braking_limit

OWN_HEADWAY = 20.0  # m on the scale of the headway's sets, at which a driver has just the gap that it wants
GAINS = ("gap error", "relative speed", "leader's acceleration", "unsteadiness")
FIRST_SETS = sets.beginner() | {
    "safe_offset": np.asarray(1.0),
    "headway_sets": np.array([[0.0, 18.0, 2.0], [34.0, 16.0, 2.0], [120.0, 40.0, 4.0]]),
}
_FOLLOWING = np.array([rule.regime == "following" for rule in RULES])
_HARD_BRAKING = 3.0  # m/s², for the safe distance
_CLEARANCE = 0.5  # m
_OPEN_ROAD = 0.4  # raises the desired speed in the best conditions, in which the paper's driver wants only 33 m/s


class FittedNeuroFuzzy(DriftingDriver, FuzzyDriver):
    """The neuro-fuzzy rule base of Ben Amor and Watanabe, trained in closed loop as drivers who differ and drift.

    A headway is small, medium or large beside the gap that this driver wants at this speed. Each following rule
    concludes with positive gains of its own, so together they come to rest at that gap.
    """

    kind = "neuro-fuzzy-ngsim"

    def initial_parameters(self, seed: int) -> Arrays:
        return {
            **DriftingDriver.initial_parameters(self, seed),
            **FIRST_SETS,
            "gains": np.tile([0.8, 0.55, 0.2, 1.0], (int(_FOLLOWING.sum()), 1)),
        }

    def check_parameters(self) -> None:
        super().check_parameters()
        if (self.parameters["gains"] < 0).any():
            raise SumoAnnError("'gains' must not be negative")

    def rule_texts(self) -> list[str]:
        gains = iter(self.parameters["gains"])
        return [
            f"If {rule.premise}, then "
            + " + ".join(f"{gain:.2f} {name}" for gain, name in zip(next(gains), GAINS, strict=True))
            if following
            else str(rule)
            for rule, following in zip(RULES, _FOLLOWING, strict=True)
        ]

    def own_desire(self, xp: Namespace, parameters: Mapping[str, Array], density: Array, visibility: Array) -> Array:
        condition = visibility / CLEAR_VIEW * xp.maximum(1 - density / JAM_DENSITY, 0.0)
        return desired_speed(xp, sets.beginner()["speed_sets"], density, visibility) * (1 + _OPEN_ROAD * condition**2)

    def desired(self, xp: Namespace, seen: Observation) -> Array:
        return xp.minimum(self.own_desire(xp, {}, seen.density, seen.visibility), seen.desired_speed)

    def safe_distance(self, xp: Namespace, seen: Observation) -> Array:
        return xp.maximum(seen.speed**2 - seen.leader_speed**2, 0.0) / (4 * _HARD_BRAKING) + _CLEARANCE

    def infer(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Inference:
        now = state if "traits" in state else self.present(xp, parameters, seen, state)
        ratio, desired = xp.maximum(seen.gap, 0.1) / now["steady_gap"], self.desired(xp, seen)
        strengths = self.strengths(xp, parameters, seen, OWN_HEADWAY * ratio, desired)
        response, traits, free = now["response"], now["traits"], now["free"]
        signals = [
            response * now["gap_response"] * xp.log(ratio),
            response * now["near"] * seen.relative_speed,
            now["near"] * 2 * xp.tanh(seen.leader_acceleration / 2),
            traits[:, PUSH] * xp.exp(traits[:, MOOD]) * xp.tanh(seen.speed),
        ]
        limit = braking_limit(xp, now["needed_braking"])
        hard = xp.minimum(limit, -now["needed_braking"] - 0.5)
        conclusions = xp.concatenate([xp.stack([hard, free, free, free]), parameters["gains"] @ xp.stack(signals)])
        blend = (strengths * conclusions).sum(axis=0)
        wish, ceiling = self.within_rules(xp, seen, now, blend)
        return Inference(strengths, conclusions, desired, blend, ceiling, xp.minimum(wish, ceiling))

    def wish(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        return self.infer(xp, parameters, seen, state).blend
