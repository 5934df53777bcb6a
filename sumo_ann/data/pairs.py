"""The pairs CSV: pair,time,follower_x,follower_v,leader_x,leader_v,leader_length."""

from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import units
from sumo_ann.data.recording import ReadOptions, Recording, keep
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key

NUMBERS = ("time", "follower_x", "leader_x", "leader_length")
REQUIRED = ("pair", *NUMBERS)


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_header(source, lines, {key(name) for name in REQUIRED}.issubset)
    return _recordings(table, options) if table else None


def _recordings(table: Table, options: ReadOptions) -> Iterator[Recording]:
    numbers = {name: name for name in NUMBERS}
    if key("follower_v") in table.columns:
        numbers["speed"] = "follower_v"
    rows = table.read(numbers, {name: name for name in ("pair", "recording") if name in table.columns})
    yield from from_pairs(table.source, rows.rename({"pair": "follower"}), options)


def from_pairs(source: Source, rows: pl.DataFrame, options: ReadOptions) -> Iterator[Recording]:
    """`rows` is in the file's units, and its `follower` names the pair."""
    units.check_lengths(source, rows["leader_length"], False, options)
    rows = units.to_si(rows, options)
    for name, part in by_recording(source, rows):
        dropped: Counter[str] = Counter()
        part = keep(part, pl.col("follower").is_not_null(), dropped, "empty cell")
        units.check_speeds(source, part, options)
        yield Recording(name, part.select("follower", *NUMBERS, leader=pl.lit(""), stretch=0), dropped, pairs=True)


def by_recording(source: Source, rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    if "recording" not in rows.columns:
        yield source.stem, rows
        return
    for (name,), part in rows.sort("recording").group_by("recording", maintain_order=True):
        yield str(name or source.stem), part
