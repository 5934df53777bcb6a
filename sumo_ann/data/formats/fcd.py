"""SUMO's floating car data (`--fcd-output`), as XML or CSV. It is simulated, and so marked as synthetic."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from html import unescape
from urllib.parse import unquote
from xml.etree.ElementTree import Element
from xml.parsers import expat

import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.leaders import next_in_lane
from sumo_ann.data.recording import SYNTHETIC, Format, ReadOptions, Recording, complete, keep, one_row_each
from sumo_ann.data.sources import Source, blocks
from sumo_ann.data.table import Table, key
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.files import is_file
from sumo_ann.support.sumo_xml import declared_types

_TEXTS = ("id", "type", "lane", "leaderID")
_NUMBERS = ("speed", "pos", "leaderGap")
_CAR_LENGTH = 5.0  # m, SUMO's default
CLASS_LENGTHS = {
    "passenger": _CAR_LENGTH, "taxi": _CAR_LENGTH, "delivery": 6.5, "emergency": 6.5, "truck": 7.1, "trailer": 16.5,
    "bus": 12.0, "coach": 14.0, "tram": 22.0, "motorcycle": 2.2, "moped": 2.1, "bicycle": 1.6,
}  # fmt: skip
_SAME_LEADER = 0.5  # m by which two measures of a gap may differ across a junction


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    start = "\n".join(lines)
    if "<fcd-export" in start:
        return _recordings(source, _read_xml(source), start, options)
    table = Table.with_header(source, lines, {"timesteptime", "vehicleid"}.issubset)
    if table is None:
        return None
    numbers, texts = (
        {name: f"vehicle_{name}" for name in names if key(f"vehicle_{name}") in table.columns}
        for names in (_NUMBERS, _TEXTS)
    )
    rows = table.read({"time": "timestep_time", **numbers}, texts).filter(pl.col("id").is_not_null())
    absent = (
        pl.lit(None, pl.String if name in _TEXTS else pl.Float64).alias(name)
        for name in _TEXTS + _NUMBERS
        if name not in rows.columns
    )
    return _recordings(source, rows.with_columns(absent), start, options)


def _read_xml(source: Source) -> pl.DataFrame:
    found: list[tuple[object, ...]] = []
    now = 0.0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal now
        if tag == "timestep":
            now = _seconds(attributes.get("time", ""))
        elif tag == "vehicle":
            numbers = (float(attributes[name]) if name in attributes else None for name in _NUMBERS)
            found.append((now, *(attributes.get(name) or None for name in _TEXTS), *numbers))

    def refuse_entities(*_: object) -> None:
        raise ValueError("it declares XML entities, which SUMO never does")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse_entities
    schema = {"time": pl.Float64} | dict.fromkeys(_TEXTS, pl.String) | dict.fromkeys(_NUMBERS, pl.Float64)
    chunks: list[pl.DataFrame] = []
    try:
        for block in blocks(source):
            parser.Parse(block if chunks else block.lstrip())
            chunks.append(pl.DataFrame(found, schema=schema, orient="row"))
            found.clear()
        parser.Parse("", True)
    except SumoAnnError:
        raise
    except (expat.ExpatError, ValueError) as error:
        raise SumoAnnError(f"{source} is damaged or cut short near line {parser.CurrentLineNumber}: {error}.") from None
    return pl.concat(chunks).fill_nan(None)


def _seconds(text: str) -> float:
    """Seconds, or [D:]H:M:S as under --human-readable-time."""
    return sum(float(part) * unit for part, unit in zip(reversed(text.split(":")), (1, 60, 3600, 86400), strict=False))


def _recordings(source: Source, rows: pl.DataFrame, start: str, options: ReadOptions) -> Iterator[Recording]:
    dropped: Counter[str] = Counter()
    notes: list[str] = []
    for name in ("speed", "pos", "lane"):
        if len(rows) and rows[name].is_null().all():
            raise SumoAnnError(f"{source} lacks the attribute '{name}'. Add it to --fcd-output.attributes.")
    rows = complete(rows, ("id", "lane", "pos", "speed"), dropped)
    rows = _with_odometer(one_row_each(rows.rename({"id": "vehicle"}), ["vehicle", "time"], dropped))
    types = rows["type"].str.replace(r"@.*", "")
    declared = _declared(source, start, notes)
    known = {name: classes.of_vtype(name, declared.get(name)) for name in types.drop_nulls().unique()}
    named = types.replace(known).alias(classes.COLUMN)
    _, found = classes.split_off(rows.select("vehicle", named), "vehicle")
    if rows["leaderGap"].is_not_null().any():
        rows = rows.with_columns(leader="leaderID", leader_x=pl.col("odometer") + pl.col("leaderGap"))
    else:
        rows = _with_leaders(rows.with_columns(length=_lengths(source, types, declared, options, notes)))
    rows = keep(rows, pl.col("leader").is_not_null(), dropped, "no leader")
    rows = rows.select(
        "time", "leader", "stretch", "leader_x", follower="vehicle", follower_x="odometer", leader_length=0.0
    )
    yield Recording(f"{SYNTHETIC} {source.stem}", rows, dropped, notes, classes=found)


def _with_odometer(rows: pl.DataFrame) -> pl.DataFrame:
    """`pos` starts again on every edge, so the step onto a new one is measured by the speed."""
    edge = pl.col("lane").str.replace(r"_\d+$", "")
    same_vehicle = pl.col("vehicle") == pl.col("vehicle").shift()
    same_edge = same_vehicle & (edge == edge.shift())
    moved, elapsed, speed = pl.col("pos").diff(), pl.col("time").diff(), pl.col("speed")
    updates = [speed * elapsed, (speed + speed.shift()) / 2 * elapsed]  # Euler, ballistic
    by_speed = min(updates, key=lambda update: rows.select((moved - update).abs().filter(same_edge).sum()).item())
    step = pl.when(same_edge & (moved >= 0)).then(moved).when(same_vehicle).then(by_speed).otherwise(0.0)
    lane_change = (same_edge & (pl.col("lane") != pl.col("lane").shift())).fill_null(False)
    return rows.with_columns(odometer=step, stretch=lane_change.cum_sum()).with_columns(
        pl.col("odometer").cum_sum().over("vehicle")
    )


def _with_leaders(rows: pl.DataFrame) -> pl.DataFrame:
    """The next vehicle on the lane. It stays the leader while on a later edge, if the follower catches up with it."""

    def ahead(rows: pl.DataFrame, **columns: str) -> pl.DataFrame:
        others = source.select("time", leader="vehicle", **columns)
        return rows.join(others, on=["time", "leader"], how="left", maintain_order="left")

    source = rows
    rows = ahead(next_in_lane(rows, ["time", "lane"], pl.col("pos")), lead_pos="pos", lead_start="odometer")
    # What to add to the leader's odometer to get its place on the follower's.
    rows = rows.with_columns(shift=pl.col("odometer") + pl.col("lead_pos") - pl.col("pos") - pl.col("lead_start"))
    leader, shift = pl.col("leader"), pl.col("shift")
    bridged = (leader.forward_fill() == leader.backward_fill()) & (
        (shift.forward_fill() - shift.backward_fill()).abs() < _SAME_LEADER
    )
    rows = rows.with_columns(
        pl.when(bridged).then(column.forward_fill()).over("vehicle", "stretch") for column in (leader, shift)
    )
    rows = ahead(rows, lead_odometer="odometer", lead_length="length")
    return rows.with_columns(leader_x=pl.col("lead_odometer") + shift - pl.col("lead_length"))


def _declared(source: Source, start: str, notes: list[str]) -> dict[str, Element]:
    """The types in the route files that the header names, where they can still be found."""
    listed = ",".join(re.findall(r'<(?:route|additional)-files value="([^"]*)"', start))
    paths = [source.path.parent / unquote(unescape(name)) for name in listed.split(",") if name]
    if missing := [path.name for path in paths if not is_file(path)]:
        notes.append(f"{source} names {missing[0]}, which cannot be found from its folder, so its types are unknown.")
    return declared_types(filter(is_file, paths)).types


def _lengths(
    source: Source, types: pl.Series, declared: dict[str, Element], options: ReadOptions, notes: list[str]
) -> pl.Series:
    known = {"DEFAULT_VEHTYPE": _CAR_LENGTH}
    for name, vtype in declared.items():
        if re.fullmatch(r"\d+\.?\d*", vtype.get("length", "")):
            known[name] = float(vtype.attrib["length"])
        elif (vehicle_class := vtype.get("vClass", "passenger")) in CLASS_LENGTHS:
            known[name] = CLASS_LENGTHS[vehicle_class]
    types = types.fill_null("unnamed")
    if (unknown := sorted(set(types.unique()) - known.keys())) and not options.vehicle_length:
        notes.append(
            f"{source} does not give the length of {', '.join(unknown[:5])}. The gaps assume {_CAR_LENGTH:g} m, and "
            "are wrong by any difference. Give --vehicle-length, or write it with --fcd-output.max-leader-distance 250."
        )
    return types.replace_strict(known, default=options.vehicle_length or _CAR_LENGTH, return_dtype=pl.Float64)


FORMAT = Format("SUMO FCD", 60, read)
