"""A record of each conflict: when, where, who, how close, and how it ended."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import NO_LEADER_GAP, Array, Observation
from sumo_ann.simulator.client import Client

NEAR_CRASH_TTC = 2.0  # s, the paper's trigger
NEAR_CRASH_BRAKING = 4.9  # m/s², half of g


@dataclass
class Conflict:
    begin_s: float
    end_s: float
    lane: str
    position_m: float
    x: float
    y: float
    vehicle: str
    leader: str
    speed: float  # m/s at the beginning
    least_ttc_s: float | None = None
    least_gap_m: float = NO_LEADER_GAP
    hardest_braking: float = 0.0  # m/s²
    outcome: str = "resolved"
    queue_vehicles: int | None = None  # behind a crash, in its lane, at most


COLUMNS = [field.name for field in fields(Conflict)]


class ConflictLog:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._all: list[Conflict] = []
        self._open: dict[str, Conflict] = {}
        self._touching: set[tuple[str, str]] = set()
        self._time = 0.0

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {name: round(value, 3) if isinstance(value, float) else value for name, value in asdict(conflict).items()}
            for conflict in self._all
        ]

    def summary(self) -> dict[str, int]:
        outcomes = [conflict.outcome for conflict in self._all]
        return {
            "conflicts": len(outcomes),
            "near_crashes": outcomes.count("near-crash"),
            "crashes": outcomes.count("crash"),
            "longest_crash_queue": max((conflict.queue_vehicles or 0 for conflict in self._all), default=0),
        }

    def after_step(self, time: float) -> list[Conflict]:
        """The conflicts that have just ended in a crash."""
        self._time, crashes = time, []
        collisions = self._client.simulation.getCollisions()
        for collision in collisions:
            # SUMO lists a collision for as long as the two overlap.
            if (collision.collider, collision.victim) not in self._touching and collision.collider in self._open:
                crash = self._open.pop(collision.collider)
                crash.end_s, crash.leader, crash.lane, crash.position_m = (
                    time,
                    collision.victim,
                    collision.lane,
                    collision.pos,
                )
                if crash.vehicle in self._client.vehicle.getIDList():  # SUMO may have removed it
                    crash.x, crash.y = self._client.vehicle.getPosition(crash.vehicle)
                crash.outcome, crash.least_ttc_s, crash.least_gap_m = "crash", 0.0, 0.0
                crashes.append(crash)
        self._touching = {(collision.collider, collision.victim) for collision in collisions}
        return crashes

    def watch(self, fleet: Fleet, on: Array, seen: Observation, acceleration: Array) -> None:
        still_open = {}
        for row in np.flatnonzero(on).tolist():
            vehicle = fleet.ids[row]
            conflict = still_open[vehicle] = self._open.get(vehicle) or self._begin(
                vehicle, fleet.leader[row], seen.speed[row]
            )
            gap, closing = max(float(seen.gap[row]), 0.0), -float(seen.relative_speed[row])
            if fleet.on_route[row]:
                conflict.least_gap_m = min(conflict.least_gap_m, gap)
                if closing > 0 and (conflict.least_ttc_s is None or gap / closing < conflict.least_ttc_s):
                    conflict.least_ttc_s, conflict.leader = gap / closing, fleet.leader[row]
            conflict.end_s, conflict.hardest_braking = (
                self._time,
                max(conflict.hardest_braking, -float(acceleration[row])),
            )
            close = conflict.least_ttc_s is not None and conflict.least_ttc_s <= NEAR_CRASH_TTC
            if close and conflict.hardest_braking >= NEAR_CRASH_BRAKING:
                conflict.outcome = "near-crash"
        self._open = still_open

    def _begin(self, vehicle: str, leader: str, speed: float) -> Conflict:
        api = self._client.vehicle
        x, y = api.getPosition(vehicle)
        lane, position = api.getLaneID(vehicle), api.getLanePosition(vehicle)
        self._all.append(Conflict(self._time, self._time, lane, position, x, y, vehicle, leader, float(speed)))
        return self._all[-1]
