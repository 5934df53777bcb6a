"""Vehicles that SUMO deletes before they enter. They are in none of its outputs."""

import heapq
from collections.abc import Iterable, Mapping
from typing import Any

from sumolib.miscutils import parseTime

SAME_TIME = 1e-6  # s


class Entries:
    def __init__(self, sumo: Any, options: Mapping[str, str]) -> None:
        self._sumo, self._step = sumo, sumo.simulation.getDeltaT()
        limit = float(parseTime(options.get("max-depart-delay", "-1")))
        self._patience = limit if limit >= 0 else float("inf")  # s
        # A flow's vehicle can be made and deleted in one step. So are those that --scale leaves out of the demand.
        self._drops_at_once = self._patience < self._step and float(options.get("scale", 1)) % 1 == 0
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
