"""The JRC's OpenACC platoons: Speed<k> is car k's speed, and IVS<k> the gap behind it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import units
from sumo_ann.data.leaders import positions_from_speed
from sumo_ann.data.makes import Make
from sumo_ann.data.recording import Format, ReadOptions, Recording, keep, unwanted_follower
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, find_row, key


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_header(source, lines, lambda names: "time" in names and bool(_leaders(names)))
    if table is None:
        return None
    mode, cars, setting = (_above(lines[: table.skip], name) for name in ("acc", "vehicleorder", "distancesetting"))
    makes = {str(car): Make.of(name, "".join(setting[:1])) for car, name in enumerate(cars, 1)}
    return _recordings(table, bool(mode) and mode[0].strip() != "0", makes, options)


def _above(lines: Sequence[str], name: str) -> list[str]:
    """The further cells of the line above the header that begins with this name."""
    found = find_row(lines, lambda cells: key(cells[0]) == name)
    return found[2][1:] if found else []


def _leaders(names: Sequence[str] | set[str]) -> list[int]:
    gaps = (int(match[1]) for name in names if (match := re.fullmatch(r"ivs([0-9]{1,3})", name)))
    return sorted(car for car in gaps if f"speed{car + 1}" in names)


def _recordings(
    table: Table, cruise_control: bool, makes: dict[str, Make], options: ReadOptions
) -> Iterator[Recording]:
    leaders = _leaders(table.columns)
    numbers = ["Time", *(name for car in leaders for name in (f"IVS{car}", f"Speed{car + 1}"))]
    modes = [f"Driver{car + 1}" for car in leaders if f"driver{car + 1}" in table.columns]
    wide = table.read({name: name for name in numbers}, {name: name for name in modes})
    rows = pl.concat(
        wide.select(
            follower=pl.lit(str(car + 1)),
            leader=pl.lit(str(car)),
            time="Time",
            speed=f"Speed{car + 1}",
            gap=f"IVS{car}",
            mode=f"Driver{car + 1}" if f"Driver{car + 1}" in modes else pl.lit(""),
        )
        for car in leaders
    )
    dropped: Counter[str] = Counter()
    automated = pl.col("mode").fill_null("").str.to_lowercase() == "acc"
    unwanted, why = unwanted_follower(
        automated | (cruise_control and not modes and options.followers != "human"), options
    )
    rows = keep(rows, ~unwanted, dropped, "cruise control was on" if options.followers == "human" else why)
    rows = positions_from_speed(units.to_si(rows.drop("mode"), options), dropped)
    units.check_speeds(table.source, rows, options)
    taken_for_people = cruise_control and not modes and options.followers != "automated"
    notes = [f"In {table.source} cruise control drove, not people."] if taken_for_people else []
    yield Recording(table.source.stem, rows.drop("speed", "gap").with_columns(stretch=0), dropped, notes, makes=makes)


FORMAT = Format("OpenACC", 50, read)
