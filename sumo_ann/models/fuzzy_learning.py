"""How the neuro-fuzzy driver learns: first its equations, and then on the road from its mistakes."""

import copy
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models import fuzzy_rules
from sumo_ann.models.base import Array, Arrays, Observation
from sumo_ann.models.fuzzy_rules import BY_TERM, NETWORKS, equation, scaled, situation, syllabus
from sumo_ann.models.kinds.neuro_fuzzy import FIRST_THRESHOLD, NETWORK, NeuroFuzzy, PublishedRules
from sumo_ann.models.marquardt import derivatives, flattened, marquardt

_SCHOOL_EPOCHS = 200
_DECAY = 0.02
_BLOCK = 512  # rows are padded to a multiple, as JAX compiles anew for every size

Driver = TypeVar("Driver", bound=PublishedRules)

LEAST_THRESHOLD = 0.01  # (m/s²)², the paper's MIN
MOST_EXPERIENCE = 500  # situations for each network; a new one then displaces the one most like it
_MOST_EPOCHS = 5
_FIRING = 0.05  # the share of the firing strength from which a network counts as acting
_LONGEST_REST = 256  # steps without lessons, after one that a network could not master
_MOST_SHIFT = 0.3  # of a beginner's value; one-way steps would otherwise go on for ever
_MOST_STEP = 0.02  # of that shift, in one lesson

# By centre, width and slope. Speed sets may only move right and headway sets left; 0 allows either way.
_DIRECTIONS = {
    "speed_sets": np.array([[0, 1, 0], [1, 0, 0], [0, -1, 0]]),
    "headway_sets": np.array([[0, -1, 0], [-1, 0, 0], [0, 1, 0]]),
    "safe_offset": np.array(-1),
}
_LEARNING_RATES: Arrays = {
    "speed_sets": np.array([1e4, 1e4, 1.0]),
    "headway_sets": np.array([1e4, 1e4, 1.0]),
    "safe_offset": 20.0,
}


def teach(
    parameters: Mapping[str, Array], name: str, situations: Array, goal: float, most_epochs: int
) -> tuple[Arrays, list[float]]:
    """The network's weights once its mean squared error has reached `goal`, and that error after each epoch."""
    count, compiled = len(situations), derivatives(NETWORK)
    padded = np.pad(situations, ((0, -count % _BLOCK), (0, 0)))
    rows = scaled(np, name, padded).astype(np.float32), equation(np, name, padded)[:, None].astype(np.float32)
    start, unflatten = flattened(NETWORK, parameters, name)
    errors: list[float] = []

    def residuals(weights: Array) -> Array:
        return np.asarray(compiled.residuals(weights, *rows), dtype=float)[:count]

    def enough(weights: Array, epochs: int) -> bool:
        errors.append(float(np.mean(residuals(weights) ** 2)))
        return errors[-1] <= goal or epochs >= most_epochs

    weights = marquardt(NETWORK, rows, start, enough, _DECAY, count)
    return unflatten(weights), errors or [float(np.mean(residuals(weights) ** 2))]


def pre_trained(model: Driver, seed: int) -> tuple[Driver, dict[str, list[float]]]:
    """The driving school: a beginner, and each network's error after each epoch."""
    parameters, errors = model.initial_parameters(seed), {}
    for name in NETWORKS:
        weights, errors[name] = teach(parameters, name, syllabus(name), FIRST_THRESHOLD, _SCHOOL_EPOCHS)
        if errors[name][-1] > FIRST_THRESHOLD:
            raise SumoAnnError(f"Pre-training of '{name}' did not converge with seed {seed}. Try another.")
        parameters |= weights
    model = copy.copy(model)
    model.parameters = parameters
    return model, errors


class Learner:
    """One driver who learns from every vehicle that it drives. The model that it is given stays as it is."""

    def __init__(self, model: NeuroFuzzy) -> None:
        self.model = copy.copy(model)
        self._parameters = self.model.parameters = dict(model.parameters)
        self._syllabus = {name: syllabus(name) for name in NETWORKS}
        self._premise_gradient = jax.jit(jax.grad(self._premise_error))
        self._rest: Counter[str] = Counter()
        self._failures: Counter[str] = Counter()
        self._added: Counter[str] = Counter()
        self._rejected: Counter[str] = Counter()
        self._squared_error, self._samples = 0.0, 0

    def learn(self, seen: Observation) -> None:
        """Each network gets at most one lesson in a step: the fleet's situation that it gets most wrong."""
        model, parameters = self.model, self._parameters
        shares = (BY_TERM @ model.infer(np, parameters, seen, {}).strengths)[: len(NETWORKS)]
        situations = [situation(np, name, seen) for name in NETWORKS]
        targets = [equation(np, name, own) for name, own in zip(NETWORKS, situations, strict=True)]
        errors = np.array(targets) - [model.answer(np, parameters, name, seen) for name in NETWORKS]
        self._squared_error += float(((shares * errors).sum(axis=0) ** 2).sum())
        self._samples += len(seen.speed)
        for name, own, squared in zip(NETWORKS, situations, np.where(shares >= _FIRING, errors**2, 0.0), strict=True):
            worst = int(squared.argmax())
            if self._rest[name]:
                self._rest[name] -= 1
            elif squared[worst] > parameters[f"{name}_threshold"] and self._study(name, own[worst]):
                self._move_sets(seen.rows([worst]), errors[:, [worst]])

    def experienced(self) -> NeuroFuzzy:
        """The driver as it is now."""
        model, earlier = copy.copy(self.model), self.model.provenance.get("pairs_learned_on_the_road")
        pairs = sum(self._added.values()) + (earlier if isinstance(earlier, int) else 0)
        model.parameters = dict(self._parameters)
        model.provenance = {**model.provenance, "pairs_learned_on_the_road": pairs}
        return model

    def summary(self) -> dict[str, Any]:
        """`rmse` is the error of the driver's action against the equations', in m/s²."""
        return {
            "rmse": (self._squared_error / max(self._samples, 1)) ** 0.5,
            "added": {name: self._added[name] for name in NETWORKS},
            "rejected": {name: self._rejected[name] for name in NETWORKS},
            "thresholds": {name: float(self._parameters[f"{name}_threshold"]) for name in NETWORKS},
        }

    def _study(self, name: str, new: Array) -> bool:
        parameters = self._parameters
        known, threshold = parameters[f"{name}_experience"], float(parameters[f"{name}_threshold"])
        if len(known) >= MOST_EXPERIENCE:
            unlike = (((known - new) / (known.std(axis=0) + 1e-9)) ** 2).sum(axis=1)
            known = known[np.argsort(unlike, kind="stable")[1 - MOST_EXPERIENCE :]]
        experience = np.vstack([known, new.round(3)])
        weights, errors = teach(
            parameters, name, np.vstack([self._syllabus[name], experience]), threshold, _MOST_EPOCHS
        )
        if errors[-1] > threshold:
            self._rejected[name] += 1
            self._failures[name] += 1
            self._rest[name] = min(2 ** self._failures[name], _LONGEST_REST)
            return False
        parameters |= weights
        parameters[f"{name}_experience"] = experience
        parameters[f"{name}_threshold"] = np.asarray(max(errors[-1], LEAST_THRESHOLD))
        self._added[name] += 1
        self._failures[name] = max(self._failures[name] - 1, 0)
        return True

    def _premise_error(self, premises: Arrays, others: Mapping[str, Array], seen: Observation, errors: Array) -> Array:
        strengths = self.model.infer(jnp, {**others, **premises}, seen, {}).strengths
        return ((BY_TERM @ strengths)[: len(NETWORKS)] * errors).sum() ** 2 / 2

    def _move_sets(self, seen: Observation, errors: Array) -> None:
        parameters, beginner = self._parameters, fuzzy_rules.beginner()
        others = {name: value for name, value in parameters.items() if not name.endswith("_experience")}
        gradient = self._premise_gradient({name: parameters[name] for name in _DIRECTIONS}, others, seen, errors)
        for name, direction in _DIRECTIONS.items():
            step = -_LEARNING_RATES[name] * np.nan_to_num(np.asarray(gradient[name], dtype=float))
            now, reach = parameters[name], _MOST_SHIFT * beginner[name]
            step = np.clip(np.where(step * direction < 0, 0.0, step), -reach * _MOST_STEP, reach * _MOST_STEP)
            moved = np.clip(
                now + step, np.minimum(now, beginner[name] - reach), np.maximum(now, beginner[name] + reach)
            )
            parameters[name] = fuzzy_rules.ordered(np, moved, now) if moved.ndim else np.asarray(moved)
