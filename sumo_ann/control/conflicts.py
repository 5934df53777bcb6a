"""The safety-critical agent in SUMO: handing vehicles to it and back, and steering them meanwhile."""

from collections.abc import Collection
from typing import Any

import numpy as np

from sumo_ann.control.conflict_log import ConflictLog
from sumo_ann.control.crashes import Crashes
from sumo_ann.control.extension import Extension
from sumo_ann.control.fleet import Fleet
from sumo_ann.control.selection import scenario_types
from sumo_ann.models.base import Array, Observation
from sumo_ann.models.kinds.critical import CriticalAgent, WiedemannCritical, signs_of_conflict
from sumo_ann.models.kinds.sumo_models import SumoWiedemann
from sumo_ann.models.kinds.switching import switched
from sumo_ann.simulator.client import Client

NO_SUBLANES = (
    "The scenario has no sublanes, so only the agent's braking applies, and not its steering. "
    "SUMO's option --lateral-resolution 0.4 adds them."
)
_ONLY_ON_COMMAND = 0b10_0000_0000  # lane-change mode: no moves of its own, and none into other vehicles
_WIDEST_DRAW = 2.0  # standard deviations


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
        fleet.conflict = own * switched(score, parameters["thresholds"], fleet.conflict, client.dt)
        on = fleet.conflict > 0
        acceleration = np.nan_to_num((behind_leader.speed - fleet.speed) / client.dt)
        self.log.watch(fleet, on, behind_leader, acceleration)
        fleet.idle = own & ~on & isinstance(self._model, WiedemannCritical)
        fleet.exposed = on & fleet.on_route & (self._crashes is not None)
        if state is None:
            return
        if isinstance(self._model, WiedemannCritical):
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
