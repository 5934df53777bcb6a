"""One conflict with a leader, and the driving that came before it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sumo_ann.data.episodes import DT
from sumo_ann.models.base import Array

GRAVITY = 9.80665  # m/s²
SHORTEST_CONFLICT = 2.0  # s
CALM_BEFORE = 3.0  # s; until this long before an event, driving counts as ordinary


@dataclass(frozen=True)
class Event:
    """The series share one clock at 10 Hz, and are NaN where unknown."""

    name: str
    driver: str  # "" if unknown
    severity: str
    speed: Array  # m/s
    gap: Array  # m; infinite with no leader
    leader_speed: Array  # m/s
    leader: Array  # a number that changes with the leader, and is 0 with none
    yaw: Array  # rad between the car's axis and the road, left positive
    offset: Array  # m from the lane's centre, left positive
    start: int  # the sample at which the event begins
    conflict: slice  # the part of it behind one leader

    @property
    def ordinary(self) -> slice:
        return slice(1, max(self.start - round(CALM_BEFORE / DT), 1))

    @property
    def acceleration(self) -> Array:
        """m/s², over the step before each sample."""
        return np.diff(self.speed, prepend=self.speed[0]) / DT


@dataclass
class EventSet:
    events: list[Event] = field(default_factory=list)
    unusable: Counter[str] = field(default_factory=Counter)  # reason -> events
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False
