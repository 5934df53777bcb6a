"""PTV Vissim's vehicle record (.fzp): comments that begin with *, then a header that begins with $VEHICLE:."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from sumo_ann.data import classes, units
from sumo_ann.data.leaders import from_vehicles
from sumo_ann.data.planar.following import (
    ReferencePoint,
    from_positions,
    position_chunks,
)
from sumo_ann.data.recording import SYNTHETIC, Format, ReadOptions, Recording, by_recording
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key, parse_numbers
from sumo_ann.errors import SumoAnnError

_OPENING = "$VEHICLE:"
_FRONT = ReferencePoint("front", "this format has it")
_COMMON = {"time": "simsec", "vehicle": "no", "length": "length", "recording": "simrun", classes.COLUMN: "vehtypename"}
_DESCRIPTION = re.compile(r"\* ([^:]+): .*(\[.*\])")  # as in "* POS: Pos, Position [ft]"
_NEEDED = "SimSec, No, and either CoordFront, or Pos with Lane\\Link\\No, Lane\\Index and Length"


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_cells(source, lines, lambda cells: cells[0].upper().startswith(_OPENING))
    if table is None:
        return None
    table = replace(table, columns=[key(table.header[0][len(_OPENING) :]), *table.columns[1:]])
    used = {name: column for name, column in _COMMON.items() if column in table.columns}
    described = {key(found[1]): found[2] for line in lines if (found := _DESCRIPTION.match(line))}
    named = {name: f"{name} {described.get(column, '[m]')}" for name, column in (("length",) * 2, ("position", "pos"))}
    options = units.from_header(source, named, options)  # coordinates are in metres whatever the network's units
    has = set(table.columns).issuperset
    if has({"simsec", "no"}) and (has({"coordfront"}) or has({"coordfrontx", "coordfronty"})):
        recordings = from_positions(table, _with_coordinates(table, used), _FRONT, options)
    elif has({"simsec", "no", "pos", "lanelinkno", "laneindex", "length"}):
        recordings = _along_links(table, used, options)
    else:
        raise SumoAnnError(f"{source} is a vehicle record of Vissim, and needs the attributes {_NEEDED}.")
    return (replace(one, name=f"{SYNTHETIC} {one.name}") for one in recordings)


def _with_coordinates(table: Table, used: dict[str, str]) -> Iterator[pl.DataFrame]:
    if "coordfront" not in table.columns:
        yield from position_chunks(table, used | {"x": "coordfrontx", "y": "coordfronty"})
        return
    for rows in position_chunks(table, used | {"front": "coordfront"}):
        front = rows["front"].cast(pl.String)
        for axis, pattern in (("x", r"^(\S+)"), ("y", r"^\S+\s+(\S+)")):
            texts = front.str.extract(pattern)
            values, unreadable = parse_numbers(texts, "," if texts.str.contains(",").any() else ".")
            if not unreadable.is_empty():
                raise SumoAnnError(
                    f"{table.source}: {front[unreadable[0]][:40]!r} is not a point, as CoordFront must be."
                )
            rows = rows.with_columns(values.alias(axis))
        yield rows.drop("front")


def _along_links(table: Table, used: dict[str, str], options: ReadOptions) -> Iterator[Recording]:
    """Positions begin anew on each link, so a vehicle has another name on each."""
    numbers = {"time": used.pop("time"), "length": used.pop("length"), "position": "pos"}
    rows = units.to_si(table.read(numbers, used | {"link": "lanelinkno", "lane": "laneindex"}), options)
    rows = rows.with_columns(pl.concat_str(name, "link", separator="@") for name in ("vehicle", "lane")).drop("link")
    for name, part in by_recording(table.source, rows):
        yield from_vehicles(table.source, name, part, options)


# Before the mapped table: its comments list the columns too, and its header is none that --columns could name.
FORMAT = Format("Vissim", 10, read)
