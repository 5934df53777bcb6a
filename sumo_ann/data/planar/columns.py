"""Reading the columns of a table of positions, in small types: such tables have millions of rows."""

from collections.abc import Iterator, Mapping

import polars as pl

from sumo_ann.data import classes, clock, units
from sumo_ann.data.formats.pairs import by_recording
from sumo_ann.data.planar.following import recordings
from sumo_ann.data.planar.reference_point import ReferencePoint
from sumo_ann.data.recording import ReadOptions, Recording
from sumo_ann.data.table import Table, key
from sumo_ann.errors import SumoAnnError

NUMBERS = ("x", "y", "lat", "lon", "time", "length", "heading")
TEXTS = ("vehicle", "lane", classes.COLUMN, "automated", "recording")
DOCUMENTED_CENTRE = ReferencePoint("centre", "this format has it")
_WHOLE_NUMBER = r"^(-?\d+)[.,]0+$"


def chunks(table: Table, columns: Mapping[str, str], more: Mapping[str, str] = {}) -> Iterator[pl.DataFrame]:
    """`columns` maps NUMBERS and TEXTS to the file's names; those that it lacks are passed over. `more` are numbers."""
    columns = {name: column for name, column in columns.items() if key(column) in table.columns}
    numbers = {name: columns[name] for name in NUMBERS if name in columns}
    texts = {name: column for name, column in columns.items() if name not in numbers}
    for chunk in clock.chunks(table, numbers | dict(more), texts):
        yield chunk.with_columns(pl.col(list(texts)).str.replace(_WHOLE_NUMBER, "$1").cast(pl.Categorical))


def from_chunks(
    table: Table, parts: Iterator[pl.DataFrame], point: ReferencePoint | None, options: ReadOptions, prefix: str = ""
) -> Iterator[Recording]:
    """`prefix` goes before the names in a column `recording`."""
    rows = pl.concat(parts)
    if rows["vehicle"].unique().cast(pl.String).str.contains(r"^\d[.,]\d{1,6}E\+\d\d$").any():
        raise SumoAnnError(f"A spreadsheet has rounded the ids in {table.source}. Use the file as it was downloaded.")
    if "length" in rows.columns:
        units.check_lengths(table.source, rows["length"], False, options)
    scaled = (name for name in ("time", "x", "y", "length") if name in rows.columns)
    rows = rows.with_columns(pl.col(name) * units.factor(options, name) for name in scaled)
    several = "recording" in rows.columns
    found = list(by_recording(table.source, rows))[::-1]
    del rows
    while found:
        yield from recordings(prefix * several + found[-1][0], found.pop()[1], point, options)
