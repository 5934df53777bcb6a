"""Reading and writing the pairs CSV: pair,time,follower_x,follower_v,leader_x,leader_v,leader_length."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from sumo_ann.data import classes, clock, makes, units
from sumo_ann.data.episodes import DT, SECOND_LEADER_COLUMNS, Episode
from sumo_ann.data.leaders import PAIR_NUMBERS, from_pairs
from sumo_ann.data.recording import FURTHER, SECOND_LEADER_NUMBERS, Format, ReadOptions, Recording
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key, parse_numbers
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.files import as_text_cell, replacing

_IN_A_PLATOON = ("run", "position", "clock")  # together, they stand for the recording, the pair and the time
_BATCH = 500  # episodes in memory as a table at one time


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_cells(source, lines, _is_header)
    if table is None:
        return None
    numbers = units.named_columns(table.header, (*PAIR_NUMBERS, "follower_v")) | _second_leader_columns(source, table)
    numbers = {"speed" if name == "follower_v" else name: column for name, column in numbers.items()}
    texts = {name: name for name in ("pair", "recording") if name in table.columns}
    texts |= {name: name for name in makes.COLUMNS if table.columns.count(name) == 1}
    if in_platoons := "recording" not in texts and all(name in table.columns for name in _IN_A_PLATOON):
        numbers, texts = numbers | {"time": table.spelling("clock")}, texts | {"run": "run", "place": "position"}
    options = units.measured_options(table, numbers, options)
    wanted = [name for name in options.input_columns if name not in SECOND_LEADER_COLUMNS]  # those are derived
    further = {FURTHER + name: name for name in wanted if key(name) in table.columns}
    rows = pl.concat(clock.chunks(table, numbers | further, texts | classes.class_column(table)))
    units.check_lengths(source, rows["leader_length"], False, options)
    rows = _named_by_place(source, rows) if in_platoons else rows
    return from_pairs(source, units.to_si(rows.rename({"pair": "follower"}), options), options)


def _named_by_place(source: Source, rows: pl.DataFrame) -> pl.DataFrame:
    """Each run is a recording, in which every car follows the one whose position is lower by 1."""
    places, unreadable = parse_numbers(rows["place"].str.replace(r"[.,]0*$", ""), ".")
    if not unreadable.is_empty():
        raise SumoAnnError(f"{source}: the position {rows['place'][unreadable[0]][:40]!r} is not a place in a platoon.")
    place = pl.lit(places.cast(pl.Int64, strict=False))
    names = {"pair": pl.format("{}-{}", place, place - 1), "recording": pl.format("{} {}", pl.lit(source.stem), "run")}
    return rows.with_columns(**names).drop("run", "place")


def _second_leader_columns(source: Source, table: Table) -> dict[str, str]:
    """Its speed comes from its positions, as the leader's does."""
    found = units.named_columns(table.header, (*SECOND_LEADER_NUMBERS, "second_leader_v"))
    missing = [name for name in SECOND_LEADER_NUMBERS if name not in found]
    if found and missing:
        source.notes.append(f"The second leader in {source} was not read, since it lacks {' and '.join(missing)}.")
    return {} if missing else {name: found[name] for name in SECOND_LEADER_NUMBERS}


def _is_header(cells: list[str]) -> bool:
    return "pair" in map(key, cells) and len(units.named_columns(cells, PAIR_NUMBERS)) == len(PAIR_NUMBERS)


def write_pairs(episodes: Sequence[Episode], path: Path) -> None:
    opener = gzip.open if path.suffix.lower() == ".gz" else open
    unused = ["follower_class"] if all(episode.vehicle_class == classes.UNKNOWN for episode in episodes) else []
    with_second = any(SECOND_LEADER_COLUMNS[0] in episode.columns for episode in episodes)
    with_makes = any(any(episode.make) for episode in episodes)
    with replacing(path) as partial, opener(partial, "wb") as stream:
        for first in range(0, len(episodes), _BATCH):
            batch = episodes[first : first + _BATCH]
            table = pl.concat(map(episode_rows, batch)).drop(unused)
            table = table.hstack(pl.concat(map(_second_leader_rows, batch))) if with_second else table
            table = table.hstack(pl.concat(map(_make_rows, batch))) if with_makes else table
            stream.write(table.write_csv(include_header=first == 0, float_precision=4).encode())


def episode_rows(episode: Episode) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "pair": as_text_cell(f"{episode.follower}-{episode.leader}" if episode.leader else episode.follower),
            "time": episode.start + np.arange(len(episode.gap)) * DT,
            "follower_x": episode.position,
            "follower_v": episode.speed,
            "leader_x": episode.position + episode.gap + episode.leader_length,
            "leader_v": episode.leader_speed,
            "leader_length": episode.leader_length,
            "recording": as_text_cell(episode.recording),
            "follower_class": as_text_cell(episode.vehicle_class),
        }
    )


def _make_rows(episode: Episode) -> pl.DataFrame:
    cells = zip(makes.COLUMNS, episode.make, strict=True)
    return pl.select(pl.repeat(text or None, len(episode.gap), dtype=pl.String).alias(name) for name, text in cells)


def _second_leader_rows(episode: Episode) -> pl.DataFrame:
    gap, speed, length = (episode.columns.get(name, np.nan * episode.gap) for name in SECOND_LEADER_COLUMNS)
    front = episode.position + episode.gap + episode.leader_length + gap + length
    columns = {"second_leader_x": front, "second_leader_v": speed, "second_leader_length": length}
    return pl.DataFrame(columns, nan_to_null=True)


FORMAT = Format("pairs", 30, read, required=("pair", *PAIR_NUMBERS))
