"""Scoring several models on the same windows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.control.versions import versions
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import LENGTH, Windows, cut_windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.bootstrap import FEWEST_DRIVERS, Bootstrap
from sumo_ann.evaluation.scores import Driven
from sumo_ann.files import sha256
from sumo_ann.models.base import Model
from sumo_ann.models.sumo_models import SumoModel

FORMAT = 1
MAX_WINDOWS = 5000  # more would cost memory without narrowing the intervals usefully


@dataclass(frozen=True)
class Comparison:
    summary: dict[str, Any]
    windows: Windows
    recorded: Driven
    driven: dict[str, Driven]


def compare(
    models: Sequence[Model],
    dataset: Dataset,
    progress: Callable[[str, float], None],
    safety: bool = True,
    seed: int = 0,
    speed_limit: float | None = None,
) -> Comparison:
    """Differences are taken against the first model."""
    windows, warnings = _windows(dataset, speed_limit, seed)
    driven = {}
    for index, model in enumerate(models):
        progress(f"scoring {model.name}", index / len(models))
        driven[model.name] = Driven.by(model, windows, safety, seed)
    recorded, bootstrap = Driven.as_recorded(windows), Bootstrap(windows.driver, seed)
    if bootstrap.drivers < FEWEST_DRIVERS:
        warnings.append(f"Intervals need at least {FEWEST_DRIVERS} drivers, and the data has {bootstrap.drivers}.")
    hashes = {path: sha256(path) for path in dataset.paths}
    scores = {}
    for model in models:
        seen = _seen_in_training(model, dataset, set(hashes.values()))
        if seen:
            warnings.append(f"'{model.name}' was trained on {seen}, so its scores here flatter it.")
        if model.provenance.get("synthetic"):
            warnings.append(f"'{model.name}' was fitted to synthetic data.")
        scores[model.name] = {
            **_errors(driven[model.name], driven[models[0].name], bootstrap),
            **driven[model.name].behaviour(recorded),
            "trained_on_this_data": bool(seen),
        }
    summary = {
        "format": FORMAT,
        "windows": len(windows),
        "drivers": bootstrap.drivers,
        "synthetic": dataset.synthetic,
        "reference": models[0].name,
        "verdict": _verdict(models, scores),
        "models": scores,
        "recorded": recorded.behaviour(recorded),
        "data": [{"file": path.name, "sha256": digest} for path, digest in hashes.items()],
        "settings": {
            "safety": safety,
            "seed": seed,
            "speed_limit": speed_limit,
            "filter": dataset.smoothing,
            "sumo_ann": __version__,
        },
        "versions": versions(in_sumo=any(isinstance(model, SumoModel) for model in models)),
        "warnings": dataset.notes + warnings,
    }
    return Comparison(summary, windows, recorded, driven)


def _windows(dataset: Dataset, speed_limit: float | None, seed: int) -> tuple[Windows, list[str]]:
    windows = cut_windows(dataset.episodes, limit=speed_limit)
    if not len(windows):
        raise SumoAnnError(
            f"Too little data: scoring needs {LENGTH * DT:g} s of unbroken following, and the longest episode has "
            f"{max(len(episode.gap) for episode in dataset.episodes) * DT:.1f} s."
        )
    if len(windows) <= MAX_WINDOWS:
        return windows, []
    rows = np.sort(np.random.default_rng(seed).choice(len(windows), MAX_WINDOWS, replace=False))
    return windows[rows], [f"{MAX_WINDOWS:,} of the {len(windows):,} windows were drawn at random for scoring."]


def _errors(own: Driven, reference: Driven, bootstrap: Bootstrap) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    theirs = reference.squared_errors()
    for name, squared in own.squared_errors().items():
        resampled, resampled_reference = (bootstrap.rmse(errors.mean(axis=1)) for errors in (squared, theirs[name]))
        figures |= {
            f"{name}_rmse": float(np.sqrt(squared.mean())),
            f"{name}_rmse_interval": bootstrap.interval(resampled),
            f"{name}_rmse_difference": float(np.sqrt(squared.mean()) - np.sqrt(theirs[name].mean())),
            f"{name}_rmse_difference_interval": bootstrap.interval(resampled - resampled_reference),
        }
    return figures


def _seen_in_training(model: Model, dataset: Dataset, hashes: set[str]) -> str:
    """What of the data the model has seen, or nothing. Episodes are recognised in any file or format."""
    if fingerprints := set(str(model.provenance.get("episodes", "")).split()):
        scored = [episode for episode in dataset.episodes if len(episode.gap) >= LENGTH]
        shared = sum(episode.fingerprint in fingerprints for episode in scored)
        return f"{shared} of the {len(scored)} episodes being scored" if shared else ""
    return "these files" if any(digest in str(model.provenance) for digest in hashes) else ""


def _verdict(models: Sequence[Model], scores: dict[str, dict[str, Any]]) -> str:
    first, *others = models
    if not others:
        return f"{first.name} has a gap RMSE of {scores[first.name]['gap_rmse']:.2f} m."
    sumos = [model for model in others if isinstance(model, SumoModel)]
    rival = min(sumos or others, key=lambda model: scores[model.name]["gap_rmse"]).name
    own, theirs = scores[first.name]["gap_rmse"], scores[rival]["gap_rmse"]
    interval = scores[rival]["gap_rmse_difference_interval"]
    if interval is None or interval[0] <= 0 <= interval[1]:
        outcome = "cannot be told apart from" if interval else "has too few drivers here to be ranked against"
    else:
        outcome = "beats" if own < theirs else "is beaten by"
    among = "SUMO's models" if sumos else "the others"
    text = f"{first.name} {outcome} {rival}, the best of {among} here: gap RMSE {own:.2f} m against {theirs:.2f} m."
    best = min((first.name, rival, *scores), key=lambda name: scores[name]["gap_rmse"])
    if best not in (first.name, rival):
        text += f" The lowest of all is {best}, with {scores[best]['gap_rmse']:.2f} m."
    seen = any(scores[name]["trained_on_this_data"] for name in (first.name, rival, best))
    return text + " This is not a fair test, as it includes training data." * seen
