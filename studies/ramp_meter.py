"""A hook with memory: ramp metering by the ALINEA law, one car at each green."""

from collections.abc import Sequence
from statistics import mean
from typing import Any

GAIN = 70.0  # veh/h for each percent of occupancy
LEAST_RATE, OPEN_RATE = 300.0, 1200.0  # veh/h; at the second, the signal stays green
UPDATE, GREEN = 20.0, 2.0  # s


class Alinea:
    def __init__(self, sumo: Any, signal: str, loops: Sequence[str], occupancy: float) -> None:
        """`occupancy` is the percentage to hold at the `loops`, whose period should equal UPDATE."""
        self._sumo, self._signal, self._loops, self._target = sumo, signal, loops, occupancy
        self._rate = OPEN_RATE
        self._next_update = self._cycle_start = sumo.simulation.getTime()

    def step(self, time: float) -> None:
        if time >= self._next_update:
            self._next_update += UPDATE
            measured = mean(map(self._sumo.inductionloop.getLastIntervalOccupancy, self._loops))
            self._rate = min(max(self._rate + GAIN * (self._target - measured), LEAST_RATE), OPEN_RATE)
        if time - self._cycle_start >= 3600 / self._rate:
            self._cycle_start = time
        green = self._rate == OPEN_RATE or time - self._cycle_start < GREEN
        self._sumo.trafficlight.setRedYellowGreenState(self._signal, "G" if green else "r")
