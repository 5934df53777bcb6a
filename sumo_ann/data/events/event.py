"""Conflicts with a leader: what one holds, the triggers that find it, and clips of it to roll a model out on."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.sources import Source
from sumo_ann.models.base import Array
from sumo_ann.models.inputs import NO_LEADER_GAP

GRAVITY = 9.80665  # m/s²
SHORTEST_CONFLICT = 2.0  # s
CALM_BEFORE = 3.0  # s; until this long before an event, driving counts as ordinary

BRAKING = 0.2 * GRAVITY  # m/s²
TIME_TO_COLLISION = 2.0  # s
SWERVE = 2.0  # rad/s²
LANE_DEVIATION = 0.9  # m from the centre, at which a car's wheel meets the marking
_MARGIN = 1.5  # s that an event reaches beyond its triggers
_LEAD_IN = 30.0  # s

LENGTH = 81  # samples: the start, and at most 8 s after it
_ORDINARY_LENGTH = 51
_LANE_JUMP = 0.5  # m in one sample: the tracker has moved to other markings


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
    sources: list[Source] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    synthetic: bool = False


def triggered(
    speed: Array, gap: Array, leader_speed: Array, yaw_rate: Array = np.nan, offset: Array = np.nan
) -> dict[str, Array]:
    """For each trigger, the samples that meet it. Units are SI; a signal that is NaN meets none."""
    yaw_rate, offset = (np.broadcast_to(signal, speed.shape) for signal in (yaw_rate, offset))
    return {
        "braking": np.diff(speed, prepend=speed[0]) / DT <= -BRAKING,
        "time to collision": (speed > leader_speed) & (gap <= TIME_TO_COLLISION * (speed - leader_speed)),
        "swerve": np.abs(np.diff(yaw_rate, prepend=yaw_rate[0])) / DT >= SWERVE,
        "lane deviation": np.abs(offset) >= LANE_DEVIATION,
    }


def spans(triggers: Mapping[str, Array]) -> list[slice]:
    """Triggers close together make one event."""
    flagged = ndimage.maximum_filter1d(np.any(list(triggers.values()), axis=0), 2 * round(_MARGIN / DT) + 1)
    return [span for (span,) in ndimage.find_objects(ndimage.label(flagged)[0])]


def trigger_rows(name: str, start: float, triggers: Mapping[str, Array]) -> list[dict[str, Any]]:
    """A table's row for each event. `start` is the time of the first sample, in s."""
    return [
        {"trajectory": name, "begin_s": round(start + span.start * DT, 1), "end_s": round(start + span.stop * DT, 1)}
        | {"triggers": [trigger for trigger, met in triggers.items() if met[span].any()]}
        for span in spans(triggers)
    ]


def episode_triggers(episode: Episode) -> dict[str, Array]:
    return triggered(episode.speed, episode.gap, episode.leader_speed)


def triggered_events(episodes: Sequence[Episode], sources: list[Source]) -> EventSet:
    """From car-following trajectories, which know nothing of steering."""
    found = EventSet(sources=sources, synthetic=any(episode.synthetic for episode in episodes))
    for episode in sorted(episodes, key=lambda episode: episode.fingerprint):
        earliest = 0
        for span in spans(episode_triggers(episode)):
            first, earliest = max(span.start - round(_LEAD_IN / DT), earliest), span.stop
            own, start = episode.piece(first, span.stop), max(span.start - first, 1)
            if (len(own.gap) - start) * DT < SHORTEST_CONFLICT:
                found.unusable[f"shorter than {SHORTEST_CONFLICT:g} s"] += 1
                continue
            unknown, name = np.full(len(own.gap), np.nan), f"{episode.driver} at {own.start + start * DT:.1f} s"
            series = own.speed, own.gap, own.leader_speed, np.ones(len(own.gap)), unknown, unknown
            found.events.append(Event(name, episode.driver, "triggered", *series, start, slice(start, len(own.gap))))
    return found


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


def conflict_clips(events: Sequence[Event]) -> Clips:
    return _stacked([(event, event.conflict.start, event.conflict.stop) for event in events])


def ordinary_clips(events: Sequence[Event]) -> Clips:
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
