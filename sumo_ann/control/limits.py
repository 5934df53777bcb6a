"""Two of SUMO's limits on a speed that the controller applies itself: keeping right, and the type's `accel`."""

from functools import cached_property

import numpy as np
from traci import constants as tc

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.lanes import Lanes, Link, Traffic
from sumo_ann.control.perception import Scene
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.roads import edge_of

_CONGESTED = 60 / 3.6  # m/s; below it the rule is off
_TOWN_LIMIT = 60.1 / 3.6  # m/s; and on roads with a lower limit than this
_FALLING_BACK = 10 / 3.6  # m/s below the other's speed, for a vehicle that is too close to follow it
_GENTLE_BRAKING, _COASTING = 1.0, 0.5  # m/s²
_LEAST_GAP = 0.1  # m
_OPEN_ROAD = 150.0  # m to its leader, beyond which a driver is not in traffic
_LEFT_LEADERS = 0b010  # getNeighbors' code
_LONGEST_LANE = 1e6  # m
_MUST_GO_LEFT = tc.LCA_LEFT | tc.LCA_STRATEGIC | tc.LCA_URGENT
_ROUNDING = 1e-6  # m/s

_RIGHT_OF_WAY = ("G", "M", "O")  # link states: green, a major road, and the same under a signal that is off


class KeepRight:
    """The rule against overtaking on the right.

    SUMO's lane-change model slows a vehicle for a slower one in the lane to its left, but a commanded speed replaces
    that advice, and TraCI does not tell it. So it is worked out here, from SUMO's own following speed.
    """

    def __init__(self, client: Client, lanes: Lanes, seed: int) -> None:
        self._client, self._lanes = client, lanes
        self._applies = client.simulation.getOption("lanechange.overtake-right") != "true"
        self._random = np.random.default_rng([seed % 2**64, 1])
        self._wishes: dict[str, bool] = {}  # of the last step, for the vehicles that were asked: whether to pull out

    def limit(self, fleet: Fleet, traffic: Traffic, wanted: Array) -> Array:
        """The `wanted` speeds in m/s, lowered where they would take a vehicle past another on its right."""
        survey, client = traffic.survey, self._client
        wishes_before, self._wishes = self._wishes, {}
        rows = self._bound_by_the_rule(fleet, traffic) if self._applies else ()
        if not len(rows):
            return wanted
        rows, other, gap = self._left_leaders(fleet, traffic, rows)
        faster = (survey.speed[rows] > survey.speed[other]) | (survey.allowed_speed[rows] > survey.allowed_speed[other])
        rows, other, gap = rows[faster], other[faster], gap[faster]
        advice = self._drawing_level(traffic, rows, other, gap)
        at = (fleet.heeds_type[rows] | (fleet.gap[rows] > _OPEN_ROAD)).nonzero()[0]
        advice[at] = self._following(fleet, traffic, rows[at], other[at], gap[at], wanted, wishes_before)
        binds = (advice < wanted[rows]).nonzero()[0]
        lanes = fleet.lane[rows[binds]].tolist()
        in_town = {lane: client.sumo.lane.getMaxSpeed(lane) < _TOWN_LIMIT for lane in set(lanes)}
        binds = binds[[not in_town[lane] for lane in lanes]]
        limited = wanted.copy()
        limited[rows[binds]] = advice[binds]
        return limited

    def _drawing_level(self, traffic: Traffic, rows: Array, other: Array, gap: Array) -> Array:
        """The speed in m/s from which coasting ends beside the other. It is for a learned driver in traffic.

        SUMO's drivers follow the other at their `tau`, and brake when it does. But learned drivers' speeds vary. Each
        dip would be copied to all lanes on the right, whose cars would then cut in on the left and deepen it, until
        the whole road had slowed to where the rule ends.
        """
        survey, easing = traffic.survey, _COASTING * self._client.dt
        room = np.maximum(gap + survey.min_gap[rows] + traffic.length[other], 0.0)
        return np.maximum(survey.speed[other] + np.sqrt(easing**2 + 2 * _COASTING * room), survey.speed[rows]) - easing

    def _following(
        self,
        fleet: Fleet,
        traffic: Traffic,
        rows: Array,
        other: Array,
        gap: Array,
        wanted: Array,
        wishes_before: dict[str, bool],
    ) -> Array:
        """SUMO's advice in m/s, which is to follow the other as if it were in the vehicle's own lane."""
        client, speed, other_speed = self._client, traffic.survey.speed[rows], traffic.survey.speed[other]
        columns = (speed, np.maximum(gap, 0.0), other_speed, traffic.decel[other])
        following = np.array(client.each("getFollowSpeed", fleet.names(rows), *map(np.ndarray.tolist, columns)))
        braked = speed - fleet.decel[rows] * client.dt
        advice = np.where(following > braked + _ROUNDING, following, np.maximum(braked, other_speed - _FALLING_BACK))
        # It may keep level with the other, unless it wants to get behind it and pass on the left.
        below = (advice < np.minimum(other_speed, wanted[rows])).nonzero()[0]
        level = below[~self._wants_to_pull_out(fleet.names(rows[below]), wishes_before)]
        advice[level] = other_speed[level]
        return np.maximum(advice, self._gentlest(fleet, rows, speed, other_speed, gap))

    def _gentlest(self, fleet: Fleet, rows: Array, speed: Array, other_speed: Array, gap: Array) -> Array:
        """The least speed in m/s that the rule may ask of a model with parameters of its own.

        SUMO's drivers brake at `decel` for a step, and are back at speed in the next. Behind a learned driver that
        starts a jam. So it brakes gently, unless it needs more to stay behind, and its type never passes on the right.
        """
        to_stay_behind = np.maximum(speed - other_speed, 0.0) ** 2 / (2 * np.maximum(gap, _LEAST_GAP))
        braking = np.maximum(to_stay_behind * (fleet.overtakes_right[rows] == 0), _GENTLE_BRAKING)
        return np.where(fleet.heeds_type[rows], 0.0, speed - braking * self._client.dt)

    def _wants_to_pull_out(self, ids: list[str], before: dict[str, bool]) -> Array:
        """SUMO gave its advice before it brought that wish up to date, so the last step's counts, where it is known."""
        urges = self._client.get("getParameter", ids, "laneChangeModel.speedGainLP")
        self._wishes = {vehicle: float(urge) >= 1 for vehicle, urge in zip(ids, urges, strict=True)}
        return np.array([before.get(vehicle, wish) for vehicle, wish in self._wishes.items()], dtype=bool)

    def _bound_by_the_rule(self, fleet: Fleet, traffic: Traffic) -> Array:
        # SUMO drives the idle, and asking its model would disturb that.
        bound = (traffic.survey.speed[: len(fleet)] >= _CONGESTED) & ~fleet.idle
        rows = fleet.by_seniority[bound[fleet.by_seniority]]
        if not rows.size:
            return rows
        state = traffic.survey.left_state[rows].astype(int)
        # SUMO applies the rule as it weighs a change to the left. A change that is made ends all advice.
        weighed = (state & tc.LCA_UNKNOWN == 0) & (state & _MUST_GO_LEFT != _MUST_GO_LEFT)
        rows = rows[weighed & ((state & tc.LCA_LEFT == 0) | (state & tc.LCA_BLOCKED > 0))]
        chance = fleet.overtakes_right[rows]
        return rows[self._random.random(len(rows)) >= chance] if chance.any() else rows

    def _left_leaders(self, fleet: Fleet, traffic: Traffic, rows: Array) -> tuple[Array, Array, Array]:
        """Those of the rows that have one, its row in the traffic, and the m to it from the end of `minGap`."""
        survey, slot = traffic.survey, self._lanes.slot[traffic.lane_number]
        place = slot * _LONGEST_LANE + survey.lane_position
        order = place.argsort()
        if ((in_order := place[order])[1:] == in_order[:-1]).any():  # side by side; a stable sort is much slower
            order = np.lexsort((np.append(fleet.serial, np.full(len(place) - len(fleet), np.inf)), place))
        other = order[np.minimum(in_order.searchsorted(place[rows] + _LONGEST_LANE), len(order) - 1)]
        found, position = slot[other] == slot[rows] + 1, survey.lane_position[rows]
        gap = survey.lane_position[other] - traffic.length[other] - position - survey.min_gap[rows]
        # SUMO looks beyond the lane's end as far as it takes to stop.
        speed, to_end = survey.speed[rows], self._lanes.length[fleet.lane_number[rows]] - position
        reach = speed * (fleet.tau[rows] + speed / (2 * fleet.decel[rows])) + survey.min_gap[rows]
        beyond = (~found & (to_end < reach)).nonzero()[0]
        leaders = self._client.get("getNeighbors", fleet.names(rows[beyond]), _LEFT_LEADERS)
        for at, neighbours in zip(beyond.tolist(), leaders, strict=True):
            if neighbours:
                name, gap[at] = neighbours[0]
                other[at] = fleet.row[name] if name in fleet.row else traffic.ids.index(name, len(fleet))
                found[at] = True
        return rows[found], other[found], gap[found]


class Headroom:
    """Accelerating harder than SUMO's safe speed allows, with the vehicle's type left as it is.

    The safe speed includes the type's `accel`, and between two action steps the last acceleration. TraCI can only
    switch all of it off. That is done for one step at a time, where the way is so clear that nothing else could bind.
    """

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
        edges = {edge_of(lane) for lane in lanes}
        return any(
            edge_of(stop.lane) in edges
            if stop.lane
            else stop.startPos <= start + reach and (stop.endPos >= start or len(lanes) > 1)
            for stop in self._client.vehicle.getStops(vehicle, 1)
        )

    def _people_on(self, lanes: list[str]) -> bool:
        """Those on a crossing, or about to step onto one, are on no lane of the vehicle's."""
        sumo = self._client.sumo
        if not sumo.person.getIDCount():
            return False
        edges = [edge_of(lane) for lane in lanes]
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
