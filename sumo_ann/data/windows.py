"""Windows: 1.5 s of observed history, then 30 s in which a model drives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.models.base import Array
from sumo_ann.models.following import DESIRED_SPEED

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
    driver: Array
    start: Array  # s, in the recording

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, rows: Array) -> "Windows":
        return Windows(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def desired_speed(self) -> Array:
        """m/s. Recordings do not tell, so it is fixed, unless the leader shows that the road is faster."""
        return np.maximum(DESIRED_SPEED, _SPEED_MARGIN * self.leader_speed.max(axis=1))


def cut_windows(episodes: Sequence[Episode], stride: int = LENGTH) -> Windows:
    """The default stride gives the non-overlapping windows that are scored."""
    places = [(episode, first) for episode in episodes for first in range(0, len(episode.gap) - LENGTH + 1, stride)]
    series = (
        np.array([getattr(episode, name)[first : first + LENGTH] for episode, first in places]).reshape(-1, LENGTH)
        for name in ("gap", "speed", "leader_speed")
    )
    gap, speed, leader_speed = series
    driver = np.array([episode.driver for episode, _ in places], dtype=object)
    return Windows(
        gap, speed, leader_speed, driver, np.array([episode.start + first * DT for episode, first in places])
    )
