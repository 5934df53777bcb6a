"""How near a signal can be, on any route. It spares most vehicles the costly question for their next signals."""

from functools import cache, cached_property
from heapq import heappop, heappush

import numpy as np

from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD


def _edge(lane: str) -> str:
    return lane.rpartition("_")[0]


class SignalReach:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._following, self._beyond = cache(self._read_following), cache(self._search)

    def beyond(self, lane: str) -> float:
        """The least m from the lane's end to a signal's stop line, or inf if none is in sight from there."""
        return self._beyond(_edge(lane)) if lane and self._signalled else np.inf

    def _search(self, start: str) -> float:
        """The ways across junctions count for nothing, which can only make it less."""
        queue, reached = [(0.0, start)], {start}
        while queue and queue[0][0] <= LOOK_AHEAD:
            metres, edge = heappop(queue)
            if edge in self._signalled:
                return metres
            for following, length in self._following(edge).items():
                if following not in reached:
                    reached.add(following)
                    heappush(queue, (metres + length, following))
        return np.inf

    def _read_following(self, edge: str) -> dict[str, float]:
        """The edges to which it leads, and their lengths in m."""
        sumo = self._client.sumo
        links = (
            link for index in range(sumo.edge.getLaneNumber(edge)) for link in sumo.lane.getLinks(f"{edge}_{index}")
        )
        return {_edge(to_lane): self._client.lane_length(to_lane) for to_lane, *_ in links}

    @cached_property
    def _signalled(self) -> set[str]:
        """The edges that end at a signal."""
        api = self._client.sumo.trafficlight
        return {_edge(lane) for signal in api.getIDList() for lane in api.getControlledLanes(signal)}
