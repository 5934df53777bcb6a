"""Training the three networks on their equations by Levenberg-Marquardt."""

import copy
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.derivatives import derivatives, flattened
from sumo_ann.models.kinds.fuzzy.consequents import NETWORKS, equation, scaled, syllabus
from sumo_ann.models.kinds.fuzzy.driver import FIRST_THRESHOLD, NETWORK, PublishedRules
from sumo_ann.support.marquardt import marquardt

_SCHOOL_EPOCHS = 200
_DECAY = 0.02
_BLOCK = 512  # rows are padded to a multiple, as JAX compiles anew for every size

Driver = TypeVar("Driver", bound=PublishedRules)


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

    weights = marquardt(
        residuals,
        lambda weights: np.asarray(compiled.jacobian(weights, *rows), dtype=float)[:count],
        start,
        enough,
        _DECAY,
    )
    return unflatten(weights), errors or [float(np.mean(residuals(weights) ** 2))]


def pre_trained(model: Driver, seed: int, goal: float = FIRST_THRESHOLD) -> tuple[Driver, dict[str, list[float]]]:
    """The driving school: a beginner, and each network's error after each epoch."""
    parameters, errors = model.initial_parameters(seed), {}
    for name in NETWORKS:
        weights, errors[name] = teach(parameters, name, syllabus(name), goal, _SCHOOL_EPOCHS)
        if errors[name][-1] > FIRST_THRESHOLD:
            raise SumoAnnError(f"Pre-training of '{name}' did not converge with seed {seed}. Try another.")
        parameters |= weights
    model = copy.copy(model)
    model.parameters = parameters
    return model, errors
