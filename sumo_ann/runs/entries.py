"""The vehicles that wait to enter the network, and the demand that never enters."""

import heapq
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.support.units import SAME_TIME

UNKNOWN = "unknown"
# Much of the demand is missing from so many vehicles on, or from fewer that are such a share of it.
_MANY, _SOME, _SHARE = 100, 10, 0.02
_NAMED = 3  # edges in a warning


def _patience(sumo: Any) -> float:
    """s after which SUMO gives up on a vehicle that cannot enter."""
    limit = float(parseTime(sumo.simulation.getOption("max-depart-delay")))
    return limit if limit >= 0 else float("inf")


class Entries:
    def __init__(self, sumo: Any) -> None:
        self._sumo, self._step = sumo, sumo.simulation.getDeltaT()
        self._patience = _patience(sumo)
        # A flow's vehicle can be made and deleted in one step. So are those that --scale leaves out of the demand.
        self._drops_at_once = self._patience < self._step and float(sumo.simulation.getOption("scale")) % 1 == 0
        self._coming: list[tuple[float, str]] = []  # a heap, by when they are due
        self._due: dict[str, float] = {}  # s, of those that are coming or waiting
        self.waiting: set[str] = set()
        self.given_up: dict[str, float] = {}  # when each was due; SUMO did, after --max-depart-delay
        self.removed: dict[str, float] = {}  # by a script, a calibrator or a vaporizer
        self._expect(sumo.simulation.getLoadedIDList(), sumo.simulation.getTime())

    def after_step(self, time: float, departed: Iterable[str]) -> set[str]:
        """Those that have begun to wait."""
        simulation, before, entered = self._sumo.simulation, self.waiting, set(departed)
        self.waiting = set(simulation.getPendingVehicles())
        new, tried = self.waiting - before, before - self.waiting
        loaded = set(simulation.getLoadedIDList()) - entered
        for vehicle in sorted(self._expect(sorted(loaded | new), time)) if loaded or new else ():
            if self._drops_at_once:
                self.given_up[vehicle] = time - self._step
        while self._coming and self._coming[0][0] <= time - self._step + SAME_TIME:
            tried.add(heapq.heappop(self._coming)[1])
        for vehicle in sorted(tried - self.waiting):
            due = self._due.pop(vehicle, None)
            if due is not None and vehicle not in entered and self._delay(vehicle) is None:
                (self.given_up if time - self._step - due > self._patience else self.removed)[vehicle] = due
        return new

    def _expect(self, vehicles: Iterable[str], now: float) -> list[str]:
        """Returns those that are gone already."""
        gone = []
        for vehicle in vehicles:
            if (delay := self._delay(vehicle)) is None:
                gone.append(vehicle)
            else:
                self._due[vehicle] = due = round(now - delay, 3)
                heapq.heappush(self._coming, (due, vehicle))
        return gone

    def _delay(self, vehicle: str) -> float | None:
        """In s since it was due, and negative before. None if SUMO does not have the vehicle."""
        try:
            return self._sumo.vehicle.getDepartDelay(vehicle)
        except Exception:  # each client has its own class
            return None


class Backlog:
    """The demand that has not entered: it still waits, or SUMO has given up on it."""

    def __init__(self, sumo: Any) -> None:
        self._sumo, self._origins = sumo, dict[str, str]()
        self._entries = Entries(sumo) if _patience(sumo) < float("inf") else None

    def after_step(self, time: float) -> None:
        if self._entries:
            departed = self._sumo.simulation.getDepartedIDList()
            self._origins |= {vehicle: self._origin(vehicle) for vehicle in self._entries.after_step(time, departed)}
            for vehicle in departed:
                self._origins.pop(vehicle, None)

    def by_edge(self) -> dict[str, int]:
        """Vehicles by the first edge of their route, the most first. One that never waited has an UNKNOWN edge."""
        counts = Counter(map(self._origin, self._sumo.simulation.getPendingVehicles()))
        if self._entries:
            counts.update(self._origins.get(vehicle, UNKNOWN) for vehicle in self._entries.given_up)
        return dict(counts.most_common())

    def _origin(self, vehicle: str) -> str:
        return str(self._sumo.vehicle.getRoute(vehicle)[0])


def mean_by_edge(runs: Sequence[Mapping[str, int]]) -> dict[str, float]:
    total = sum(map(Counter, runs), Counter[str]())
    return {edge: count / len(runs) for edge, count in total.most_common()}


def backlog_warnings(by_edge: Mapping[str, float], entered: float, when: str) -> list[str]:
    missing = sum(by_edge.values())
    if missing < _MANY and (missing < _SOME or missing < _SHARE * (missing + entered)):
        return []
    edges = Counter(by_edge).most_common()
    places = [f"{count:,.0f} at " + (f"'{edge}'" if edge != UNKNOWN else "an unknown edge") for edge, count in edges]
    if rest := sum(count for _, count in edges[_NAMED:]):
        places[_NAMED:] = [f"and {rest:,.0f} elsewhere"]
    return [
        f"{when}, {missing:,.0f} vehicles had not entered the network, which is {missing / (missing + entered):.0%} of "
        f"the demand: {', '.join(places)}. A queue reaches back to there, or SUMO cannot insert so many. The flows "
        "on the road are lower than the demand."
    ]
