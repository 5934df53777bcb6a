"""The step listener that lets a model drive: observe the fleet, evaluate once, set speeds."""

import numbers
import os
import uuid
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from traci.step import StepListener

from sumo_ann.control import perception
from sumo_ann.control.client import Client
from sumo_ann.control.cooperation import yielding
from sumo_ann.control.roster import Roster
from sumo_ann.control.selection import Selection
from sumo_ann.control.takeover import RELEASE, Takeover
from sumo_ann.control.tally import FOLLOWING_GAP, Tally, outside_training
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import CLEAR_VIEW, Array, Model, Observation
from sumo_ann.models.fuzzy.driver import NeuroFuzzy
from sumo_ann.models.loading import ModelSource, load_model
from sumo_ann.models.model_file import write_model
from sumo_ann.models.motion import advance, start_state
from sumo_ann.models.safety import safe_speed
from sumo_ann.models.sumo_models import refuse_outside_sumo

if TYPE_CHECKING:
    from sumo_ann.models.fuzzy.learning import Learner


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
) -> "Controller":
    """Let `model` drive vehicles of a running simulation, after every `simulationStep()`.

    `sumo` is the `traci` or `libsumo` module, or a traci connection. `vtypes` names types or type
    distributions; by default passenger cars are taken. `share` and `seed` pick among them. The seed
    also draws each driver's style, unless `variety` is off. `visibility`, in km, and `learn`, for
    on-road learning, are for the neuro-fuzzy drivers.
    """
    if not hasattr(seed, "__index__"):
        raise SumoAnnError(f"The seed must be a whole number, not {seed!r}.")
    model = load_model(model)
    refuse_outside_sumo(model)
    check_extras(model, visibility, learn)
    learner = model.learner() if learn and isinstance(model, NeuroFuzzy) else None
    return Controller(Client(sumo), model, vtypes, share, int(seed), variety, visibility, learner)


def check_extras(model: Model | None, visibility: float | None, learn: bool) -> None:
    if visibility is not None and not (model and model.senses_surroundings):
        raise SumoAnnError("Only the neuro-fuzzy drivers take notice of the visibility.")
    if visibility is not None and not (isinstance(visibility, numbers.Real) and 0 <= visibility <= CLEAR_VIEW):
        raise SumoAnnError(
            f"The visibility is in km, from 0 to {CLEAR_VIEW:g}, which is a clear view; not {visibility!r}."
        )
    if learn and not isinstance(model, NeuroFuzzy):
        raise SumoAnnError("Only a model of the kind neuro-fuzzy learns on the road.")


class Controller:
    """Made by `attach`."""

    def __init__(
        self,
        client: Client,
        model: Model,
        vtypes: Iterable[str] | None,
        share: float,
        seed: int,
        variety: bool,
        visibility: float | None,
        learner: "Learner | None",
    ) -> None:
        simulation = client.simulation
        if simulation.getOption("mesosim") == "true":
            raise SumoAnnError("The mesoscopic simulation has no car following for a model to take over.")
        selection = Selection(client, vtypes, share, seed)
        self._client, self._model, self._learner = client, learner.model if learner else model, learner
        self._visibility = CLEAR_VIEW if visibility is None else visibility
        self._takeover = Takeover(client, model, selection.takes_whole_types, seed if variety else None)
        self._roster = Roster(client, selection, self._takeover)
        self._tally = Tally()
        self._random = np.random.default_rng(seed % 2**64)
        self._ballistic = simulation.getOption("step-method.ballistic") == "true"
        self._has_signals = client.sumo.trafficlight.getIDCount() > 0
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
        return tuple(self._roster.fleet.ids) if self._listener.active else ()

    def summary(self) -> dict[str, Any]:
        """The controller's part of what `sumo-ann run --json` prints, up to now."""
        learning = {"learning": self._learner.summary()} if self._learner else {}
        return self._tally.summary(self._roster.controlled_vehicles) | learning

    def save_model(self, path: str | os.PathLike[str]) -> None:
        """Write the driver, with all that it has learned on the road so far, to a model file."""
        if self._learner is None:
            raise SumoAnnError("There is nothing new to save: attach the model with learn=True.")
        write_model(self._learner.experienced(), Path(path))

    def detach(self) -> None:
        """Hand every vehicle back to SUMO as it was, and warn if the model was often not the driver."""
        if self._listener.active:
            self._stop()
            for message in self._tally.warnings():
                warnings.warn(message, stacklevel=2)

    def _abandon(self) -> None:
        """Stop without a word to SUMO. For a simulation that is about to close."""
        # The listener removes itself at the next step, so that another listener may call this.
        self._listener.active = False

    def _stop(self) -> None:
        self._abandon()
        if self._in_own_simulation():
            self._roster.release_all()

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
                "or detach before a jump and attach after it."
            )
        if steps:
            self._drive_or_detach()

    def _drive_or_detach(self) -> None:
        try:
            self._drive()
        except SumoAnnError:
            self._stop()  # a stale command must not outlive a failed model
            raise

    def _drive(self) -> None:
        client, fleet, dt = self._client, self._roster.fleet, self._client.dt
        self._roster.update(self._time)
        if not fleet:
            return
        speed = client.numbers("getSpeed", fleet.ids)
        self._tally.count(fleet, speed, dt)

        leader = perception.leaders(client, fleet, speed)
        ahead = perception.with_signals(client, fleet, speed, leader) if self._has_signals else leader
        ahead = perception.with_give_way(client, fleet, speed, leader, ahead)
        seen = perception.observation(client, fleet, speed, ahead, self._random.random(len(fleet)))
        if self._model.senses_surroundings:
            density = perception.densities(client, fleet, self._roster.everyone)
            seen = seen._replace(density=density, visibility=self._visibility)
        ballistic = self._ballistic or self._roster.has_action_steps
        asked = self._ask(seen, ahead, ballistic)
        if self._learner:
            self._learner.learn(seen)
        envelope = safe_speed(
            np,
            seen._replace(gap=leader.gap, leader_speed=leader.speed),
            dt,
            ballistic,
            fleet["least_gap"],
            fleet["leader_decel"],
        )
        allowed = np.minimum(asked, envelope)
        yields = yielding(client, fleet, self._roster.everyone, speed, allowed)
        # SUMO alone knows the very step in which a waiting vehicle may go; the model would be one late.
        released = yields | (ahead.name == perception.GIVE_WAY)
        commanded = np.where(released, RELEASE, allowed)

        self._takeover.ignore(fleet, np.where(released, "", perception.shielded(fleet, leader, speed, dt)))
        self._takeover.make_room(fleet, (commanded - speed) / dt)
        client.each("setSpeed", fleet.ids, commanded.tolist())
        fleet.columns.update(
            speed=speed,
            asked=asked,
            allowed=allowed,
            yields=yields,
            following=leader.gap <= FOLLOWING_GAP,
            outside=outside_training(self._model, seen),
        )

    def _ask(self, seen: Observation, ahead: perception.Ahead, ballistic: bool) -> Array:
        model, fleet, dt = self._model, self._roster.fleet, self._client.dt
        if fleet.started < len(fleet):
            newcomers = seen.rows(slice(fleet.started, None))
            fleet.start(start_state(np, model, model.parameters, newcomers, dt))
        rows = perception.leader_rows(fleet, ahead, seen.speed, dt) if dt > model.max_step else None
        asked, fleet.state = advance(np, model, model.parameters, seen, fleet.state, dt, ballistic, rows)
        return asked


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
