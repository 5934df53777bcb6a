"""Stretches: 10 to 30 s of a recording, behind whose leader a driver who knows nothing of it can be scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import assumed_limits
from sumo_ann.models.base import Array

SECOND = round(1 / DT)  # samples
SHORTEST, LONGEST = 10 * SECOND, 30 * SECOND
WARM_UP = 30 * SECOND  # behind the leader played backwards
UNSCORED = 5 * SECOND  # after the turn


def usual_gap(speed: Array) -> Array:
    """m. Every follower starts at it."""
    return 2.0 + 1.5 * speed


@dataclass(frozen=True)
class Stretches:
    """The series have shape (stretches, LONGEST) and repeat their last sample after `length`."""

    gap: Array  # m
    speed: Array  # m/s
    leader_speed: Array  # m/s
    length: Array  # samples, in whole seconds
    limit: Array  # m/s, the speed that drivers are taken to want
    driver: Array
    recording: Array
    start: Array  # s, in the recording

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, rows: Array) -> "Stretches":
        return Stretches(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def scored(self) -> Array:
        """True for the samples that count."""
        samples = np.arange(LONGEST)
        return (samples >= UNSCORED) & (samples < self.length[:, None])

    @property
    def replayed_leader(self) -> Array:
        """m/s, (stretches, WARM_UP + LONGEST). A short stretch is played back and forth to fill the warm-up."""
        period = 2 * (self.length[:, None] - 1)
        back = np.arange(WARM_UP, 0, -1) % period
        warm_up = np.take_along_axis(self.leader_speed, np.minimum(back, period - back), axis=1)
        return np.maximum(np.hstack([warm_up, self.leader_speed]), 0.0)

    @property
    def weight(self) -> Array:
        """For training, summing to 1. A driver counts as the root of their time, lest a few long drives rule."""
        _, driver = np.unique(self.driver, return_inverse=True)
        seconds = self.length - UNSCORED
        weight = seconds / np.sqrt(np.bincount(driver, seconds))[driver]
        return weight / weight.sum()


def count_stretches(episodes: Sequence[Episode]) -> int:
    return sum(len(range(0, len(episode.gap) - SHORTEST + 1, LONGEST)) for episode in episodes)


def cut_stretches(episodes: Sequence[Episode], limit: float | None = None, stride: int = LONGEST) -> Stretches:
    """The default stride gives those that are scored, which do not overlap."""
    places = [(episode, first) for episode in episodes for first in range(0, len(episode.gap) - SHORTEST + 1, stride)]
    length = np.array([min(len(episode.gap) - first, LONGEST) // SECOND * SECOND for episode, first in places], int)
    samples = np.minimum(np.arange(LONGEST), length[:, None] - 1)
    gap, speed, leader_speed = (
        np.array(
            [getattr(episode, name)[first + own] for (episode, first), own in zip(places, samples, strict=True)]
        ).reshape(-1, LONGEST)
        for name in ("gap", "speed", "leader_speed")
    )
    names = (np.array([getattr(episode, name) for episode, _ in places], object) for name in ("driver", "recording"))
    driver, recording = names
    start = np.array([episode.start + first * DT for episode, first in places])
    return Stretches(gap, speed, leader_speed, length, assumed_limits(leader_speed, limit), driver, recording, start)
