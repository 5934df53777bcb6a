"""How the calibration of each family of models differs. A model names its family in `calibrated_as`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sumo_ann.calibration.calibrate import Calibration, population_record
from sumo_ann.calibration.cruise_control import STEPS, fit_by_gradients, fit_in_sumo, makes_in
from sumo_ann.calibration.gaps import with_recorded_gaps
from sumo_ann.calibration.mixture import fit_mixture
from sumo_ann.calibration.settings import REGRESSIONS, Bounds, Progress, Recipe, Settings
from sumo_ann.calibration.split import STRETCHES, Split, split, split_runs, with_short_episodes
from sumo_ann.data.episodes import Episode
from sumo_ann.data.windows import cut_stretches, stop_and_go
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation.platoons import driven_platoons, platoon_scores, platoons_to_score
from sumo_ann.models.adjusted import NEUTRAL
from sumo_ann.models.base import Arrays, Model
from sumo_ann.models.kinds.cruise_control import MAX_MAKES
from sumo_ann.models.kinds.drift import DriftingDriver
from sumo_ann.models.kinds.published import HELD_OUT
from sumo_ann.models.loading import load_model, refuse_graph
from sumo_ann.support.workers import Workers

PLATOONS = "platoons"


def calibration_of(model: Model, settings: Settings) -> Calibration:
    refuse_graph(model)
    if model.is_bundled and model.successor:
        model = load_model(model.successor)
    if settings.method == PLATOONS and model.is_cruise_control:
        return _Platoons(model, settings)
    return _FAMILIES[model.calibrated_as](model, settings)


class _Equation(Calibration):
    """Its parameters are named like a vehicle type's, so another vehicle than a car changes them."""

    def search_ranges(self) -> Bounds:
        bounds = dict(self.model.bounds)
        if self.vehicle:
            for name in {"accel", "cc8"}.intersection(bounds):
                bounds[name] = (min(bounds[name][0], self.vehicle.type.accel / 2), self.vehicle.type.accel)
        return bounds

    def first_parameters(self) -> Arrays:
        parameters = super().first_parameters()
        if self.vehicle:
            for name in {"accel", "decel"}.intersection(parameters):
                parameters[name] = np.asarray(getattr(self.vehicle.type, name))
        return parameters


class _Mixture(_Equation):
    """A population of SUMO's vehicle types."""

    unit = STRETCHES

    def unfitted(self, model: Model) -> Model:
        blank = super().unfitted(model)
        if self.vehicle and model.is_bundled and "saturation_flow" not in self.settings.options:
            blank.options = {**blank.options, "saturation_flow": 0.0}  # the usual one is a flow of cars
        return blank

    def train(self, model: Any, parts: Split, progress: Progress) -> Arrays:
        # Ours learn the test tracks' time gaps apart. A mixture cannot, and would be handicapped by them.
        settings = self.settings
        tracks = settings.from_scratch.test_tracks if settings.from_scratch else ()
        stretches = cut_stretches([one for one in parts.training if one.recording not in tracks], settings.speed_limit)
        return fit_mixture(model, self.bounds, stretches, settings.seed, Workers.of(settings), progress)

    def further_scores(self, model: Any, validation: list[Episode], everyone: bool) -> dict[str, Any]:
        return population_record(model, validation, self.settings)


class _Drifting(Calibration):
    """Drivers who differ and drift. They start from trained ones, and are fitted as a population."""

    def __init__(self, model: Model, settings: Settings) -> None:
        if model.is_bundled and not (model.parameters or settings.from_scratch):
            model = load_model(model.kind)
        super().__init__(model, settings)
        # The training of a population goes past `step`, and knows no bounds.
        if type(self.model).step is DriftingDriver.step and not self.bounds and self.method == "closed-loop":
            self.unit = STRETCHES

    def carries_on_from(self, model: Model) -> bool:
        return not self.settings.from_scratch if model.is_bundled else super().carries_on_from(model)

    def first_parameters(self) -> Arrays:
        parameters, from_scratch = super().first_parameters(), self.settings.from_scratch
        # Flow factors that were tuned for other drivers would overrule these.
        parameters |= {**(from_scratch.start if from_scratch else {}), **NEUTRAL}
        if not getattr(self.started_from, "looks_ahead", True):  # a driver of release 0.2 stays one
            parameters = {name: value for name, value in parameters.items() if name not in self.model.later_parameters}
        if self.vehicle:  # following does not show how a driver pulls away on a free road
            parameters["launch"] = parameters["launch"] * min(1.0, self.vehicle.type.accel / parameters["launch"][0])
        return parameters

    def train(self, model: Any, parts: Split, progress: Progress) -> Arrays:
        from sumo_ann.calibration.population import refine, refine_reader, train_from_scratch  # JAX is slow to import

        if self.unit is not STRETCHES:
            return super().train(model, parts, progress)
        if self.settings.from_scratch:
            return train_from_scratch(model, parts, self.settings, self.settings.from_scratch, progress)
        learned = refine(model, parts, self.settings, progress)
        stretches = cut_stretches(parts.training, self.settings.speed_limit)
        learned = with_recorded_gaps(model, learned, stretches, self.settings.seed, progress)
        return refine_reader(model, learned, *self.windows_of(parts), self.settings.seed, progress)

    def recipe(self) -> Recipe:
        from sumo_ann.calibration.population import recipe_for

        return recipe_for(self.model)

    def refiner(self, everyone: Any, progress: Progress) -> Callable[[list[Episode]], Arrays]:
        from sumo_ann.calibration.population import StyleFit

        styles = StyleFit(everyone)
        return lambda episodes: styles.as_one_driver(self.pool(episodes))

    def further_scores(self, model: Any, validation: list[Episode], everyone: bool) -> dict[str, Any]:
        return population_record(model, validation, self.settings) if everyone and self.unit is STRETCHES else {}


class _Published(Calibration):
    """A published network is first fitted to single steps. With one of the papers' methods, that is all."""

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings)
        self.model.parameters = {}
        self._as_ghaffari = self.model.from_stop_and_go and self.method in REGRESSIONS
        self.default_filter = "average" if self._as_ghaffari else "gaussian"

    def carries_on_from(self, model: Model) -> bool:
        return False

    def methods(self) -> tuple[str, ...]:
        return ("closed-loop", *REGRESSIONS, "one-step")

    def split(self, episodes: list[Episode]) -> Split:
        share = HELD_OUT if self._as_ghaffari else self.settings.validation_share
        parts = split(episodes, self.settings.split_by, self.settings.seed, share)
        return with_short_episodes(parts, episodes) if self.method in REGRESSIONS else parts

    def examples_from(self, episodes: list[Episode]) -> list[Episode]:
        return stop_and_go(episodes) if self._as_ghaffari else episodes

    def start(self, parts: Split, progress: Progress) -> Model:
        from sumo_ann.calibration.regression import regress

        method = self.method if self.method in REGRESSIONS else "levenberg-marquardt"
        progress(f"training by {method}", 0.0)
        training, validation = map(self.examples_from, (parts.training, parts.validation))
        tuning = self.settings.tuning._replace(smooth=method != self.method)
        regressed = regress(self.model, training, validation, method, tuning, self.settings.seed)
        self.convergence = regressed.convergence if method == self.method else {}
        return regressed.model

    def train(self, model: Any, parts: Split, progress: Progress) -> Arrays:
        return model.parameters if self.method in REGRESSIONS else super().train(model, parts, progress)

    def recipe(self) -> Recipe:
        return Recipe(rate=0.03, anchor=6.0)  # a few sigmoid units need large weights

    def refiner(self, everyone: Any, progress: Progress) -> Callable[[list[Episode]], Arrays]:
        from sumo_ann.calibration.regression import regress

        if self.method not in REGRESSIONS:
            return super().refiner(everyone, progress)
        choices = self.method, self.settings.tuning, self.settings.seed
        return lambda episodes: dict(regress(everyone, episodes, None, *choices).model.parameters)

    def further_scores(self, model: Any, validation: list[Episode], everyone: bool) -> dict[str, Any]:
        from sumo_ann.calibration.regression import one_step_scores

        return {"one_step": one_step_scores(model, self.examples_from(validation) if everyone else validation)}


class _Platoons(Calibration):
    """A cruise control. Ours start from the shipped ones, and get the makes that the data have."""

    default_followers, stops_by_validation = "automated", False

    def __init__(self, model: Model, settings: Settings) -> None:
        if model.is_bundled and not (model.parameters or model.computed_by_sumo or settings.from_scratch):
            model = load_model(model.kind)
        if settings.split_by == "driver":
            raise SumoAnnError("The cars of a platoon follow each other, so use --split period or --split time.")
        super().__init__(model, settings)

    def carries_on_from(self, model: Model) -> bool:
        return not (model.computed_by_sumo or self.settings.from_scratch)

    def methods(self) -> tuple[str, ...]:
        return (PLATOONS,)

    def search_ranges(self) -> Bounds:
        traits = getattr(self.model, "traits", {})
        return {name: (low, high) for name, (_, low, high) in traits.items()} or self.model.bounds

    def first_parameters(self) -> Arrays:
        if self.started_from:
            return dict(self.started_from.parameters)
        return super().first_parameters() | dict(self.settings.from_scratch.start if self.settings.from_scratch else {})

    def split(self, episodes: list[Episode]) -> Split:
        return super().split(episodes) if self.settings.split_by else split_runs(episodes, self.settings.seed)

    def train(self, model: Any, parts: Split, progress: Progress) -> Arrays:
        if len(settings := sorted({episode.make.setting for episode in parts.training} - {""})) > 1:
            self.warnings.append(f"The model mixes the time-gap settings {', '.join(settings)}. --setting takes one.")
        if model.computed_by_sumo:
            return fit_in_sumo(model, self.bounds, parts.training, self.settings, progress)
        self._makes = list(makes_in(parts.training)) if np.ndim(model.parameters["delay"]) else []
        if len(self._makes) > MAX_MAKES:
            raise SumoAnnError(
                f"The data have {len(self._makes):,} followers of unknown or different makes, and a model holds "
                f"{MAX_MAKES:,}. Name the makes in a column `car`."
            )
        steps = self.settings.from_scratch.steps if self.settings.from_scratch else STEPS
        return fit_by_gradients(model, self.bounds, parts.training, self.settings, progress, steps)

    def further_scores(self, model: Any, validation: list[Episode], everyone: bool) -> dict[str, Any]:
        found: dict[str, Any] = {} if model.computed_by_sumo or not self._makes else {"makes": self._makes}
        if platoons := platoons_to_score(validation):
            driven = driven_platoons(model, platoons, self.settings.seed, self.settings.speed_limit)
            sides = {"recorded": platoon_scores(platoons), "simulated": platoon_scores(platoons, driven)}
            found["platoons"] = {"count": len(platoons)} | {side: own["all"] for side, own in sides.items()}
        return found


_FAMILIES: dict[str, type[Calibration]] = {
    "forecast": Calibration,
    "equation": _Equation,
    "mixture": _Mixture,
    "drifting": _Drifting,
    "published": _Published,
    PLATOONS: _Platoons,
}
