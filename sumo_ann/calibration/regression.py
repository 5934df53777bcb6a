"""Fitting a published network to recorded accelerations, as its paper does."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann.calibration.examples import Examples, examples, fit_measures, largest_values
from sumo_ann.calibration.optimiser import Tuning
from sumo_ann.calibration.trainers import Rows, train
from sumo_ann.data.episodes import Episode
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.published.feedforward import Feedforward

FEWEST_IN_REGIME = 200  # examples; a regime with fewer is trained on all of them


@dataclass(frozen=True)
class Regressed:
    model: Feedforward
    convergence: dict[str, Array]  # regime -> (epochs, 2): MSE in (m/s²)² on the training and validation examples


def regress(
    model: Feedforward,
    training: Sequence[Episode],
    validation: Sequence[Episode] | None,
    method: str,
    tuning: Tuning,
    seed: int,
) -> Regressed:
    """A model that has parameters is refined; one without is scaled to the data and starts at random."""
    model = copy.copy(model)
    if not model.parameters:
        model.scaling, model.parameters = largest_values(training), model.initial_parameters(seed)
    fitting = examples(training, model.signals, model.delays)
    held_out = examples(validation, model.signals, model.delays) if validation else None
    convergence = {}
    for index, regime in enumerate(model.regimes):
        rows, others = _rows(model, fitting, index), _rows(model, held_out, index) if held_out else None
        trained = train(model.network, regime, dict(model.parameters), rows, others, method, tuning, seed)
        model.parameters = {**model.parameters, **trained.parameters}
        convergence[regime] = trained.errors * model.scaling["acceleration"] ** 2
    return Regressed(model, convergence)


def _rows(model: Feedforward, found: Examples, regime: int) -> Rows:
    own = model.regime(np, found.inputs) == regime
    rows = own if own.sum() >= FEWEST_IN_REGIME else slice(None)
    return model.scaled(np, found.inputs[rows]), found.acceleration[rows, None] / model.scaling["acceleration"]


def one_step_scores(model: Feedforward, episodes: Sequence[Episode], skip: float = 0.0) -> dict[str, Any]:
    found = examples(episodes, model.signals, model.delays, skip)
    predicted = model.predict(np, model.parameters, found.inputs)
    return fit_measures(predicted, found.acceleration, model.scaling["acceleration"])
