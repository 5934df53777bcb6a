"""What every format's reader is given, and what it returns."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from sumo_ann.data.makes import Make
from sumo_ann.data.sources import Source
from sumo_ann.support.units import Unit

SYNTHETIC = "synthetic"  # the name of a simulated recording starts with this
FURTHER = "further "  # the name of a column that an input asked for starts with this
SECOND_LEADER_NUMBERS = ("second_leader_x", "second_leader_length")  # m; optional, and they may be empty
CONFLICT = "two different rows for one vehicle and time"


@dataclass(frozen=True)
class ReadOptions:
    sites: tuple[str, ...] = ()  # NGSIM only
    periods: tuple[str, ...] = ()  # NGSIM only, as HHMM
    columns: Mapping[str, str] = field(default_factory=dict)  # quantity -> column of any other table
    units: Mapping[str, str] = field(default_factory=dict)  # "length", "speed" or "time" -> unit
    column_units: Mapping[str, Unit] = field(default_factory=dict)  # of the columns whose names give one
    vehicle_length: float = 0.0  # m, for files that give none; 0 if unknown
    filter: str = "gaussian"
    filter_width: float | None = None  # s
    vehicle_class: str | None = None  # of the followers to keep
    followers: str = "human"  # or "automated" or "all"
    setting: str | None = None  # of the cruise control of the followers to keep
    position: str | None = None  # "front", "centre" or "rear", for positions in a plane
    frame_rate: float | None = None  # Hz, for a time that counts frames
    input_columns: tuple[str, ...] = ()  # further columns to keep, as they are, for the inputs of a model
    overview: bool = False  # whether to keep what the pictures of `data inspect` need


@dataclass
class Recording:
    """One period of traffic, within which a vehicle's name means one vehicle.

    `rows` has a row per follower and instant, in any order:
    follower, leader (text; leader is null where there is none), stretch (an integer that changes
    with the lane), time (s), follower_x, leader_x (m, front bumpers), leader_length (m).
    """

    name: str
    rows: pl.DataFrame
    dropped: Counter[str] = field(default_factory=Counter)  # reason -> rows that the reader left out
    notes: list[str] = field(default_factory=list)
    pairs: bool = False  # `follower` holds "follower-leader", and `leader` is empty
    classes: Mapping[str, str] = field(default_factory=dict)  # follower -> class, where it is known
    makes: Mapping[str, Make] = field(default_factory=dict)  # by follower, likewise
    overview: pl.DataFrame | None = None  # vehicle, time, x, y, leader, and the state of those without one
    automated: int = 0  # followers that are known to be so
    explained: bool = False  # whether a file without any episode is as it should be, and no mistake


@dataclass(frozen=True)
class Format:
    """A module in `formats` that has one of these as `FORMAT` is found by itself."""

    name: str
    order: int  # lower ones are tried first
    # Given the first lines too. Returns None for a source that is not of this format.
    read: Callable[[Source, Sequence[str], ReadOptions], Iterator[Recording] | None]
    required: Sequence[str] = ()  # columns; a table that lacks only one or two of them is told which
    has_sites: bool = False  # its recordings are named by site and period, and not after the file
    user_defined: bool = False  # the user says what the columns mean, so what was read is checked for plausibility


def unwanted_follower(automated: Any, options: ReadOptions) -> tuple[Any, str]:
    """Which of these followers --followers leaves out, and the reason. `automated` is one flag or many."""
    if options.followers == "automated":
        return automated ^ True, "human follower"
    return automated & (options.followers == "human"), "automated follower"


def keep(rows: pl.DataFrame, condition: pl.Expr, dropped: Counter[str], reason: str) -> pl.DataFrame:
    """Filter, and count what goes."""
    kept = rows.filter(condition)
    dropped[reason] += len(rows) - len(kept)
    return kept


def complete(rows: pl.DataFrame, columns: Iterable[str], dropped: Counter[str]) -> pl.DataFrame:
    for column in columns:
        if rows[column].has_nulls():
            rows = keep(rows, pl.col(column).is_not_null(), dropped, f"empty cell for {column}")
    return rows


def one_row_each(rows: pl.DataFrame, keys: list[str], dropped: Counter[str]) -> pl.DataFrame:
    """Sort by `keys`. Of identical rows keep one; of rows that disagree, none."""

    def as_previous(columns: list[str]) -> pl.Expr:
        return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in columns)

    rows = rows.sort(keys)
    rows = keep(rows, ~as_previous(rows.columns), dropped, "repeated row")
    clash = as_previous(keys)
    return keep(rows, ~(clash | clash.shift(-1, fill_value=False)), dropped, CONFLICT)


def by_recording(source: Source, rows: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    if "recording" not in rows.columns:
        yield source.stem, rows
        return
    for (name,), part in rows.sort(pl.col("recording").cast(pl.String)).group_by("recording", maintain_order=True):
        yield str(name or source.stem), part.drop("recording")
