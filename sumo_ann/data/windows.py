"""Windows: 1.5 s of observed history, then 30 s in which a model drives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.models.base import Array
from sumo_ann.models.following import DESIRED_SPEED, Trajectory

HISTORY = 15  # samples
HORIZON = 300  # samples
LENGTH = HISTORY + HORIZON
_SPEED_MARGIN = 1.1


@dataclass(frozen=True)
class Windows:
    """The series have shape (windows, LENGTH), and the rest (windows,)."""

    gap: Array  # m
    speed: Array  # m/s
    leader_speed: Array  # m/s
    limit: Array  # m/s, the speed that drivers are taken to want
    driver: Array
    start: Array  # s, in the recording

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, rows: Array) -> "Windows":
        return Windows(**{name: values[rows] for name, values in vars(self).items()})

    def at_most(self, count: int) -> "Windows":
        """Spread evenly over all."""
        return self[np.linspace(0, len(self) - 1, min(len(self), count)).astype(int)]

    @property
    def given(self) -> tuple[Array, Array, Array, Array]:
        """All that a model may know: the leader's speeds, the history of gap and speed, and the limit."""
        return self.leader_speed, self.gap[:, :HISTORY], self.speed[:, :HISTORY], self.limit

    def errors(self, driven: Trajectory) -> tuple[Array, Array]:
        """Of gap and speed, over the part in which the model drove."""
        return (driven.gap - self.gap)[..., HISTORY:], (driven.speed - self.speed)[..., HISTORY:]


def assumed_limits(leader_speed: Array, limit: float | None) -> Array:
    """Without a speed `limit`, it is taken to be 30 m/s, or more where the leader shows a faster road."""
    assumed = np.maximum(DESIRED_SPEED, _SPEED_MARGIN * leader_speed.max(axis=1))
    return np.full(len(leader_speed), limit) if limit else assumed


def count_windows(episodes: Sequence[Episode]) -> int:
    return sum(len(episode.gap) // LENGTH for episode in episodes)


def cut_windows(episodes: Sequence[Episode], stride: int = LENGTH, limit: float | None = None) -> Windows:
    """The default stride gives the non-overlapping windows that are scored."""
    places = [(episode, first) for episode in episodes for first in range(0, len(episode.gap) - LENGTH + 1, stride)]
    series = (
        np.array([getattr(episode, name)[first : first + LENGTH] for episode, first in places]).reshape(-1, LENGTH)
        for name in ("gap", "speed", "leader_speed")
    )
    gap, speed, leader_speed = series
    limits = assumed_limits(leader_speed, limit)
    driver = np.array([episode.driver for episode, _ in places], dtype=object)
    return Windows(
        gap, speed, leader_speed, limits, driver, np.array([episode.start + first * DT for episode, first in places])
    )
