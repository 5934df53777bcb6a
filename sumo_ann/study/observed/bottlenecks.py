"""The bottlenecks of a road, as the speeds at its stations show them: where a queue ends, and speeds rise again."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.study.observed.observations import QUANTITIES, ROUTE, Observations, Series

Places = Mapping[str, Mapping[str, Any]]  # as a run tells them

_CONGESTED, _OF_THE_LIMIT = 70.0, 2 / 3  # km/h, or this share of a lower limit
_RECOVERY = 0.25  # of that speed, by which traffic must speed up beyond a queue
_SAME_STATION = 25.0  # m
_SHORTEST, _OF_THE_PERIOD = 1800.0, 0.25  # s for which a bottleneck must be active, or this share of a shorter period
_COUNT, _SPEED = (list(QUANTITIES).index(name) for name in ("count", "speed"))


class Bottleneck(NamedTuple):
    station: int  # the last one in its queue
    active: Array  # in each interval
    onset: float  # s
    duration: float  # s


class Road:
    """The stations that have speeds, in the direction of travel. Places side by side, such as lanes, are one."""

    def __init__(self, observations: Observations, places: Places, series: Sequence[Series]) -> None:
        self._observations = observations
        found = [
            (place["position_m"], place["limit"], one)
            for one in series
            if one.quantity == "speed" and one.kind != ROUTE
            if (place := places[f"{one.kind} {one.place}"])["position_m"] is not None
        ]
        self._members: list[list[Series]] = []
        positions, self._congested_below = list[float](), list[float]()
        for position, limit, one in sorted(found, key=lambda item: item[0]):
            if not positions or position - positions[-1] > _SAME_STATION:
                positions.append(position)
                self._congested_below.append(min(_CONGESTED, _OF_THE_LIMIT * 3.6 * limit))
                self._members.append([])
            self._members[-1].append(one)
        self.names = [" ".join(one.place for one in members) for members in self._members]
        self.times = np.unique([observations.cells[row][2:] for _, _, one in found for row in one.rows])  # s

    def bottlenecks(self, values: Array) -> list[Bottleneck]:
        """In `values` of shape (cells, QUANTITIES). The end of a queue may move by one station."""
        if len(self.names) < 2:
            return []
        lengths, speeds = np.diff(self.times), self._by_station(values)[1]
        ends = np.zeros(speeds.shape, dtype=bool)
        for interval, own in enumerate(speeds.T):
            ends[list(self._ends_of_queues(own)), interval] = True
        shortest, found = min(_SHORTEST, _OF_THE_PERIOD * lengths.sum()), []
        while ends.any():
            station = int((ends @ lengths).argmax())
            near = slice(max(station - 1, 0), station + 2)
            active = ends[near].any(axis=0)
            ends[near] = False
            if (duration := float(active @ lengths)) >= shortest:
                found.append(Bottleneck(station, active, float(self.times[active.argmax()]), duration))
        return sorted(found, key=lambda one: one.station)

    def discharge(self, values: Array, station: int, active: Array) -> float | None:
        """veh/h at the next station while a bottleneck is active, or at its own where the next has no counts."""
        flows, lengths = self._by_station(values)[0], np.diff(self.times)
        for own in flows[station : station + 2][::-1]:
            if (known := active & np.isfinite(own)).any():
                return float(np.average(own[known], weights=lengths[known]))
        return None

    def _ends_of_queues(self, speeds: Array) -> Iterator[int]:
        """In one interval. Where the speed rises over several stations, the queue ends before the steepest rise."""
        stations = np.flatnonzero(np.isfinite(speeds))
        speeds, slow = speeds[stations], np.array(self._congested_below)[stations]
        for rising in np.split(np.arange(len(stations)), np.flatnonzero(np.diff(speeds) <= 0) + 1):
            rises = np.diff(speeds[rising]) * (speeds < slow)[rising[:-1]]
            if rises.any() and np.ptp(speeds[rising]) >= _RECOVERY * slow[rising[0]]:
                yield stations[rising[rises.argmax()]]
        if len(stations) and stations[-1] == len(self.names) - 1 and speeds[-1] < slow[-1]:
            yield stations[-1]  # the queue comes from beyond the last station

    def _by_station(self, values: Array) -> tuple[Array, Array]:
        """Flows and speeds of shape (stations, intervals), with NaN where nothing was observed."""
        values = np.where(np.isfinite(self._observations.target), values, np.nan)
        flows, speeds = [], []
        for members in self._members:
            own = np.full((len(members), len(self.times) - 1, len(QUANTITIES)), np.nan)
            for grid, one in zip(own, members, strict=True):
                for row in one.rows:
                    grid[slice(*self.times.searchsorted(self._observations.cells[row][2:]))] = values[row]
            weights = np.nan_to_num(own[..., _COUNT], nan=1.0)
            flows.append(own[..., _COUNT].sum(axis=0))
            speeds.append(np.ma.filled(np.ma.average(np.ma.masked_invalid(own[..., _SPEED]), 0, weights), np.nan))
        return np.array(flows), np.array(speeds)
