"""One step of driving: update, perceive, ask, decide who drives, and command."""

import numpy as np

from sumo_ann.control import perception
from sumo_ann.control.assignment import Assignment
from sumo_ann.control.authority import Authority
from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.groups import Group, ask, on_the_road
from sumo_ann.control.headroom import Headroom
from sumo_ann.control.keep_right import KeepRight
from sumo_ann.control.lanes import Lanes
from sumo_ann.control.last_step import LastStep
from sumo_ann.control.options import ModelOptions
from sumo_ann.control.perception import Perception, Scene
from sumo_ann.control.presence import Presence
from sumo_ann.control.step_counts import FOLLOWING_GAP, Overrides, outside_training
from sumo_ann.control.takeover import Takeover
from sumo_ann.control.traffic import Traffic, traffic
from sumo_ann.control.user_commands import UserCommands
from sumo_ann.models.base import Array
from sumo_ann.models.compiled.function import Compiled
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.models.safety import safe_speed
from sumo_ann.simulator.client import Client
from sumo_ann.support.kernels import ON, KernelUse


class DrivingStep:
    def __init__(
        self, client: Client, assignment: Assignment, seed: int, variety: bool, hold_speed: bool, options: ModelOptions
    ) -> None:
        self._client, self.fleet, self.assignment, mix = client, Fleet(), assignment, assignment.mix
        self.groups = [
            Group(client, number, name, model, options)
            for number, (name, model) in enumerate(zip(mix.names, mix.models, strict=True))
            if not isinstance(model, SumoModel)
        ]
        self.extensions = [extension for group in self.groups for extension in group.extensions]
        self.takeover = Takeover(client, mix.models, assignment.selection, seed if variety else None)
        self.user = UserCommands(client, self.fleet, self.takeover, hold_speed)
        self.presence = Presence(client, self.fleet, assignment, self.takeover, self.user)
        self._lanes = lanes = Lanes(client)
        self._perception = Perception(client, lanes, self.presence.devices, seed)
        self._keep_right, self._headroom = KeepRight(client, lanes, seed), Headroom(client, lanes)
        self._authority = Authority(client, lanes, self.presence, self.takeover.ignore_lists)
        self._safe_speed = Compiled(safe_speed)

    def drive(self, time: float) -> None:
        self._update(time)
        if self.fleet:
            scene = self._perceive(time)
            asked, allowed = self._ask(scene)
            self._count(scene)
            around = traffic(self._client, self._lanes, self.fleet, scene.survey, self.presence.others)
            command, unchecked = self._under_sumos_rules(scene, around, allowed)
            self.user.watch_gaps(scene, time)
            driver, shields = self._authority.decide(self.fleet, scene, around, command, self.user.lasting(time), time)
            was = self._note(scene, asked, allowed, command, driver)
            unfloored = self._perception.stop_lines.may_brake_harder(self.fleet, scene.survey)
            self.takeover.command(self.fleet, was, shields, unchecked, unfloored)

    @property
    def kernel_use(self) -> KernelUse | None:
        if not self.groups:
            return None
        machine = self._safe_speed.kernel_use
        functions = [function for group in self.groups for function in (group.advance, group.accelerate)]
        uses = [function.kernel_use for function in functions if isinstance(function, Compiled)]
        if machine == ON and len(uses) < len(functions):
            machine = "on for the safety envelope only: a user's own model, or one that learns, runs in NumPy"
        return KernelUse(self._client.link.kernel_use, next((use for use in uses if use != ON), machine))

    def last_steps(self) -> list[LastStep]:
        if not (fleet := self.fleet):
            return []
        causes = np.select(self._overrides[2::-1], ["by merging", "by the envelope", "by SUMO"], "no")
        shown = (self._perception.followed(fleet), fleet.asked, causes, fleet.conflict > 0)
        ids = np.array(fleet.ids, dtype=object)
        return [
            LastStep(
                group.model,
                ids[group.rows].tolist(),
                group.own(self._seen),
                fleet.states[group.number],
                *(column[group.rows] for column in shown),
            )
            for group in self._driving
        ]

    def release(self) -> None:
        self.presence.release_all()
        for extension in self.extensions:
            extension.release()

    def _update(self, time: float) -> None:
        self.assignment.count_collisions()
        self.presence.update(time, [vehicle for one in self.extensions for vehicle in one.before_update(time)])
        for extension in self.extensions:
            extension.after_update(time, self.presence.everyone)
        self._driving = on_the_road(self.groups, self.fleet)

    def _perceive(self, time: float) -> Scene:
        scene = self._perception.scene(self.fleet, self.presence.everyone, time)
        for extension in self.extensions:
            scene = scene._replace(seen=extension.perceive(self.fleet, scene.seen))
        return scene

    def _ask(self, scene: Scene) -> tuple[Array, Array]:
        """The speed that each model asks for, and what the envelope leaves of it, in m/s."""
        fleet, dt, seen, leader = self.fleet, self._client.dt, scene.seen, scene.leader
        ballistic = self._perception.update.ballistic
        behind_leader = seen._replace(
            gap=leader.gap, leader_speed=leader.speed, leader_acceleration=leader.acceleration
        )
        if fleet.started < len(fleet):
            for group in self._driving:
                group.start(fleet, seen, dt)
            fleet.started = len(fleet)
        for extension in self.extensions:
            extension.before_asking(fleet, behind_leader)
        in_sub_steps = any(dt > group.model.max_step for group in self._driving)
        rows = perception.leader_rows(fleet, scene.ahead, seen.speed, dt) if in_sub_steps else None
        asked = ask(self._driving, fleet, seen, dt, ballistic, rows)
        for group in self._driving:
            for extension in group.extensions:
                extension.after_asking(fleet, group.own(seen))
        envelope = self._safe_speed(behind_leader, dt, ballistic, fleet.least_gap, fleet.leader_decel)
        allowed = np.where(fleet.exposed, asked, np.minimum(asked, envelope))
        return asked, np.maximum(allowed, seen.speed - fleet.emergency_decel * dt)

    def _under_sumos_rules(self, scene: Scene, around: Traffic, allowed: Array) -> tuple[Array, Array]:
        """The speeds to command, and the rows for which SUMO's safe speed would be too low."""
        fleet, survey = self.fleet, scene.survey
        if scene.road_speed is not survey.allowed_speed:  # SUMO's safe speed holds the limit, but not the friction
            allowed = np.minimum(allowed, np.maximum(scene.road_speed, survey.speed - fleet.decel * self._client.dt))
        keeping_right = self._keep_right.limit(fleet, around, allowed)
        fleet.keeps_right = keeping_right < allowed
        return self._headroom.limit(fleet, scene, keeping_right)

    def _count(self, scene: Scene) -> None:
        """The step just made."""
        fleet = self.fleet
        self._overrides, self._seen = Overrides.of(fleet, scene.survey.speed, self._client.dt), scene.seen
        for group in self._driving:
            group.counts.count(fleet, group.rows, self._overrides)
            fleet.outside[group.rows] = outside_training(group.model, scene.seen, group.rows)

    def _note(self, scene: Scene, asked: Array, allowed: Array, command: Array, driver: Array) -> Array:
        """The next step. Returns who drove in the last."""
        fleet, speed, has_a_say = self.fleet, scene.survey.speed, driver < Driver.ONCOMING_LANE.value
        was, fleet.driver, fleet.speed = fleet.driver, driver, speed
        fleet.command = np.where(has_a_say, command, np.nan)
        fleet.asked, fleet.allowed = np.where(has_a_say, asked, np.nan), np.where(has_a_say, allowed, np.nan)
        fleet.following = has_a_say & (scene.leader.gap <= FOLLOWING_GAP)
        return was
