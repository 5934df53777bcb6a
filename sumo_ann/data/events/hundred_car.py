"""The 100-Car study: from a time series for each event, and the analysts' table, to conflicts with a leader."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import ndimage

from sumo_ann.data.episodes import DT
from sumo_ann.data.events import sensors
from sumo_ann.data.events.event import GRAVITY, SHORTEST_CONFLICT, Event, EventSet, spans, trigger_rows, triggered
from sumo_ann.data.sources import NotTrajectories, Source, blocks, find_sources
from sumo_ann.data.table import DELIMITERS, Table, find_row, head, key
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.support.units import FOOT, LENGTH, SPEED, UNITS

COLUMNS = 79
MAX_FRAMES = 100_000  # of one event; the study's have about 450
_MPH, _INCH = UNITS[SPEED]["mph"].factor, UNITS[LENGTH]["inch"].factor
# name -> the first column, counted from 1, and the factor to SI units
_SIGNALS = {
    "speed": (5, _MPH),
    "yaw_rate": (7, np.pi / 180),
    "acceleration": (10, GRAVITY),
    "to_left": (15, _INCH),
    "to_right": (16, _INCH),
}
_RADAR = {"ids": (21, 1.0), "ranges": (35, FOOT), "rates": (49, FOOT), "azimuths": (63, 1.0)}
_SLOTS = 7
_LARGEST = 1e9  # of any reading, id or frame
_TITLE_LINES = 10
_SEVERITIES = {"crash": "crash", "nearcrash": "near-crash"}
_TABLE_NAME = "100careventvideo"

_CLOSING = 0.5  # m/s
_ROLLING = 1.0  # m/s
_RADAR_FAULT = 3.0  # m by which the range and the integral of its rate may part
_IMPACT = 12.0  # m/s²; no brake does this, so the driving has ended


class Label(NamedTuple):
    first: int  # frame
    last: int
    severity: str
    driver: str  # "" if unknown
    with_leader: bool


class Series(NamedTuple):
    name: str
    first_frame: int
    signals: dict[str, Array]  # (frames,), or (frames, slots) for the radar; NaN where missing


def _is_series_row(cells: Sequence[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[^\w]*\d[\d\WeE]*", cell)) for cell in cells)
    return len(cells) >= COLUMNS and not any(cells[COLUMNS:]) and numbers > COLUMNS / 3


def _is_label_row(cells: Sequence[str]) -> bool:
    return len(cells) >= 14 and key(cells[4]) in _SEVERITIES


def _find_label_row(lines: Sequence[str]) -> tuple[int, str, list[str]] | None:
    return find_row(lines, _is_label_row, DELIMITERS)  # blanks would cut its texts into words


def _whole(cell: str) -> int | None:
    """Ids and frames have no fractions, so a mark before three digits is a thousands separator."""
    if re.fullmatch(r"\d{1,3}(\W\d{3})+", cell):
        cell = re.sub(r"\W", "", cell)
    with suppress(ValueError):
        if (value := float(cell.replace(",", "."))).is_integer():
            return int(value)
    return None


def _head(source: Source) -> list[str]:
    with suppress(NotTrajectories):
        return head(source)
    return []


def is_series(lines: Sequence[str]) -> bool:
    return find_row(lines[:_TITLE_LINES], _is_series_row) is not None


def holds_series(paths: Iterable[Path]) -> bool:
    """Whether the first few files are the study's."""
    return any(is_series(_head(source)) for source in find_sources(paths)[:5])


def _sort_files(paths: Sequence[Path]) -> tuple[list[Table], list[Source], list[Source]]:
    """The time series, the tables of labels, and the rest. A table that lies beside the given files is found too."""
    series: list[Table] = []
    tables: list[Source] = []
    others: list[Source] = []
    for source in find_sources(paths):
        lines = _head(source)
        if found := find_row(lines[:_TITLE_LINES], _is_series_row):
            series.append(Table(source, found[1], [str(number + 1) for number in range(COLUMNS)], found[0]))
        elif _find_label_row(lines):
            tables.append(source)
        elif source.named:
            raise SumoAnnError(f"{source} is neither an event of the 100-Car study nor its table of events.")
        else:
            others.append(source)
    if not tables:
        beside = sorted(file for folder in {path.absolute().parent for path in paths} for file in folder.iterdir())
        tables = [Source(file) for file in beside if key(file.name).startswith(_TABLE_NAME) and file.is_file()][-1:]
    return series, tables, others


def read_labels(source: Source) -> dict[str, Label]:
    found = _find_label_row(head(source))
    if found is None:
        raise SumoAnnError(f"{source} is not the 100-Car study's table of events.")
    labels: dict[str, Label] = {}
    for number, cells in _rows(source, found[1]):
        # Above the first sound row, a title may hold digits too. A damaged event must not pass for one.
        is_title = number <= found[0] and sum(_whole(cell) is not None for cell in cells[:4]) < 2
        if is_title or not re.search(r"\d", "".join(cells[:4])):
            continue
        event, first, last = (_whole(cells[index]) if _is_label_row(cells) else None for index in (0, 2, 3))
        if event is None or first is None or last is None:
            raise SumoAnnError(f"{source}, line {number}: an event needs its id, first and last frame, and severity.")
        driver = str(_whole(cells[5]) or "")
        label = Label(first, last, _SEVERITIES[key(cells[4])], driver, "leadvehicle" in key(cells[8]))
        if labels.setdefault(str(event), label) != label:
            raise SumoAnnError(f"{source}, line {number}: event {event} is listed twice, in different ways.")
    return labels


def _rows(source: Source, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each with the number of its first line: a cell in quotes may hold line breaks."""
    lines = (line for block in blocks(source) for line in block.split("\n")[:-1])
    reader, number = csv.reader(lines, delimiter=separator, strict=True), 1
    try:
        for cells in reader:
            yield number, [cell.strip() for cell in cells]
            number = reader.line_num + 1
    except csv.Error:
        raise SumoAnnError(f"{source} has a stray quotation mark on or after line {number}.") from None


def _read_series(table: Table) -> list[Series]:
    """One for each event in the file, with a row for every frame."""
    places = [1, 2, *(first for first, _ in _SIGNALS.values())]
    places += [first + slot for first, _ in _RADAR.values() for slot in range(_SLOTS)]
    rows = table.read({f"n{place}": str(place) for place in places}, {}).drop_nulls(["n1", "n2"])
    if (np.abs(rows.to_numpy()) > _LARGEST).any() or (rows["n1"] % 1 != 0).any():
        raise SumoAnnError(
            f"{table.source}: column 1 must hold whole event ids, and no number may exceed {_LARGEST:,.0f}."
        )
    rows = rows.unique(maintain_order=True)
    return [_series(table.source, own) for own in rows.partition_by("n1")]


def _series(source: Source, rows: pl.DataFrame) -> Series:
    frames = rows["n2"].to_numpy()
    if np.ptp(frames) >= MAX_FRAMES or (frames % 1).any():
        raise SumoAnnError(
            f"{source}: column 2 must hold whole frame numbers, at most {MAX_FRAMES:,} apart in one event."
        )
    places = (frames - frames.min()).astype(int)
    if (repeats := np.bincount(places)).max() > 1:
        raise SumoAnnError(f"{source} has two different rows for frame {frames.min() + repeats.argmax():.0f}.")

    table, names = rows.to_numpy(), rows.columns

    def columns(first: int, count: int, factor: float) -> Array:
        values = np.full((places.max() + 1, count), np.nan)
        values[places] = table[:, [names.index(f"n{first + slot}") for slot in range(count)]] * factor
        return values

    signals = {name: columns(first, 1, factor)[:, 0] for name, (first, factor) in _SIGNALS.items()}
    signals |= {name: columns(first, _SLOTS, factor) for name, (first, factor) in _RADAR.items()}
    signals["speed"][signals["speed"] < 0] = np.nan
    return Series(f"{rows['n1'][0]:.0f}", int(frames.min()), signals)


def read_events(paths: Sequence[Path]) -> EventSet:
    files, tables, others = _sort_files(paths)
    found = EventSet(sources=list(map(Source, _paths(files, tables))))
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
        for series in _each_once(_sort_files(paths)[0])
        for row in trigger_rows(series.name, series.first_frame * DT, _triggered(_signals(series)))
    ]


def study_files(paths: Sequence[Path]) -> list[Path]:
    """Those in or beside `paths` that belong to the study."""
    return _paths(*_sort_files(paths)[:2])


def _paths(files: Sequence[Table], tables: Sequence[Source]) -> list[Path]:
    return list(dict.fromkeys(source.path for source in (*(file.source for file in files), *tables)))


def _each_once(files: Sequence[Table]) -> list[Series]:
    by_name: dict[str, tuple[Source, Series]] = {}
    for file in files:
        for series in _read_series(file):
            source, first = by_name.setdefault(series.name, (file.source, series))
            if not _alike(first, series):
                raise SumoAnnError(f"{source} and {file.source} differ, but both hold event {series.name}. Keep one.")
    return [by_name[name][1] for name in sorted(by_name, key=int)]


def _alike(one: Series, other: Series) -> bool:
    return one.first_frame == other.first_frame and all(
        np.array_equal(values, other.signals[name], equal_nan=True) for name, values in one.signals.items()
    )


def _triggered(own: dict[str, Array]) -> dict[str, Array]:
    return triggered(*(own[name] for name in ("speed", "gap", "leader_speed", "yaw_rate", "offset")))


def _signals(series: Series) -> dict[str, Array]:
    raw = series.signals
    speed = sensors.fused_speed(raw["speed"], raw["acceleration"])
    leader = sensors.find_leader(speed, raw["ids"], raw["ranges"], raw["rates"], raw["azimuths"])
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
    found = spans({name: met[name] for name in ("braking", "time to collision")})
    if not found:
        return None
    span = max(found, key=lambda span: braking[span].max())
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
