"""`attach`, and the step listener that keeps a model driving until it is detached."""

import os
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from traci.step import StepListener

from sumo_ann.control.conflicts import declares_wiedemann
from sumo_ann.control.options import CRASH_DURATION, ModelOptions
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
) -> "Controller":
    """Let `model` drive vehicles of a running simulation, after every `simulationStep()`.

    `sumo` is the `traci` or `libsumo` module, or a traci connection. `vtypes` names types or type
    distributions; by default passenger cars are taken. `share` and `seed` pick among them. The seed
    also draws each driver's style, unless `variety` is off. `visibility`, in km, and `learn`, for
    on-road learning, are for the neuro-fuzzy drivers. `crashes` takes the safety envelope
    from the safety-critical agent during its conflicts; a crash blocks its lane for `crash_duration` s.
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
    return Controller(client, DrivingStep(client, model, vtypes, share, int(seed), variety, model_options))


class Controller:
    """Made by `attach`."""

    def __init__(self, client: Client, step: DrivingStep) -> None:
        self._client, self._step, simulation = client, step, client.simulation
        self._time: float = simulation.getTime()
        # Listeners outlive `load`, and in libsumo even `close`; this mark does not.
        self._mark = f"sumo-ann.{uuid.uuid4().hex}"
        simulation.setParameter("", self._mark, "attached")
        self._listener = _Listener(self)
        client.sumo.addStepListener(self._listener)
        self._drive_or_detach()

    @property
    def vehicles(self) -> tuple[str, ...]:
        """The ids of the vehicles that the model drives in the next step."""
        return tuple(self._step.presence.fleet.ids) if self._listener.active else ()

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """The safety-critical agent's conflicts so far, a row each."""
        return self._step.conflicts.log.rows if self._step.conflicts else []

    def summary(self) -> dict[str, Any]:
        """The controller's part of what `sumo-ann run --json` prints, up to now."""
        return self._step.summary()

    def save_model(self, path: str | os.PathLike[str]) -> None:
        """Write the driver, with all that it has learned on the road so far, to a model file."""
        if self._step.learner is None:
            raise SumoAnnError("There is nothing new to save: attach the model with learn=True.")
        write_model(self._step.learner.experienced(), Path(path))

    def detach(self) -> None:
        """Hand every vehicle back to SUMO as it was, and warn if the model was often not the driver."""
        if self._listener.active:
            self._stop()
            for message in self._step.counts.warnings() + self._step.notices:
                warnings.warn(message, stacklevel=2)

    def _abandon(self) -> None:
        """Stop without a word to SUMO. For a simulation that is about to close."""
        # The listener removes itself at the next step, so that another listener may call this.
        self._listener.active = False

    def _stop(self) -> None:
        self._abandon()
        if self._in_own_simulation():
            self._step.release()

    def _in_own_simulation(self) -> bool:
        client = self._client
        if client.in_process and not client.sumo.isLoaded():
            return False
        return bool(client.simulation.getParameter("", self._mark) == "attached")

    def _after_step(self) -> None:
        client = self._client
        if not self._in_own_simulation():
            self._abandon()
            message = "The simulation was restarted, which ended the controller. Attach the model again."
            if not client.in_process:
                raise SumoAnnError(message)
            warnings.warn(message, stacklevel=1)  # libsumo's `close` and `start` look the same
            return
        before, self._time = self._time, client.simulation.getTime()
        steps = round((self._time - before) / client.dt)
        if steps not in (0, 1):
            self._stop()
            raise SumoAnnError(
                f"The simulation jumped from {before:g} s to {self._time:g} s, and nobody drove the "
                f"controlled vehicles meanwhile. Call simulationStep() once for every {client.dt:g} s, "
                "or detach before a jump or loadState, and attach after it."
            )
        if steps:
            self._drive_or_detach()

    def _drive_or_detach(self) -> None:
        try:
            self._step.drive(self._time)
        except SumoAnnError:
            self._stop()  # a stale command must not outlive a failed model
            raise


class _Listener(StepListener):  # type: ignore[misc]
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self.active = True

    def step(self, t: float = 0) -> bool:
        if self.active:
            self._controller._after_step()
        return self.active

    def cleanUp(self) -> None:
        """Called when traci closes, or when the user removes the listener."""
        self.active = False
