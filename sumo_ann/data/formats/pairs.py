"""Reading and writing the pairs CSV: pair,time,follower_x,follower_v,leader_x,leader_v,leader_length."""

import gzip
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from sumo_ann.data import classes, clock, units
from sumo_ann.data.episodes import DT, SECOND_LEADER_COLUMNS, Episode
from sumo_ann.data.leaders import PAIR_NUMBERS, from_pairs
from sumo_ann.data.recording import FURTHER, SECOND_LEADER_NUMBERS, Format, ReadOptions, Recording
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key
from sumo_ann.support.files import as_text_cell, replacing

_BATCH = 500  # episodes in memory as a table at one time


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_cells(source, lines, _is_header)
    if table is None:
        return None
    numbers = units.named_columns(table.header, (*PAIR_NUMBERS, "follower_v")) | _second_leader_columns(source, table)
    numbers = {"speed" if name == "follower_v" else name: column for name, column in numbers.items()}
    texts = {name: name for name in ("pair", "recording") if name in table.columns}
    options = units.measured_options(table, numbers, options)
    wanted = [name for name in options.input_columns if name not in SECOND_LEADER_COLUMNS]  # those are derived
    further = {FURTHER + name: name for name in wanted if key(name) in table.columns}
    rows = pl.concat(clock.chunks(table, numbers | further, texts | classes.class_column(table)))
    units.check_lengths(source, rows["leader_length"], False, options)
    return from_pairs(source, units.to_si(rows.rename({"pair": "follower"}), options), options)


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
    with replacing(path) as partial, opener(partial, "wb") as stream:
        for first in range(0, len(episodes), _BATCH):
            batch = episodes[first : first + _BATCH]
            table = pl.concat(map(episode_rows, batch)).drop(unused)
            table = table.hstack(pl.concat(map(_second_leader_rows, batch))) if with_second else table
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


def _second_leader_rows(episode: Episode) -> pl.DataFrame:
    gap, speed, length = (episode.columns.get(name, np.nan * episode.gap) for name in SECOND_LEADER_COLUMNS)
    front = episode.position + episode.gap + episode.leader_length + gap + length
    columns = {"second_leader_x": front, "second_leader_v": speed, "second_leader_length": length}
    return pl.DataFrame(columns, nan_to_null=True)


FORMAT = Format("pairs", 30, read, required=("pair", *PAIR_NUMBERS))
