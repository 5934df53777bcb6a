"""Traffic along a route, in cells of time and space, by Edie's definitions."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, nearest
from sumo_ann.models.base import Array
from sumo_ann.simulator.roads import edge_of, following_lanes, lanes_of, quickest_way

_SHORTEST_CELL = 50.0  # m
_SHORTEST_INTERVAL = 15.0  # s
_MOST_CELLS, _MOST_INTERVALS = 50, 80
_SAMPLE_INTERVAL = 1.0  # s


def route_edges(sumo: Any, route: list[str] | str) -> list[str]:
    """Edges that do not touch are joined by the quickest way."""
    known = [edge for edge in sumo.edge.getIDList() if not edge.startswith(":")]
    if isinstance(route, str):
        if route in sumo.route.getIDList():
            return list(sumo.route.getEdges(route))
        route = route.split()
    for edge in route:
        if edge not in known:
            names = [*known, *(sumo.route.getIDList() if len(route) == 1 else ())]
            raise SumoAnnError(f"route: there is no edge or route '{edge}'. The nearest is '{nearest(edge, names)}'.")
    edges = route[:1]
    for one, other in pairwise(route):
        if other in map(edge_of, following_lanes(sumo, one)):
            edges.append(other)
        elif way := quickest_way(sumo, one, other):
            edges += way[1:]
        else:
            raise SumoAnnError(f"route: no way leads from '{one}' to '{other}'.")
    return edges


def edge_starts(sumo: Any, edges: list[str]) -> Array:
    """m along the route at which each of its edges begins, and at which the last one ends."""
    return np.concatenate([[0.0], np.cumsum([sumo.lane.getLength(f"{edge}_0") for edge in edges])])


class SpeedMap:
    """Lanes that are closed to cars are left out, unless the edge has no other. So are junctions."""

    def __init__(self, sumo: Any, edges: list[str], begin: float, end: float) -> None:
        self._sumo, self._edges, self._begin, self._next = sumo, edges, begin, begin
        self._starts = edge_starts(sumo, edges)
        self._lanes = [
            [lane for lane in lanes if "passenger" not in sumo.lane.getDisallowed(lane)] or lanes
            for lanes in (lanes_of(sumo, edge) for edge in edges)
        ]
        total = float(self._starts[-1])
        cells = min(max(round(total / _SHORTEST_CELL), 1), _MOST_CELLS)
        intervals = min(max(round((end - begin) / _SHORTEST_INTERVAL), 1), _MOST_INTERVALS)
        self._cell, self._interval = total / cells, (end - begin) / intervals
        self._vehicles, self._speeds = np.zeros((2, intervals, cells))  # sums over the samples
        self._samples = np.zeros(intervals)

    def after_step(self, time: float) -> None:
        if time < self._next:
            return
        self._next = time + _SAMPLE_INTERVAL - 1e-6
        sumo, (intervals, cells) = self._sumo, self._vehicles.shape
        row = min(math.floor((time - self._begin) / self._interval), intervals - 1)
        self._samples[row] += 1
        for start, lanes in zip(self._starts, self._lanes, strict=False):
            if ids := [vehicle for lane in lanes for vehicle in sumo.lane.getLastStepVehicleIDs(lane)]:
                places = start + np.array(list(map(sumo.vehicle.getLanePosition, ids)))
                columns = np.clip((places // self._cell).astype(int), 0, cells - 1)
                np.add.at(self._vehicles[row], columns, 1)
                np.add.at(self._speeds[row], columns, list(map(sumo.vehicle.getSpeed, ids)))

    def result(self) -> dict[str, Any]:
        lane_metres = np.concatenate([[0.0], np.cumsum(np.diff(self._starts) * list(map(len, self._lanes)))])
        in_cell = np.diff(np.interp(np.arange(self._vehicles.shape[1] + 1) * self._cell, self._starts, lane_metres))
        exposure = np.maximum(self._samples, 1)[:, None] * in_cell
        return {
            "edges": self._edges,
            "edge_starts_m": self._starts.round(2).tolist(),
            "begin_s": self._begin,
            "interval_s": self._interval,
            "cell_m": self._cell,
            "density": (1000 * self._vehicles / exposure).round(2).tolist(),  # veh/km/lane, by interval and cell
            "flow": (3600 * self._speeds / exposure).round(1).tolist(),  # veh/h/lane
        }
