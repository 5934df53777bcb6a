"""The Sugeno system, from what a driver sees to an acceleration."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sumo_ann.errors import SumoAnnError, missing_package
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.kinds.fuzzy import consequents, rules, sets
from sumo_ann.models.kinds.fuzzy.consequents import MAR, MDR, NDR, NETWORKS
from sumo_ann.models.kinds.fuzzy.desire import desired_speed
from sumo_ann.models.perceptron import Perceptron

if TYPE_CHECKING:
    from sumo_ann.models.kinds.fuzzy.learning import Learner

NETWORK = Perceptron(3, 12, tanh=True)
FIRST_THRESHOLD = 0.1  # (m/s²)², the error at which pre-training ends
_MOTIVATION = 1.5  # m/s, the spread of desired speeds between drivers
_WAVERING = 0.05  # m/s² either way, of `zero`
_SETTLING = 1.0  # s in which the last of the desired speed is gained
_LEAST_DESIRE = 2.0  # m/s


class Inference(NamedTuple):
    strengths: Array  # (rules, vehicles), summing to 1
    conclusions: Array  # (rules, vehicles), m/s²
    desired_speed: Array  # m/s
    blend: Array  # m/s², the rules' weighted average
    ceiling: Array  # m/s², the most that the desired speed, or an emergency, allows
    acceleration: Array  # m/s², what the fixed rules make of the two, before any lag


class FuzzyDriver(Model):
    """The premises, which the published and the fitted driver share."""

    senses_surroundings = True

    def check_parameters(self) -> None:
        parameters = self.parameters
        for name in ("speed_sets", "headway_sets"):
            shapes = parameters[name]
            if (np.diff(shapes[:, sets.CENTRE]) <= 0).any() or (shapes[:, sets.WIDTH :] <= 0).any():
                raise SumoAnnError(f"'{name}' must have rising centres, and positive widths and slopes")
        if parameters["safe_offset"] <= 0 or (parameters["relative_width"] <= 0).any():
            raise SumoAnnError("'safe_offset' and 'relative_width' must be positive")

    def rule_texts(self) -> list[str]:
        return list(map(str, rules.RULES))

    def own_desire(self, xp: Namespace, parameters: Mapping[str, Array], density: Array, visibility: Array) -> Array:
        """The speed, in m/s, that the average driver wants where there is no limit."""
        return desired_speed(xp, parameters["speed_sets"], density, visibility)

    def safe_distance(self, xp: Namespace, seen: Observation) -> Array:
        return consequents.safe_distance(xp, seen)

    def strengths(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, headway: Array, desired: Array
    ) -> Array:
        """`headway` is in m, as this driver judges it when calling it small, medium or large."""
        speed = [sets.bells(xp, seen.speed, parameters["speed_sets"]), sets.around_desired(xp, seen.speed - desired)]
        return rules.strengths(
            xp,
            xp.concatenate(speed),
            sets.relative(xp, parameters, seen.relative_speed, seen.gap),
            sets.bells(xp, headway, parameters["headway_sets"]),
            sets.not_safe(xp, parameters, seen.gap, self.safe_distance(xp, seen)),
        )

    def infer(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Inference:
        raise NotImplementedError

    def explain(self, /, **situation: float) -> dict[str, Any]:
        """Which rules fire, and how strongly, at a `speed`, `gap` and `leader_speed`."""
        from sumo_ann.models.kinds.fuzzy.explanation import explain

        return explain(self, situation)


class PublishedRules(FuzzyDriver):
    """With the paper's conclusions: a table of rates, and three networks."""

    def initial_parameters(self, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        weights = {key: value for name in NETWORKS for key, value in NETWORK.start(random, name).items()}
        return {**sets.beginner(), "rates": consequents.RATES, **weights}

    def headway(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        return seen.gap

    def answer(self, xp: Namespace, parameters: Mapping[str, Array], name: str, seen: Observation) -> Array:
        """One network's acceleration, in m/s²."""
        inputs = consequents.scaled(xp, name, consequents.situation(xp, name, seen))
        return NETWORK(xp, parameters, inputs, name)[:, 0]

    def infer(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Inference:
        own = self.own_desire(xp, parameters, seen.density, seen.visibility)
        own = xp.maximum(own + _MOTIVATION * xp.clip(seen.character[:, 0], -2.0, 2.0), _LEAST_DESIRE)
        desired, judged = (
            xp.minimum(own, seen.desired_speed),
            seen._replace(gap=self.headway(xp, parameters, seen, state)),
        )
        strengths = self.strengths(xp, parameters, seen, judged.gap, desired)
        rates = consequents.rates_at(xp, parameters["rates"], seen.speed)
        neural = [self.answer(xp, parameters, name, seen if name == "hard" else judged) for name in NETWORKS]
        limited = [xp.clip(answer, rates[MDR], rates[MAR]) for answer in neural]
        terms = xp.stack([*limited, rates[NDR], _WAVERING * (2 * seen.noise - 1), rates[MAR]])
        blend = ((rules.BY_TERM @ strengths) * terms).sum(axis=0)
        # The following rules know no desired speed, and would chase a fast leader past the limit.
        ceiling = xp.maximum((desired - seen.speed) / _SETTLING, rates[NDR])
        return Inference(strengths, terms[rules.TERM_OF], desired, blend, ceiling, xp.minimum(blend, ceiling))

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        return self.infer(xp, parameters, seen, state).acceleration, state


class NeuroFuzzy(PublishedRules):
    """Ben Amor and Watanabe's self-learning neuro-fuzzy driver."""

    kind = "neuro-fuzzy"

    def initial_parameters(self, seed: int) -> Arrays:
        """With each network's threshold, and the situations that it has added to its training set on the road."""
        memory = {f"{name}_threshold": np.asarray(FIRST_THRESHOLD) for name in NETWORKS}
        return super().initial_parameters(seed) | memory | {f"{name}_experience": np.zeros((0, 3)) for name in NETWORKS}

    def learner(self) -> "Learner":
        try:
            from sumo_ann.models.kinds.fuzzy.learning import Learner  # JAX and SciPy take seconds to import
        except ImportError as error:
            raise SumoAnnError(missing_package(error)) from error
        return Learner(self)
