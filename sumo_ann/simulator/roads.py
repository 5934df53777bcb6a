"""Searching the road network without touching the simulation. SUMO's `findRoute` would draw from its random numbers."""

from collections.abc import Callable, Iterator, Mapping
from heapq import heappop, heappush
from typing import Any


def edge_of(lane: str) -> str:
    return lane.rpartition("_")[0]


def lanes_of(sumo: Any, edge: str) -> list[str]:
    return [f"{edge}_{index}" for index in range(sumo.edge.getLaneNumber(edge))]


def following_lanes(sumo: Any, edge: str) -> list[str]:
    """Those beyond the junction at its end, to which any of its lanes leads."""
    return [to_lane for lane in lanes_of(sumo, edge) for to_lane, *_ in sumo.lane.getLinks(lane)]


def nearest_first(start: str, following: Callable[[str], Mapping[str, float]]) -> Iterator[tuple[float, str, str]]:
    """The cost from the end of `start` to the end of each edge, that edge, and the one before it.

    `following` gives the edges to which an edge leads, each with a cost of its own.
    """
    queue, reached = [(0.0, start, "")], {start}
    while queue:
        yield (nearest := heappop(queue))
        cost, edge, _ = nearest
        for other, own in following(edge).items():
            if other not in reached:
                reached.add(other)
                heappush(queue, (cost + own, other, edge))


def quickest_way(sumo: Any, start: str, end: str) -> list[str]:
    """The edges that a car would take on an empty road, or none if it cannot get there."""

    def seconds(edge: str) -> dict[str, float]:
        api = sumo.lane
        lanes = (lane for lane in following_lanes(sumo, edge) if "passenger" not in api.getDisallowed(lane))
        return {edge_of(lane): api.getLength(lane) / limit for lane in lanes if (limit := api.getMaxSpeed(lane))}

    before: dict[str, str] = {}
    for _, edge, previous in nearest_first(start, seconds):
        before[edge] = previous
        if edge == end:
            way = [end]
            while before[way[-1]]:
                way.append(before[way[-1]])
            return way[::-1]
    return []
