"""The inputs that lie beyond a driver's leader: the second leader, and the places for which it must slow down."""

from typing import Any

import numpy as np

from sumo_ann.control.ahead import LEADER, StopLines
from sumo_ann.control.fleet import HEEDS_RED, Fleet, ignores_limit
from sumo_ann.control.lanes import Lanes
from sumo_ann.control.perception import Scene
from sumo_ann.control.vehicle_types import STOP_SIGNALS
from sumo_ann.control.ways import GIVING_WAY, JUNCTIONS, STOP_SIGNS, Junction, Way, Ways
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.inputs import ANY_SPEED, NO_LEADER_GAP
from sumo_ann.models.motion import braking_distance, stopping_speed
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD, Itineraries

_INTERVAL = 3.0  # s between two looks for new routes, stops and limits
_REROUTED = "!var#"  # in the id of a route that has replaced another; SUMO gives such an id out again
_YIELDING = 2.5  # m/s² with which a driver wants to be able to halt once it sees its foes
_WATCHING = 25.0  # m before that place, from which it watches whether the way is free
_HEEDS_RIGHT_OF_WAY = 0b1000  # of the speed mode
_CROSSING = 5  # its place among a way's numbers
_KEEPING_CLEAR = 80.0  # m before a junction from which a driver looks for room beyond it
_AT_ITS_STOP = 30.0  # m
_AT_THE_LINE = 2.0  # m
_QUEUING = 2.0  # m/s
_STANDING = 0.1  # m/s, as SUMO defines it
_CARS_IN_SIGHT = 8
_FEWEST_LANES = 50  # whose limits are checked in one look


def _among(*states: str) -> Array:
    """A row for each set of link states, and a column for each character's code."""
    return np.array([[chr(code) in own for code in range(128)] for own in states])


_STOPS_AT, (_GIVES_WAY, _STOP_SIGN, _EQUAL_RIGHTS) = _among(*STOP_SIGNALS), _among(GIVING_WAY, STOP_SIGNS, "=")


def second_leaders(client: Client, fleet: Fleet, scene: Scene) -> Arrays:
    """What each driver's leader follows. As for the driver itself, that may be a line to stop at."""
    ahead, seen = scene.ahead, scene.seen
    known = ahead.row >= 0
    gap, speed = np.where(known, ahead.gap[ahead.row], NO_LEADER_GAP), ahead.speed[ahead.row]
    rows = (~known & (ahead.what == LEADER)).nonzero()[0]
    if rows.size:  # these leaders are not in the fleet
        found = client.get("getLeader", fleet.leader[rows].tolist(), LOOK_AHEAD)
        near = [at for at, one in enumerate(found) if one and one[0] and 0 <= one[1] <= LOOK_AHEAD]
        rows = rows[near]
        gap[rows] = client.numbers("getMinGap", fleet.leader[rows].tolist()) + [found[at][1] for at in near]
        speed[rows] = client.numbers("getSpeed", [found[at][0] for at in near])
    return {"second_leader_gap": gap, "second_leader_speed": np.where(gap < NO_LEADER_GAP, speed, seen.leader_speed)}


def _is_to_halt(fleet: Fleet, scene: Scene, rows: Array, distance: Array, dt: float) -> Array:
    """Not for a car that has halted at the line already, and waits there or is starting off."""
    speed = scene.survey.speed[rows]
    has_halted = (distance < _AT_THE_LINE) & ((speed < _STANDING) | (scene.survey.acceleration[rows] > 0))
    return (distance >= braking_distance(np, speed, fleet.decel[rows], dt)) & ~has_halted


def _has_no_room(fleet: Fleet, scene: Scene, rows: Array, to_line: Array, to_far_side: Array, to_wait: Array) -> Array:
    """SUMO holds a car at a stop line if the cars ahead, once they wait beyond it, would leave it in the junction.

    They wait behind a car that stands, or `to_wait` m ahead, at a signal or to give way.
    """
    leader, room = scene.leader, fleet.length + fleet.min_gap
    row, to_rear, taken, end = rows, -fleet.length[rows], np.zeros(len(rows)), to_wait
    for _ in range(_CARS_IN_SIGHT):
        to_rear = np.where((row >= 0) & fleet.on_route[row], to_rear + fleet.length[row] + leader.gap[row], np.inf)
        end = np.where((leader.speed[row] < _STANDING) & (to_rear > to_line), np.minimum(end, to_rear), end)
        row, counts = leader.row[row], to_rear < np.minimum(end, NO_LEADER_GAP)
        if not counts.any():
            break
        taken += counts * room[np.where(row >= 0, row, rows)]
    clear_from = np.where(to_wait < to_far_side, to_line, to_far_side)  # it may wait inside to turn
    return (end - taken < clear_from + room[rows]) & ((taken > 0) | (end < to_wait))


def _held_at_a_crossing(fleet: Fleet, scene: Scene, to_wait: Array, to_halt: Array, dt: float) -> tuple[Array, Array]:
    """The rows that must keep the next junction clear, unless they halt before it anyway, and the m to its line."""
    to_line, to_far_side = fleet.way.T[_CROSSING : _CROSSING + 2] - fleet.position
    rows = (to_line < np.minimum(_KEEPING_CLEAR, to_halt)).nonzero()[0]
    if not rows.size:
        return rows, to_line[rows]
    rows = rows[_is_to_halt(fleet, scene, rows, to_line[rows], dt)]
    beyond = np.where(to_wait[:, rows] > to_line[rows], to_wait[:, rows], np.inf).min(axis=0)
    rows = rows[_has_no_room(fleet, scene, rows, to_line[rows], to_far_side[rows], beyond)]
    return rows, to_line[rows]


class RoadAhead:
    def __init__(self, client: Client, lanes: Lanes, stop_lines: StopLines) -> None:
        self._client, self._lanes, self._stop_lines, self._ways = client, lanes, stop_lines, Ways(client, lanes)
        self._steps_to_wait = 0

    def itineraries(self, fleet: Fleet) -> Itineraries:
        """For this step's survey to fill in."""
        self._steps_to_wait -= 1
        if for_all := self._steps_to_wait <= 0:
            self._steps_to_wait = round(_INTERVAL / self._client.dt)
        self._itineraries = Itineraries(for_all, *(getattr(fleet, name) for name in Itineraries._fields[1:]))
        return self._itineraries

    def inputs(self, fleet: Fleet, scene: Scene) -> Arrays:
        self._bring_up_to_date(fleet, list(scene.survey.new_lanes))
        limit, limit_speed, turn, turn_speed, lane_end = fleet.way.T[:_CROSSING]
        factor, position = np.where(ignores_limit(fleet.own_speed_mode), np.inf, fleet.speed_factor), fleet.position
        places = {
            "lower_limit": (limit - position, factor * np.maximum(limit_speed, 1e-3)),
            "turn": (turn - position, factor * np.maximum(turn_speed, 1e-3)),
            **self._junctions(fleet, scene),
            "stop": (fleet.stop_at - position, fleet.stop_speed),
            "lane_end": (lane_end - position, 0.0),
        }
        distance, speed = np.empty((2, len(places), len(fleet)))
        for row, place in enumerate(places.values()):
            distance[row], speed[row] = place
        absent = ~((distance >= 0) & (distance < NO_LEADER_GAP) & (speed < ANY_SPEED))
        distance[absent], speed[absent] = NO_LEADER_GAP, ANY_SPEED
        return {
            f"{name}_{quantity}": values
            for quantity, rows in (("distance", distance), ("speed", speed))
            for name, values in zip(places, rows, strict=True)
        }

    def _bring_up_to_date(self, fleet: Fleet, on_new_lanes: list[int]) -> None:
        client, stale = self._client, np.abs(fleet.stop_at - fleet.position) < _AT_ITS_STOP  # it may end at any time
        client.link.read_itineraries(fleet.ids, stale.nonzero()[0].tolist(), self._itineraries)
        stale[on_new_lanes] = True
        if self._itineraries.for_all:
            stale |= fleet.new_route | self._ways.limits_changed(max(len(fleet), _FEWEST_LANES))
            stale |= np.isfinite(fleet.stop_at) | np.fromiter(map(bool, client.get("getStops", fleet.ids, 1)), bool)
        rows = stale.nonzero()[0]
        if not rows.size:
            return
        self._note_routes(fleet, rows)
        columns = (fleet.lane, fleet.edges, fleet.route_index, fleet.vehicle_class)
        ways = list(map(self._ways.of, *(column[rows].tolist() for column in columns)))
        fleet.way[rows], fleet.stop_at[rows] = [way.numbers for way in ways], np.inf
        for row, way, coming in zip(rows.tolist(), ways, client.get("getStops", fleet.names(rows), 1), strict=True):
            if coming:
                fleet.stop_at[row], fleet.stop_speed[row] = self._stop(fleet.ids[row], way, coming[0])

    def _note_routes(self, fleet: Fleet, rows: Array) -> None:
        """A route's edges are slow to read, so they are read once."""
        unread = rows[fleet.new_route[rows] | [_REROUTED in route for route in fleet.route[rows].tolist()]]
        if unread.size:
            fleet.edges[unread] = list(map(self._ways.route, self._client.get("getRoute", fleet.names(unread))))
            fleet.new_route[unread] = False

    def _stop(self, vehicle: str, way: Way, stop: Any) -> tuple[float, float]:
        """Its place and its speed. A waypoint has one, which holds from its start."""
        edge, speed = (self._client.vehicle.getStopParameter(vehicle, 0, name) for name in ("edge", "speed"))
        return way.edge_starts.get(edge, np.inf) + (stop.startPos if float(speed) else stop.endPos), float(speed)

    def _junctions(self, fleet: Fleet, scene: Scene) -> dict[str, tuple[Array, Array]]:
        """The first signal at which each driver has to stop, and the first place at which it has to give way."""
        to_signal, distance, to_halt, *_ = found = np.full((3 + JUNCTIONS, len(fleet)), np.inf)
        speed, to_wait = np.zeros(len(fleet)), found[3:]
        rows, queued = (fleet.way[:, -2 * JUNCTIONS] < np.inf).nonzero()[0], fleet.has_queued.copy()
        fleet.has_queued[:] = False
        if rows.size:
            found[:, rows], speed[rows] = self._at_stop_lines(fleet, scene, rows, queued[rows])
        held, to_crossing = _held_at_a_crossing(fleet, scene, to_wait, to_halt, self._client.dt)
        distance[held], speed[held] = to_crossing, 0.0
        return {"signal": (to_signal, 0.0), "give_way": (distance, speed)}

    def _at_stop_lines(self, fleet: Fleet, scene: Scene, rows: Array, queued: Array) -> tuple[Array, Array]:
        """The m to a red light, to the place to slow for, to that to halt at, and to each at which it may have to wait.

        Also the m/s at the second. Arrays with two axes have a row for each junction of a way.
        """
        dt, speed, mode, each = self._client.dt, scene.survey.speed, fleet.own_speed_mode[rows], np.arange(len(rows))
        way = fleet.way.T[-2 * JUNCTIONS :].take(rows, axis=1)
        to_line, numbers = way[:JUNCTIONS] - fleet.position[rows], way[JUNCTIONS:].astype(int)
        state, (inside, visibility) = self._states(numbers), self._ways.sights.take(numbers, axis=1)

        can_stop = to_line >= np.maximum(self._stop_lines.stopping_distance(fleet, speed)[rows], 0.0)
        red = _STOPS_AT[fleet.stop_signals[rows], state] & can_stop & (mode & HEEDS_RED > 0)
        # A car that waits inside a junction still gives way when its light has turned yellow.
        minor = _GIVES_WAY[state] | ((to_line < 0) & _STOPS_AT[0][state])
        to_minor = np.where(minor, to_line + inside, np.inf)
        to_foes = np.where(mode & _HEEDS_RIGHT_OF_WAY > 0, to_minor, np.inf)
        first = to_foes.argmin(axis=0), each
        to_foes, visibility, state = to_foes[first], visibility[first], state[first]
        halts, watching = _STOP_SIGN[state], to_foes < visibility + _WATCHING
        # Who moves up in a queue is slow already, and has had time to look. Where no road has priority, each of them
        # finds the way blocked by another.
        fleet.has_queued[rows] = queued = watching & (queued | (speed[rows] < _QUEUING))
        watching &= ~(queued & _EQUAL_RIGHTS[state])
        watched = numbers[first][watching].tolist()
        blocked = {number: self._is_blocked(self._ways.junctions[number]) for number in set(watched)}
        halts[watching] |= np.array([blocked[number] for number in watched], dtype=bool)
        halts &= _is_to_halt(fleet, scene, rows, to_foes, dt)
        distances = (
            np.where(red, to_line, np.inf).min(axis=0),
            np.where(halts, to_foes, np.where(queued, np.inf, to_foes - visibility)),
            np.where(halts, to_foes, np.inf),
            *np.where(red, to_line, to_minor),
        )
        slowly = stopping_speed(np, visibility, np.minimum(fleet.decel[rows], _YIELDING), dt, dt)
        return np.array(distances), np.where(halts, 0.0, slowly)

    def _states(self, numbers: Array) -> Array:
        """The codes of these junctions' link states."""
        codes = np.bincount(numbers.ravel())
        used = codes.nonzero()[0]
        junctions = list(map(self._ways.junctions.__getitem__, used.tolist()))
        signals = {one.signal for one in junctions if one.signal}
        lights = dict(zip(signals, map(self._client.sumo.trafficlight.getRedYellowGreenState, signals), strict=True))
        codes[used] = [ord(lights[one.signal][one.link] if one.signal else one.state) for one in junctions]
        return codes[numbers]

    def _is_blocked(self, junction: Junction) -> bool:
        """For a car that arrived now. SUMO does not tell how it will decide later."""
        return not any(link.is_open for link in self._lanes.links(junction.lane) if link.to_lane == junction.to_lane)
