"""Stretches of events, padded to one length, for rolling a model out on all of them at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sumo_ann.data.events.event import Event
from sumo_ann.models.base import NO_LEADER_GAP, Array

LENGTH = 81  # samples: the start, and at most 8 s after it
_ORDINARY_LENGTH = 51
_LANE_JUMP = 0.5  # m in one sample: the tracker has moved to other markings


class Clips(NamedTuple):
    """The series have shape (clips, LENGTH), and repeat their last sample past a clip's end."""

    speed: Array
    gap: Array  # NO_LEADER_GAP with none
    leader_speed: Array
    yaw: Array  # 0 where unknown
    offset: Array  # 0 where unknown
    previous_acceleration: Array  # (clips,), m/s², over the step before the start
    scored: Array  # 1 after the start and up to the end, else 0
    yaw_scored: Array  # likewise, where the yaw is known throughout
    offset_scored: Array  # likewise, for as long as one lane's markings are tracked

    def rows(self, rows: Array) -> "Clips":
        return Clips(*(series[rows] for series in self))


def conflicts(events: Sequence[Event]) -> Clips:
    return _stacked([(event, event.conflict.start, event.conflict.stop) for event in events])


def ordinary(events: Sequence[Event]) -> Clips:
    """Behind one leader or with none, before the events."""
    return _stacked(
        [
            (event, first, end)
            for event in events
            for first in range(event.ordinary.start, event.ordinary.stop - _ORDINARY_LENGTH, _ORDINARY_LENGTH // 2)
            for end in [first + _ORDINARY_LENGTH]
            if np.isfinite(event.speed[first - 1 : end]).all() and not np.ptp(event.leader[first:end])
        ]
    )


def _stacked(places: Sequence[tuple[Event, int, int]]) -> Clips:
    rows = [_clip(*place) for place in places]
    empty = Clips(*(np.zeros((0,) if name == "previous_acceleration" else (0, LENGTH)) for name in Clips._fields))
    return Clips(*map(np.array, zip(*rows, strict=True))) if rows else empty


def _clip(event: Event, first: int, end: int) -> Clips:
    samples = first + np.arange(LENGTH)
    scored, samples = (samples > first) & (samples < end), np.minimum(samples, end - 1)
    yaw, offset = event.yaw[samples], event.offset[samples]
    tracked = np.logical_and.accumulate(np.abs(np.diff(offset, prepend=offset[0])) < _LANE_JUMP)
    steered = np.isfinite(yaw).all()
    return Clips(
        event.speed[samples],
        np.minimum(event.gap[samples], NO_LEADER_GAP),
        event.leader_speed[samples],
        np.nan_to_num(yaw) * steered,
        np.nan_to_num(offset),
        event.acceleration[first],
        *(1.0 * (scored & known) for known in (True, steered, tracked & steered)),
    )
