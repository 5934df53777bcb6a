"""One step of driving: update, perceive, ask, decide who drives, and command."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sumo_ann.control import perception
from sumo_ann.control.authority import Authority
from sumo_ann.control.extensions import extend
from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.last_step import LastStep
from sumo_ann.control.options import ModelOptions
from sumo_ann.control.perception import Perception, Scene
from sumo_ann.control.presence import Presence
from sumo_ann.control.selection import Selection
from sumo_ann.control.step_counts import FOLLOWING_GAP, StepCounts, outside_training
from sumo_ann.control.takeover import Takeover
from sumo_ann.control.user_commands import UserCommands
from sumo_ann.models.base import Array, Arrays, Model, Namespace
from sumo_ann.models.compiled.function import Compiled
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
        selection: Selection,
        seed: int,
        variety: bool,
        hold_speed: bool,
        options: ModelOptions,
    ) -> None:
        self._client, self.fleet = client, Fleet()
        self._model, self.extensions = extend(client, model, options)
        self.takeover = Takeover(client, model, selection.takes_whole_types, seed if variety else None)
        self.user = UserCommands(client, self.fleet, self.takeover, hold_speed)
        self.presence = Presence(client, self.fleet, selection, self.takeover, self.user)
        self._perception = Perception(client, seed)
        self._authority = Authority(client, self.presence, self.takeover.ignore_lists)
        self._advance, self._safe_speed = _advancing(self._model, options.learn), Compiled(safe_speed)
        self.counts = StepCounts(model.input_range)

    def drive(self, time: float) -> None:
        self._update(time)
        if self.fleet:
            scene = self._perceive()
            asked, allowed = self._ask(scene)
            driver, ignored = self._authority.decide(self.fleet, scene, allowed, self.user.lasting(time))
            self._command(scene, asked, allowed, driver, ignored)

    @property
    def notices(self) -> list[str]:
        return [notice for extension in self.extensions for notice in extension.notices]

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
        for extension in self.extensions:
            summary |= extension.summary()
        return summary | {"warnings": summary["warnings"] + self.notices}

    def last_step(self) -> LastStep | None:
        if not (fleet := self.fleet):
            return None
        causes = np.select(self._overridden[::-1], ["by merging", "by the envelope", "by SUMO"], "no")
        shown = (fleet.followed, fleet.asked, causes, fleet.conflict > 0)
        return LastStep(self._model, fleet.ids, self._seen, fleet.state, *shown)

    def release(self) -> None:
        self.presence.release_all()
        for extension in self.extensions:
            extension.release()

    def _update(self, time: float) -> None:
        self.presence.update(time, [vehicle for one in self.extensions for vehicle in one.before_update(time)])
        for extension in self.extensions:
            extension.after_update(time, self.presence.everyone)

    def _perceive(self) -> Scene:
        scene = self._perception.scene(self.fleet, self.presence.everyone)
        for extension in self.extensions:
            scene = scene._replace(seen=extension.perceive(self.fleet, scene.seen))
        return scene

    def _ask(self, scene: Scene) -> tuple[Array, Array]:
        """The speed that the model asks for, and what the envelope leaves of it, in m/s."""
        model, fleet, dt, seen, leader = self._model, self.fleet, self._client.dt, scene.seen, scene.leader
        ballistic = self.presence.ballistic
        behind_leader = seen._replace(
            gap=leader.gap, leader_speed=leader.speed, leader_acceleration=leader.acceleration
        )
        if fleet.started < len(fleet):
            fleet.start(start_state(np, model, model.parameters, seen.rows(slice(fleet.started, None)), dt))
        for extension in self.extensions:
            extension.before_asking(fleet, behind_leader)
        rows = perception.leader_rows(fleet, scene.ahead, seen.speed, dt) if dt > model.max_step else None
        asked, fleet.state = self._advance(seen, fleet.state, dt, ballistic, rows)
        for extension in self.extensions:
            extension.after_asking(fleet, seen)
        envelope = self._safe_speed(behind_leader, dt, ballistic, fleet.least_gap, fleet.leader_decel)
        allowed = np.where(fleet.exposed, asked, np.minimum(asked, envelope))
        return asked, np.maximum(allowed, seen.speed - fleet.emergency_decel * dt)

    def _command(self, scene: Scene, asked: Array, allowed: Array, driver: Array, ignored: Array) -> None:
        fleet, speed, has_a_say = self.fleet, scene.survey.speed, driver < Driver.ONCOMING_LANE.value
        self._overridden, self._seen = self.counts.count(fleet, speed, self._client.dt), scene.seen
        fleet.driver, fleet.speed = driver, speed
        fleet.asked, fleet.allowed = np.where(has_a_say, asked, np.nan), np.where(has_a_say, allowed, np.nan)
        fleet.following = has_a_say & (scene.leader.gap <= FOLLOWING_GAP)
        fleet.outside = outside_training(self._model, scene.seen)
        self.takeover.command(fleet, ignored)


def _advancing(model: Model, learns: bool) -> Callable[..., tuple[Array, Arrays]]:
    """A trace would freeze what a driver learns, and a user's own code may do anything."""

    def advanced(xp: Namespace, *arguments: Any) -> tuple[Array, Arrays]:
        return advance(xp, model, model.parameters, *arguments)

    return Compiled(advanced) if type(model) in KINDS.values() and not learns else partial(advanced, np)
