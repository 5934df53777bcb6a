"""From the 100-Car study's recordings to conflicts with a leader."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from sumo_ann.data.episodes import DT
from sumo_ann.data.events import sensors, triggers
from sumo_ann.data.events.event import SHORTEST_CONFLICT, Event, EventSet
from sumo_ann.data.events.hundred_car_files import Label, Series, read_labels, read_series, sort_files
from sumo_ann.data.events.radar import find_leader
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array

_CLOSING = 0.5  # m/s
_ROLLING = 1.0  # m/s
_RADAR_FAULT = 3.0  # m by which the range and the integral of its rate may part
_IMPACT = 12.0  # m/s²; no brake does this, so the driving has ended


def read_events(paths: Sequence[Path]) -> EventSet:
    files, tables, others = sort_files(paths)
    found = EventSet(paths=_paths(files, tables))
    labels = {name: label for table in tables for name, label in read_labels(table).items()}
    if not labels:
        found.notes.append(
            "The study's table of events (100CarEventVideoReducedData) was not found, so each event is placed at its "
            "hardest braking, and its driver is unknown."
        )
    if others:
        found.notes.append(f"Skipped {len(others):,} files that are not the 100-Car study's, such as {others[0]}.")
    for series in _each_once(files):
        event = (
            _event(series, labels.get(series.name))
            if series.name in labels or not labels
            else "not in the table of events"
        )
        if isinstance(event, str):
            found.unusable[event] += 1
        else:
            found.events.append(event)
    return found


def triggered_rows(paths: Sequence[Path]) -> list[dict[str, Any]]:
    """Everything that the triggers flag, in the events and around them."""
    return [
        row
        for series in _each_once(sort_files(paths)[0])
        for row in triggers.rows(series.name, series.first_frame * DT, _triggered(_signals(series)))
    ]


def study_files(paths: Sequence[Path]) -> list[Path]:
    """Those in or beside `paths` that belong to the study."""
    return _paths(*sort_files(paths)[:2])


def _paths(files: Sequence[Table], tables: Sequence[Source]) -> list[Path]:
    return list(dict.fromkeys(source.path for source in (*(file.source for file in files), *tables)))


def _each_once(files: Sequence[Table]) -> list[Series]:
    by_name: dict[str, tuple[Source, Series]] = {}
    for file in files:
        for series in read_series(file):
            source, first = by_name.setdefault(series.name, (file.source, series))
            if not _alike(first, series):
                raise SumoAnnError(f"{source} and {file.source} differ, but both hold event {series.name}. Keep one.")
    return [by_name[name][1] for name in sorted(by_name, key=int)]


def _alike(one: Series, other: Series) -> bool:
    return one.first_frame == other.first_frame and all(
        np.array_equal(values, other.signals[name], equal_nan=True) for name, values in one.signals.items()
    )


def _triggered(own: dict[str, Array]) -> dict[str, Array]:
    return triggers.triggered(*(own[name] for name in ("speed", "gap", "leader_speed", "yaw_rate", "offset")))


def _signals(series: Series) -> dict[str, Array]:
    raw = series.signals
    speed = sensors.fused_speed(raw["speed"], raw["acceleration"])
    leader = find_leader(speed, raw["ids"], raw["ranges"], raw["rates"], raw["azimuths"])
    yaw_rate = sensors.plausible_yaw_rate(raw["yaw_rate"])
    return {
        "speed": speed,
        "gap": leader.gap,
        "leader_speed": np.maximum(speed + leader.rate, 0.0),
        "leader": leader.number,
        "yaw_rate": yaw_rate,
        "yaw": sensors.yaw_angle(yaw_rate),
        "offset": sensors.lane_offset(raw["to_left"], raw["to_right"]),
    }


def _by_triggers(series: Series, own: dict[str, Array]) -> Label | None:
    met = _triggered(own)
    braking = np.nan_to_num(-np.diff(own["speed"], prepend=own["speed"][0]))
    spans = triggers.spans({name: met[name] for name in ("braking", "time to collision")})
    if not spans:
        return None
    span = max(spans, key=lambda span: braking[span].max())
    return Label(series.first_frame + span.start, series.first_frame + span.stop - 1, "triggered", "", True)


def _event(series: Series, label: Label | None) -> Event | str:
    """The event, or why it is of no use."""
    if label and not label.with_leader:
        return "not a conflict with a lead vehicle"
    own = _signals(series)
    label = label or _by_triggers(series, own)
    if label is None:
        return "no trigger is met"
    speed, gap, leader = own["speed"], own["gap"], own["leader"]
    start, end = max(label.first - series.first_frame, 1), min(label.last - series.first_frame + 1, len(speed))
    impacts = np.flatnonzero(np.abs(np.diff(speed[start:end])) > _IMPACT * DT)
    end = start + int(impacts[0]) + 1 if len(impacts) else end
    if (end - start) * DT < SHORTEST_CONFLICT:
        return f"under {SHORTEST_CONFLICT:g} s of the event recorded before its end or impact"
    if np.isnan(speed[start - 1 : end]).any():
        return "speed missing, or at odds with the accelerometer"
    if speed[start:end].max() < _ROLLING:
        return "the car stands"
    if not leader[start:end].any():
        return "no radar target ahead"
    runs = [run for found in ndimage.find_objects(leader[start:end].astype(int)) if found for run in found]
    runs = [
        slice(start + run.start, start + run.stop) for run in runs if (run.stop - run.start) * DT >= SHORTEST_CONFLICT
    ]
    if not runs:
        return f"no leader tracked for {SHORTEST_CONFLICT:g} s"
    closing = speed - own["leader_speed"]
    conflict = max(runs, key=lambda run: (closing[run] / gap[run]).max())
    if closing[conflict].max() < _CLOSING:
        return "the tracked leader is not being approached"
    travelled = np.cumsum(closing[conflict]) * DT
    if np.abs(gap[conflict] - gap[conflict][0] + travelled).max() > _RADAR_FAULT:
        return "range and range rate disagree"
    kept = {name: own[name] for name in ("speed", "gap", "leader_speed", "leader", "yaw", "offset")}
    return Event(series.name, label.driver, label.severity, start=start, conflict=conflict, **kept)
