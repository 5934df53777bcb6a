"""SUMO's own outputs as observations: those of induction loops, edges and lanes, as XML or as CSV."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl
from sumolib.miscutils import parseTime

from sumo_ann.data import clock
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.observed.columns import COUNT, Value
from sumo_ann.study.observed.observations import DETECTOR, EDGE
from sumo_ann.support.sumo_xml import scan
from sumo_ann.support.units import SPEED, UNITS

_NUMBERS = ("nVehContrib", "count", "entered", "departed", "speed", "sampledSeconds")
_VALUES = [Value("count", COUNT), Value("speed", SPEED, UNITS[SPEED]["m/s"])]
_TEXTS = ("kind", "id", "begin", "end")


def read_output(source: Source, lines: Sequence[str]) -> tuple[pl.DataFrame, list[Value]] | None:
    is_xml = next((line.lstrip() for line in lines if line.strip()), "").startswith("<")
    if (rows := _from_xml(source.path) if is_xml else _from_table(source, lines)) is None:
        return None
    times = {
        text: _seconds(text, source.path) for name in ("begin", "end") for text in rows[name].fill_null("").unique()
    }
    # An edge's count is of the vehicles that come onto it, and SUMO gives its speed as a mean over their time.
    count = pl.coalesce("nVehContrib", "count", pl.col("entered") + pl.col("departed").fill_null(0))
    weight = pl.col("sampledSeconds").fill_null(1) * (pl.col("speed") > 0)
    rows = (
        rows.with_columns(pl.col("begin", "end").fill_null("").replace_strict(times, return_dtype=pl.String))
        .filter(pl.col("begin") != pl.col("end"))
        .group_by(_TEXTS, maintain_order=True)
        .agg(
            pl.when(count.is_not_null().all()).then(count.sum()).alias(_VALUES[0].cells),
            ((weight * pl.col("speed")).sum() / weight.sum()).fill_nan(None).alias(_VALUES[1].cells),
            repeated=pl.col("part").is_duplicated().any(),
        )
    )
    if rows["repeated"].any():
        raise SumoAnnError(f"{source} has two readings for '{rows.filter('repeated')['id'][0]}' in one interval.")
    places = (pl.when(pl.col("kind") == kind).then("id").alias(kind) for kind in (DETECTOR, EDGE))
    return rows.with_columns(places).drop("kind", "id", "repeated"), _VALUES


def _from_xml(path: Path) -> pl.DataFrame:
    rows: list[list[str | None]] = []
    last: dict[str, dict[str, str]] = {"interval": {}, "edge": {}}

    def start(tag: str, row: dict[str, str]) -> None:
        last[tag] = row
        is_loop = tag == "interval" and not row.keys().isdisjoint(("nVehContrib", "entered"))  # the latter under meso
        if is_loop or (tag in ("edge", "lane") and last["interval"] and not row.keys().isdisjoint(_NUMBERS)):
            place = (DETECTOR, row.get("id")) if is_loop else (EDGE, last["edge"].get("id"))
            rows.append([*place, *map(last["interval"].get, ("begin", "end")), *map(row.get, ("id", *_NUMBERS))])

    scan(path, start)
    if not rows:
        raise SumoAnnError(f"{path} is XML, but holds no interval of an induction loop, of edgeData or of laneData.")
    texts = pl.DataFrame(rows, dict.fromkeys((*_TEXTS, "part", *_NUMBERS), pl.String), orient="row")
    numbers = texts.with_columns(pl.col(_NUMBERS).cast(pl.Float64, strict=False))
    for name in _NUMBERS:
        if not (wrong := texts[name].filter(~numbers[name].is_finite().fill_null(False)).drop_nulls()).is_empty():
            raise SumoAnnError(f"{path}: {wrong[0][:40]!r} in `{name}` is not a number.")
    return numbers


def _from_table(source: Source, lines: Sequence[str]) -> pl.DataFrame | None:
    """SUMO and xml2csv put an element's tag before each of its attributes, always or where two share a name."""

    def named(keys: Sequence[str] | set[str], *spellings: str) -> str:
        return next((one for one in spellings if one.lower().replace("_", "") in keys), "")

    def fits(keys: set[str]) -> bool:
        timed = all(named(keys, f"interval_{name}", name) for name in ("begin", "end"))
        of_loops = named(keys, "interval_nVehContrib", "nVehContrib")
        return timed and bool(
            of_loops or named(keys, "edge_sampledSeconds", "lane_sampledSeconds", "edge_entered", "sampledSeconds")
        )

    if not (table := Table.with_header(source, lines, fits)):
        return None
    keys = table.columns
    is_loop = bool(named(keys, "interval_nVehContrib", "nVehContrib"))
    place = named(keys, *(("interval_id", "id", DETECTOR) if is_loop else ("edge_id", EDGE)))
    if not place:
        raise SumoAnnError(
            f"{source} is one of SUMO's outputs, but lacks the column `{'id' if is_loop else 'edge_id'}`."
        )
    tag = "interval" if is_loop else "lane" if "laneid" in keys else "edge"
    numbers = {name: theirs for name in _NUMBERS if (theirs := named(keys, f"{tag}_{name}", name))}
    times = {name: named(keys, f"interval_{name}", name) for name in ("begin", "end")}
    texts = {"id": place, "part": named(keys, "lane_id") or place}
    on_a_clock = clock.is_used(table, times["begin"])
    rows = table.read(numbers, texts | times) if on_a_clock else table.read(numbers | times, texts)
    rows = rows.filter(pl.any_horizontal(pl.col(list(numbers)).is_not_null())).cast(dict.fromkeys(times, pl.String))
    absent = (pl.lit(None, pl.Float64).alias(name) for name in _NUMBERS if name not in numbers)
    return rows.with_columns(*absent, kind=pl.lit(DETECTOR if is_loop else EDGE))


def _seconds(text: str, path: Path) -> str:
    try:
        return str(round(parseTime(text)))
    except (ValueError, TypeError, OverflowError):
        raise SumoAnnError(f"{path}: {text[:40]!r} is not a time in seconds or H:M:S.") from None
