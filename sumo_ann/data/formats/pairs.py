"""The pairs CSV: pair,time,follower_x,follower_v,leader_x,leader_v,leader_length."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import polars as pl

from sumo_ann.data import classes, clock, units
from sumo_ann.data.recording import ReadOptions, Recording, complete, one_row_each
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key

NUMBERS = ("time", "follower_x", "leader_x", "leader_length")
REQUIRED = ("pair", *NUMBERS)


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_cells(source, lines, _is_header)
    if table is None:
        return None
    numbers = units.named_columns(table.header, (*NUMBERS, "follower_v"))
    numbers = {"speed" if name == "follower_v" else name: column for name, column in numbers.items()}
    texts = {name: name for name in ("pair", "recording") if name in table.columns}
    options = measured_options(table, numbers, options)
    rows = pl.concat(clock.chunks(table, numbers, texts | class_column(table)))
    units.check_lengths(source, rows["leader_length"], False, options)
    return from_pairs(source, units.to_si(rows.rename({"pair": "follower"}), options), options)


def _is_header(cells: list[str]) -> bool:
    return "pair" in map(key, cells) and len(units.named_columns(cells, NUMBERS)) == len(NUMBERS)


def measured_options(table: Table, numbers: Mapping[str, str], options: ReadOptions) -> ReadOptions:
    """With the units in the names of these columns. A time on a clock has none."""
    named = {name: table.spelling(column) for name, column in numbers.items()}
    if clock.is_used(table, named["time"]):
        del named["time"]
    return units.from_header(table.source, named, options)


def class_column(table: Table) -> dict[str, str]:
    """The entry for `Table.read`, if the table has classes."""
    return next(({classes.COLUMN: name} for name in classes.COLUMN_NAMES if table.columns.count(key(name)) == 1), {})


def from_pairs(source: Source, rows: pl.DataFrame, options: ReadOptions) -> Iterator[Recording]:
    """`rows` is in SI, with positions or else gap and speed. Its `follower` names the pair."""
    for name, part in by_recording(source, rows):
        dropped: Counter[str] = Counter()
        part, found = classes.split_off(complete(part, ["follower"], dropped), "follower")
        if "gap" in part.columns:
            part = positions_from_speed(part, dropped)
        units.check_speeds(source, part, options)
        part = part.select("follower", *NUMBERS, leader=pl.lit(""), stretch=0)
        yield Recording(name, part, dropped, pairs=True, classes=found)


def by_recording(source: Source, rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    if "recording" not in rows.columns:
        yield source.stem, rows
        return
    for (name,), part in rows.sort(pl.col("recording").cast(pl.String)).group_by("recording", maintain_order=True):
        yield str(name or source.stem), part.drop("recording")


def positions_from_speed(rows: pl.DataFrame, dropped: Counter[str]) -> pl.DataFrame:
    """For recordings of gap and speed. The leader's path is the follower's plus the gap."""
    rows = complete(rows, ("time", "speed", "gap"), dropped)
    rows = one_row_each(rows, ["follower", "time"], dropped)
    step = (pl.col("speed") + pl.col("speed").shift()) / 2 * pl.col("time").diff()
    rows = rows.with_columns(follower_x=step.fill_null(0.0).cum_sum().over("follower"))
    return rows.with_columns(leader_x=pl.col("follower_x") + pl.col("gap"), leader_length=0.0)
