"""The safety-critical agent in SUMO: handing vehicles to it and back, steering them, crashes, and the record."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
from sumolib.miscutils import parseTime

from sumo_ann.control.extensions import Extension
from sumo_ann.control.fleet import UNCHECKED, Fleet
from sumo_ann.control.selection import scenario_types
from sumo_ann.control.takeover import RELEASE
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Observation
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.critical import CriticalAgent, signs_of_conflict, switched
from sumo_ann.models.kinds.sumo_models import SumoWiedemann
from sumo_ann.simulator.client import Client

NEAR_CRASH_TTC = 2.0  # s, the paper's trigger
NEAR_CRASH_BRAKING = 4.9  # m/s², half of g

_SKIDDING = 9.0  # m/s²
_QUEUING_SPEED = 2.0  # m/s
_QUEUE_GAP = 20.0  # m; a longer gap ends a queue
_QUEUE_INTERVAL = 1.0  # s between counts

NO_SUBLANES = (
    "The scenario has no sublanes, so only the agent's braking applies, and not its steering. "
    "SUMO's option --lateral-resolution 0.4 adds them."
)
_ONLY_ON_COMMAND = 0b10_0000_0000  # lane-change mode: no moves of its own, and none into other vehicles
_WIDEST_DRAW = 2.0  # standard deviations


@dataclass
class Conflict:
    begin_s: float
    end_s: float
    lane: str
    position_m: float
    x: float
    y: float
    vehicle: str
    leader: str
    speed: float  # m/s at the beginning
    least_ttc_s: float | None = None
    least_gap_m: float = NO_LEADER_GAP
    hardest_braking: float = 0.0  # m/s²
    outcome: str = "resolved"
    queue_vehicles: int | None = None  # behind a crash, in its lane, at most


COLUMNS = [field.name for field in fields(Conflict)]


class ConflictLog:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._all: list[Conflict] = []
        self._open: dict[str, Conflict] = {}
        self._touching: set[tuple[str, str]] = set()
        self._time = 0.0

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {name: round(value, 3) if isinstance(value, float) else value for name, value in asdict(conflict).items()}
            for conflict in self._all
        ]

    def summary(self) -> dict[str, int]:
        outcomes = [conflict.outcome for conflict in self._all]
        return {
            "conflicts": len(outcomes),
            "near_crashes": outcomes.count("near-crash"),
            "crashes": outcomes.count("crash"),
            "longest_crash_queue": max((conflict.queue_vehicles or 0 for conflict in self._all), default=0),
        }

    def after_step(self, time: float) -> list[Conflict]:
        """The conflicts that have just ended in a crash."""
        self._time, crashes = time, []
        collisions = self._client.simulation.getCollisions()
        for collision in collisions:
            # SUMO lists a collision for as long as the two overlap.
            if (collision.collider, collision.victim) not in self._touching and collision.collider in self._open:
                crash = self._open.pop(collision.collider)
                crash.end_s, crash.leader, crash.lane, crash.position_m = (
                    time,
                    collision.victim,
                    collision.lane,
                    collision.pos,
                )
                if crash.vehicle in self._client.vehicle.getIDList():  # SUMO may have removed it
                    crash.x, crash.y = self._client.vehicle.getPosition(crash.vehicle)
                crash.outcome, crash.least_ttc_s, crash.least_gap_m = "crash", 0.0, 0.0
                crashes.append(crash)
        self._touching = {(collision.collider, collision.victim) for collision in collisions}
        return crashes

    def watch(self, fleet: Fleet, on: Array, seen: Observation, acceleration: Array) -> None:
        still_open = {}
        for row in fleet.by_seniority[on[fleet.by_seniority]].tolist():
            vehicle = fleet.ids[row]
            conflict = still_open[vehicle] = self._open.get(vehicle) or self._begin(
                vehicle, fleet.leader[row], seen.speed[row]
            )
            gap, closing = max(float(seen.gap[row]), 0.0), -float(seen.relative_speed[row])
            if fleet.on_route[row]:
                conflict.least_gap_m = min(conflict.least_gap_m, gap)
                if closing > 0 and (conflict.least_ttc_s is None or gap / closing < conflict.least_ttc_s):
                    conflict.least_ttc_s, conflict.leader = gap / closing, fleet.leader[row]
            conflict.end_s, conflict.hardest_braking = (
                self._time,
                max(conflict.hardest_braking, -float(acceleration[row])),
            )
            close = conflict.least_ttc_s is not None and conflict.least_ttc_s <= NEAR_CRASH_TTC
            if close and conflict.hardest_braking >= NEAR_CRASH_BRAKING:
                conflict.outcome = "near-crash"
        self._open = still_open

    def _begin(self, vehicle: str, leader: str, speed: float) -> Conflict:
        api = self._client.vehicle
        x, y = api.getPosition(vehicle)
        lane, position = api.getLaneID(vehicle), api.getLanePosition(vehicle)
        self._all.append(Conflict(self._time, self._time, lane, position, x, y, vehicle, leader, float(speed)))
        return self._all[-1]


@dataclass
class _Wreck:
    speed: float  # m/s
    until: float  # s
    speed_mode: int | None = None  # as it was; None until the controller has let go of the vehicle
    lane_change_mode: int = 0


class Crashes:
    """After a crash both vehicles skid to a halt, block their lane for a set time, and drive on.

    SUMO's own --collision.stoptime is not used: under the ballistic update it gives vehicles negative speeds.
    """

    def __init__(self, client: Client, duration: float) -> None:
        option = client.simulation.getOption
        if option("collision.action") != "warn" or float(option("collision.mingap-factor")) != 0:
            raise SumoAnnError("Crashes need SUMO's options --collision.action warn --collision.mingap-factor 0.")
        if option("collision.stoptime").strip("0.:"):
            raise SumoAnnError("Remove SUMO's option --collision.stoptime: the crash duration takes its place.")
        if 0 < (patience := parseTime(option("time-to-teleport"))) <= duration:
            raise SumoAnnError(
                f"SUMO would teleport a crashed vehicle after {patience:g} s. Raise its --time-to-teleport."
            )
        self._client, self._duration = client, duration
        self.wrecks: dict[str, _Wreck] = {}
        self._blocking: list[Conflict] = []
        self._next_count = 0.0

    def add(self, crash: Conflict) -> None:
        speed = self._client.vehicle.getSpeed(crash.leader)
        for vehicle in (crash.vehicle, crash.leader):
            wreck = self.wrecks.setdefault(vehicle, _Wreck(speed, 0.0))
            wreck.until = crash.end_s + self._duration
        self._blocking.append(crash)

    def hold(self, time: float, present: tuple[str, ...]) -> None:
        """Once the controller has handed the wrecks back."""
        api = self._client.vehicle
        self.wrecks = {vehicle: wreck for vehicle, wreck in self.wrecks.items() if vehicle in present}
        self.release([vehicle for vehicle, wreck in self.wrecks.items() if time >= wreck.until])
        for vehicle, wreck in self.wrecks.items():
            if wreck.speed_mode is None:
                wreck.speed_mode = api.getSpeedMode(vehicle)
                api.setSpeedMode(vehicle, UNCHECKED)
                wreck.lane_change_mode = api.getLaneChangeMode(vehicle)
                api.setLaneChangeMode(vehicle, 0)
            wreck.speed = max(wreck.speed - _SKIDDING * self._client.dt, 0.0)
            api.setSpeed(vehicle, wreck.speed)
        self._blocking = [crash for crash in self._blocking if crash.vehicle in self.wrecks]
        if time >= self._next_count:
            self._next_count = time + _QUEUE_INTERVAL
            for crash in self._blocking:
                crash.queue_vehicles = max(crash.queue_vehicles or 0, self._queue_behind(crash.vehicle))

    def release(self, vehicles: list[str]) -> None:
        api = self._client.vehicle
        for vehicle in vehicles:
            wreck = self.wrecks.pop(vehicle)
            if wreck.speed_mode is not None:
                api.setSpeed(vehicle, RELEASE)
                api.setSpeedMode(vehicle, wreck.speed_mode)
                api.setLaneChangeMode(vehicle, wreck.lane_change_mode)

    def _queue_behind(self, vehicle: str) -> int:
        api, queue = self._client.vehicle, {vehicle}
        behind, gap = api.getFollower(vehicle, _QUEUE_GAP)
        while behind and behind not in queue and gap < _QUEUE_GAP and api.getSpeed(behind) < _QUEUING_SPEED:
            queue.add(behind)
            behind, gap = api.getFollower(behind, _QUEUE_GAP)
        return len(queue) - 1


def declares_wiedemann(client: Client) -> bool:
    models = [client.simulation.getOption("carfollow.model")]
    for vtype in scenario_types(client).types.values():
        models += [vtype.get("carFollowModel", ""), *(child.tag.removeprefix("carFollowing-") for child in vtype)]
    return SumoWiedemann.sumo_name in models


class Conflicts(Extension):
    def __init__(self, client: Client, number: int, model: CriticalAgent, crash_duration: float | None) -> None:
        """With no `crash_duration`, the agent keeps the safety envelope."""
        self._client, self._number, self._model = client, number, model
        self._crashes = None if crash_duration is None else Crashes(client, crash_duration)
        self._only_in_conflicts = model.sumo_part is not None
        self.steers = client.has_sublanes
        self.notices = () if self.steers else (NO_SUBLANES,)
        self.log = ConflictLog(client)
        self._offset: Array = None  # m, of each of its vehicles as the step began
        self._lane_change_modes: dict[str, int] = {}  # of the vehicles being steered, as they were

    def before_update(self, time: float) -> Collection[str]:
        """The vehicles that have crashed."""
        crashed = self.log.after_step(time)
        if self._crashes is None:
            return ()
        for crash in crashed:
            self._crashes.add(crash)
        self._stop_steering(keep=self._lane_change_modes.keys() - self._crashes.wrecks.keys())
        return self._crashes.wrecks

    def after_update(self, time: float, everyone: tuple[str, ...]) -> None:
        if self._crashes:
            self._crashes.hold(time, everyone)

    def before_asking(self, fleet: Fleet, behind_leader: Observation) -> None:
        """Find the vehicles in a conflict, and give the agent the true state of those that it did not drive."""
        client, parameters, state = self._client, self._model.parameters, fleet.states.get(self._number)
        own = fleet.model == self._number
        before = (fleet.conflict > 0)[own]
        # A foe on a junction is no leader to run into, and stays SUMO's concern.
        score = np.where(fleet.on_route, signs_of_conflict(behind_leader) @ parameters["discriminant"], 0.0)
        fleet.conflict[:] = own * switched(score, parameters["thresholds"], fleet.conflict, client.dt)
        on = fleet.conflict > 0
        acceleration = np.nan_to_num((behind_leader.speed - fleet.speed) / client.dt)
        self.log.watch(fleet, on, behind_leader, acceleration)
        fleet.idle[:] = own & ~on & self._only_in_conflicts
        fleet.exposed[:] = on & fleet.on_route & (self._crashes is not None)
        if state is None:
            return
        if self._only_in_conflicts:
            state["speed"] = np.where(before, state["speed"], behind_leader.speed[own])
            state["acceleration"] = np.where(before, state["acceleration"], acceleration[own])
        # SUMO's cars run dead straight. Real ones do not, and the agent's steering builds on that.
        askew = parameters["yaw_spread"] * np.clip(fleet.character[own, 0], -_WIDEST_DRAW, _WIDEST_DRAW)
        state["yaw"] = np.where(before, state["yaw"], askew) * (on[own] & self.steers)
        state["offset"] = np.zeros(len(before))
        if self.steers:
            state["offset"][on[own]] = client.numbers("getLateralLanePosition", fleet.names(np.flatnonzero(on)))
        self._offset = state["offset"].copy()

    def after_asking(self, fleet: Fleet, seen: Observation) -> None:
        """Steer."""
        on = fleet.conflict > 0
        if not self.steers:
            return
        client, modes, ids = self._client, self._lane_change_modes, fleet.names(np.flatnonzero(on))
        self._stop_steering(keep=set(ids))
        fresh = [vehicle for vehicle in ids if vehicle not in modes]
        modes.update(zip(fresh, client.get("getLaneChangeMode", fresh), strict=True))
        client.get("setLaneChangeMode", fresh, _ONLY_ON_COMMAND)
        moves = fleet.states[self._number]["offset"] - self._offset
        client.each("changeSublane", ids, moves[on[fleet.model == self._number]].tolist())

    def summary(self) -> dict[str, Any]:
        return self.log.summary()

    def release(self) -> None:
        self._stop_steering(keep=set())
        if self._crashes:
            self._crashes.release(sorted(self._crashes.wrecks.keys() & set(self._client.vehicle.getIDList())))

    def _stop_steering(self, keep: set[str]) -> None:
        """Let vehicles change lanes as before."""
        modes = {
            vehicle: self._lane_change_modes.pop(vehicle)
            for vehicle in list(self._lane_change_modes)
            if vehicle not in keep
        }
        if modes:
            api = self._client.vehicle
            existing = sorted(modes.keys() & {*api.getIDList(), *api.getTeleportingIDList()})
            self._client.each("setLaneChangeMode", existing, [modes[vehicle] for vehicle in existing])
