"""One step of driving: observe the fleet, evaluate the model once, and set the speeds."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from sumo_ann.control import perception
from sumo_ann.control.conflicts import NO_SUBLANES, Conflicts
from sumo_ann.control.cooperation import yielding
from sumo_ann.control.last_step import LastStep
from sumo_ann.control.options import ModelOptions
from sumo_ann.control.presence import Presence
from sumo_ann.control.selection import Selection
from sumo_ann.control.step_counts import FOLLOWING_GAP, StepCounts, outside_training
from sumo_ann.control.takeover import RELEASE, Takeover
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import CLEAR_VIEW, Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.compiled.function import Compiled
from sumo_ann.models.kinds.critical import CriticalAgent
from sumo_ann.models.kinds.fuzzy.driver import NeuroFuzzy
from sumo_ann.models.motion import advance, start_state
from sumo_ann.models.registry import KINDS
from sumo_ann.models.safety import safe_speed
from sumo_ann.simulator.client import Client
from sumo_ann.support.kernels import ON, KernelUse


class DrivingStep:
    def __init__(
        self,
        client: Client,
        model: Model,
        vtypes: Iterable[str] | None,
        share: float,
        seed: int,
        variety: bool,
        model_options: ModelOptions,
    ) -> None:
        simulation = client.simulation
        if simulation.getOption("mesosim") == "true":
            raise SumoAnnError("The mesoscopic simulation has no car following for a model to take over.")
        selection = Selection(client, vtypes, share, seed)
        learner = model.learner() if model_options.learn and isinstance(model, NeuroFuzzy) else None
        self.conflicts = (
            Conflicts(client, model, model_options.crash_duration if model_options.crashes else None)
            if isinstance(model, CriticalAgent)
            else None
        )
        self._client, self._model, self.learner = client, learner.model if learner else model, learner
        self._visibility = CLEAR_VIEW if model_options.visibility is None else model_options.visibility
        self._takeover = Takeover(client, model, selection.takes_whole_types, seed if variety else None)
        self.presence = Presence(client, selection, self._takeover)
        self._advance, self._safe_speed = _advancing(self._model, learner is not None), Compiled(safe_speed)
        self.counts = StepCounts(model.input_range)
        self._random = np.random.default_rng(seed % 2**64)
        self._ballistic = simulation.getOption("step-method.ballistic") == "true"
        self._has_signals = client.sumo.trafficlight.getIDCount() > 0

    @property
    def notices(self) -> list[str]:
        return [NO_SUBLANES] if self.conflicts and not self.conflicts.steers else []

    @property
    def kernel_use(self) -> KernelUse:
        machine = self._safe_speed.kernel_use
        if isinstance(self._advance, Compiled):
            machine = self._advance.kernel_use
        elif machine == ON:
            machine = "on for the safety envelope only: a user's own model, or one that learns, runs in NumPy"
        return KernelUse(self._client.link.kernel_use, machine)

    def summary(self) -> dict[str, Any]:
        summary = self.counts.summary(self.presence.controlled_vehicles)
        if self.learner:
            summary["learning"] = self.learner.summary()
        if self.conflicts:
            summary |= self.conflicts.log.summary()
        return summary | {"warnings": summary["warnings"] + self.notices}

    def last_step(self) -> LastStep | None:
        if not (fleet := self.presence.fleet):
            return None
        causes = np.select(self._overridden[::-1], ["by merging", "by the envelope", "by SUMO"], "no")
        shown = (fleet["followed"], fleet["asked"], causes, fleet["conflict"] > 0)
        return LastStep(self._model, fleet.ids, self._seen, fleet.state, *shown)

    def release(self) -> None:
        self.presence.release_all()
        if self.conflicts:
            self.conflicts.release()

    def drive(self, time: float) -> None:
        client, fleet, dt = self._client, self.presence.fleet, self._client.dt
        if self.conflicts:
            self.conflicts.update(self.presence, time)
        else:
            self.presence.update(time)
        if not fleet:
            return
        survey = client.link.survey(fleet.ids, fleet["leader"])
        speed = survey.speed
        self._overridden = self.counts.count(fleet, speed, dt)

        leader = perception.leaders(client, fleet, survey)
        ahead = perception.with_signals(client, fleet, speed, leader) if self._has_signals else leader
        ahead = perception.with_give_way(client, fleet, speed, leader, ahead)
        seen = perception.observation(fleet, survey, ahead, self._random.random(len(fleet)))
        if self._model.senses_surroundings:
            density = perception.densities(client, fleet, self.presence.everyone)
            seen = seen._replace(density=density, visibility=self._visibility)
        self._seen = seen
        ballistic = self._ballistic or self.presence.has_action_steps
        behind_leader = seen._replace(
            gap=leader.gap, leader_speed=leader.speed, leader_acceleration=leader.acceleration
        )
        self._start_newcomers(seen)
        in_conflict = self.conflicts.begin_step(fleet, behind_leader) if self.conflicts else False
        asked = self._ask(seen, ahead, ballistic)
        if self.learner:
            self.learner.learn(seen)
        envelope = self._safe_speed(behind_leader, dt, ballistic, fleet["least_gap"], fleet["leader_decel"])
        allowed = np.minimum(asked, envelope)
        yields = yielding(client, fleet, survey, self.presence.others, allowed)
        # SUMO alone knows the very step in which a waiting vehicle may go; the model would be one late.
        released, following = yields | fleet["gives_way"], leader.gap <= FOLLOWING_GAP
        ignored = perception.shielded(fleet, leader, speed, dt)
        if self.conflicts:
            self.conflicts.steer(fleet, in_conflict)
            idle, exposed = self.conflicts.idle(in_conflict), self.conflicts.exposed(fleet, in_conflict)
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
        model, fleet = self._model, self.presence.fleet
        if fleet.started < len(fleet):
            newcomers = seen.rows(slice(fleet.started, None))
            fleet.start(start_state(np, model, model.parameters, newcomers, self._client.dt))

    def _ask(self, seen: Observation, ahead: perception.Ahead, ballistic: bool) -> Array:
        model, fleet, dt = self._model, self.presence.fleet, self._client.dt
        rows = perception.leader_rows(fleet, ahead, seen.speed, dt) if dt > model.max_step else None
        asked, fleet.state = self._advance(seen, fleet.state, dt, ballistic, rows)
        return asked


def _advancing(model: Model, learns: bool) -> Callable[..., tuple[Array, Arrays]]:
    """A trace would freeze what a driver learns, and a user's own code may do anything."""

    def advanced(xp: Namespace, *arguments: Any) -> tuple[Array, Arrays]:
        return advance(xp, model, model.parameters, *arguments)

    return Compiled(advanced) if type(model) in KINDS.values() and not learns else partial(advanced, np)
