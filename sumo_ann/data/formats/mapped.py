"""Any other table, through the user's mapping of its columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import classes, clock, units, unknown_table
from sumo_ann.data.formats.pairs import by_recording, class_column, from_pairs, measured_options
from sumo_ann.data.leaders import next_in_lane, pair_up
from sumo_ann.data.planar import columns
from sumo_ann.data.planar.reference_point import from_name
from sumo_ann.data.recording import ReadOptions, Recording, complete, one_row_each
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, find_row, key
from sumo_ann.data.text import NotTrajectories
from sumo_ann.errors import SumoAnnError, suggestion

_NUMBERS = ("time", "follower_x", "leader_x", "leader_length", "gap", "speed", "leader_speed", "position", "length")
_TEXTS = ("pair", "vehicle", "leader", "lane", "recording", classes.COLUMN)
_IN_A_PLANE = ("x", "y", "lat", "lon", "heading", "automated")
_SYNONYMS = {"follower_v": "speed", "leader_v": "leader_speed"}  # the pairs CSV's names
_OTHER_NAMES = {"id": "vehicle", "latitude": "lat", "longitude": "lon"}
_NGSIM_CLASS_COLUMNS = ("vclass", "vehclass")  # only these are known to hold its codes
_WHOLE_NUMBER = r"^(-?\d+)[.,]0$"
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
    mapping = {name: column for name, column in class_column(table).items() if key(column) not in wanted} | mapping
    for name, column in units.named_columns(table.header, (*_NUMBERS, *_TEXTS, *_IN_A_PLANE, *_SYNONYMS)).items():
        if key(column) not in wanted:
            mapping.setdefault(_SYNONYMS.get(name, name), column)
    return _recordings(table, mapping, options)


def _in_a_plane(table: Table, mapping: dict[str, str], options: ReadOptions) -> Iterator[Recording]:
    in_degrees = mapping.keys() >= {"lat", "lon"} and not (
        mapping.keys() >= {"x", "y"} and "lat" not in options.columns
    )
    unused = ("x", "y") if in_degrees else ("lat", "lon")
    used = {
        name: mapping[name] for name in (*columns.NUMBERS, *columns.TEXTS) if name in mapping and name not in unused
    }
    measured = {name: column for name, column in used.items() if name in ("time", "x", "y", "length")}
    options, parts = measured_options(table, measured, options), columns.chunks(table, used)
    unknown_table.note_unused(table, used)
    if key(used.get(classes.COLUMN, "")) in _NGSIM_CLASS_COLUMNS:
        parts = (part.with_columns(classes.from_ngsim_codes(classes.COLUMN).cast(pl.Categorical)) for part in parts)
    return columns.from_chunks(table, parts, from_name(key(used["lat" if in_degrees else "x"])), options)


def _recordings(table: Table, mapping: dict[str, str], options: ReadOptions) -> Iterator[Recording]:
    def has(*names: str) -> bool:
        return all(name in mapping or (name.endswith("length") and options.vehicle_length) for name in names)

    def load(*names: str) -> pl.DataFrame:
        nonlocal options
        used = {
            name: mapping[name] for name in ("time", *names, "speed", "recording", classes.COLUMN) if name in mapping
        }
        numbers, texts = ({name: used[name] for name in used if name in kind} for kind in (_NUMBERS, _TEXTS))
        options, rows = measured_options(table, numbers, options), pl.concat(clock.chunks(table, numbers, texts))
        unknown_table.note_unused(table, used)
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


def from_vehicles(source: Source, name: str, rows: pl.DataFrame, options: ReadOptions) -> Recording:
    dropped: Counter[str] = Counter()
    rows, found = classes.split_off(complete(rows, ("vehicle", "time", "position"), dropped), "vehicle")
    units.check_speeds(source, rows.rename({"vehicle": "follower", "position": "follower_x"}), options)
    rows = rows.rename({"position": "y"}).with_columns(frame=(pl.col("time") * 1000).round(), x=0.0)
    rows = one_row_each(rows if "lane" in rows.columns else rows.with_columns(lane=0), ["vehicle", "frame"], dropped)
    if "leader" in rows.columns:
        # A table library writes a column of ids with gaps in it as 12.0.
        rows = rows.with_columns(pl.col("vehicle", "leader").str.replace(_WHOLE_NUMBER, "$1"))
        found = {re.sub(_WHOLE_NUMBER, r"\1", vehicle): own for vehicle, own in found.items()}
        if not (rows["vehicle"] == "0").any():
            rows = rows.with_columns(pl.col("leader").replace("0", None))
    else:
        way = (pl.col("y").last() - pl.col("y").first()).over("vehicle")
        forward = pl.when(way.abs() > 1).then(way.sign())
        rows = rows.with_columns(way=forward).with_columns(
            pl.col("way").fill_null(pl.col("way").mean().over("lane").sign()).fill_null(1)
        )
        rows = next_in_lane(rows, ["frame", "lane", "way"], pl.col("y") * pl.col("way"))
    return Recording(name, pair_up(rows, dropped), dropped, classes=found)
