"""The paper's event triggers, for any trajectories that have the signals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import ndimage

from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.events.event import GRAVITY, SHORTEST_CONFLICT, Event, EventSet
from sumo_ann.models.base import Array

BRAKING = 0.2 * GRAVITY  # m/s²
TIME_TO_COLLISION = 2.0  # s
SWERVE = 2.0  # rad/s²
LANE_DEVIATION = 0.9  # m from the centre, at which a car's wheel meets the marking
_MARGIN = 1.5  # s that an event reaches beyond its triggers
_LEAD_IN = 30.0  # s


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


def rows(name: str, start: float, triggers: Mapping[str, Array]) -> list[dict[str, Any]]:
    """A table's row for each event. `start` is the time of the first sample, in s."""
    return [
        {"trajectory": name, "begin_s": round(start + span.start * DT, 1), "end_s": round(start + span.stop * DT, 1)}
        | {"triggers": [trigger for trigger, met in triggers.items() if met[span].any()]}
        for span in spans(triggers)
    ]


def of_episode(episode: Episode) -> dict[str, Array]:
    return triggered(episode.speed, episode.gap, episode.leader_speed)


def events_of(dataset: Dataset) -> EventSet:
    """From car-following trajectories, which know nothing of steering."""
    found = EventSet(paths=dataset.paths, synthetic=dataset.synthetic)
    for episode in sorted(dataset.episodes, key=lambda episode: episode.fingerprint):
        earliest = 0
        for span in spans(of_episode(episode)):
            first, earliest = max(span.start - round(_LEAD_IN / DT), earliest), span.stop
            own, start = episode.piece(first, span.stop), max(span.start - first, 1)
            if (len(own.gap) - start) * DT < SHORTEST_CONFLICT:
                found.unusable[f"shorter than {SHORTEST_CONFLICT:g} s"] += 1
                continue
            unknown, name = np.full(len(own.gap), np.nan), f"{episode.driver} at {own.start + start * DT:.1f} s"
            series = own.speed, own.gap, own.leader_speed, np.ones(len(own.gap)), unknown, unknown
            found.events.append(Event(name, episode.driver, "triggered", *series, start, slice(start, len(own.gap))))
    return found
