"""The neuro-fuzzy drivers: Sugeno systems from what a driver sees to an acceleration, as published and as fitted."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models import fuzzy_rules
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, average_driver
from sumo_ann.models.fuzzy_rules import JAM_DENSITY, MAR, MDR, NDR, NETWORKS, RULES, SIGHT, desired_speed
from sumo_ann.models.inputs import CLEAR_VIEW, NO_LEADER_GAP
from sumo_ann.models.kinds.drift import MOOD, PUSH, DriftingDriver
from sumo_ann.models.parts import Perceptron, braking_limit

NETWORK = Perceptron(3, 12, tanh=True)
FIRST_THRESHOLD = 0.1  # (m/s²)², the error at which pre-training ends
_MOTIVATION = 1.5  # m/s, the spread of desired speeds between drivers
_WAVERING = 0.05  # m/s² either way, of `zero`
_SETTLING = 1.0  # s in which the last of the desired speed is gained
_LEAST_DESIRE = 2.0  # m/s
_REGIME_NAMES = {"free": "free", "following": "following", "emergency": "braking"}

# name -> default, lowest, highest
_QUANTITIES = {
    "speed": (math.nan, 0.0, 100.0),
    "gap": (math.inf, 0.0, math.inf),
    "leader_speed": (math.nan, 0.0, 100.0),
    "leader_acceleration": (0.0, -20.0, 20.0),
    "speed_limit": (100.0, 0.1, 100.0),
    "density": (0.0, 0.0, 1000.0),
    "visibility": (CLEAR_VIEW, 0.0, CLEAR_VIEW),
}

OWN_HEADWAY = 20.0  # m on the scale of the headway's sets, at which a driver has just the gap that it wants
GAINS = ("gap error", "relative speed", "leader's acceleration", "unsteadiness", "second leader's relative speed")
FIRST_SETS = fuzzy_rules.beginner() | {
    "safe_offset": np.asarray(1.0),
    "headway_sets": np.array([[0.0, 18.0, 2.0], [34.0, 16.0, 2.0], [120.0, 40.0, 4.0]]),
}
_FOLLOWING = np.array([rule.regime == "following" for rule in RULES])
_HARD_BRAKING = 3.0  # m/s², for the safe distance
_CLEARANCE = 0.5  # m
_OPEN_ROAD = 0.4  # raises the desired speed in the best conditions, in which the paper's driver wants only 33 m/s
_LEAST_GAINS = np.array([0.3, 0.05, 0.0, 0.0])  # every rule answers to the gap and the relative speed
_LARGE_FROM = 60.0  # m at the least, which is three times the driver's own gap

_USUAL_GAP, _USUAL_TIME_GAP = 2.5, 1.2  # m and s; a driver seen at this headway is taken to be the average one
_IMPRESSION_TIME = 60.0  # s; what the history says of a driver fades like a Gaussian of this width


class Inference(NamedTuple):
    strengths: Array  # (rules, vehicles), summing to 1
    conclusions: Array  # (rules, vehicles), m/s²
    desired_speed: Array  # m/s
    blend: Array  # m/s², the rules' weighted average
    ceiling: Array  # m/s², the most that the desired speed, or an emergency, allows
    acceleration: Array  # m/s², what the fixed rules make of the two, before any lag


def known_density(xp: Namespace, seen: Observation) -> Array:
    """veh/km. Where the density is absent, a fuzzy driver wants the speed of an empty road, as it was trained to."""
    absent = seen.is_absent("density")
    if isinstance(absent, bool):
        return 0.0 if absent else seen.density
    return xp.where(absent, 0.0, seen.density)


class FuzzyDriver(Model):
    """The premises, which the published and the fitted driver share."""

    senses_surroundings = has_fuzzy_rules = True

    def check_parameters(self) -> None:
        parameters = self.parameters
        for name in ("speed_sets", "headway_sets"):
            shapes = parameters[name]
            if (np.diff(shapes[:, fuzzy_rules.CENTRE]) <= 0).any() or (shapes[:, fuzzy_rules.WIDTH :] <= 0).any():
                raise SumoAnnError(f"'{name}' must have rising centres, and positive widths and slopes")
        if parameters["safe_offset"] <= 0 or (parameters["relative_width"] <= 0).any():
            raise SumoAnnError("'safe_offset' and 'relative_width' must be positive")

    def rule_texts(self) -> list[str]:
        return list(map(str, fuzzy_rules.RULES))

    def own_desire(self, xp: Namespace, parameters: Mapping[str, Array], density: Array, visibility: Array) -> Array:
        """The speed, in m/s, that the average driver wants where there is no limit."""
        return desired_speed(xp, parameters["speed_sets"], density, visibility)

    def safe_distance(self, xp: Namespace, seen: Observation) -> Array:
        return fuzzy_rules.safe_distance(xp, seen)

    def strengths(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, headway: Array, desired: Array
    ) -> Array:
        """`headway` is in m, as this driver judges it when calling it small, medium or large."""
        speed = [
            fuzzy_rules.bells(xp, seen.speed, parameters["speed_sets"]),
            fuzzy_rules.around_desired(xp, seen.speed - desired),
        ]
        return fuzzy_rules.firing_strengths(
            xp,
            xp.concatenate(speed),
            fuzzy_rules.relative(xp, parameters, seen.relative_speed, seen.gap),
            fuzzy_rules.bells(xp, headway, parameters["headway_sets"]),
            fuzzy_rules.not_safe(xp, parameters, seen.gap, self.safe_distance(xp, seen)),
        )

    def infer(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Inference:
        raise NotImplementedError

    def regime_names(self, seen: Observation, state: Arrays) -> Array:
        strengths = self.infer(np, self.parameters, seen, state).strengths
        totals = [strengths[[rule.regime == name for rule in fuzzy_rules.RULES]].sum(axis=0) for name in _REGIME_NAMES]
        return np.array(list(_REGIME_NAMES.values()))[np.argmax(totals, axis=0)]

    def explain(self, /, **situation: float) -> dict[str, Any]:
        """Which rules fire, and how strongly, at a `speed`, `gap` and `leader_speed`."""
        return _explain(self, situation)


class PublishedRules(FuzzyDriver):
    """With the paper's conclusions: a table of rates, and three networks."""

    def initial_parameters(self, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        weights = {key: value for name in NETWORKS for key, value in NETWORK.start(random, name).items()}
        return {**fuzzy_rules.beginner(), "rates": fuzzy_rules.RATES, **weights}

    def headway(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        return seen.gap

    def answer(self, xp: Namespace, parameters: Mapping[str, Array], name: str, seen: Observation) -> Array:
        """One network's acceleration, in m/s²."""
        inputs = fuzzy_rules.scaled(xp, name, fuzzy_rules.situation(xp, name, seen))
        return NETWORK(xp, parameters, inputs, name)[:, 0]

    def infer(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Inference:
        own = self.own_desire(xp, parameters, known_density(xp, seen), seen.visibility)
        own = xp.maximum(own + _MOTIVATION * xp.clip(seen.character[:, 0], -2.0, 2.0), _LEAST_DESIRE)
        desired = xp.minimum(own, seen.desired_speed)
        judged = seen._replace(gap=self.headway(xp, parameters, seen, state))
        strengths = self.strengths(xp, parameters, seen, judged.gap, desired)
        rates = fuzzy_rules.rates_at(xp, parameters["rates"], seen.speed)
        neural = [self.answer(xp, parameters, name, seen if name == "hard" else judged) for name in NETWORKS]
        limited = [xp.clip(answer, rates[MDR], rates[MAR]) for answer in neural]
        terms = xp.stack([*limited, rates[NDR], _WAVERING * (2 * seen.noise - 1), rates[MAR]])
        blend = ((fuzzy_rules.BY_TERM @ strengths) * terms).sum(axis=0)
        # The following rules know no desired speed, and would chase a fast leader past the limit.
        ceiling = xp.maximum((desired - seen.speed) / _SETTLING, rates[NDR])
        return Inference(strengths, terms[fuzzy_rules.TERM_OF], desired, blend, ceiling, xp.minimum(blend, ceiling))

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        return self.infer(xp, parameters, seen, state).acceleration, state


class NeuroFuzzy(PublishedRules):
    """Ben Amor and Watanabe's self-learning neuro-fuzzy driver."""

    kind, successor = "neuro-fuzzy", "neuro-fuzzy-ngsim"
    learns_on_the_road = True

    def initial_parameters(self, seed: int) -> Arrays:
        """With each network's threshold, and the situations that it has added to its training set on the road."""
        memory = {f"{name}_threshold": np.asarray(FIRST_THRESHOLD) for name in NETWORKS}
        return super().initial_parameters(seed) | memory | {f"{name}_experience": np.zeros((0, 3)) for name in NETWORKS}


def _explain(model: FuzzyDriver, given: Mapping[str, float]) -> dict[str, Any]:
    for name in given:
        if name not in _QUANTITIES:
            raise SumoAnnError(
                f"A state has no '{name}'.{suggestion(name, _QUANTITIES)} It has: {', '.join(_QUANTITIES)}."
            )
    values = {name: default for name, (default, _, _) in _QUANTITIES.items()}
    values |= {"leader_speed": given.get("speed", 0.0), **given}
    for name, (_, low, high) in _QUANTITIES.items():
        if not low <= values[name] <= high:
            raise SumoAnnError(f"The state needs a '{name}' from {low:g} to {high:g}.")
    names = ("speed", "gap", "leader_speed", "leader_acceleration", "speed_limit")
    seen = average_driver(np, *np.array([[values[name]] for name in names], dtype=float))
    seen = seen._replace(density=values["density"], visibility=values["visibility"])
    found = model.infer(np, model.parameters, seen, model.initial_state(np, model.parameters, seen))
    fired = [
        {"number": row + 1, "regime": rule.regime, "rule": text, "strength": float(found.strengths[row, 0])}
        | {"acceleration": float(found.conclusions[row, 0])}
        for row, (rule, text) in enumerate(zip(RULES, model.rule_texts(), strict=True))
    ]
    return {
        "acceleration": float(found.acceleration[0]),
        "rules_acceleration": float(found.blend[0]),
        "desired_speed": float(found.desired_speed[0]),
        "safe_distance": float(model.safe_distance(np, seen)[0]) if seen.gap[0] < NO_LEADER_GAP else None,
        "rules": [fired[index] for index in np.argsort(-found.strengths[:, 0], kind="stable")],
    }


class FittedNeuroFuzzy(DriftingDriver, FuzzyDriver):
    """The neuro-fuzzy rule base of Ben Amor and Watanabe, trained in closed loop as drivers who differ and drift.

    A headway is small, medium or large beside the gap that this driver wants at this speed. Each following rule
    concludes with positive gains of its own, so together they come to rest at that gap.
    """

    kind = "neuro-fuzzy-ngsim"
    later_parameters = (*DriftingDriver.later_parameters, "second_gains")

    def initial_parameters(self, seed: int) -> Arrays:
        return {
            **DriftingDriver.initial_parameters(self, seed),
            **FIRST_SETS,
            "gains": np.tile([0.8, 0.55, 0.2, 1.0], (int(_FOLLOWING.sum()), 1)),
            "second_gains": np.full(int(_FOLLOWING.sum()), 0.02),
        }

    def check_parameters(self) -> None:
        super().check_parameters()
        for name in ("gains", "second_gains"):
            if np.any(self.parameters.get(name, 0) < 0):
                raise SumoAnnError(f"'{name}' must not be negative")

    def step_sizes(self) -> Mapping[str, Array]:
        bell = np.array([5.0, 5.0, 1.0])
        return {"speed_sets": bell, "headway_sets": bell, "relative_width": np.array([1.0, 0.05])}

    def constrained(self, xp: Namespace, parameters: Arrays) -> Arrays:
        """The rules must stay readable."""
        speeds, headways = (
            fuzzy_rules.ordered(xp, parameters[name], FIRST_SETS[name]) for name in ("speed_sets", "headway_sets")
        )
        # A wide or soft `large` would let the free rules pull at a driver who has just the gap that it wants.
        widest = headways[2, fuzzy_rules.CENTRE] - _LARGE_FROM
        large = xp.clip(
            headways[2], xp.array([0.0, 0.0, 4.0]), xp.stack([headways[2, fuzzy_rules.CENTRE], widest, 5.0])
        )
        return {
            **parameters,
            "speed_sets": speeds,
            "headway_sets": headways.at[2].set(large),
            "safe_offset": xp.clip(parameters["safe_offset"], 0.3, 1.5),
            "relative_width": xp.clip(parameters["relative_width"], np.array([0.05, 0.002]), np.array([2.0, 0.1])),
            "gains": xp.maximum(parameters["gains"], _LEAST_GAINS),
            **({"second_gains": xp.maximum(parameters["second_gains"], 0.0)} if self.looks_ahead else {}),
        }

    def gains(self, xp: Namespace, parameters: Mapping[str, Array]) -> Array:
        """A row for each following rule, in the order of GAINS."""
        second = [parameters["second_gains"][:, None]] if self.looks_ahead else []
        return xp.concatenate([parameters["gains"], *second], axis=1)

    def rule_texts(self) -> list[str]:
        gains = iter(self.gains(np, self.parameters))
        return [
            f"If {rule.premise}, then "
            + " + ".join(f"{gain:.2f} {name}" for gain, name in zip(next(gains), GAINS, strict=False))
            if following
            else str(rule)
            for rule, following in zip(RULES, _FOLLOWING, strict=True)
        ]

    def own_desire(self, xp: Namespace, parameters: Mapping[str, Array], density: Array, visibility: Array) -> Array:
        condition = visibility / CLEAR_VIEW * xp.maximum(1 - density / JAM_DENSITY, 0.0)
        return desired_speed(xp, fuzzy_rules.beginner()["speed_sets"], density, visibility) * (
            1 + _OPEN_ROAD * condition**2
        )

    def desired(self, xp: Namespace, seen: Observation) -> Array:
        return xp.minimum(self.own_desire(xp, {}, known_density(xp, seen), seen.visibility), seen.desired_speed)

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
            *([now["second_leader_pull"]] if self.looks_ahead else []),
        ]
        limit = braking_limit(xp, now["needed_braking"])
        hard = xp.minimum(limit, -now["needed_braking"] - 0.5)
        following = self.gains(xp, parameters) @ xp.stack(signals)
        conclusions = xp.concatenate([xp.stack([hard, free, free, free]), following])
        blend = (strengths * conclusions).sum(axis=0)
        wish, ceiling = self.within_rules(xp, seen, now, blend)
        return Inference(strengths, conclusions, desired, blend, ceiling, xp.minimum(wish, ceiling))

    def wish(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        return self.infer(xp, parameters, seen, state).blend


class FirstFittedNeuroFuzzy(PublishedRules):
    """The neuro-fuzzy rule base as release 0.1 fitted it, for the forecast.

    Two things are added. The pedals follow the rules with a lag, except to brake in an emergency.
    And drivers differ in what they
    call a small headway: where a history is given, the headway kept in it sets that scale.
    """

    kind, successor = "neuro-fuzzy-ngsim-0.1", "neuro-fuzzy-ngsim"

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
