"""Any other table, through the user's mapping of its columns."""

from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import classes, clock, units
from sumo_ann.data.leaders import from_pairs, from_vehicles
from sumo_ann.data.mapping_help import note_unused
from sumo_ann.data.planar.following import (
    PLANAR_NUMBERS,
    PLANAR_TEXTS,
    from_positions,
    point_from_name,
    position_chunks,
)
from sumo_ann.data.recording import Format, ReadOptions, Recording, by_recording
from sumo_ann.data.sources import NotTrajectories, Source
from sumo_ann.data.table import Table, find_row, key
from sumo_ann.errors import SumoAnnError, suggestion

_NUMBERS = ("time", "follower_x", "leader_x", "leader_length", "gap", "speed", "leader_speed", "position", "length")
_TEXTS = ("pair", "vehicle", "leader", "lane", "recording", classes.COLUMN)
_IN_A_PLANE = ("x", "y", "lat", "lon", "heading", "automated")
_SYNONYMS = {"follower_v": "speed", "leader_v": "leader_speed"}  # the pairs CSV's names
_OTHER_NAMES = {"id": "vehicle", "latitude": "lat", "longitude": "lon"}
_NGSIM_CLASS_COLUMNS = ("vclass", "vehclass")  # only these are known to hold its codes
_SHAPES = (
    "time,follower_x,leader_x,leader_length; or time,gap,speed; or time,vehicle,position,length with leader or lane; "
    "or time,vehicle,x,y; or time,vehicle,lat,lon"
)


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    if not options.columns:
        return None
    synonyms = _SYNONYMS | _OTHER_NAMES | dict.fromkeys(classes.COLUMN_NAMES, classes.COLUMN)
    mapping = {synonyms.get(name, name): column for name, column in options.columns.items()}
    for name in mapping:
        if name not in (known := _NUMBERS + _TEXTS + _IN_A_PLANE):
            raise SumoAnnError(f"--columns does not know '{name}'.{suggestion(name, known)} It needs {_SHAPES}.")
    wanted = {key(column) for column in mapping.values()}
    table = Table.with_header(source, lines, wanted.issubset)
    if table is None:
        found = find_row(lines, lambda cells: not wanted.isdisjoint(map(key, cells)))
        if found is None:
            return None
        column = next(column for column in mapping.values() if key(column) not in map(key, found[2]))
        raise NotTrajectories(f"{source} has no column '{column}'.{suggestion(column, found[2])}")
    # A column that already has the right name needs no mapping.
    mapping = {
        name: column for name, column in classes.class_column(table).items() if key(column) not in wanted
    } | mapping
    for name, column in units.named_columns(table.header, (*_NUMBERS, *_TEXTS, *_IN_A_PLANE, *_SYNONYMS)).items():
        if key(column) not in wanted:
            mapping.setdefault(_SYNONYMS.get(name, name), column)
    return _recordings(table, mapping, options)


def _in_a_plane(table: Table, mapping: dict[str, str], options: ReadOptions) -> Iterator[Recording]:
    in_degrees = mapping.keys() >= {"lat", "lon"} and not (
        mapping.keys() >= {"x", "y"} and "lat" not in options.columns
    )
    unused = ("x", "y") if in_degrees else ("lat", "lon")
    used = {name: mapping[name] for name in (*PLANAR_NUMBERS, *PLANAR_TEXTS) if name in mapping and name not in unused}
    measured = {name: column for name, column in used.items() if name in ("time", "x", "y", "length")}
    options, parts = units.measured_options(table, measured, options), position_chunks(table, used)
    note_unused(table, used)
    if key(used.get(classes.COLUMN, "")) in _NGSIM_CLASS_COLUMNS:
        parts = (part.with_columns(classes.from_ngsim_codes(classes.COLUMN).cast(pl.Categorical)) for part in parts)
    return from_positions(table, parts, point_from_name(key(used["lat" if in_degrees else "x"])), options)


def _recordings(table: Table, mapping: dict[str, str], options: ReadOptions) -> Iterator[Recording]:
    def has(*names: str) -> bool:
        return all(name in mapping or (name.endswith("length") and options.vehicle_length) for name in names)

    def load(*names: str) -> pl.DataFrame:
        nonlocal options
        used = {
            name: mapping[name] for name in ("time", *names, "speed", "recording", classes.COLUMN) if name in mapping
        }
        numbers, texts = ({name: used[name] for name in used if name in kind} for kind in (_NUMBERS, _TEXTS))
        options, rows = units.measured_options(table, numbers, options), pl.concat(clock.chunks(table, numbers, texts))
        note_unused(table, used)
        if key(used.get(classes.COLUMN, "")) in _NGSIM_CLASS_COLUMNS:
            rows = rows.with_columns(classes.from_ngsim_codes(classes.COLUMN))
        for name in {"length", "leader_length"}.intersection(names):
            if name in used:
                units.check_lengths(table.source, rows[name], False, options)
            else:
                rows = rows.with_columns(pl.lit(options.vehicle_length / units.factor(options, name)).alias(name))
        return units.to_si(rows, options)

    in_a_plane = has("time", "vehicle") and (has("x", "y") or has("lat", "lon"))
    # The older shapes come first, unless the user has named a column of this one.
    older = has("position", "length") or has("follower_x", "leader_x") or has("gap", "speed")
    if in_a_plane and (not older or options.columns.keys() & {*_IN_A_PLANE[:4], "latitude"}):
        yield from _in_a_plane(table, mapping, options)
        return
    if has("time", "vehicle", "position", "length") and (has("leader") or has("lane")):
        for name, rows in by_recording(table.source, load("vehicle", "position", "length", "leader", "lane")):
            yield from_vehicles(table.source, name, rows, options)
        return
    names = [name for name in ("pair", "vehicle", "leader") if has(name)]
    if has("time", "follower_x", "leader_x", "leader_length"):
        rows = load("follower_x", "leader_x", "leader_length", *names)
    elif has("time", "gap", "speed"):
        rows = load("gap", "leader_speed", *names)
    else:
        raise SumoAnnError(f"--columns needs {_SHAPES}. --vehicle-length can stand in for a column of lengths.")
    pair = pl.col("pair") if has("pair") else pl.concat_str(names, separator="-") if names else pl.lit("1")
    yield from from_pairs(table.source, rows.with_columns(follower=pair).drop(names), options)


FORMAT = Format("mapped table", 20, read, user_defined=True)
