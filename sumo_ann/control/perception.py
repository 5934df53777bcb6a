"""What each controlled driver has ahead: a leader, a signal to stop at, or a free road."""

from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from sumolib.miscutils import parseTime

from sumo_ann.control import as_krauss
from sumo_ann.control.ahead import FREE_ROAD, GIVE_WAY_LINE, LEADER, Ahead, StopLines
from sumo_ann.control.devices import Devices, Impairments
from sumo_ann.control.fleet import Driver, Fleet, ignores_limit
from sumo_ann.control.lanes import Lanes
from sumo_ann.models.base import Array, Observation
from sumo_ann.models.following import OVERRIDE_TOLERANCE
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD, Itineraries, Survey

_ROUTE_TOLERANCE = 0.5  # m
_ROUNDING = 1e-6  # m
_LEAST_DESIRED_SPEED = 0.01  # m/s; a closed lane has a limit of 0, and models divide by it

_LEAST_DIFFERENCE = 1e-9  # m
_INTERVAL = 1.0  # s between two looks, once it is known

_OFF_CENTRE = 0.01  # m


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
        self.stop_lines, self.update = StopLines(client, lanes), PositionUpdate(client)
        self._impairments = Impairments(devices, client.dt)
        self._random = np.random.default_rng(seed % 2**64)

    def scene(self, fleet: Fleet, everyone: tuple[str, ...], plans: Itineraries | None, time: float) -> Scene:
        client = self._client
        survey = client.link.survey(fleet.ids, fleet.leader, fleet.lane, plans)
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
        noise = np.empty(len(fleet))
        noise[fleet.by_seniority] = self._random.random(len(fleet))
        seen = _observation(fleet, survey, ahead, desired, changed, noise)
        lateral, between = self._lateral.applies, _between_action_steps(client, fleet, time)
        return Scene(survey, leader, changed, ahead, seen, slowed, lateral, at_zipper, road_speed, between)

    def _note_places(self, fleet: Fleet, survey: Survey) -> None:
        self.update.observe(fleet, survey)
        fleet.position[:] = survey.lane_position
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
    fleet.same_lane[:] = (np.abs(rear - survey.lane_position - gap) < _ROUNDING) & (leader_row >= 0)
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
    fleet.gap[:] = np.where(on_route, gap, np.inf)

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


def _observation(
    fleet: Fleet, survey: Survey, ahead: Ahead, desired: Array, changed: Array, noise: Array
) -> Observation:
    new_leader = (ahead.what != fleet.followed) | (changed & (ahead.what == LEADER))
    fleet.followed[:] = ahead.what
    return Observation(
        survey.speed,
        ahead.gap,
        ahead.speed,
        ahead.acceleration,
        np.maximum(desired, _LEAST_DESIRED_SPEED),
        new_leader,
        noise,
        fleet.character.copy(),  # a model may keep it
        fleet.vehicle_type,
    )


class PositionUpdate:
    """Whether SUMO moves vehicles by its Euler or its ballistic update, as read from how they have moved.

    No option tells: an action step anywhere turns the ballistic update on, even in a type that loads during the run.
    """

    def __init__(self, client: Client) -> None:
        option, self._dt = client.simulation.getOption, client.dt
        self.ballistic = option("step-method.ballistic") == "true" or float(option("default.action-step-length")) > 0
        self._steps_to_wait = 0

    def observe(self, fleet: Fleet, survey: Survey) -> None:
        """Before the fleet's positions are brought up to date."""
        self._steps_to_wait -= 1
        if self._steps_to_wait > 0:
            return
        beyond_euler = survey.lane_position - fleet.position - survey.speed * self._dt
        as_euler = np.abs(beyond_euler) < _LEAST_DIFFERENCE
        as_ballistic = np.abs(beyond_euler + survey.acceleration * self._dt**2 / 2) < _LEAST_DIFFERENCE
        if lead := np.count_nonzero(as_ballistic) - np.count_nonzero(as_euler):
            self.ballistic, self._steps_to_wait = bool(lead > 0), round(_INTERVAL / self._dt)


class LateralView:
    """The leader where vehicles have lateral positions: with sublanes, or with lane changes that take time."""

    def __init__(self, client: Client) -> None:
        option = client.simulation.getOption
        self._client, self._sublanes = client, client.has_sublanes
        self.applies = self._sublanes or parseTime(option("lanechange.duration")) > client.dt
        self._edges: dict[str, int] = {}
        self._lane = cache(self._read_lane)

    def corrected(self, fleet: Fleet, survey: Survey, everyone: tuple[str, ...]) -> Survey:
        """The survey, with the nearest vehicle whose body lies in each one's way as its leader."""
        client = self._client
        edge, centre, lane_width = np.array(list(map(self._lane, client.get("getLaneID", everyone)))).T
        front = client.numbers("getLanePosition", everyone)
        rear = front - client.numbers("getLength", everyone)
        right, left = (centre + side for side in self._sides(everyone, lane_width))
        order = np.lexsort((front, edge))
        place = np.argsort(order)
        index = dict(zip(everyone, range(len(everyone)), strict=True))
        own = np.array([index[vehicle] for vehicle in fleet.ids])
        reported = np.array([index.get(survey.new_leaders.get(row, old), -1) for row, old in enumerate(fleet.leader)])

        def first_in_the_way(rows: Array, beside: Array, skip: int) -> Array:
            """Along the edge of `beside`, from that vehicle on, as if in its lane. -1 where there is none."""
            found, shift = np.full(len(rows), -1), centre[beside] - centre[rows]
            looking, at = np.arange(len(rows)), place[beside] + skip
            while looking.size:
                other, start = order[np.minimum(at, len(order) - 1)], beside[looking]
                near = (at < len(order)) & (edge[other] == edge[start]) & (rear[other] - front[start] < LOOK_AHEAD)
                vehicle, moved = rows[looking], shift[looking]
                hit = near & (right[other] < left[vehicle] + moved) & (left[other] > right[vehicle] + moved)
                found[looking[hit]] = other[hit]
                looking, at = looking[near & ~hit], at[near & ~hit] + 1
            return found

        leader = first_in_the_way(own, own, 1)
        distance = rear[leader] - front[own] - survey.min_gap
        onward = (leader < 0) & (reported >= 0) & (edge[reported] != edge[own])
        leader[onward] = first_in_the_way(own[onward], reported[onward], 0)
        distance[onward] = (survey.leader_distance + rear[leader] - rear[reported])[onward]
        distance = np.where(leader == reported, survey.leader_distance, distance)
        names = np.array([*everyone, ""], dtype=object)[leader]
        return survey._replace(leader_distance=distance).with_leaders(names, fleet.leader)

    def _sides(self, everyone: tuple[str, ...], lane_width: Array) -> tuple[Array, Array]:
        """m from the lane's centre to the right and the left of the room that each vehicle takes."""
        offset = self._client.numbers("getLateralLanePosition", everyone)
        if self._sublanes:
            half = self._client.numbers("getWidth", everyone) / 2
            return offset - half, offset + half
        # Without sublanes a vehicle takes a whole lane, and two from setting out until it has left the old one.
        rows = (np.abs(offset) > _OFF_CENTRE).nonzero()[0]
        ids, reach = [everyone[row] for row in rows], np.zeros(len(everyone))
        sets_out = self._client.numbers("getLateralSpeed", ids) * offset[rows] > 0
        straddles = np.abs(offset[rows]) + self._client.numbers("getWidth", ids) / 2 > lane_width[rows] / 2
        reach[rows] = (sets_out | straddles) * np.sign(offset[rows]) * lane_width[rows]
        return np.minimum(reach, 0) - lane_width / 4, np.maximum(reach, 0) + lane_width / 4

    def _read_lane(self, lane: str) -> tuple[float, float, float]:
        """Its edge's number, the distance of its centre from the edge's right side, and its width, in m."""
        if not lane:  # a parked vehicle has none
            return -1, 0.0, 0.0
        edge, _, index = lane.rpartition("_")
        widths = [self._client.sumo.lane.getWidth(f"{edge}_{number}") for number in range(int(index) + 1)]
        return self._edges.setdefault(edge, len(self._edges)), sum(widths) - widths[-1] / 2, widths[-1]
