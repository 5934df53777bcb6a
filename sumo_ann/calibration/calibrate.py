"""Fitting a model to a dataset, and recording where the result came from."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann._version import __version__
from sumo_ann.calibration.own_models import check_parameters_matter, own_methods
from sumo_ann.calibration.settings import Bounds, Optimiser, Progress, Recipe, Settings, chosen_method
from sumo_ann.calibration.split import WINDOWS, Split, Unit, given_split, split, split_in_time
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode, with_inputs
from sumo_ann.data.sources import file_records
from sumo_ann.data.windows import LENGTH, Windows, count_windows, cut_stretches, cut_windows
from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.evaluation.statistics import Bootstrap
from sumo_ann.evaluation.traffic_checks import time_gap_percentiles
from sumo_ann.models.adjusted import OTHER_THAN_CARS, adjusted, in_vehicle, plain
from sumo_ann.models.base import Array, Arrays, Model, absence_warnings, inputs_of, read_options
from sumo_ann.models.loading import starting_parameters
from sumo_ann.models.model_file import digest, write_model
from sumo_ann.runs.replay import drive
from sumo_ann.simulator.versions import versions
from sumo_ann.support.sumo_xml import write_types
from sumo_ann.support.workers import Workers

_STRIDE = 10  # samples between the starts of training windows
_MAX_POOL = 50_000  # training windows; more data gets a longer stride

_MOST_STRETCHES = 150  # that are scored for the record
_RANGE_PERCENTILES = (0.05, 99.95)  # a few faulty samples must not widen the range


class Calibration:
    """It fits the forecast of any model. A family of models overrides the steps in which it differs."""

    default_filter = "gaussian"
    default_followers = "human"
    unit: Unit = WINDOWS
    stops_by_validation = True  # whether the validation part can decide when the fit ends

    def __init__(self, model: Model, settings: Settings) -> None:
        if settings.split_by == "event":
            raise SumoAnnError("--split event is for the safety-critical agent.")
        self.settings, self.vehicle = settings, OTHER_THAN_CARS.get(settings.vehicle_class or "")
        self.model: Any = self.unfitted(model)
        self.started_from = model if self.carries_on_from(model) else None
        self.method = chosen_method(self.model, self.methods(), settings)
        self.bounds = self._chosen_ranges()
        self.convergence: dict[str, Array] = {}  # of the last fit by one of the papers' methods
        self.warnings: list[str] = []

    def fit(self, dataset: Dataset, held_out: Dataset | None, progress: Progress) -> Model:
        settings, datasets = self.settings, [dataset, held_out] if held_out else [dataset]
        episodes, lacking = with_inputs([one for part in datasets for one in part.episodes], inputs_of(self.model))
        self.warnings += absence_warnings(self.model, lacking, "these data lack")
        count = len(dataset.episodes)
        parts = given_split(episodes[:count], episodes[count:], self.unit) if held_out else self.split(episodes)
        fitted = in_vehicle(self.start(parts, progress), settings.vehicle_class)
        if self.vehicle and not fitted.computed_by_sumo:
            fitted = adjusted(fitted, max_acceleration=self.vehicle.type.accel)
        fitted.parameters = self.train(fitted, parts, progress)
        fitted.input_range = input_range(self.examples_from(parts.training))
        fitted.provenance = {
            "sumo_ann": __version__,
            "versions": versions(in_sumo=fitted.computed_by_sumo),
            "method": self.method,
            **({"tuning": settings.tuning._asdict()} if self.method in ("backpropagation", "swarm") else {}),
            "seed": settings.seed,
            "data": file_records(source for part in datasets for source in part.sources),
            "synthetic": any(part.synthetic for part in datasets),
            "bounds": dict(settings.bounds),
            "time_gap_percentiles": time_gap_percentiles(*(joined(parts.training, name) for name in ("gap", "speed"))),
            "filter": dataset.smoothing,
            "speed_limit": settings.speed_limit,
            **({"vehicle_class": settings.vehicle_class} if settings.vehicle_class else {}),
            **self.further_scores(fitted, parts.validation, everyone=True),
            **self._record(fitted, parts),
        }
        if start := self.started_from:  # what it was trained on, this model has seen too
            seen = f"{start.provenance.get('episodes', '')} {fitted.provenance['episodes']}".split()
            origin = {"model": start.name, "sha256": digest(start), "data": _all_data(start.provenance)}
            fitted.provenance = {**fitted.provenance, "started_from": origin, "episodes": " ".join(sorted(set(seen)))}
        return fitted

    def fit_drivers(
        self, everyone: Model, drivers: dict[str, list[Episode]], progress: Progress
    ) -> Iterator[tuple[str, Model]]:
        """Refine the common model for each driver, and score it on the end of their drive."""
        refine = self.refiner(everyone, progress)
        for index, (driver, episodes) in enumerate(drivers.items()):
            progress(f"driver {index + 1} of {len(drivers)}", index / len(drivers))
            parts, fitted = split_in_time(with_inputs(episodes, inputs_of(everyone))[0]), copy.copy(everyone)
            fitted.parameters, fitted.input_range = refine(parts.training), input_range(parts.training)
            record = self.further_scores(fitted, parts.validation, everyone=False) | self._record(fitted, parts)
            record["scores"]["common model on the validation part"] = scores(everyone, parts.validation, self.settings)
            common = {name: value for name, value in everyone.provenance.items() if name != "population"}
            fitted.provenance = {**common, "driver": driver, **record, "episodes": everyone.provenance["episodes"]}
            yield driver, fitted

    def unfitted(self, model: Model) -> Model:
        if model.is_bundled:
            return plain(model).shaped(**{**model.options, **self.settings.options})
        blank = plain(model)  # not made anew, as its __init__ may need arguments
        if model.known_options or self.settings.options:
            blank.options = read_options(model.name, model.known_options, {**model.options, **self.settings.options})
        return blank

    def carries_on_from(self, model: Model) -> bool:
        """Whether the fit starts from this model's trained parameters."""
        return not model.is_bundled and "episodes" in model.provenance

    def methods(self) -> tuple[str, ...]:
        """Those that suit the model, its default first."""
        if self.model.computed_by_sumo:
            return ("evolution",)
        if not self.model.is_bundled:
            return own_methods(self.model, self.settings.bounds, self.settings.method)
        return ("evolution", "closed-loop", "one-step") if self.model.bounds else ("closed-loop", "one-step")

    def search_ranges(self) -> Bounds:
        return self.model.bounds

    def split(self, episodes: list[Episode]) -> Split:
        return split(episodes, self.settings.split_by, self.settings.seed, self.settings.validation_share, self.unit)

    def examples_from(self, episodes: list[Episode]) -> list[Episode]:
        return episodes

    def first_parameters(self) -> Arrays:
        trained = self.started_from.parameters if self.started_from else None
        return starting_parameters(self.model, self.settings.seed, trained)

    def start(self, parts: Split, progress: Progress) -> Model:
        model = copy.copy(self.model)
        model.parameters = self.first_parameters()
        return model

    def train(self, model: Any, parts: Split, progress: Progress) -> Arrays:
        training, validation = self.windows_of(parts)
        if not (model.is_bundled or model.computed_by_sumo):
            check_parameters_matter(model, training, self.bounds, self.method == "evolution")
        if self.method == "evolution" and (
            kept := ", ".join(name for name in model.parameters if name not in self.bounds)
        ):
            self.warnings.append(f"Only parameters with bounds were searched. These kept their values: {kept}.")
        return self.optimiser(model).fit(dict(model.parameters), training, validation, progress)

    def refiner(self, everyone: Any, progress: Progress) -> Callable[[list[Episode]], Arrays]:
        """From one driver's episodes to their parameters."""
        optimiser = self.optimiser(everyone)
        return lambda episodes: optimiser.fit(dict(everyone.parameters), self.pool(episodes), None, progress)

    def further_scores(self, model: Any, validation: list[Episode], everyone: bool) -> dict[str, Any]:
        return {}

    def recipe(self) -> Recipe:
        return Recipe()

    def optimiser(self, model: Model) -> Optimiser:
        if self.method == "evolution":
            from sumo_ann.calibration.evolution import Evolution

            return Evolution(model, self.bounds, self.settings.seed, Workers.of(self.settings))
        from sumo_ann.calibration.gradient import Gradient  # JAX takes a second to import

        return Gradient(model, self.bounds, self.settings.seed, self.method == "closed-loop", self.recipe())

    def pool(self, episodes: Sequence[Episode]) -> Windows:
        stride = max(_STRIDE, count_windows(episodes) * LENGTH // _MAX_POOL)
        return cut_windows(episodes, stride, self.settings.speed_limit)

    def windows_of(self, parts: Split) -> tuple[Windows, Windows]:
        return self.pool(parts.training), cut_windows(parts.validation, limit=self.settings.speed_limit)

    def _chosen_ranges(self) -> Bounds:
        model, bounds = self.model, dict(self.search_ranges())
        own = {} if model.is_bundled else starting_parameters(model, self.settings.seed)
        for name, (low, high) in self.settings.bounds.items():
            if name not in bounds and name not in own:
                label = model.name if own else model.kind
                raise SumoAnnError(f"{label} has no search range for '{name}'.{suggestion(name, [*bounds, *own])}")
            bounds[name] = (low, high)
            for value in (low, high):
                extreme = copy.copy(model)
                extreme.parameters = own | {name: np.full(np.shape(own.get(name, 0)), value)}
                extreme.check_parameters()
        return bounds

    def _record(self, model: Model, parts: Split) -> dict[str, Any]:
        seen = parts.training + parts.validation if self.stops_by_validation else parts.training
        return {
            "validation_by": parts.by,
            "scores": {
                "training": scores(model, parts.training, self.settings),
                "validation": scores(model, parts.validation, self.settings),
            },
            "episodes": " ".join(sorted({episode.fingerprint for episode in seen})),
        }


def scores(model: Model, episodes: Sequence[Episode], settings: Settings) -> dict[str, Any]:
    windows = cut_windows(episodes, limit=settings.speed_limit)
    if not len(windows):
        return {"windows": 0, "gap_rmse": None, "speed_rmse": None, "collisions": 0}
    driven = drive(model, *windows.given, DT, safety=False, seed=settings.seed)
    gap_error, speed_error = windows.errors(driven)
    return {
        "windows": len(windows),
        "gap_rmse": float(np.sqrt(np.mean(gap_error**2))),
        "speed_rmse": float(np.sqrt(np.mean(speed_error**2))),
        "collisions": int((driven.gap.min(axis=1) < 0).sum()),
    }


def population_record(model: Model, episodes: Sequence[Episode], settings: Settings) -> dict[str, Any]:
    from sumo_ann.evaluation.scores import Population  # scikit-learn takes a second to import

    stretches = cut_stretches(episodes, settings.speed_limit).at_most(_MOST_STRETCHES)
    population = Population.of(model, stretches, settings.seed)
    found = population.estimates(stretches, Bootstrap(stretches.driver, 0))
    figures = {name: one.value if one else None for name, one in found.items()}
    return {"population": {"stretches": len(stretches), **figures}, "versions": versions(population.kernel_use)}


def joined(episodes: Sequence[Episode], series: str) -> Array:
    return np.concatenate([getattr(episode, series) for episode in episodes])


def input_range(episodes: Sequence[Episode]) -> dict[str, tuple[float, float]]:
    speed, gap, leader = (joined(episodes, name) for name in ("speed", "gap", "leader_speed"))
    inputs = {"speed": speed, "gap": gap, "relative_speed": leader - speed}
    return {name: tuple(np.percentile(values, _RANGE_PERCENTILES).round(2)) for name, values in inputs.items()}


def save(model: Model, path: Path) -> list[Path]:
    """The model file and, for one of SUMO's models, its vType file."""
    write_model(model, path)
    if not model.computed_by_sumo:
        return [path]
    vtype = path.with_name(f"{path.stem}.vtype.xml")
    write_types([model.sumo_part.vtype_element()], vtype)
    return [path, vtype]


def _all_data(provenance: Mapping[str, Any]) -> list[Any]:
    """The files that a model, and those that it started from, were trained on."""
    origin = provenance.get("started_from")
    lists = provenance.get("data"), origin.get("data") if isinstance(origin, dict) else None
    return [entry for one in lists if isinstance(one, list) for entry in one]
