"""The leader where vehicles have lateral positions: with sublanes, or with lane changes that take time.

SUMO's `getLeader` gives the next vehicle of the lane, even one that leaves room to pass, and misses one that
reaches in from the next lane.
"""

from functools import cache

import numpy as np
from sumolib.miscutils import parseTime

from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import LOOK_AHEAD, Survey

_OFF_CENTRE = 0.01  # m


class LateralView:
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
