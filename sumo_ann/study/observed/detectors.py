"""Measuring in SUMO where the user has measured on the road."""

import math
from bisect import bisect_left
from collections import defaultdict
from itertools import product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from sumo_ann.errors import SumoAnnError, nearest
from sumo_ann.simulator.roads import quickest_way
from sumo_ann.study.job import Job
from sumo_ann.study.observed.observations import DETECTOR, EDGE, ROUTE, Cell
from sumo_ann.study.speed_map import edge_starts, route_edges
from sumo_ann.support.sumo_xml import elements, scan

_PREFIX = "sumo-ann."
_TRIED_AT_AN_END = 2  # edges; one for each direction of a road
Reading = tuple[float, float, float, float]  # time in s, vehicles, a weight, and the value that has it


def write_detectors(job: Job, begin: float, folder: Path) -> Path:
    """An additional file. The user's loops get twins, whose intervals fit the observed ones."""
    if begin % 1:
        raise SumoAnnError("To be compared with observations, the simulation must begin at a whole second.")
    root, cells = Element("additional"), [Cell(*cell) for cell in job.cells]
    period = str(math.gcd(*(time - int(begin) for cell in cells if cell.kind != ROUTE for time in cell[2:])))
    for name, attributes in job.loops.items():
        kept = {key: value for key, value in attributes.items() if key != "freq"}
        SubElement(root, "inductionLoop", kept, id=_PREFIX + name, period=period, file=str(folder / "loops.xml"))
    if edges := " ".join(sorted({edge for cell in cells if cell.kind == EDGE for edge in cell.place.split()})):
        own = {"period": period, "begin": str(int(begin)), "edges": edges, "file": str(folder / "edges.xml")}
        SubElement(root, "edgeData", {"id": _PREFIX + "edges", **own})
    path = folder / "detectors.add.xml"
    path.write_bytes(tostring(root))
    return path


class RouteTimes:
    """From a vehicle's first step on a route's first edge to its last step on the last edge, within the period."""

    def __init__(self, sumo: Any, job: Job, end: float) -> None:
        self._sumo, self._end, known = sumo, end, sumo.edge.getIDList()
        self._routes = list(dict.fromkeys(tuple(place.split()) for kind, place, *_ in job.cells if kind == ROUTE))
        for route in self._routes:
            for edge in set(route).difference(known):
                raise SumoAnnError(f"observed: there is no edge '{edge}'. The nearest is '{nearest(edge, known)}'.")
        self._on: dict[str, set[str]] = {edge: set() for route in self._routes for edge in route}
        self._entered: dict[tuple[str, ...], dict[str, float]] = {route: {} for route in self._routes}
        self._done: dict[tuple[str, ...], list[tuple[str, float, float]]] = {route: [] for route in self._routes}

    @property
    def under_way(self) -> set[str]:
        return {vehicle for entered in self._entered.values() for vehicle in entered}

    def after_step(self, time: float) -> None:
        before, self._on = self._on, {edge: set(self._sumo.edge.getLastStepVehicleIDs(edge)) for edge in self._on}
        for route, entered in self._entered.items():
            for vehicle in self._on[route[0]] - before[route[0]] if time < self._end else ():
                api = self._sumo.vehicle
                if route[-1] in api.getRoute(vehicle)[api.getRouteIndex(vehicle) :]:
                    entered.setdefault(vehicle, time)
            for vehicle in sorted((before[route[-1]] - self._on[route[-1]]) & entered.keys()):
                self._done[route].append((vehicle, entered.pop(vehicle), time))

    def finish(self) -> None:
        """A vehicle that is still on its way is charged until now."""
        now, present = self._sumo.simulation.getTime(), set(self._sumo.vehicle.getIDList())
        for route, entered in self._entered.items():
            self._done[route] += [(vehicle, since, now) for vehicle, since in entered.items() if vehicle in present]

    def readings(self, trips: Path) -> dict[tuple[str, str], list[Reading]]:
        """Without the vehicles that left the last edge by being removed."""
        rows = elements(trips, "tripinfo") if self._routes else []
        removals = {row["id"]: float(row["arrival"]) for row in rows if row.get("vaporized")}
        return {
            (ROUTE, " ".join(route)): [
                (since, 1, 1, until - since)
                for vehicle, since, until in done
                if not 0 <= removals.get(vehicle, -1) < until
            ]
            for route, done in self._done.items()
        }


def places(sumo: Any, job: Job) -> dict[str, dict[str, float | None]]:
    """Each place's speed limit in m/s, and its m along the road if it lies on that.

    The road is the scenario's route, or else the one that passes the most places.
    """
    lanes, offsets = {}, {}
    for kind, place in dict.fromkeys((kind, place) for kind, place, *_ in job.cells):
        first, name = place.split()[0], f"{kind} {place}"
        lane = lanes[name] = sumo.inductionloop.getLaneID(first) if kind == DETECTOR else f"{first}_0"
        offsets[name] = sumo.inductionloop.getPosition(first) if kind == DETECTOR else sumo.lane.getLength(lane) / 2
    edges = {name: sumo.lane.getEdgeID(lane) for name, lane in lanes.items()}
    measured = [edge for name, edge in edges.items() if not (name.startswith(ROUTE) or edge.startswith(":"))]
    road = route_edges(sumo, job.route) if job.route else _road_through(sumo, measured)
    starts = dict(zip(road, edge_starts(sumo, road).tolist(), strict=False))
    return {
        name: {
            "limit": sumo.lane.getMaxSpeed(lane),
            "position_m": starts[edges[name]] + offsets[name] if edges[name] in starts else None,
        }
        for name, lane in lanes.items()
    }


def _road_through(sumo: Any, edges: list[str]) -> list[str]:
    """Of the quickest ways between the edges that lie furthest apart, the shortest that passes the most."""
    points = {edge: sumo.lane.getShape(f"{edge}_0")[0] for edge in edges}
    if len(points) < 2:
        return list(points)

    def nearest_first(edge: str) -> list[str]:
        return sorted(points, key=lambda other: math.dist(points[edge], points[other]))

    one_end = nearest_first(edges[0])[-1]
    ends = [nearest_first(end)[:_TRIED_AT_AN_END] for end in (one_end, nearest_first(one_end)[-1])]
    pairs = dict.fromkeys(pair for pair in (*product(*ends), *product(*ends[::-1])) if pair[0] != pair[1])
    ways = [quickest_way(sumo, *pair) for pair in pairs]
    return max(ways, key=lambda way: (len(points.keys() & way), -len(way)), default=[])


def simulated(job: Job, folder: Path, routes: dict[tuple[str, str], list[Reading]]) -> dict[str, list[Any]]:
    """In the order of `job.cells`: vehicles, km/h and s. The last two are None where nobody passed."""
    readings: dict[tuple[str, str], list[Reading]] = defaultdict(
        list, {key: sorted(one) for key, one in routes.items()}
    )
    begin = 0.0

    def edge(tag: str, row: dict[str, str]) -> None:
        nonlocal begin
        if tag == "interval":
            begin = float(row["begin"])
        elif tag == "edge":
            vehicles, speed = int(row["entered"]) + int(row["departed"]), 3.6 * float(row.get("speed", 0))
            readings[EDGE, row["id"]].append((begin, vehicles, float(row["sampledSeconds"]), speed))

    for row in elements(folder / "loops.xml", "interval") if job.loops else ():
        count = int(row["nVehContrib"])
        reading = (float(row["begin"]), count, count, 3.6 * float(row["speed"]))
        readings[DETECTOR, row["id"].removeprefix(_PREFIX)].append(reading)
    if (folder / "edges.xml").exists():
        scan(folder / "edges.xml", edge)
    found: dict[str, list[Any]] = {"counts": [], "speeds": [], "travel_times": []}
    for kind, place, first, last in job.cells:
        parts = (readings[kind, name] for name in ([place] if kind == ROUTE else place.split()))
        own = [one for part in parts for one in part[bisect_left(part, (first,)) : bisect_left(part, (last,))]]
        weight = sum(one[2] for one in own)
        mean = round(sum(one[2] * one[3] for one in own) / weight, 3) if weight else None
        found["counts"].append(sum(one[1] for one in own))
        found["speeds"].append(None if kind == ROUTE else mean)
        found["travel_times"].append(mean if kind == ROUTE else None)
    return found
