"""Fitting a published network to recorded accelerations one step at a time, as its paper does."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann.calibration.settings import Coefficients
from sumo_ann.calibration.trainers import Rows, train
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, inputs_of
from sumo_ann.models.kinds.published import Feedforward

_LARGEST = 99.9  # percentile that stands for the largest value; a few faulty samples must not set a scale
_SMALLEST_SCALE = 0.1
_FEWEST = 100

FEWEST_IN_REGIME = 200  # examples; a regime with fewer is trained on all of them


@dataclass(frozen=True)
class Examples:
    inputs: Array  # (rows, signals, delays), SI units
    acceleration: Array  # m/s², over the step that follows
    episode: Array  # the index of each row's episode

    def __len__(self) -> int:
        return len(self.acceleration)


def _signals(episode: Episode) -> dict[str, Array]:
    """As a driver sees them at each sample: accelerations are those of the step before."""
    own, leader = (np.diff(speed, prepend=speed[0]) / DT for speed in (episode.speed, episode.leader_speed))
    return {
        "relative_speed": episode.leader_speed - episode.speed,
        "gap": episode.gap,
        "speed": episode.speed,
        "leader_acceleration": leader,
        "acceleration": own,
        **episode.inputs,
    }


def largest_values(episodes: Sequence[Episode], names: Iterable[str] = Feedforward.scaling) -> dict[str, float]:
    """The papers' normalisation constants."""
    seen = [_signals(episode) for episode in episodes]
    sizes = {name: np.abs(np.concatenate([signals[name] for signals in seen])) for name in names}
    return {name: max(round(float(np.percentile(size, _LARGEST)), 2), _SMALLEST_SCALE) for name, size in sizes.items()}


def examples(episodes: Sequence[Episode], signals: Sequence[str], delays: Sequence[float], skip: float = 0) -> Examples:
    """The first `skip` seconds of each episode give no example, so that models of any delay share their rows."""
    first = int(np.ceil(max(skip, *delays) / DT - 1e-6)) + 1
    inputs, targets = [], []
    for episode in episodes:
        seen, samples = _signals(episode), np.arange(len(episode.gap))
        then = samples[first:-1, None] - np.array(delays) / DT
        inputs.append(np.stack([np.interp(then, samples, seen[name]) for name in signals], axis=1))
        targets.append(seen["acceleration"][first + 1 :])
    if sum(map(len, targets)) < _FEWEST:
        raise SumoAnnError(f"Too little data: fewer than {_FEWEST} samples are left to fit or to score a network on.")
    owner = np.repeat(np.arange(len(targets)), list(map(len, targets)))
    return Examples(np.concatenate(inputs), np.concatenate(targets), owner)


def fit_measures(predicted: Array, recorded: Array, scale: float) -> dict[str, float]:
    """MSE in (m/s²)², MSNE with the error in units of `scale`, and R²."""
    mse = float(np.mean((predicted - recorded) ** 2))
    return {"mse": mse, "msne": mse / scale**2, "r2": 1 - mse / max(float(recorded.var()), 1e-12)}


@dataclass(frozen=True)
class Regressed:
    model: Feedforward
    convergence: dict[str, Array]  # regime -> (epochs, 2): MSE in (m/s²)² on the training and validation examples


def regress(
    model: Feedforward,
    training: Sequence[Episode],
    validation: Sequence[Episode] | None,
    method: str,
    tuning: Coefficients,
    seed: int,
) -> Regressed:
    """A model that has parameters is refined; one without is scaled to the data and starts at random."""
    model, names = copy.copy(model), [one.name for one in inputs_of(model) if one.name in model.signals]
    for name in names:
        if not all(np.isfinite(one.inputs.get(name, np.nan)).all() for one in (*training, *(validation or ()))):
            raise SumoAnnError(f"'{model.name}' is first fitted to single steps, which needs {name} in every sample.")
    if not model.parameters:
        model.scaling, model.parameters = largest_values(training, model.scaling), model.initial_parameters(seed)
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


def one_step_scores(model: Feedforward, episodes: Sequence[Episode]) -> dict[str, Any]:
    found = examples(episodes, model.signals, model.delays)
    predicted = model.predict(np, model.parameters, found.inputs)
    return fit_measures(predicted, found.acceleration, model.scaling["acceleration"])
