"""Scoring several models on the same recordings: as populations, as forecasts, and cruise controls in platoons."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

from sumo_ann._version import __version__
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode, with_inputs
from sumo_ann.data.platoons import Platoon
from sumo_ann.data.windows import LENGTH, SHORTEST, Stretches, Windows, cut_stretches, cut_windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.platoons import SHORTEST_PLATOON, driven_platoons, platoon_scores, platoons_to_score
from sumo_ann.evaluation.scores import BEHAVIOUR, COVERAGE, FIGURES, MEMBERS, Driven, Population
from sumo_ann.evaluation.statistics import FEWEST_DRIVERS, Bootstrap, no_figures
from sumo_ann.models.adjusted import in_vehicle
from sumo_ann.models.base import Model, absence_warnings, inputs_of
from sumo_ann.models.following import refuse_switching
from sumo_ann.runs.platoons import Replayed
from sumo_ann.simulator.versions import merged, versions

FORMAT = 1
# More would cost time and memory without narrowing the intervals usefully.
MAX_WINDOWS, MAX_STRETCHES = 5000, 1000
_FEW_STRETCHES = 50

Pieces = TypeVar("Pieces", Windows, Stretches)
Scored = tuple[Population, Driven | None, Replayed | None]

Scores = Mapping[str, Mapping[str, Any]]  # by model, the first being the reference


@dataclass(frozen=True)
class Comparison:
    summary: dict[str, Any]
    stretches: Stretches
    populations: dict[str, Population]
    windows: Windows
    driven: dict[str, Driven]  # the forecasts; empty if no episode is long enough
    platoons: list[Platoon]  # empty unless one of the models is a cruise control
    driven_platoons: dict[str, Replayed]


def score_models(
    models: Sequence[Model],
    dataset: Dataset,
    progress: Callable[[str, float], None],
    safety: bool = True,
    seed: int = 0,
    speed_limit: float | None = None,
    jobs: int = -1,
) -> Comparison:
    """Differences are taken against the first model."""
    for model in models:
        refuse_switching(model)
    models = [in_vehicle(model, dataset.vehicle_class) for model in models]
    episodes, lacking = with_inputs(dataset.episodes, inputs_of(*models))
    warnings = [text for model in models for text in absence_warnings(model, lacking, "these data lack")]
    stretches = at_most(MAX_STRETCHES, cut_stretches(episodes, speed_limit), "stretches", seed, warnings)
    windows = at_most(MAX_WINDOWS, cut_windows(episodes, limit=speed_limit), "windows", seed, warnings)
    warnings += _shortages(dataset, stretches, windows)
    platoons = _platoons(episodes, warnings) if any(model.is_cruise_control for model in models) else []
    scored: dict[str, Scored] = {}
    progress(f"scoring {len(models)} models", 0.0)
    for name, result in _each(models, partial(_score, stretches, windows, platoons, speed_limit, safety, seed), jobs):
        scored[name] = result
        progress(f"{len(scored)} of {len(models)} models scored", len(scored) / len(models))
    populations = {model.name: scored[model.name][0] for model in models}
    driven = {name: forecast for name in populations if (forecast := scored[name][1])}
    in_platoons = {name: replayed for name in populations if (replayed := scored[name][2])}
    as_populations, as_forecasts = _population_scores(populations, stretches, seed), _forecast_scores(driven, seed)

    hashes = {source: source.sha256() for source in dataset.sources}
    seen = {model.name: seen_in_training(model, dataset, set(hashes.values())) for model in models}
    trained, sumos = list(filter(seen.get, seen)), [model.name for model in models if model.computed_by_sumo]
    warnings += [f"'{name}' was trained on {seen[name]}, so its scores here are too good." for name in trained]
    warnings += [f"'{one.name}' was fitted to synthetic data." for one in models if one.provenance.get("synthetic")]
    warnings += [
        f"'{model.name}' was calibrated on {own}s, and these followers are not only {own}s."
        for model in models
        if (own := model.provenance.get("vehicle_class")) in ("truck", "motorcycle") and own != dataset.vehicle_class
    ]
    no_forecast = no_figures("gap_rmse") | no_figures("speed_rmse") | dict.fromkeys(BEHAVIOUR)
    ranking = _ranking(as_populations, "gap_crps", "gap CRPS", sumos, trained)
    recorded = Driven.as_recorded(windows) if driven else None
    summary = {
        "format": FORMAT,
        "population": {
            "stretches": len(stretches),
            "drivers": len(set(stretches.driver)),
            "members": MEMBERS,
            "ideal_coverage": COVERAGE,
            "verdict": f"{_likeness(as_populations)} {ranking}",
        },
        "windows": len(windows),
        "drivers": len(set(windows.driver)),
        "synthetic": dataset.synthetic,
        "vehicle_class": dataset.vehicle_class,
        "reference": models[0].name,
        "verdict": _ranking(as_forecasts, "gap_rmse", "forecast gap RMSE", sumos, trained) if driven else None,
        "models": {
            name: {**as_forecasts.get(name, no_forecast), "trained_on_this_data": name in trained, "population": own}
            for name, own in as_populations.items()
        },
        "recorded": recorded.behaviour(recorded) if recorded else None,
        "platoons": _platoon_scores(platoons, in_platoons) if platoons else None,
        "data": [{"file": source.name, "sha256": digest} for source, digest in hashes.items()],
        "settings": {
            "safety": safety,
            "seed": seed,
            "speed_limit": speed_limit,
            "filter": dataset.smoothing,
            "sumo_ann": __version__,
        },
        "versions": merged([versions(population.kernel_use) for population in populations.values()]),
        "warnings": dataset.notes + warnings,
    }
    return Comparison(summary, stretches, populations, windows, driven, platoons, in_platoons)


def _score(
    stretches: Stretches,
    windows: Windows,
    platoons: list[Platoon],
    limit: float | None,
    safety: bool,
    seed: int,
    model: Model,
) -> tuple[str, Scored]:
    forecast = Driven.by(model, windows, safety, seed) if len(windows) else None
    replayed = driven_platoons(model, platoons, seed, limit) if platoons else None
    return model.name, (Population.of(model, stretches, seed), forecast, replayed)


def _platoons(episodes: Sequence[Episode], warnings: list[str]) -> list[Platoon]:
    if not (platoons := platoons_to_score(episodes)):
        warnings.append(f"No platoon is scored: that needs {SHORTEST_PLATOON * DT:g} s of unbroken following.")
    return platoons


def _platoon_scores(platoons: list[Platoon], driven: dict[str, Replayed]) -> dict[str, Any]:
    models = {name: platoon_scores(platoons, own) for name, own in driven.items()}
    return {"draws": MEMBERS, "recorded": platoon_scores(platoons), "models": models}


def _each(models: Sequence[Model], task: Callable[[Model], Any], jobs: int) -> Iterator[Any]:
    """A user's own model may not survive the trip to another process."""
    bundled = [model for model in models if model.is_bundled]
    yield from map(task, (model for model in models if model not in bundled))
    yield from Parallel(jobs if len(bundled) > 1 else 1, return_as="generator_unordered")(map(delayed(task), bundled))


def at_most(count: int, pieces: Pieces, word: str, seed: int, warnings: list[str]) -> Pieces:
    if len(pieces) <= count:
        return pieces
    warnings.append(f"{count:,} of the {len(pieces):,} {word} were drawn at random for scoring.")
    return pieces[np.sort(np.random.default_rng(seed).choice(len(pieces), count, replace=False))]


def _shortages(dataset: Dataset, stretches: Stretches, windows: Windows) -> list[str]:
    longest = f"and the longest episode has {max(len(episode.gap) for episode in dataset.episodes) * DT:.1f} s."
    if not len(stretches):
        raise SumoAnnError(f"Too little data: scoring needs {SHORTEST * DT:g} s of unbroken following, {longest}")
    found = []
    if (drivers := len(set(stretches.driver))) < FEWEST_DRIVERS:
        found.append(f"Intervals and the AUC need at least {FEWEST_DRIVERS} drivers, and the data has {drivers}.")
    elif len(stretches) < _FEW_STRETCHES:
        found.append(f"From {len(stretches)} stretches the classifier learns little, so a low AUC proves little.")
    if not len(windows):
        found.append(f"There is no forecast: it needs {LENGTH * DT:g} s of unbroken following, {longest}")
    elif (fewer := len(set(windows.driver))) < FEWEST_DRIVERS <= drivers:
        found.append(f"The forecast's intervals need at least {FEWEST_DRIVERS} drivers, and it has {fewer}.")
    return found


def _population_scores(populations: dict[str, Population], stretches: Stretches, seed: int) -> dict[str, Any]:
    bootstrap, scores = Bootstrap(stretches.driver, seed), dict[str, Any]()
    estimates = {name: population.estimates(stretches, bootstrap) for name, population in populations.items()}
    reference = next(iter(estimates.values()))
    for name, population in populations.items():
        scores[name] = {}
        for figure in FIGURES:
            scores[name] |= bootstrap.figures(figure, estimates[name][figure], reference[figure])
        scores[name] |= {"collision_share": float(population.collided.mean()), "giveaways": population.giveaways()}
    return scores


def _forecast_scores(driven: dict[str, Driven], seed: int) -> dict[str, Any]:
    if not driven:
        return {}
    reference, scores = next(iter(driven.values())), dict[str, Any]()
    bootstrap, recorded = Bootstrap(reference.windows.driver, seed), Driven.as_recorded(reference.windows)
    theirs = {key: bootstrap.rmse(squared.mean(axis=1)) for key, squared in reference.squared_errors().items()}
    for name, own in driven.items():
        scores[name] = {}
        for key, squared in own.squared_errors().items():
            scores[name] |= bootstrap.figures(f"{key}_rmse", bootstrap.rmse(squared.mean(axis=1)), theirs[key])
        scores[name] |= own.behaviour(recorded)
    return scores


def seen_in_training(model: Model, dataset: Dataset, hashes: set[str]) -> str:
    """What of the data the model has seen, or nothing. Episodes are recognised in any file or format."""
    if fingerprints := set(str(model.provenance.get("episodes", "")).split()):
        scored = [episode for episode in dataset.episodes if len(episode.gap) >= SHORTEST]
        shared = sum(episode.fingerprint in fingerprints for episode in scored)
        return f"{shared} of the {len(scored)} episodes being scored" if shared else ""
    return "these files" if any(digest in str(model.provenance) for digest in hashes) else ""


def _ranking(scores: Scores, key: str, label: str, sumos: Sequence[str], trained: Sequence[str]) -> str:
    """The first model against the best of SUMO's, by a figure in metres."""
    first, *others = scores
    own = scores[first][key]
    if not others:
        return f"{first} has a {label} of {own:.2f} m."
    sumos = [name for name in others if name in sumos]
    rival = min(sumos or others, key=lambda name: scores[name][key])
    theirs, interval = scores[rival][key], scores[rival][f"{key}_difference_interval"]
    if interval is None or interval[0] <= 0 <= interval[1]:
        outcome = "is not significantly different from" if interval else "has too few drivers here to be ranked against"
    else:
        outcome = "beats" if own < theirs else "is beaten by"
    among = "SUMO's models" if sumos else "the others"
    which = f", the best of {among} here" if len(others) > 1 else ""
    text = f"{first} {outcome} {rival}{which}: {label} {own:.2f} m against {theirs:.2f} m."
    best = min((first, rival, *scores), key=lambda name: scores[name][key])
    if best not in (first, rival):
        text += f" The lowest of all is {best}, with {scores[best][key]:.2f} m."
    seen = any(name in trained for name in (first, rival, best))
    return text + (" This is not a fair test, as it includes training data." if seen else "")


def _likeness(scores: Scores) -> str:
    first, *others = scores
    if scores[first]["auc"] is None:
        return "There are too few drivers to say whether a classifier can distinguish a model from the recording."
    text = (
        f"When a classifier is shown one stretch of {first} and one recorded stretch, it picks the simulated one "
        f"{scores[first]['auc'] * 100:.0f} times in 100. Guessing would give 50."
    )
    if others:
        best = min(others, key=lambda name: scores[name]["auc"])
        which = ", the most realistic of the others," if len(others) > 1 else ""
        text += f" For {best}{which} it is {scores[best]['auc'] * 100:.0f}."
    return text
