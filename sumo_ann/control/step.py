"""One step of driving: update, perceive, ask each model, decide who drives, and command."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.control import perception
from sumo_ann.control.assignment import Assignment
from sumo_ann.control.authority import Authority
from sumo_ann.control.braking import Braking
from sumo_ann.control.conflicts import Conflicts
from sumo_ann.control.extensions import Extension, Learning, ModelOptions, OptionalInputs
from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.lanes import Lanes, Traffic, traffic
from sumo_ann.control.limits import Headroom, KeepRight
from sumo_ann.control.perception import Perception, Scene
from sumo_ann.control.presence import Presence, UserCommands
from sumo_ann.control.step_counts import FOLLOWING_GAP, Overrides, StepCounts, outside_training
from sumo_ann.control.takeover import Takeover
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.compiled.function import Compiled
from sumo_ann.models.motion import accelerate, advance, integrate, safe_speed, start_state, sub_step
from sumo_ann.simulator.client import Client
from sumo_ann.support.optional import ON, KernelUse

EVERY_ROW = slice(None)


class Group:
    def __init__(self, client: Client, number: int, name: str, model: Model, options: ModelOptions) -> None:
        self.number, self.name = number, name
        self.model, self.extensions = _extend(client, number, model, options)
        self.counts = StepCounts(model.input_range)
        self.rows: Array | slice = EVERY_ROW  # in the fleet
        # A trace would freeze what a driver learns, and a user's own code may do anything.
        traceable = model.is_bundled and self.model is model
        self.advance, self.accelerate = (self._bound(function, traceable) for function in (advance, accelerate))

    def own(self, seen: Observation) -> Observation:
        return seen if self.rows is EVERY_ROW else seen.rows(self.rows)

    def match_state(self, fleet: Fleet, seen: Observation, dt: float) -> None:
        model = self.model
        fleet.match_state(
            self.number, self.rows, lambda new: start_state(np, model, model.parameters, seen.rows(new), dt)
        )

    def _bound(self, function: Callable[..., Any], traceable: bool) -> Callable[..., tuple[Array, Arrays]]:
        def bound(xp: Namespace, *arguments: Any) -> tuple[Array, Arrays]:
            return function(xp, self.model, self.model.parameters, *arguments)

        return Compiled(bound) if traceable else partial(bound, np)


def _extend(client: Client, number: int, model: Any, options: ModelOptions) -> tuple[Model, list[Extension]]:
    """The model that drives, which is a copy if it learns, and its extensions. `number` is its place in the mix."""
    extensions: list[Extension] = []
    if model.handles_conflicts:
        extensions.append(Conflicts(client, number, model, options.crash_duration if options.crashes else None))
    if options.learn and model.learns_on_the_road:
        extensions.append(learning := Learning(number, model))
        model = learning.learner.model
    return model, extensions


def on_the_road(groups: Sequence[Group], fleet: Fleet) -> list[Group]:
    """Those that have vehicles now, each told its rows."""
    for group in groups if len(groups) > 1 else ():
        rows = (fleet.model == group.number).nonzero()[0]
        group.rows = EVERY_ROW if len(rows) == len(fleet) else rows
    return [group for group in groups if isinstance(group.rows, slice) or group.rows.size]


def ask(
    groups: Sequence[Group], fleet: Fleet, seen: Observation, dt: float, ballistic: bool, leader_row: Array | None
) -> Array:
    """The speeds that the models ask for, in m/s.

    Models with the same sub-step take it together, so that a driver sees its leader move whichever of them drives it.
    """
    if len(groups) == 1:
        (group,) = groups
        asked, fleet.states[group.number] = group.advance(seen, fleet.states[group.number], dt, ballistic, leader_row)
        return asked
    asked, by_part = np.empty(len(fleet)), dict[float, list[Group]]()
    for group in groups:
        by_part.setdefault(sub_step(group.model, dt), []).append(group)
    for part, together in by_part.items():
        taking_part = np.zeros(len(fleet), dtype=bool)
        for group in together:
            taking_part[group.rows] = True
        rows = None if leader_row is None else np.where(taking_part[leader_row], leader_row, -1)
        speed = integrate(np, partial(_accelerations, together, fleet, part), seen, dt, part, ballistic, rows)
        asked[taking_part] = speed[taking_part]
    return asked


def _accelerations(groups: Sequence[Group], fleet: Fleet, part: float, seen: Observation) -> Array:
    acceleration, states = np.zeros(len(fleet)), fleet.states
    for group in groups:
        acceleration[group.rows], states[group.number] = group.accelerate(group.own(seen), states[group.number], part)
    return acceleration


class LastStep(NamedTuple):
    """Arrays have a row for each of `ids`."""

    model: Model
    ids: list[str]
    seen: Observation
    state: Arrays
    followed: Array  # the id of the vehicle or signal ahead
    asked: Array  # m/s; NaN where the model is not driving
    overridden: Array  # "no", or by what, in the step just made
    in_conflict: Array


class DrivingStep:
    def __init__(
        self, client: Client, assignment: Assignment, seed: int, variety: bool, hold_speed: bool, options: ModelOptions
    ) -> None:
        self._client, self.fleet, self.assignment, mix = client, Fleet(), assignment, assignment.mix
        self.groups = [
            Group(client, number, name, model, options)
            for number, (name, model) in enumerate(zip(mix.names, mix.models, strict=True))
            if not model.computed_by_sumo
        ]
        self.extensions = [extension for group in self.groups for extension in group.extensions]
        self.takeover = Takeover(client, mix.models, assignment.selection, seed if variety else None)
        self.user = UserCommands(client, self.fleet, self.takeover, hold_speed)
        self.presence = Presence(client, self.fleet, assignment, self.takeover, self.user)
        self._lanes = lanes = Lanes(client)
        self._perception = Perception(client, lanes, self.presence.devices, seed)
        models = [group.model for group in self.groups]
        if (optional := OptionalInputs(client, lanes, self._perception.stop_lines, models, options)).inputs:
            self.extensions.append(optional)
        self._road_ahead = optional.road_ahead
        self._keep_right, self._headroom = KeepRight(client, lanes, seed), Headroom(client, lanes)
        self._authority = Authority(client, lanes, self.presence, self.takeover.ignore_lists)
        self.braking = Braking(client, lanes)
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
        plans = self._road_ahead.itineraries(self.fleet) if self._road_ahead else None
        scene = self._perception.scene(self.fleet, self.presence.everyone, plans, time)
        for extension in self.extensions:
            scene = scene._replace(seen=extension.perceive(self.fleet, scene))
        return scene

    def _ask(self, scene: Scene) -> tuple[Array, Array]:
        """The speed that each model asks for, and what the envelope leaves of it, in m/s."""
        fleet, dt, seen, leader = self.fleet, self._client.dt, scene.seen, scene.leader
        ballistic = self._perception.update.ballistic
        behind_leader = seen._replace(
            gap=leader.gap, leader_speed=leader.speed, leader_acceleration=leader.acceleration
        )
        if not fleet.states_match:
            for group in self._driving:
                group.match_state(fleet, seen, dt)
            fleet.states_match = True
        for extension in self.extensions:
            extension.before_asking(fleet, behind_leader)
        in_sub_steps = any(dt > group.model.max_step for group in self._driving)
        rows = perception.leader_rows(fleet, scene.ahead, seen.speed, dt) if in_sub_steps else None
        asked = ask(self._driving, fleet, seen, dt, ballistic, rows)
        for group in self._driving:
            for extension in group.extensions:
                extension.after_asking(fleet, seen)
        envelope = self._safe_speed(behind_leader, dt, ballistic, fleet.least_gap, fleet.leader_decel)
        allowed = np.where(fleet.exposed, asked, np.minimum(asked, envelope))
        return asked, np.maximum(allowed, seen.speed - fleet.emergency_decel * dt)

    def _under_sumos_rules(self, scene: Scene, around: Traffic, allowed: Array) -> tuple[Array, Array]:
        """The speeds to command, and the rows for which SUMO's safe speed would be too low."""
        fleet, survey = self.fleet, scene.survey
        if scene.road_speed is not survey.allowed_speed:  # SUMO's safe speed holds the limit, but not the friction
            allowed = np.minimum(allowed, np.maximum(scene.road_speed, survey.speed - fleet.decel * self._client.dt))
        keeping_right = self._keep_right.limit(fleet, around, allowed)
        fleet.keeps_right[:] = keeping_right < allowed
        return self._headroom.limit(fleet, scene, keeping_right)

    def _count(self, scene: Scene) -> None:
        """The step just made."""
        fleet = self.fleet
        self._overrides, self._seen = Overrides.of(fleet, scene.survey.speed, self._client.dt), scene.seen
        self.braking.count(fleet, scene.survey, self._driving)
        for group in self._driving:
            group.counts.count(fleet, group.rows, self._overrides)
            outside = outside_training(group.model, scene.seen, group.rows)
            if (causes := group.model.disengagements(fleet.states[group.number])) is not None:
                group.counts.count_disengagements(causes)
                outside[causes > 0] = 0  # the range is that of the cruise control
            fleet.outside[group.rows] = outside

    def _note(self, scene: Scene, asked: Array, allowed: Array, command: Array, driver: Array) -> Array:
        """The next step. Returns who drove in the last."""
        fleet, speed, has_a_say = self.fleet, scene.survey.speed, driver < Driver.ONCOMING_LANE.value
        was = fleet.driver.copy()
        fleet.driver[:], fleet.speed[:] = driver, speed
        for column, values in ((fleet.command, command), (fleet.asked, asked), (fleet.allowed, allowed)):
            column[:] = np.where(has_a_say, values, np.nan)
        fleet.following[:] = has_a_say & (scene.leader.gap <= FOLLOWING_GAP)
        return was
