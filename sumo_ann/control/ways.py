"""What the network fixes about the road from a lane on, along a route: limits, turns, junctions and the lane's end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from sumo_ann.control.lanes import Lanes, Link
from sumo_ann.models.base import Array
from sumo_ann.models.inputs import ANY_SPEED
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.roads import edge_of
from sumo_ann.support.sumo_xml import mentions, scan

HORIZON = 400.0  # m beyond the end of the vehicle's lane
JUNCTIONS = 3  # with a signal or without the right of way, that a way holds
GIVING_WAY, STOP_SIGNS = "mgo=sw", "sw"  # link states
_USUAL_BRAKING = 1.8  # m/s²; of several places of one kind, the next is that for which one must first brake so
_VISIBILITY = 4.5  # m before a junction from which SUMO's drivers see their foes, unless the network says otherwise
_MOST_WAYS, _MOST_ROUTES, _MOST_LOOKUPS = 50_000, 1_000, 10_000  # that are remembered


class Junction(NamedTuple):
    """One way across. A car that turns may have to give way only inside, at the end of a lane of the junction's own."""

    signal: str  # or ""
    link: int  # among that signal's links
    state: str  # where there is no signal
    lane: str  # at whose end it gives way
    to_lane: str
    inside: float  # m from the stop line to there
    visibility: float  # m


@dataclass(frozen=True, eq=False)
class Route:
    """Vehicles with the same edges share one, which is quick to look up."""

    edges: tuple[str, ...]


@dataclass(frozen=True)
class Way:
    """Places are in m from the start of the lane, and inf where there is none. Speeds are limits, in m/s."""

    lower_limit: tuple[float, float] = (np.inf, ANY_SPEED)
    turn: tuple[float, float] = (np.inf, ANY_SPEED)
    lane_end: float = np.inf
    crossing: tuple[float, float] = (np.inf, np.inf)  # the stop line and the exit of the first junction to keep clear
    stop_lines: tuple[float, ...] = (np.inf,) * JUNCTIONS
    junctions: tuple[int, ...] = (0,) * JUNCTIONS  # their numbers
    edge_starts: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def numbers(self) -> Array:
        """As the fleet holds them."""
        places = (*self.lower_limit, *self.turn, self.lane_end, *self.crossing, *self.stop_lines)
        return np.array([*places, *self.junctions])


class Ways:
    def __init__(self, client: Client, lanes: Lanes) -> None:
        self._client, self._links, self._foes = client, cache(lanes.links), cache(client.sumo.lane.getInternalFoes)
        self._is_open_to = cache(lambda lane, vehicle_class: vehicle_class not in client.sumo.lane.getDisallowed(lane))
        self._edge_length = cache(lambda edge: client.lane_length(f"{edge}_0"))  # m
        self._ways: dict[tuple[str, tuple[str, ...], str], Way] = {}
        self._limits: dict[str, float] = {}
        self._unchecked: list[str] = []
        self._numbers: dict[tuple[str, str], int] = {}
        self._entries: dict[str, tuple[str, Link]] = {}  # the way into each lane of a junction
        self.junctions = [Junction("", 0, "M", "", "", 0.0, 0.0)]  # by number; the first stands for none
        self._sights = np.zeros((2, 0))
        self.route, self.of = lru_cache(_MOST_ROUTES)(Route), lru_cache(_MOST_LOOKUPS)(self._of)

    @property
    def sights(self) -> Array:
        """The junctions' `inside` and `visibility`, of shape (2, junctions)."""
        if new := self.junctions[self._sights.shape[1] :]:
            self._sights = np.hstack([self._sights, [[one.inside for one in new], [one.visibility for one in new]]])
        return self._sights

    def _of(self, lane: str, route: Route, index: float, vehicle_class: str) -> Way:
        """`index` is that of the vehicle's edge in the route."""
        if not lane:  # it is parked
            return Way()
        onward, count, length = route.edges[int(index) + 1 :], 0, 0.0
        while count < len(onward) and length < HORIZON:
            count, length = count + 1, length + self._edge_length(onward[count])
        if (key := (lane, onward[:count], vehicle_class)) not in self._ways:
            if len(self._ways) >= _MOST_WAYS:
                self._forget_ways()
            self._ways[key] = self._read(*key)
        return self._ways[key]

    def limits_changed(self, count: int) -> bool:
        """Looks at so many of the known lanes, in turn. After a change, all ways must be asked for again."""
        self._unchecked = self._unchecked or list(self._limits)
        lanes, self._unchecked = self._unchecked[:count], self._unchecked[count:]
        limits = dict(zip(lanes, map(self._client.sumo.lane.getMaxSpeed, lanes), strict=True))
        if changed := not limits.items() <= self._limits.items():
            self._limits, self._unchecked = {}, []
            self._forget_ways()
        return changed

    def _forget_ways(self) -> None:
        self._ways.clear()
        self.of.cache_clear()

    def _read(self, lane: str, edges: tuple[str, ...], vehicle_class: str) -> Way:
        links, unreached = self._furthest(lane, edges, vehicle_class, {})
        limits, turns, lines = list[tuple[float, float]](), list[tuple[float, float]](), list[tuple[float, int]]()
        crossing = Way().crossing
        end, starts = self._client.lane_length(lane), {edge_of(lane): 0.0}
        if lane in self._entries and links and links[0].via_lane:  # it has passed the line, and has yet to give way
            lines += [(0.0, number) for number in self._junction(*self._entries[lane])]
        for link in links:
            following = link.via_lane or link.to_lane
            if link.via_lane and link.direction != "s":
                turns.append((end, self._limit(following)))
            elif self._limit(following) < self._limit(lane):
                limits.append((end, self._limit(following)))
            if not lane.startswith(":"):
                lines += [(end, number) for number in self._junction(lane, link)]
                crossing = min(crossing, (end, end + link.length)) if self._keeps_clear(lane, link) else crossing
            starts.setdefault(edge_of(following), end)
            lane, end = following, end + self._client.lane_length(following)
        places, numbers = zip(*(lines + [(np.inf, 0)] * JUNCTIONS)[:JUNCTIONS], strict=True)
        return Way(_first(limits), _first(turns), end if unreached else np.inf, crossing, places, numbers, starts)

    def _furthest(
        self,
        lane: str,
        edges: tuple[str, ...],
        vehicle_class: str,
        known: dict[tuple[str, int], tuple[list[Link], int]],
    ) -> tuple[list[Link], int]:
        """The links that lead furthest along these edges with no change of lane, and how many edges remain."""
        if (key := (lane, len(edges))) not in known:
            best: tuple[list[Link], int] = [], len(edges)
            for link in self._links(lane) if edges else ():
                if edge_of(link.to_lane) == edges[0] and self._is_open_to(link.to_lane, vehicle_class):
                    following = (link.via_lane, edges) if link.via_lane else (link.to_lane, edges[1:])
                    links, unreached = self._furthest(*following, vehicle_class, known)
                    best = ([link, *links], unreached) if unreached < best[1] else best
            known[key] = best
        return known[key]

    def _junction(self, lane: str, link: Link) -> Iterator[int]:
        """Its number, unless a car always has the right of way there."""
        if (key := (lane, link.to_lane)) not in self._numbers:
            signal, index = self._signal_links.get(key, ("", 0))
            if not signal and link.state not in GIVING_WAY:
                return
            inside = 0.0
            if link.via_lane and any(inner.via_lane for inner in self._links(link.via_lane)):
                self._entries[link.via_lane] = lane, link
                lane, inside = link.via_lane, self._client.lane_length(link.via_lane)
            visibility = float(self._attributes.get((lane, link.to_lane), {}).get("visibility", _VISIBILITY))
            self._numbers[key] = len(self.junctions)
            self.junctions.append(Junction(signal, index, link.state, lane, link.to_lane, inside, visibility))
        yield self._numbers[key]

    def _keeps_clear(self, lane: str, link: Link) -> bool:
        if not (link.via_lane and self._foes(link.via_lane)):
            return False
        return self._attributes.get((lane, link.to_lane), {}).get("keepClear", "1") not in ("0", "false")

    def _limit(self, lane: str) -> float:
        if lane not in self._limits:
            self._limits[lane] = self._client.sumo.lane.getMaxSpeed(lane)
        return self._limits[lane]

    @cached_property
    def _signal_links(self) -> dict[tuple[str, str], tuple[str, int]]:
        api = self._client.sumo.trafficlight
        return {
            (lane, to_lane): (signal, index)
            for signal in api.getIDList()
            for index, links in enumerate(api.getControlledLinks(signal))
            for lane, to_lane, _ in links
        }

    @cached_property
    def _attributes(self) -> dict[tuple[str, str], dict[str, str]]:
        """Of the connections that have any of those that TraCI does not tell."""
        found, untold = {}, {"visibility", "keepClear"}

        def note(tag: str, own: dict[str, str]) -> None:
            if tag == "connection" and (told := {name: own[name] for name in untold.intersection(own)}):
                found[f"{own['from']}_{own['fromLane']}", f"{own['to']}_{own['toLane']}"] = told

        for net in self._client.files("net-file"):
            if mentions(net, *map(str.encode, untold)):
                scan(net, note)
        return found


def _first(places: Sequence[tuple[float, float]]) -> tuple[float, float]:
    return min(places, key=lambda place: place[1] ** 2 + 2 * _USUAL_BRAKING * place[0], default=(np.inf, ANY_SPEED))
