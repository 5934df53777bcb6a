"""How near a signal can be, on any route. It spares most vehicles the costly question for their next signals."""

from functools import cache, cached_property

import numpy as np

from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD
from sumo_ann.simulator.roads import edge_of, following_lanes, nearest_first


class SignalReach:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._following, self._beyond = cache(self._read_following), cache(self._search)

    def beyond(self, lane: str) -> float:
        """The least m from the lane's end to a signal's stop line, or inf if none is in sight from there."""
        return self._beyond(edge_of(lane)) if lane and self._signalled else np.inf

    def _search(self, start: str) -> float:
        """The ways across junctions count for nothing, which can only make it less."""
        for metres, edge, _ in nearest_first(start, self._following):
            if metres > LOOK_AHEAD:
                break
            if edge in self._signalled:
                return metres
        return np.inf

    def _read_following(self, edge: str) -> dict[str, float]:
        return {edge_of(lane): self._client.lane_length(lane) for lane in following_lanes(self._client.sumo, edge)}

    @cached_property
    def _signalled(self) -> set[str]:
        """The edges that end at a signal."""
        api = self._client.sumo.trafficlight
        return {edge_of(lane) for signal in api.getIDList() for lane in api.getControlledLanes(signal)}
