"""Calibrating drivers who differ and drift: from a trained model to a user's recordings, or from nothing."""

from collections.abc import Sequence

import numpy as np

from sumo_ann.calibration.gradient import Gradient
from sumo_ann.calibration.optimiser import Progress
from sumo_ann.calibration.population import fit_population
from sumo_ann.calibration.recipes import Recipe, recipe_for
from sumo_ann.calibration.settings import Afresh, Settings
from sumo_ann.calibration.split import Split
from sumo_ann.data.episodes import Episode
from sumo_ann.data.stretches import LONGEST, SECOND, Stretches, count_stretches, cut_stretches
from sumo_ann.data.windows import cut_windows
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.kinds.drift import PUSH, DriftingDriver

REFINING_STEPS = 240
_USUAL_SPEED = 10.0  # m/s
_MAX_POOL = 20_000  # stretches to draw batches from; more data gets a longer stride
# What moves all drivers alike moves fast, and so also carries the data's lesson to the speeds that it lacks.
# The rest moves slowly, so that a small file does not undo what many drivers taught.
_SLOW = 0.2
_FAST = {"style": 1.5, "style_spread": 0.5, "drift_spread": 0.3, "standstill_gap": 2.0, "time_gaps": 1.0}


def refine(model: DriftingDriver, parts: Split, settings: Settings, progress: Progress) -> Arrays:
    """The data alone says where to go. Nothing pulls back towards the start."""
    recipe = recipe_for(model)
    sizes = {name: _SLOW * recipe.step_sizes.get(name, 1.0) for name in model.parameters} | _FAST
    sizes["style"] = _FAST["style"] * (np.arange(len(model.parameters["style"])) != PUSH)
    recipe = recipe._replace(step_sizes=sizes, steps=REFINING_STEPS)
    return fit_population(model, _pool(parts.training, settings), recipe, settings.seed, progress)


def train_afresh(model: DriftingDriver, parts: Split, settings: Settings, afresh: Afresh, progress: Progress) -> Arrays:
    recipe, stretches = recipe_for(model)._replace(steps=afresh.steps), _pool(parts.training, settings)
    parameters = fit_population(model, stretches, recipe, settings.seed, progress, afresh.test_tracks)
    # Only a forecast uses the reader of histories, so it is fitted last, and changes nothing else.
    reader = Recipe(0.012, {name: float(name.startswith("reader")) for name in parameters}, weight=_evening_out)
    on_roads = [one for one in parts.training if one.recording not in afresh.test_tracks]
    windows = cut_windows(on_roads, SECOND, settings.speed_limit)
    # The validation part has too few windows to say when to stop.
    return Gradient(model, {}, settings.seed, True, reader).fit(parameters, windows, windows[::30], progress)


def _evening_out(speed: Array) -> Array:
    """A motorway's errors are so large that the reader would learn little else."""
    return (_USUAL_SPEED / speed[:, :1].clip(_USUAL_SPEED)) ** 4


def _pool(episodes: Sequence[Episode], settings: Settings) -> Stretches:
    stride = max(2 * SECOND, count_stretches(episodes) * LONGEST // _MAX_POOL)
    return cut_stretches(episodes, settings.speed_limit, stride)
