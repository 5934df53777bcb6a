"""`attach`, the controller that it returns, and the controller's part of a run's summary."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sumo_ann.control.assignment import Assignment
from sumo_ann.control.braking import braking_shares
from sumo_ann.control.conflicts import Conflicts, declares_wiedemann
from sumo_ann.control.extensions import CRASH_DURATION, Learning, ModelOptions
from sumo_ann.control.listener import Listener
from sumo_ann.control.mix import Drivers, Mix, one_model, read_drivers
from sumo_ann.control.step import DrivingStep
from sumo_ann.control.step_counts import StepCounts
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.loading import NATIVE, ModelSource, load_model
from sumo_ann.models.model_file import write_model
from sumo_ann.simulator.client import Client

_NO_WIEDEMANN = (
    "No vehicle type has carFollowModel Wiedemann, and TraCI cannot change that. Between conflicts the types' own "
    "models drive. `sumo-ann run` and `sumo_ann.prepare` put Wiedemann in their place."
)

BY_MODEL = ("override_share", "model_share", "out_of_range_share", "braking_by_sumo_share", "disengaged_share")


def attach(
    sumo: Any,
    model: ModelSource | None = None,
    *,
    drivers: Drivers | None = None,
    vtypes: Iterable[str] | None = None,
    share: float = 1.0,
    seed: int = 0,
    variety: bool = True,
    visibility: float | None = None,
    learn: bool = False,
    crashes: bool = False,
    crash_duration: float = CRASH_DURATION,
    hold_speed: bool = False,
) -> "Controller":
    """Let `model` drive vehicles of a running simulation, after every `simulationStep()`.

    `sumo` is the `traci` or `libsumo` module, or a traci connection. `vtypes` names types or type
    distributions; by default passenger cars are taken. `share` and `seed` pick among them. For several models, give
    `drivers` in place of those three: "car=ann@0.7,idm@0.3", or {"car": {"ann": 0.7, "idm": 0.3}}. The seed
    also draws each driver's style, unless `variety` is off. `visibility`, in km, and `learn`, for
    on-road learning, are for the neuro-fuzzy drivers. `crashes` takes the safety envelope
    from the safety-critical agent during its conflicts; a crash blocks its lane for `crash_duration` s.
    With `hold_speed`, your `setSpeed` holds until you send a negative one, and not for one step only.
    """
    if not hasattr(seed, "__index__"):
        raise SumoAnnError(f"The seed must be a whole number, not {seed!r}.")
    if drivers is None and model is not None:
        rules = one_model(load_model(model) if model == NATIVE else model, vtypes, share)  # which is refused
    elif drivers is not None and model is None and vtypes is None and share == 1:
        rules = read_drivers(drivers)
    else:
        raise SumoAnnError("Give attach either a model, with any `vtypes` and `share`, or `drivers`.")
    options = ModelOptions(visibility, learn, crashes, crash_duration)
    return control(sumo, Mix(rules, variety), int(seed), variety, hold_speed, options)


def control(
    sumo: Any, mix: Mix, seed: int, variety: bool, hold_speed: bool, options: ModelOptions, history: bool = False
) -> "Controller":
    """With `history`, the assignment remembers the vehicles that have left."""
    options.check(mix.models)
    client = Client(sumo)
    if client.simulation.getOption("mesosim") == "true":
        raise SumoAnnError("The mesoscopic simulation has no car following for a model to take over.")
    assignment = Assignment(client, mix, seed)
    assignment.history = {} if history else None
    for number, model in enumerate(mix.models):
        if model.sumo_part and not (number in assignment.switch.twins or declares_wiedemann(client)):
            warnings.warn(_NO_WIEDEMANN, stacklevel=3)
    for earlier in list(client.tap.listeners):
        earlier.give_way_after_loading()
    return Controller(client, DrivingStep(client, assignment, seed, variety, hold_speed, options))


class Controller:
    """Made by `attach`."""

    def __init__(self, client: Client, step: DrivingStep) -> None:
        self._client, self._step, self._listener = client, step, Listener(client, step)

    @property
    def vehicles(self) -> tuple[str, ...]:
        """The ids of the vehicles under the controller in the next step."""
        fleet = self._step.fleet
        return tuple(fleet.names(fleet.by_seniority)) if self._listener.active else ()

    def driver_of(self, vehicle: str) -> str:
        """The name of the vehicle's model, as in the summary's `drivers`, or "native"."""
        model = self._step.assignment.model_of.get(vehicle) if self._listener.active else None
        return NATIVE if model is None else self._step.assignment.mix.names[model]

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """The safety-critical agent's conflicts so far, a row each."""
        return [row for one in self._step.extensions if isinstance(one, Conflicts) for row in one.log.rows]

    def summary(self) -> dict[str, Any]:
        """The controller's part of what `sumo-ann run --json` prints, up to now."""
        return summary(self._step)

    def save_model(self, path: str | os.PathLike[str]) -> None:
        """Write the driver, with all that it has learned on the road so far, to a model file."""
        if not (learners := [one.learner for one in self._step.extensions if isinstance(one, Learning)]):
            raise SumoAnnError("There is nothing new to save: attach the model with learn=True.")
        write_model(learners[0].experienced(), Path(path))

    def release(self, vehicle: str) -> None:
        """Hand one vehicle back to SUMO, and to your own commands, until `take_back` or the end of its trip."""
        if self._listener.active:
            self._check_exists(vehicle)
            with self._client.tap.muted():
                self._step.presence.release(vehicle)

    def take_back(self, vehicle: str) -> None:
        """End a `release`. The model drives again after the next step."""
        if self._listener.active:
            self._check_exists(vehicle)
            self._step.presence.take_back(vehicle)

    def detach(self) -> None:
        """Hand every vehicle back to SUMO as it was, and warn if the model was often not the driver."""
        if self._listener.active or self._listener.restarted:
            self._listener.stop()
            for message in _warnings(self._step):
                warnings.warn(message, stacklevel=2)

    def _abandon(self) -> None:
        """Stop without a word to SUMO. For a simulation that is about to close."""
        self._listener.abandon()

    def _check_exists(self, vehicle: str) -> None:
        try:
            self._client.vehicle.getTypeID(vehicle)
        except Exception:  # each client has its own class
            raise SumoAnnError(f"The simulation has no vehicle {vehicle!r}.") from None


def summary(step: DrivingStep | None) -> dict[str, Any]:
    """With no `step`, SUMO has kept every vehicle."""
    if step is None:
        return {
            "controlled_vehicles": 0,
            **StepCounts().summary(),
            "trips": braking_shares(Counter()),
            "drivers": {},
            "warnings": [],
        }
    assignment, groups = step.assignment, step.groups
    found: dict[str, Any] = {"controlled_vehicles": sum(assignment.vehicles)}
    found |= StepCounts.total([group.counts for group in groups]).summary()
    found["trips"] = step.braking.summary()
    shares = {group.name: group.counts.summary() | step.braking.summary(group.number) for group in groups}
    found["drivers"] = {
        name: {
            "vehicles": vehicles,
            "collisions": collisions,
            **{key: shares.get(name, {}).get(key) for key in BY_MODEL},
        }
        for name, vehicles, collisions in zip(
            assignment.mix.names, assignment.vehicles, assignment.collisions, strict=True
        )
    }
    for extension in step.extensions:
        found |= extension.summary()
    return found | {"warnings": _warnings(step) + _idle(step)}


def _warnings(step: DrivingStep) -> list[str]:
    several = len(step.assignment.mix.models) > 1
    found = [(f"{group.name}: " if several else "") + text for group in step.groups for text in group.counts.warnings()]
    return found + notices(step, counted=True)


def notices(step: DrivingStep, counted: bool = False) -> list[str]:
    """Unless `counted`, they are the same for every seed."""
    of_extensions = [notice for one in step.extensions for notice in one.notices]
    return of_extensions + step.assignment.switch.warnings(counted) + step.takeover.losses.warnings(counted)


def _idle(step: DrivingStep) -> list[str]:
    mix = step.assignment.mix
    several = len(mix.models) > 1
    meant = {model for rule in mix.rules for model, share in rule.shares if share or not several}
    return [
        f"The {f'model {name!r}' if several else 'model'} drove no vehicle. Check the vehicle types and the share."
        for model, name in enumerate(mix.names)
        if model in meant and not step.assignment.vehicles[model]
    ]
