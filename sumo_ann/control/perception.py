"""What each controlled driver has ahead: a leader, a signal to stop at, or a free road."""

from collections import Counter
from itertools import repeat
from typing import NamedTuple

import numpy as np

from sumo_ann.control import as_krauss
from sumo_ann.control.ahead import FREE_ROAD, GIVE_WAY_LINE, LEADER, Ahead
from sumo_ann.control.devices import Devices
from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.impairments import Impairments
from sumo_ann.control.lanes import Lanes
from sumo_ann.control.lateral import LateralView
from sumo_ann.control.position_update import PositionUpdate
from sumo_ann.control.speed_mode import ignores_limit
from sumo_ann.control.stop_lines import StopLines
from sumo_ann.models.base import NO_LEADER_GAP, Array, Observation
from sumo_ann.models.following import OVERRIDE_TOLERANCE
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey

_SHORTEST_SAMPLE = 100.0  # m; two cars on a very short lane are no jam
_ROUTE_TOLERANCE = 0.5  # m
_ROUNDING = 1e-6  # m
_LEAST_DESIRED_SPEED = 0.01  # m/s; a closed lane has a limit of 0, and models divide by it


class Scene(NamedTuple):
    survey: Survey
    leader: Ahead  # the vehicle in the way
    new_leader: Array  # whether that is another than a step ago
    ahead: Ahead  # that, or a line to stop at
    seen: Observation
    slowed: Array  # whether SUMO's safe speed has just kept it below its command
    lateral: bool  # whether vehicles have lateral positions, so that SUMO sees past a leader
    at_zipper: Array  # whether SUMO's zipper rule acts on it
    road_speed: Array  # m/s that it may drive here, by the limit and the friction
    between_action_steps: Array  # the rows for which SUMO will only keep up the last acceleration


class Perception:
    def __init__(self, client: Client, lanes: Lanes, devices: Devices, seed: int) -> None:
        self._client, self._lanes, self._lateral = client, lanes, LateralView(client)
        self.stop_lines, self.update = StopLines(client), PositionUpdate(client)
        self._impairments = Impairments(devices, client.dt)
        self._random = np.random.default_rng(seed % 2**64)

    def scene(self, fleet: Fleet, everyone: tuple[str, ...], time: float) -> Scene:
        client = self._client
        survey = client.link.survey(fleet.ids, fleet.leader, fleet.lane)
        self._note_places(fleet, survey)
        if self._lateral.applies:
            survey = self._lateral.corrected(fleet, survey, everyone)
        changed = _note_new_leaders(client, fleet, survey.new_leaders)
        at_zipper = survey.lane_position > self._lanes.zipper_from[fleet.lane_number]
        leader = _leaders(client, fleet, survey, at_zipper)
        slowed = (fleet.driver != Driver.MERGING.value) & (
            survey.speed < fleet.command - OVERRIDE_TOLERANCE * client.dt
        )
        ahead = self.stop_lines.before(fleet, survey, leader, slowed)
        ahead = self._impairments.misjudged(fleet, survey.speed, ahead)
        ahead = as_krauss.equivalent_gaps(fleet, survey.speed, ahead, self.stop_lines, client.dt, self.update.ballistic)
        road_speed = self._impairments.on_slippery_roads(fleet, _allowed_speeds(client, fleet, survey))
        desired = as_krauss.within_engine_limits(client, fleet, survey.speed, road_speed)
        seen = _observation(fleet, survey, ahead, desired, changed, self._random.random(len(fleet)))
        lateral, between = self._lateral.applies, _between_action_steps(client, fleet, time)
        return Scene(survey, leader, changed, ahead, seen, slowed, lateral, at_zipper, road_speed, between)

    def _note_places(self, fleet: Fleet, survey: Survey) -> None:
        self.update.observe(fleet, survey)
        fleet.position = survey.lane_position
        if survey.new_lanes:
            rows, lanes = list(survey.new_lanes), list(survey.new_lanes.values())
            fleet.lane[rows], fleet.lane_number[rows] = lanes, self._lanes.numbers(lanes)

    def followed(self, fleet: Fleet) -> Array:
        """For each vehicle, the name of what is in its way, or ""."""
        names = {FREE_ROAD: "", GIVE_WAY_LINE: "give way"}
        names |= {number: f"signal {signal}" for signal, number in self.stop_lines.signals.items()}
        return np.array(list(map(names.get, fleet.followed.tolist(), fleet.leader)), dtype=object)


def _note_new_leaders(client: Client, fleet: Fleet, new_leaders: dict[int, str]) -> Array:
    """Returns whose leader is another than a step ago."""
    changed = np.zeros(len(fleet), dtype=bool)
    if new_leaders:
        rows, names = np.array(list(new_leaders)), list(new_leaders.values())
        changed[rows], fleet.on_route[rows], fleet.leader_row[rows] = True, False, fleet.rows(names)
        fleet.leader[rows], fleet.has_leader[rows] = names, list(map(bool, names))
        rows, names = rows[fleet.has_leader[rows]], list(filter(None, names))
        fleet.leader_decel[rows] = client.numbers("getDecel", names)
        if fleet.is_krauss[rows].any():
            fleet.leader_apparent_decel[rows] = client.numbers("getApparentDecel", names)
    return changed


def _leaders(client: Client, fleet: Fleet, survey: Survey, at_zipper: Array) -> Ahead:
    """The vehicles ahead. Also updates what the fleet knows of them."""
    # SUMO measures from the end of the follower's minGap, which the user may change at any time.
    speed, gap = survey.speed, survey.leader_distance + survey.min_gap
    name, present, on_route, leader_row = fleet.leader, fleet.has_leader, fleet.on_route, fleet.leader_row
    outside = (present & (leader_row < 0)).nonzero()[0]
    if outside.size:
        leader_row[outside] = fleet.rows(name[outside].tolist())
        outside = outside[leader_row[outside] < 0]  # leaders outside the fleet, which the survey lacks
    rear, apart = (survey.lane_position - fleet.length)[leader_row], gap > 0
    fleet.same_lane = (np.abs(rear - survey.lane_position - gap) < _ROUNDING) & (leader_row >= 0)
    on_route |= fleet.same_lane & apart
    # For a leader on a junction SUMO reports no less than zero, which hides any gap below minGap.
    # Older releases then report the distance to the junction, which shows as a leap.
    leapt = (fleet.gap < survey.min_gap + speed * client.dt + _ROUTE_TOLERANCE) & (gap > fleet.gap + survey.min_gap)
    clipped = (survey.leader_distance == 0) | (leapt & on_route)
    rows = (present & (clipped | (~on_route & apart))).nonzero()[0]
    if rows.size:
        along = _gap_along_route(client, fleet.names(rows), name[rows].tolist())
        clipped, reported = clipped[rows], gap[rows]
        hidden = clipped & (along > 0) & (along <= reported + _ROUTE_TOLERANCE)
        on_route[rows] = np.where(clipped, hidden, np.abs(along - reported) < _ROUTE_TOLERANCE)
        gap[rows[hidden]] = along[hidden]
    fleet.gap = np.where(on_route, gap, np.inf)

    leader_speed, acceleration = speed[leader_row], survey.acceleration[leader_row]
    if outside.size:
        others = name[outside].tolist()
        acceleration[outside] = client.numbers("getAcceleration", others)
        leader_speed[outside] = client.numbers("getSpeed", others)
    # A junction foe beside or across the vehicle has no gap to follow at. It stays SUMO's concern,
    # as does any foe at a zipper, whom SUMO follows more closely than a leader.
    free = (~(present & (on_route | (apart & ~at_zipper)))).nonzero()[0]
    ahead = Ahead(np.full(len(gap), LEADER), gap, leader_speed, acceleration, leader_row.copy())
    for column, nothing in zip(ahead, (FREE_ROAD, NO_LEADER_GAP, speed[free], 0.0, -1), strict=True):
        column[free] = nothing
    return ahead


def _gap_along_route(client: Client, ids: list[str], others: list[str]) -> Array:
    """m along each vehicle's own route to the other's rear; far below zero if the other is not on it."""
    lanes = client.get("getLaneID", others)
    roads, indices = ([lane.rpartition("_")[part] for lane in lanes] for part in (0, 2))
    same_road = np.array(roads, dtype=object) == np.array(client.get("getRoadID", ids), dtype=object)
    to_lane = np.array(client.each("getDrivingDistance", ids, roads, repeat(0.0), map(int, indices)))
    to_lane = np.where(same_road, -client.numbers("getLanePosition", ids), to_lane)
    return to_lane + client.numbers("getLanePosition", others) - client.numbers("getLength", others)


def _allowed_speeds(client: Client, fleet: Fleet, survey: Survey) -> Array:
    """m/s. The speed mode may lift the lane's limit."""
    rows = ignores_limit(fleet.own_speed_mode).nonzero()[0]
    if not rows.size:
        return survey.allowed_speed
    allowed = survey.allowed_speed.copy()
    allowed[rows] = client.numbers("getMaxSpeed", fleet.names(rows))
    return allowed


def _between_action_steps(client: Client, fleet: Fleet, time: float) -> Array:
    rows = (fleet.action_step > client.dt + _ROUNDING).nonzero()[0]
    if not rows.size:
        return rows
    periods = (time - client.numbers("getLastActionTime", fleet.names(rows))) / fleet.action_step[rows]
    return rows[np.abs(periods - periods.round()) > _ROUNDING]


def leader_rows(fleet: Fleet, ahead: Ahead, speed: Array, dt: float) -> Array:
    """Each leader's row in the fleet, or -1 if it has none or has just not done what its model asked."""
    obeys = np.abs(speed - fleet.asked) <= OVERRIDE_TOLERANCE * dt
    return np.where(obeys[ahead.row], ahead.row, -1)


def densities(client: Client, fleet: Fleet, everyone: tuple[str, ...]) -> Array:
    """Other vehicles per km on each vehicle's lane."""
    lane_of = dict(zip(everyone, client.get("getLaneID", everyone), strict=True))
    by_lane = {
        lane: 1000 * (count - 1) / max(client.lane_length(lane), _SHORTEST_SAMPLE)
        for lane, count in Counter(lane_of.values()).items()
        if lane  # a parked vehicle has none
    }
    return np.array([by_lane.get(lane_of[vehicle], 0.0) for vehicle in fleet.ids])


def _observation(
    fleet: Fleet, survey: Survey, ahead: Ahead, desired: Array, changed: Array, noise: Array
) -> Observation:
    new_leader = (ahead.what != fleet.followed) | (changed & (ahead.what == LEADER))
    fleet.followed = ahead.what
    return Observation(
        survey.speed,
        ahead.gap,
        ahead.speed,
        ahead.acceleration,
        np.maximum(desired, _LEAST_DESIRED_SPEED),
        new_leader,
        noise,
        fleet.character,
        fleet.vehicle_type,
    )
