"""Evolutionary search, for models with a few parameters. SUMO's models are evaluated in real SUMO."""

import copy
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from sumo_ann.calibration.settings import Bounds, Progress, objective
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.runs.replay import drive
from sumo_ann.support.workers import Workers, sendable

POPULATION = 24
GENERATIONS = 40
PATIENCE = 15  # generations without a better validation objective
REFINEMENT_GENERATIONS = 8
MAX_WINDOWS = 320  # drawn once from the training windows; keeps a search within minutes
_SPACING = 15  # s between the starts of those windows: half a window
_NO_DIFFERENCE = 5e-4  # relative change of the objective
_FAILED = 1e12  # m², above any real objective

Cost = Callable[[Array], float]  # of the parameters' values, in the order of the bounds


class Evolution:
    def __init__(self, model: Model, bounds: Bounds, seed: int, workers: Workers) -> None:
        self._model, self._bounds, self._seed, self._workers = model, bounds, seed, workers

    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        cost = partial(_cost, self._model, start, list(self._bounds), self._seed)
        held_out = None if validation is None else partial(cost, _spread(validation))
        return start | self.search(start, partial(cost, _spread(training)), held_out, progress)

    def search(self, start: Arrays, training_cost: Cost, validation: Cost | None, progress: Progress) -> Arrays:
        names, (low, high) = list(self._bounds), np.transpose(list(self._bounds.values()))
        random = np.random.default_rng(self._seed)
        population = qmc.scale(qmc.LatinHypercube(len(names), rng=random).random(POPULATION), low, high)
        first = population[0] = np.clip([start[name] for name in names], low, high)  # never end worse than this
        best, best_generation = np.inf, 0

        @cache  # the best candidate often stays the same for generations
        def validation_cost(values: tuple[float, ...]) -> float:
            assert validation is not None
            return validation(np.array(values))

        def watch(intermediate_result: Any) -> bool:
            nonlocal best, best_generation
            if validation is None:
                return False
            generation = intermediate_result.nit
            if (loss := validation_cost(tuple(intermediate_result.x))) < best:
                best, best_generation = loss, generation
            progress(f"generation {generation}, validation objective {loss:.2f}", generation / GENERATIONS)
            return bool(generation - best_generation >= PATIENCE)

        task, workers = (
            (training_cost, self._workers) if self._model.is_bundled else sendable(training_cost, self._workers)
        )
        with workers.pool() as pool:
            result = optimize.differential_evolution(
                task,
                list(zip(low, high, strict=True)),
                maxiter=REFINEMENT_GENERATIONS if validation is None else GENERATIONS,
                init=population,
                mutation=(0.4, 0.9),
                recombination=0.9,
                tol=1e-3,
                polish=False,
                updating="deferred",
                workers=pool.map,
                callback=watch,
                rng=random,
            )
        # A parameter that the data does not determine would otherwise be left at a random value.
        values = result.x
        for index in range(len(names)):
            reset = np.where(np.arange(len(names)) == index, first, values)
            if training_cost(reset) <= result.fun * (1 + _NO_DIFFERENCE):
                values = reset
        return {name: np.asarray(value) for name, value in zip(names, values, strict=True)}


def _spread(windows: Windows) -> Windows:
    """At most MAX_WINDOWS, evenly over the data, without near copies of one another."""
    fresh = np.r_[True, (windows.driver[1:] != windows.driver[:-1]) | (np.diff(windows.start // _SPACING) != 0)]
    return windows[fresh].at_most(MAX_WINDOWS)


def _cost(model: Model, start: Arrays, names: list[str], seed: int, windows: Windows, values: Array) -> float:
    candidate = copy.copy(model)
    candidate.parameters = start | dict(zip(names, values, strict=True))
    try:
        driven = drive(candidate, *windows.given, DT, safety=False, seed=seed)
    except SumoAnnError:
        if model.is_bundled:
            raise
        return _FAILED  # a user's equation may be undefined in a corner of its bounds
    return float(objective(np, driven.gap, driven.speed, windows.gap, windows.speed))
