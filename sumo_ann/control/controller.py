"""`attach`, and the controller that it returns."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sumo_ann.control.conflicts import Conflicts, declares_wiedemann
from sumo_ann.control.extensions import Learning
from sumo_ann.control.listener import Listener
from sumo_ann.control.options import CRASH_DURATION, ModelOptions
from sumo_ann.control.selection import Selection
from sumo_ann.control.step import DrivingStep
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.kinds.critical import WiedemannCritical
from sumo_ann.models.kinds.sumo_models import refuse_outside_sumo
from sumo_ann.models.loading import ModelSource, load_model
from sumo_ann.models.model_file import write_model
from sumo_ann.simulator.client import Client

_NO_WIEDEMANN = (
    "No vehicle type has carFollowModel Wiedemann, and TraCI cannot change that. Between conflicts the types' own "
    "models drive. `sumo-ann run` puts Wiedemann in their place."
)


def attach(
    sumo: Any,
    model: ModelSource,
    *,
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
    distributions; by default passenger cars are taken. `share` and `seed` pick among them. The seed
    also draws each driver's style, unless `variety` is off. `visibility`, in km, and `learn`, for
    on-road learning, are for the neuro-fuzzy drivers. `crashes` takes the safety envelope
    from the safety-critical agent during its conflicts; a crash blocks its lane for `crash_duration` s.
    With `hold_speed`, your `setSpeed` holds until you send a negative one, and not for one step only.
    """
    if not hasattr(seed, "__index__"):
        raise SumoAnnError(f"The seed must be a whole number, not {seed!r}.")
    model = load_model(model)
    if not isinstance(model, WiedemannCritical):
        refuse_outside_sumo(model)
    model_options = ModelOptions(visibility, learn, crashes, crash_duration)
    model_options.check(model)
    client = Client(sumo)
    if isinstance(model, WiedemannCritical) and not declares_wiedemann(client):
        warnings.warn(_NO_WIEDEMANN, stacklevel=2)
    if client.simulation.getOption("mesosim") == "true":
        raise SumoAnnError("The mesoscopic simulation has no car following for a model to take over.")
    for earlier in list(client.tap.listeners):
        earlier.give_way_after_loading()
    selection = Selection(client, vtypes, share, int(seed))
    return Controller(client, DrivingStep(client, model, selection, int(seed), variety, hold_speed, model_options))


class Controller:
    """Made by `attach`."""

    def __init__(self, client: Client, step: DrivingStep) -> None:
        self._client, self._step, self._listener = client, step, Listener(client, step)

    @property
    def vehicles(self) -> tuple[str, ...]:
        """The ids of the vehicles under the controller in the next step."""
        return tuple(self._step.fleet.ids) if self._listener.active else ()

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """The safety-critical agent's conflicts so far, a row each."""
        return [row for one in self._step.extensions if isinstance(one, Conflicts) for row in one.log.rows]

    def summary(self) -> dict[str, Any]:
        """The controller's part of what `sumo-ann run --json` prints, up to now."""
        return self._step.summary()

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
            for message in self._step.counts.warnings() + self._step.notices:
                warnings.warn(message, stacklevel=2)

    def _abandon(self) -> None:
        """Stop without a word to SUMO. For a simulation that is about to close."""
        self._listener.abandon()

    def _check_exists(self, vehicle: str) -> None:
        try:
            self._client.vehicle.getTypeID(vehicle)
        except Exception:  # each client has its own class
            raise SumoAnnError(f"The simulation has no vehicle {vehicle!r}.") from None
