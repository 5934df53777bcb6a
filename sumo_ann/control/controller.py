"""The step listener that lets a model drive: observe the fleet, evaluate once, set speeds."""

import os
import uuid
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from traci.step import StepListener

from sumo_ann.control import perception
from sumo_ann.control.client import Client
from sumo_ann.control.conflicts import NO_SUBLANES, Conflicts
from sumo_ann.control.cooperation import yielding
from sumo_ann.control.extras import CRASH_DURATION, Extras
from sumo_ann.control.glimpse import Glimpse
from sumo_ann.control.roster import Roster
from sumo_ann.control.selection import Selection
from sumo_ann.control.sumo_types import declares_wiedemann
from sumo_ann.control.takeover import RELEASE, Takeover
from sumo_ann.control.tally import FOLLOWING_GAP, Tally, outside_training
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import CLEAR_VIEW, Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.compiled.function import Compiled
from sumo_ann.models.critical import CriticalAgent, WiedemannCritical
from sumo_ann.models.fuzzy.driver import NeuroFuzzy
from sumo_ann.models.loading import ModelSource, load_model
from sumo_ann.models.model_file import write_model
from sumo_ann.models.motion import advance, start_state
from sumo_ann.models.registry import KINDS
from sumo_ann.models.safety import safe_speed
from sumo_ann.models.sumo_models import refuse_outside_sumo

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
    extras = Extras(visibility, learn, crashes, crash_duration)
    extras.check(model)
    client = Client(sumo)
    if isinstance(model, WiedemannCritical) and not declares_wiedemann(client):
        warnings.warn(_NO_WIEDEMANN, stacklevel=2)
    return Controller(client, model, vtypes, share, int(seed), variety, extras)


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
        extras: Extras,
    ) -> None:
        simulation = client.simulation
        if simulation.getOption("mesosim") == "true":
            raise SumoAnnError("The mesoscopic simulation has no car following for a model to take over.")
        selection = Selection(client, vtypes, share, seed)
        learner = model.learner() if extras.learn and isinstance(model, NeuroFuzzy) else None
        self._conflicts = (
            Conflicts(client, model, extras.crash_duration if extras.crashes else None)
            if isinstance(model, CriticalAgent)
            else None
        )
        self._client, self._model, self._learner = client, learner.model if learner else model, learner
        self._visibility = CLEAR_VIEW if extras.visibility is None else extras.visibility
        self._takeover = Takeover(client, model, selection.takes_whole_types, seed if variety else None)
        self._roster = Roster(client, selection, self._takeover)
        self._advance, self._safe_speed = _advancing(self._model, learner is not None), Compiled(safe_speed)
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

    @property
    def conflicts(self) -> list[dict[str, Any]]:
        """The safety-critical agent's conflicts so far, a row each."""
        return self._conflicts.log.rows if self._conflicts else []

    def summary(self) -> dict[str, Any]:
        """The controller's part of what `sumo-ann run --json` prints, up to now."""
        summary = self._tally.summary(self._roster.controlled_vehicles)
        if self._learner:
            summary["learning"] = self._learner.summary()
        if self._conflicts:
            summary |= self._conflicts.log.summary()
        return summary | {"warnings": summary["warnings"] + self._notices}

    @property
    def _notices(self) -> list[str]:
        return [NO_SUBLANES] if self._conflicts and not self._conflicts.steers else []

    def save_model(self, path: str | os.PathLike[str]) -> None:
        """Write the driver, with all that it has learned on the road so far, to a model file."""
        if self._learner is None:
            raise SumoAnnError("There is nothing new to save: attach the model with learn=True.")
        write_model(self._learner.experienced(), Path(path))

    def detach(self) -> None:
        """Hand every vehicle back to SUMO as it was, and warn if the model was often not the driver."""
        if self._listener.active:
            self._stop()
            for message in self._tally.warnings() + self._notices:
                warnings.warn(message, stacklevel=2)

    def _glimpse(self) -> Glimpse | None:
        if not (fleet := self._roster.fleet):
            return None
        causes = np.select(self._overridden[::-1], ["by merging", "by the envelope", "by SUMO"], "no")
        shown = (fleet["followed"], fleet["asked"], causes, fleet["conflict"] > 0)
        return Glimpse(self._model, fleet.ids, self._seen, fleet.state, *shown)

    def _abandon(self) -> None:
        """Stop without a word to SUMO. For a simulation that is about to close."""
        # The listener removes itself at the next step, so that another listener may call this.
        self._listener.active = False

    def _stop(self) -> None:
        self._abandon()
        if self._in_own_simulation():
            self._roster.release_all()
            if self._conflicts:
                self._conflicts.release()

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
        if self._conflicts:
            self._conflicts.update(self._roster, self._time)
        else:
            self._roster.update(self._time)
        if not fleet:
            return
        survey = client.link.survey(fleet.ids, fleet["leader"])
        speed = survey.speed
        self._overridden = self._tally.count(fleet, speed, dt)

        leader = perception.leaders(client, fleet, survey)
        ahead = perception.with_signals(client, fleet, speed, leader) if self._has_signals else leader
        ahead = perception.with_give_way(client, fleet, speed, leader, ahead)
        seen = perception.observation(fleet, survey, ahead, self._random.random(len(fleet)))
        if self._model.senses_surroundings:
            density = perception.densities(client, fleet, self._roster.everyone)
            seen = seen._replace(density=density, visibility=self._visibility)
        self._seen = seen
        ballistic = self._ballistic or self._roster.has_action_steps
        behind_leader = seen._replace(
            gap=leader.gap, leader_speed=leader.speed, leader_acceleration=leader.acceleration
        )
        self._start_newcomers(seen)
        in_conflict = self._conflicts.begin_step(fleet, behind_leader) if self._conflicts else False
        asked = self._ask(seen, ahead, ballistic)
        if self._learner:
            self._learner.learn(seen)
        envelope = self._safe_speed(behind_leader, dt, ballistic, fleet["least_gap"], fleet["leader_decel"])
        allowed = np.minimum(asked, envelope)
        yields = yielding(client, fleet, survey, self._roster.others, allowed)
        # SUMO alone knows the very step in which a waiting vehicle may go; the model would be one late.
        released, following = yields | fleet["gives_way"], leader.gap <= FOLLOWING_GAP
        ignored = perception.shielded(fleet, leader, speed, dt)
        if self._conflicts:
            self._conflicts.steer(fleet, in_conflict)
            idle, exposed = self._conflicts.idle(in_conflict), self._conflicts.exposed(fleet, in_conflict)
            ignored[exposed] = [
                perception.line_ahead(client, vehicle) for vehicle in fleet.names(np.flatnonzero(exposed))
            ]
            asked = np.where(idle, np.nan, asked)
            allowed = np.where(idle | exposed, asked, allowed)
            yields, released, following = yields & ~exposed, (released & ~exposed) | idle, following & ~idle
        commanded = np.where(released, RELEASE, allowed)

        ignored[released] = ""
        self._takeover.ignore(fleet, ignored)
        self._takeover.make_room(fleet, (commanded - speed) / dt)
        client.link.set_speeds(fleet.ids, commanded)
        fleet.columns.update(
            speed=speed,
            asked=asked,
            allowed=allowed,
            yields=yields,
            following=following,
            outside=outside_training(self._model, seen),
        )

    def _start_newcomers(self, seen: Observation) -> None:
        model, fleet = self._model, self._roster.fleet
        if fleet.started < len(fleet):
            newcomers = seen.rows(slice(fleet.started, None))
            fleet.start(start_state(np, model, model.parameters, newcomers, self._client.dt))

    def _ask(self, seen: Observation, ahead: perception.Ahead, ballistic: bool) -> Array:
        model, fleet, dt = self._model, self._roster.fleet, self._client.dt
        rows = perception.leader_rows(fleet, ahead, seen.speed, dt) if dt > model.max_step else None
        asked, fleet.state = self._advance(seen, fleet.state, dt, ballistic, rows)
        return asked


def _advancing(model: Model, learns: bool) -> Callable[..., tuple[Array, Arrays]]:
    """A trace would freeze what a driver learns, and a user's own code may do anything."""

    def advanced(xp: Namespace, *arguments: Any) -> tuple[Array, Arrays]:
        return advance(xp, model, model.parameters, *arguments)

    return Compiled(advanced) if type(model) in KINDS.values() and not learns else partial(advanced, np)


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
