"""The training and validation episodes of an experiment, and fitting and scoring on them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from sumo_ann.calibration.regression import Regressed, examples, fit_measures, largest_values, regress
from sumo_ann.calibration.settings import Coefficients
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.sources import file_records
from sumo_ann.evaluation.statistics import Estimate
from sumo_ann.models.base import Array
from sumo_ann.models.following import follow
from sumo_ann.models.kinds.published import LONGEST_DELAY, Chandler, Feedforward
from sumo_ann.papers.outcome import Noise

_PIECE = 300  # samples; errors within 30 s go together

Published = TypeVar("Published", Feedforward, Chandler)


def data_settings(dataset: Dataset, held_out: Dataset | None, seed: int) -> dict[str, Any]:
    files = file_records(dataset.sources + (held_out.sources if held_out else []))
    return {"data": files, "synthetic": dataset.synthetic, "filter": dataset.smoothing, "seed": seed}


def bare(model: Published) -> Published:
    """As published: without the free-flow rule."""
    model = copy.copy(model)
    model.free_flow = False
    return model


@dataclass(frozen=True)
class Bench:
    training: Sequence[Episode]
    validation: Sequence[Episode]
    seed: int

    def fit(self, model: Feedforward, method: str, **tuning: Any) -> Regressed:
        """The validation episodes have no say in it, not even in when to stop."""
        return regress(model, self.training, None, method, Coefficients(**tuning), self.seed)

    def fit_chandler(self, delays: Sequence[float] | None = None) -> Chandler:
        """By least squares, at each of the `delays`, or else at every tenth of a second."""
        tried = np.arange(0, LONGEST_DELAY + DT / 2, DT) if delays is None else np.array(delays)
        found = examples(self.training, ["relative_speed"], tried.tolist(), LONGEST_DELAY)
        stimuli = found.inputs[:, 0]
        products = found.acceleration @ stimuli
        sensitivities = products / np.maximum((stimuli**2).sum(axis=0), 1e-12)
        best = np.argmax(sensitivities * products)
        model = Chandler()
        model.parameters = {"sensitivity": sensitivities[best], "delay": tried[best].round(1)}
        return model

    def predictions(self, model: Feedforward | Chandler, episodes: Sequence[Episode] = ()) -> tuple[Array, Array]:
        """Predicted and recorded accelerations, on the same validation samples for every model."""
        episodes, parameters = episodes or self.validation, model.parameters
        if isinstance(model, Chandler):
            found = examples(episodes, ["relative_speed"], [float(parameters["delay"])], LONGEST_DELAY)
            return parameters["sensitivity"] * found.inputs[:, 0, 0], found.acceleration
        found = examples(episodes, model.signals, model.delays, LONGEST_DELAY)
        return model.predict(np, parameters, found.inputs), found.acceleration

    def score(self, model: Feedforward | Chandler) -> dict[str, float]:
        return fit_measures(*self.predictions(model), largest_values(self.training)["acceleration"])

    @cached_property
    def noise(self) -> Noise:
        """Of the validation samples."""
        drivers = np.unique([episode.driver for episode in self.validation], return_inverse=True)[1]
        owners = examples(self.validation, ["gap"], [0.0], LONGEST_DELAY).episode
        return Noise(drivers[owners], self.seed, np.arange(len(owners)) // _PIECE)

    def mse(self, model: Feedforward | Chandler) -> Estimate:
        """In (m/s²)², with the resamples of `noise`."""
        errors = np.subtract(*self.predictions(model)) ** 2
        return self.noise.mean(errors, np.ones(len(errors)))

    def driven_by(self, model: Chandler) -> "Bench":
        """Synthetic followers behind the recorded leaders."""

        def driven(episodes: Sequence[Episode]) -> list[Episode]:
            lengths = [len(episode.gap) for episode in episodes]
            leaders = [np.pad(episode.leader_speed, (0, max(lengths) - len(episode.gap))) for episode in episodes]
            gap, speed = np.array([[episode.gap[:1], episode.speed[:1]] for episode in episodes]).transpose(1, 0, 2)
            paths = follow(bare(model), leaders, gap=gap, speed=speed, safety=False)
            return [
                replace(episode, gap=paths.gap[row, :length], speed=paths.speed[row, :length])
                for row, (episode, length) in enumerate(zip(episodes, lengths, strict=True))
            ]

        return Bench(driven(self.training), driven(self.validation), self.seed)
