"""The pieces that are cut from episodes.

A window is 1.5 s of observed history, then 30 s in which a model drives. A stretch is 10 to 30 s, behind whose leader
a driver who knows nothing of it can be scored.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import ndimage

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.following import DESIRED_SPEED, Situation, Trajectory

HISTORY = 15  # samples
HORIZON = 300  # samples
LENGTH = HISTORY + HORIZON
_SPEED_MARGIN = 1.1

SECOND = round(1 / DT)  # samples
SHORTEST, LONGEST = 10 * SECOND, 30 * SECOND
WARM_UP = 30 * SECOND  # behind the leader played backwards
UNSCORED = 5 * SECOND  # after the turn

STOPPED = 0.5  # m/s
MOVING = 2.0  # m/s that the follower must reach both before and after the stop
MARGIN = 15.0  # s kept either side of the stop


@dataclass(frozen=True)
class _Pieces:
    gap: Array  # m
    speed: Array  # m/s
    leader_speed: Array  # m/s
    limit: Array  # m/s, the speed that drivers are taken to want
    driver: Array
    start: Array  # s, in the recording
    inputs: dict[str, Array]  # the series of optional inputs

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, rows: Array) -> Self:
        inputs = {name: values[rows] for name, values in self.inputs.items()}
        return type(self)(**{name: inputs if name == "inputs" else values[rows] for name, values in vars(self).items()})

    def at_most(self, count: int) -> Self:
        """Spread evenly over all."""
        return self[np.linspace(0, len(self) - 1, min(len(self), count)).astype(int)]


@dataclass(frozen=True)
class Windows(_Pieces):
    """The series have shape (windows, LENGTH), and the rest (windows,)."""

    @property
    def situation(self) -> Situation:
        return Situation(self.leader_speed, self.limit, self.inputs)

    @property
    def given(self) -> tuple[Situation, Array, Array]:
        """All that a model may know: the situation, and the history of gap and speed."""
        return self.situation, self.gap[:, :HISTORY], self.speed[:, :HISTORY]

    def errors(self, driven: Trajectory) -> tuple[Array, Array]:
        """Of gap and speed, over the part in which the model drove."""
        return (driven.gap - self.gap)[..., HISTORY:], (driven.speed - self.speed)[..., HISTORY:]


def assumed_limits(leader_speed: Array, limit: float | None) -> Array:
    """Without a speed `limit`, it is taken to be 30 m/s, or more where the leader shows a faster road."""
    assumed = np.maximum(DESIRED_SPEED, _SPEED_MARGIN * leader_speed.max(axis=1))
    return np.full(len(leader_speed), limit) if limit else assumed


def _cut(places: Sequence[tuple[Episode, int]], samples: Array, limit: float | None) -> dict[str, Any]:
    """The fields of `_Pieces`. A place is an episode and a first sample; its row of `samples` counts from there."""
    parts = [(episode, first + own) for (episode, first), own in zip(places, samples, strict=True)]
    series = {
        name: np.array([getattr(episode, name)[own] for episode, own in parts]).reshape(samples.shape)
        for name in ("gap", "speed", "leader_speed")
    }
    inputs = parts[0][0].inputs if parts else ()
    return series | {
        "limit": assumed_limits(series["leader_speed"], limit),
        "driver": np.array([episode.driver for episode, _ in places], dtype=object),
        "start": np.array([episode.start + first * DT for episode, first in places]),
        "inputs": {name: np.array([episode.inputs[name][own] for episode, own in parts]) for name in inputs},
    }


def count_windows(episodes: Sequence[Episode]) -> int:
    return sum(len(episode.gap) // LENGTH for episode in episodes)


def cut_windows(episodes: Sequence[Episode], stride: int = LENGTH, limit: float | None = None) -> Windows:
    """The default stride gives the non-overlapping windows that are scored."""
    places = [(episode, first) for episode in episodes for first in range(0, len(episode.gap) - LENGTH + 1, stride)]
    return Windows(**_cut(places, np.broadcast_to(np.arange(LENGTH), (len(places), LENGTH)), limit))


def usual_gap(speed: Array) -> Array:
    """m. Every follower starts at it."""
    return 2.0 + 1.5 * speed


@dataclass(frozen=True)
class Stretches(_Pieces):
    """The series have shape (stretches, LONGEST) and repeat their last sample after `length`."""

    length: Array  # samples, in whole seconds
    recording: Array

    @property
    def scored(self) -> Array:
        """True for the samples that count."""
        samples = np.arange(LONGEST)
        return (samples >= UNSCORED) & (samples < self.length[:, None])

    @property
    def replayed(self) -> Situation:
        """Of WARM_UP + LONGEST samples. A short stretch is played back and forth to fill the warm-up."""
        period = 2 * (self.length[:, None] - 1)
        back = np.arange(WARM_UP, 0, -1) % period
        leader_speed, *series = (
            np.hstack([np.take_along_axis(series, np.minimum(back, period - back), axis=1), series])
            for series in (self.leader_speed, *self.inputs.values())
        )
        inputs = dict(zip(self.inputs, series, strict=True))
        if (second := inputs.get("second_leader_speed")) is not None:  # played backwards, a gap that opened closes
            backwards = np.pad((back > 0) & (back <= period / 2), ((0, 0), (0, LONGEST)))
            second[backwards] = np.maximum(2 * leader_speed - second, 0.0)[backwards]
        return Situation(np.maximum(leader_speed, 0.0), self.limit, inputs)

    @property
    def weight(self) -> Array:
        """For training, summing to 1. A driver counts as the root of their time, lest a few long drives rule."""
        _, driver = np.unique(self.driver, return_inverse=True)
        seconds = self.length - UNSCORED
        weight = seconds / np.sqrt(np.bincount(driver, seconds))[driver]
        return weight / weight.sum()


def count_stretches(episodes: Sequence[Episode]) -> int:
    return sum(len(range(0, len(episode.gap) - SHORTEST + 1, LONGEST)) for episode in episodes)


def stretch_places(episodes: Sequence[Episode], stride: int) -> list[tuple[Episode, int, int]]:
    """Each stretch's episode, first sample and number of samples."""
    return [
        (episode, first, min(len(episode.gap) - first, LONGEST) // SECOND * SECOND)
        for episode in episodes
        for first in range(0, len(episode.gap) - SHORTEST + 1, stride)
    ]


def stretches_at(places: Sequence[tuple[Episode, int, int]], limit: float | None) -> Stretches:
    length = np.array([place[2] for place in places], int)
    samples = np.minimum(np.arange(LONGEST), length[:, None] - 1)
    recording = np.array([place[0].recording for place in places], dtype=object)
    return Stretches(**_cut([place[:2] for place in places], samples, limit), length=length, recording=recording)


def cut_stretches(episodes: Sequence[Episode], limit: float | None = None, stride: int = LONGEST) -> Stretches:
    """The default stride gives those that are scored, which do not overlap."""
    return stretches_at(stretch_places(episodes, stride), limit)


def stop_and_go(episodes: Iterable[Episode]) -> list[Episode]:
    margin, found = round(MARGIN / DT), []
    for episode in episodes:
        speed, kept = episode.speed, np.zeros(len(episode.speed), dtype=bool)
        for (stop,) in ndimage.find_objects(ndimage.label(speed < STOPPED)[0]):
            first, end = max(stop.start - margin, 0), stop.stop + margin
            if min(speed[first : stop.start].max(initial=0), speed[stop.stop : end].max(initial=0)) >= MOVING:
                kept[first:end] = True
        found += [episode.piece(span.start, span.stop) for (span,) in ndimage.find_objects(ndimage.label(kept)[0])]
    if not found:
        raise SumoAnnError(
            f"Too little stop-and-go driving. A follower must slow from {MOVING:g} m/s to below {STOPPED:g} m/s and "
            "move off again, both in the training and in the validation part of the data."
        )
    return found
