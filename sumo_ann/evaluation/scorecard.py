"""Several models side by side at three scales: in pairs, over whole trips and as traffic."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import with_inputs
from sumo_ann.data.sources import file_records
from sumo_ann.data.windows import SECOND, Stretches, cut_stretches
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.classifier import auc_between_halves
from sumo_ann.evaluation.compare import MAX_STRETCHES, at_most, seen_in_training
from sumo_ann.evaluation.measurements import MEASUREMENTS, as_json, pair_tally
from sumo_ann.evaluation.realism import (
    STEP,
    TRAINED,
    experiments,
    in_parallel,
    judged,
    not_a_person,
    realism,
    seeds_from,
    sources_of,
    verdict,
)
from sumo_ann.evaluation.scores import Population, second_means, stretch_features
from sumo_ann.evaluation.statistics import Bootstrap
from sumo_ann.models.base import Model, absence_warnings, inputs_of
from sumo_ann.models.following import refuse_switching
from sumo_ann.simulator.versions import expected_versions

FORMAT = 1
FEWEST_DRIVERS = 10  # five in each half
_HALVINGS = 8  # for the AUC's floor, each of which trains classifiers
_NO_PAIRS = "No recorded pairs were given, so the pair scale is left out."

Figures = dict[str, Any]


def score(
    models: Sequence[Model],
    dataset: Dataset | None,
    references: Mapping[str, Any],
    progress: Callable[[str, float], None],
    seed: int,
    speed_limit: float | None,
    jobs: int,
) -> dict[str, Any]:
    for model in models:
        refuse_switching(model)
    warnings = [text for one in references.values() for text in one["warnings"]]
    warnings += [text for model in models for text in not_a_person(model)]
    pairs = _Pairs(models, dataset, seed, speed_limit, warnings) if dataset else None
    figures = {}
    for number, model in enumerate(models):

        def show(done: float, number: int = number) -> None:
            progress(f"scoring {models[number].name}", (number + done) / len(models))

        calls = [(Population.of, model, pairs.stretches, seed)] if pairs else []
        results = in_parallel([*calls, *experiments(model, references, seed, True)], model, jobs, show)
        in_pairs = pairs.figures(model, results.pop(0)) if pairs else {}
        figures[model.name] = in_pairs | realism(model, references, results)
    return {
        "format": FORMAT,
        "seed": seed,
        "seeds": seeds_from(seed),
        "step_s": STEP,
        "models": figures,
        "recordings": sources_of({**({"pairs": pairs.reference} if pairs else {}), **references}),
        "versions": expected_versions(),
        "warnings": [*(dataset.notes if dataset else [_NO_PAIRS]), *warnings],
    }


class _Pairs:
    """The drivers that a run draws, behind recorded leaders as in `compare`. The recorded drivers are the parts."""

    def __init__(
        self, models: Sequence[Model], dataset: Dataset, seed: int, speed_limit: float | None, warnings: list[str]
    ) -> None:
        episodes, lacking = with_inputs(dataset.episodes, inputs_of(*models))
        warnings += [text for model in models for text in absence_warnings(model, lacking, "these data lack")]
        self.stretches: Stretches = at_most(
            MAX_STRETCHES, cut_stretches(episodes, speed_limit), "stretches", seed, warnings
        )
        stretches, drivers = self.stretches, np.unique(self.stretches.driver)
        if len(drivers) < FEWEST_DRIVERS:
            raise SumoAnnError(
                f"Too little data: the pair scale needs {FEWEST_DRIVERS} drivers who follow for 10 s or more, and "
                f"these data have {len(drivers)}."
            )
        self._dataset, self._bootstrap = dataset, Bootstrap(stretches.driver, seed)
        self._given = second_means(stretches.leader_speed), stretches.scored[:, ::SECOND]
        series = second_means(stretches.gap), second_means(stretches.speed), *self._given
        parts = [pair_tally(*(one[stretches.driver == driver] for one in series)) for driver in drivers]
        features = stretch_features(stretches, stretches.gap[None], stretches.speed[None])[0]
        floor = np.sqrt(
            np.mean([(auc_between_halves(features, stretches.driver, own) - 0.5) ** 2 for own in range(_HALVINGS)])
        )
        self._auc = {"floor": as_json(floor), "tolerance": as_json(2.25 * floor)}  # as far as 97.5% of a normal law go
        self.reference: dict[str, Any] = {
            "source": ", ".join(source.name for source in dataset.sources) or "the synthetic sample",
            "data": file_records(dataset.sources),
            "extent": f"{len(stretches):,} stretches of {len(drivers):,} drivers",
            "figures": MEASUREMENTS["pairs"].reference(parts),
        }

    def figures(self, model: Model, population: Population) -> Figures:
        """Each of the drivers that were drawn for a stretch stands for a seed."""
        tallies = [
            pair_tally(gap, speed, *self._given) for gap, speed in zip(population.gap, population.speed, strict=True)
        ]
        figures = judged(model, "pairs", self.reference, tallies)
        auc = population.estimates(self.stretches, self._bootstrap)["auc"]
        assert auc is not None
        distance, interval = max(auc.value - 0.5, 0.0), np.array(self._bootstrap.interval(auc.resampled))
        first = {
            "scale": "pair",
            "recording": "pairs",
            "what": "AUC of a classifier",
            "unit": "",
            "simulated": as_json(auc.value),
            "simulated_interval": as_json(interval),
            "recorded": 0.5,
            "recorded_interval": None,
            "distance": as_json(distance),
            "distance_interval": as_json(np.maximum(interval - 0.5, 0.0)),
            **verdict(distance, self._auc),
        }
        seen = bool(seen_in_training(model, self._dataset, {entry["sha256"] for entry in self.reference["data"]}))
        fitted = {"fitted": seen, "fitted_how": TRAINED if seen else None}
        return {name: figure | fitted for name, figure in ({"auc": first} | figures).items()}
