"""Queues on the road and at its entries, looked at once a second."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from sumo_ann.study.trips import SAME_TIME, Period

# As in SUMO's lane area detectors. A queue that creeps is still one.
_STANDING, _CREEPING = 0.1, 5 / 3.6  # m/s
_WIDEST_GAP = 10.0  # m


class Queues:
    """A vehicle at one of its own stops is in no queue, though those behind it are."""

    def __init__(self, sumo: Any, period: Period) -> None:
        self._sumo, self._period, self._next = sumo, period, period.start
        self._step = sumo.simulation.getDeltaT()
        self._sizes: list[int] = []
        self._longest = 0.0  # m

    def after_step(self, time: float) -> None:
        stamp = time - self._step  # as in SUMO's outputs
        if stamp < self._next - SAME_TIME or not self._period.holds(stamp):
            return
        self._next = stamp + 1
        api, standing = self._sumo.vehicle, 0
        lanes: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for vehicle in api.getIDList():
            if (speed := api.getSpeed(vehicle)) < _CREEPING and not api.isStopped(vehicle):
                standing += speed < _STANDING
                if lane := api.getLaneID(vehicle):
                    front = api.getLanePosition(vehicle)
                    lanes[lane].append((front - api.getLength(vehicle), front))
        self._sizes.append(standing + len(self._sumo.simulation.getPendingVehicles()))
        self._longest = max([self._longest, *map(_longest, lanes.values())])

    def measures(self) -> dict[str, float]:
        sizes = self._sizes or [0]
        return {"queue_mean": fmean(sizes), "queue_max": max(sizes), "queue_length_max": round(self._longest, 2)}


def _longest(vehicles: list[tuple[float, float]]) -> float:
    """Each is its back and its front, in m along the lane."""
    longest, (tail, head) = 0.0, min(vehicles)
    for back, front in sorted(vehicles):
        tail, head = back if back - head > _WIDEST_GAP else tail, max(head, front)
        longest = max(longest, head - tail)
    return longest
