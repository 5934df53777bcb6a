"""Accelerating harder than SUMO's safe speed allows, with the vehicle's type left as it is.

The safe speed includes the type's `accel`, and between two action steps the last acceleration. TraCI can only switch
all of it off. That is done for one step at a time, where the way is so clear that nothing else in it could bind.
"""

from functools import cached_property

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.lanes import Lanes, Link
from sumo_ann.control.perception import Scene
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client

_RIGHT_OF_WAY = ("G", "M", "O")  # link states: green, a major road, and the same under a signal that is off
_ROUNDING = 1e-6


class Headroom:
    def __init__(self, client: Client, lanes: Lanes) -> None:
        self._client, self._lanes = client, lanes

    def limit(self, fleet: Fleet, scene: Scene, wanted: Array) -> tuple[Array, Array]:
        """The speeds in m/s that can be had of the `wanted`, and the rows that need the safe speed switched off."""
        survey, dt = scene.survey, self._client.dt
        highest = cap = survey.speed + fleet.accel * dt
        if fleet.fade_exponent.any():
            share = np.minimum(survey.speed / np.maximum(survey.allowed_speed, _ROUNDING), 1.0)
            cap = highest - (fleet.fade_exponent > 0) * share**fleet.fade_exponent * fleet.accel * dt
        if (between := scene.between_action_steps).size:
            cap = cap.copy()
            cap[between] = (survey.speed + survey.acceleration * dt)[between]
        rows = (wanted > cap + _ROUNDING).nonzero()[0]
        if not rows.size:
            return wanted, rows
        speeds = np.minimum(wanted, highest)
        target = np.minimum(np.where(fleet.may_exceed_accel, wanted, speeds), survey.allowed_speed)
        watched = scene.slowed | (fleet.has_leader & ~fleet.on_route) | fleet.varying_accel
        rows = rows[(target[rows] > cap[rows] + _ROUNDING) & ~watched[rows]]
        rows = rows[[self._is_clear(fleet, row, target[row]) for row in rows.tolist()]]
        speeds[rows] = target[rows]
        return speeds, rows

    def _is_clear(self, fleet: Fleet, row: int, speed: float) -> bool:
        """Whether, for as far as it would take to stop again, SUMO has nothing to slow the vehicle for."""
        client, vehicle, lane = self._client, fleet.ids[row], fleet.lane[row]
        travel = speed * max(client.dt, fleet.action_step[row])
        reach = travel + speed**2 / (2 * fleet.decel[row]) + fleet.min_gap[row]
        way, lanes = client.lane_length(lane) - fleet.position[row], [lane]
        if way < reach:
            link = self._next_link(vehicle, lane)
            # A signal may turn red in this very step, so its line is crossed under SUMO's eyes.
            if link is None or not link.is_open or (link.state == "G" and way < travel):
                return False
            lanes += filter(None, (link.via_lane, link.to_lane))
            factor = client.vehicle.getSpeedFactor(vehicle)
            if way + sum(map(client.lane_length, lanes[1:])) < reach or any(
                client.sumo.lane.getMaxSpeed(other) * factor < speed for other in lanes[1:]
            ):
                return False
        stops = self._stops_on(vehicle, lanes, fleet.position[row], reach)
        return not (stops or self._others_in_the_junction(lanes) or self._people_on(lanes))

    def _next_link(self, vehicle: str, lane: str) -> Link | None:
        """None unless the lane leads on along the route, with the right of way."""
        links = [link for link in self._lanes.links(lane) if link.state in _RIGHT_OF_WAY]
        if links and not lane.startswith(":"):
            planned = [Link(*link).to_lane for link in self._client.vehicle.getNextLinks(vehicle)[:1]]
            links = [link for link in links if link.to_lane in planned]
        return links[0] if links else None

    def _others_in_the_junction(self, lanes: list[str]) -> bool:
        """Whether anyone is across the way. `getLeader` misses one that has turned off, and still reaches into it."""
        api = self._client.sumo.lane
        crossing = {foe for lane in lanes if lane.startswith(":") for foe in api.getInternalFoes(lane)}
        if len(lanes) > 1:
            crossing.update(link.via_lane or link.to_lane for link in self._lanes.links(lanes[0]))
        return any(map(api.getLastStepOccupancy, crossing.difference(lanes)))

    def _stops_on(self, vehicle: str, lanes: list[str], start: float, reach: float) -> bool:
        """Of a stop that was declared by its edge, TraCI tells only the position, which may then be on any lane."""
        edges = {lane.rpartition("_")[0] for lane in lanes}
        return any(
            stop.lane.rpartition("_")[0] in edges
            if stop.lane
            else stop.startPos <= start + reach and (stop.endPos >= start or len(lanes) > 1)
            for stop in self._client.vehicle.getStops(vehicle, 1)
        )

    def _people_on(self, lanes: list[str]) -> bool:
        """Those on a crossing, or about to step onto one, are on no lane of the vehicle's."""
        sumo = self._client.sumo
        if not sumo.person.getIDCount():
            return False
        edges = [lane.rpartition("_")[0] for lane in lanes]
        footways = (footway for edge in edges for footway in self._footways.get(edge.rpartition("_")[0], ()))
        people = (person for edge in edges for person in sumo.edge.getLastStepPersonIDs(edge))
        return any(map(sumo.edge.getLastStepPersonIDs, footways)) or any(
            sumo.person.getLaneID(person) in lanes for person in people
        )

    @cached_property
    def _footways(self) -> dict[str, list[str]]:
        """The crossings and walking areas, by the beginning that the ids of a junction's internal edges share."""
        found: dict[str, list[str]] = {}
        for edge in self._client.sumo.edge.getIDList():
            junction, _, name = edge.rpartition("_")
            if junction.startswith(":") and name.startswith(("c", "w")):
                found.setdefault(junction, []).append(edge)
        return found
