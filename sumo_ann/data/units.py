"""The units of a trajectory file, and noticing when it is not in the ones it should be."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from sumo_ann.data import clock
from sumo_ann.data.recording import FURTHER, ReadOptions
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.units import LENGTH, PIXELS, SPEED, TIME, UNITS, in_name, spelled, words

_QUANTITIES = {"time": TIME} | dict.fromkeys(
    ("speed", "leader_speed", "follower_v", "leader_v", "second_leader_v"), SPEED
)
_POSITIONS = ("x", "position", "follower_x")
_CAR_LENGTH_LIMIT = 8.0  # a typical vehicle is shorter than this in metres, and longer in feet
TOP_SPEED = 60.0  # m/s
_SPEED_TOLERANCE = 0.2  # the closest mix-up, mph for ft/s, is out by 0.47


def quantity_of(name: str) -> str:
    """Of one of our columns."""
    return _QUANTITIES.get(name, LENGTH)


def parse_units(names: list[str]) -> dict[str, str]:
    """Quantity -> unit, from the units' names alone."""
    chosen: dict[str, str] = {}
    for name in (name.strip().lower() for name in names):
        # The table's own names come first: ms is a time here, and a speed only in a speed's column.
        found = [(quantity, name) for quantity in (LENGTH, SPEED, TIME) if name in UNITS[quantity]]
        found += [(quantity, unit.name) for quantity in (LENGTH, SPEED, TIME) if (unit := spelled(name, quantity))]
        if not found:
            known = ", ".join(unit for quantity in (LENGTH, SPEED, TIME) for unit in UNITS[quantity])
            raise SumoAnnError(f"Unknown unit '{name}'. The units are {known}.")
        quantity, unit_name = found[0]
        if chosen.setdefault(quantity, unit_name) != unit_name:
            raise SumoAnnError(f"--units gives two units of {quantity}.")
    return chosen


def named_columns(header: Sequence[str], ours: Iterable[str]) -> dict[str, str]:
    """The header's cell for each of our columns that it has, under the same name or with a unit added."""
    found: dict[str, str] = {}
    for name in ours:
        cells = [cell for cell in header if key(cell) == key(name)]
        cells = cells or [cell for cell in header if in_name(cell, quantity_of(name))[0] == key(name)]
        found |= {name: cells[0]} if len(set(cells)) == 1 or (cells and key(cells[0]) == key(name)) else {}
    return found


def from_header(source: Source, columns: Mapping[str, str], options: ReadOptions) -> ReadOptions:
    """With the unit that each column's name gives for that column, as in `X [ft]` or `time_ms`.

    --units is for the other columns. Where there are none of its quantity, it corrects the names.
    """
    for column in columns.values():
        if any(re.fullmatch(PIXELS, word) for word in words(column)):
            raise SumoAnnError(f"In {source}, '{column}' is in pixels. Convert it to metres first.")
    found = {name: in_name(column, quantity_of(name))[1] for name, column in columns.items()}
    overruled = set(options.units).difference(quantity_of(name) for name, unit in found.items() if not unit)
    named = {name: unit for name, unit in found.items() if unit and quantity_of(name) not in overruled}
    foreign = [name for name, unit in named.items() if quantity_of(name) == LENGTH and unit.factor != 1]
    assumed = [
        f"'{columns[name]}'"
        for name, unit in found.items()
        if not unit and quantity_of(name) != TIME and options.units.keys().isdisjoint((LENGTH, quantity_of(name)))
    ]
    if foreign and assumed:
        source.notes.append(
            f"In {source}, '{columns[foreign[0]]}' names its unit, which holds for that column alone. "
            f"Metres and seconds are assumed for {', '.join(assumed)}. If that is wrong, give --units."
        )
    return replace(options, column_units=named)


def is_stated(options: ReadOptions, *names: str) -> bool:
    """Whether the user has said what these columns are in. Metres and seconds in a name are still checked."""
    units = [options.column_units[name] for name in names if name in options.column_units]
    return any(unit.factor != 1 for unit in units) if units else quantity_of(names[0]) in options.units


def factor(options: ReadOptions, name: str, default: float = 1.0) -> float:
    """What to multiply one of our columns by to get SI. Unless stated, speed is the --units' length per second."""
    quantity = quantity_of(name)
    if quantity == TIME and options.frame_rate:
        return 1 / options.frame_rate
    if name in options.column_units:
        return options.column_units[name].factor
    for given in (quantity, LENGTH) if quantity == SPEED else (quantity,):
        if given in options.units:
            return UNITS[given][options.units[given]].factor
    return default


def check_lengths(source: Source, lengths: pl.Series, expect_feet: bool, options: ReadOptions) -> None:
    """`lengths` are vehicle lengths as the file has them."""
    lengths = lengths.filter(lengths > 0)
    if is_stated(options, lengths.name) or lengths.is_empty():
        return
    typical = float(np.median(lengths.to_numpy()))
    if (typical > _CAR_LENGTH_LIMIT) != expect_feet:
        expected, likely = ("feet", "metres") if expect_feet else ("metres", "feet")
        raise SumoAnnError(
            f"{source} should be in {expected}, but its typical vehicle is {typical:.1f} long, which looks "
            f"like {likely}. State the units: --units ft or --units m."
        )


def check_speeds(source: Source, rows: pl.DataFrame, options: ReadOptions) -> None:
    """Compare the movement in `follower_x` with what cars do, and with `speed` if the file has it. All in SI."""
    same = pl.col("follower") == pl.col("follower").shift()
    moves = (
        rows.sort("follower", "time")
        .with_columns(moved=pl.col("follower_x").diff().abs() / pl.col("time").diff())
        .filter(same & pl.col("moved").is_finite())
    )
    if moves.is_empty():
        return
    check_top_speed(source, moves["moved"].to_numpy(), options)
    if "speed" not in moves.columns or (moves := moves.filter(pl.col("speed") > 2)).is_empty():
        return
    ratio = float(np.median((moves["moved"] / moves["speed"]).to_numpy()))
    if abs(ratio - 1) > _SPEED_TOLERANCE:
        raise SumoAnnError(
            f"The units of {source} look wrong: its positions change {ratio:.3g} times as fast as its speeds "
            "say. State the units of length, speed and time, as in --units m,km/h,s."
        )


def check_top_speed(where: object, speeds: np.ndarray, options: ReadOptions) -> None:
    fast = float(np.quantile(speeds, 0.9))
    if fast > TOP_SPEED and not is_stated(options, *_POSITIONS):
        raise SumoAnnError(
            f"In {where} vehicles move at {fast:.0f} m/s, so it seems not to be in metres and seconds. "
            + ("Check --frame-rate, or state" if options.frame_rate else "State")
            + " the units, as in --units ft."
        )


def to_si(rows: pl.DataFrame, options: ReadOptions) -> pl.DataFrame:
    numbers = (name for name, kind in rows.schema.items() if kind == pl.Float64 and not name.startswith(FURTHER))
    return rows.with_columns(pl.col(name) * factor(options, name) for name in numbers)


def measured_options(table: Table, numbers: Mapping[str, str], options: ReadOptions) -> ReadOptions:
    """With the units in the names of these columns. A time on a clock has none."""
    named = {name: table.spelling(column) for name, column in numbers.items()}
    if clock.is_used(table, named["time"]):
        del named["time"]
    return from_header(table.source, named, options)
