"""Recordings that are not pairs: passages at stop lines and at loops, and the speeds of single vehicles."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from sumo_ann.data import clock
from sumo_ann.data.data_frames import as_sources
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, head, key
from sumo_ann.data.units import TOP_SPEED
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.units import SPEED, TIME, in_name, words

MAX_ROWS = 20_000_000
_BACKWARDS = -1.0  # m/s; noise gives a standing car no less
_NUMBERS = {
    "time": (TIME, ("time", "t", "timestamp", "datetime")),
    "passed": (TIME, ("passed",)),
    "speed": (SPEED, ("speed", "v", "velocity")),
}
_TEXTS = {"vehicle": ("episode", "vehicle", "vehicleid", "trip", "tripid", "id")}


class Passages(NamedTuple):
    """`rows` is in SI units. Its column `site` tells apart the places, days and files that do not belong together."""

    rows: pl.DataFrame
    sources: list[Source]
    notes: list[str]


def read_stop_lines(given: Any) -> Passages:
    """A row for each passage: `green_begins` names its green time, and `passed` is s since that began."""
    found = _read(
        given, "passages at a stop line", ("green_begins", "passed"), ("date", "junction", "phase", "detector", "lane")
    )
    begins, passed = (
        found.rows["green_begins"].str.replace(",", ".").cast(pl.Float64, strict=False),
        found.rows["passed"],
    )
    if not begins.has_nulls() and (passed >= begins).all() and begins.n_unique() > 1:  # both are on one clock
        return found._replace(rows=found.rows.with_columns(passed=passed - begins))
    return found


def read_loops(given: Any) -> Passages:
    """A row for each vehicle: `time`, `lane` and `speed`."""
    return _read(given, "passages at a loop", ("time", "lane", "speed"), ("date", "station", "direction"))


def read_traces(given: Any) -> Passages:
    """A row for each vehicle and instant: `vehicle`, `time` and `speed`."""
    return _read(given, "speed traces", ("vehicle", "time", "speed"), ("date",))


def _read(given: Any, what: str, required: Sequence[str], site: Sequence[str]) -> Passages:
    parts, notes, sources = [], list[str](), as_sources(given, ReadOptions())
    for number, source in enumerate(sources):
        table = Table.with_cells(source, head(source), lambda cells: _columns(cells, required).keys() == set(required))
        if table is None:
            raise SumoAnnError(
                f"{source} should hold {what}, and needs a header with the columns {', '.join(required)}."
            )
        columns = _columns(table.header, (*required, *site))
        numbers = {name: column for name, column in columns.items() if name in _NUMBERS}
        texts = {name: column for name, column in columns.items() if name not in _NUMBERS}
        chunks, count = [], 0
        for chunk in clock.chunks(table, numbers, texts) if "time" in numbers else table.chunks(numbers, texts):
            if (count := count + len(chunk)) > MAX_ROWS:
                raise SumoAnnError(f"{source} has more than {MAX_ROWS:,} rows.")
            chunks.append(chunk)
        rows = pl.concat(chunks).with_columns(pl.col(list(texts)).cast(pl.String))
        rows = rows.drop_nulls(list(required)).unique(maintain_order=True)
        if rows.is_empty():
            raise SumoAnnError(f"{source} has no row with all of {', '.join(required)}.")
        if len(rows) < count:
            notes.append(
                f"Rows of {source} that were left out because they are incomplete or repeated: {count - len(rows):,}."
            )
        where = [pl.col(name).fill_null("") for name in site if name in columns]
        rows = _in_si(source, rows, numbers, notes)
        parts.append(rows.select(*required, site=pl.concat_str(pl.lit(number), *where, separator="/")))
    return Passages(pl.concat(parts), sources, notes)


def _columns(header: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The header's cell for each of these names that it has. A number's cell may also name its unit."""
    found = {}
    for name in names:
        quantity, spellings = _NUMBERS.get(name, ("", _TEXTS.get(name, (key(name),))))
        for spelling in reversed(spellings):
            for cell in reversed(header):
                if key(cell) == spelling or (quantity and in_name(cell, quantity)[0] == spelling):
                    found[name] = cell
    return found


def _in_si(source: Source, rows: pl.DataFrame, numbers: Mapping[str, str], notes: list[str]) -> pl.DataFrame:
    units = {name: in_name(column, _NUMBERS[name][0])[1] for name, column in numbers.items()}
    rows = rows.with_columns(pl.col(name) * unit.factor for name, unit in units.items() if unit)
    if "speed" in units:
        advice = "Put the unit into its name, as in speed_kmh, speed_mph or speed_mps."
        possible = rows["speed"].is_between(_BACKWARDS, TOP_SPEED)
        if (faults := (~possible).sum()) > len(rows) / 100:
            raise SumoAnnError(f"The column {numbers['speed']!r} of {source} holds impossible speeds. {advice}")
        if faults:
            notes.append(f"Rows of {source} that were left out because their speed is impossible: {faults:,}.")
            rows = rows.filter(possible)
        if not units["speed"] and words(numbers["speed"]) != ["v"]:  # `v` is in m/s in all of our own formats
            notes.append(f"The column {numbers['speed']!r} of {source} was read as m/s. {advice}")
    return rows
