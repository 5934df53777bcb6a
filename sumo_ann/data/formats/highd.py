"""highD: NN_tracks.csv, with the frame rate and the classes in the two files beside it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.planar.following import (
    DOCUMENTED_CENTRE,
    from_positions,
    position_chunks,
)
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import NotTrajectories, Source
from sumo_ann.data.table import Table, head
from sumo_ann.errors import SumoAnnError

# A box, from its upper left corner. Its `width` lies along the road.
_COLUMNS = {"vehicle": "id", "time": "frame", "x": "x", "y": "y", "length": "width", "lane": "laneId"}
_TRACKS = {"frame", "id", "x", "y", "width", "height", "xvelocity", "laneid"}
_BESIDE = {"recordingMeta": {"framerate", "speedlimit"}, "tracksMeta": {"id", "class", "drivingdirection"}}


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    if table := Table.with_header(source, lines, _TRACKS.issubset):
        return _recordings(table, options)
    if not any(Table.with_header(source, lines, names.issubset) for names in _BESIDE.values()):
        return None
    if source.named and not _beside(source, "tracks"):
        raise NotTrajectories(f"{source} only describes a highD recording. Give its NN_tracks.csv.")
    return iter(())


def _recordings(table: Table, options: ReadOptions) -> Iterator[Recording]:
    source, notes = table.source, []
    rows = pl.concat(position_chunks(table, _COLUMNS, {"height": "height", "speed": "xVelocity"}))
    if about := _described(source, "recordingMeta"):
        rate = about.read({"rate": "frameRate"}, {})["rate"][0]
    else:
        rate = _rate(rows)
        if rate:
            notes.append(f"{source} has no recordingMeta file beside it. Its speeds give {rate} frames a second.")
    if not (rate := options.frame_rate or rate) or not 0 < rate <= 1000:
        raise SumoAnnError(f"The frame rate of {source} is unknown. Give --frame-rate.")
    if about := _described(source, "tracksMeta"):
        named = about.read({"vehicle": "id"}, {classes.COLUMN: "class"}).drop_nulls("vehicle").unique("vehicle")
        ids = pl.col("vehicle").cast(pl.Int64, strict=False).cast(pl.String)
        rows = rows.join(named.with_columns(ids).cast(pl.Categorical), "vehicle", "left")
    rows = rows.with_columns(x=pl.col("x") + pl.col("length") / 2, y=pl.col("y") + pl.col("height") / 2)
    yield Recording(source.stem, pl.DataFrame(), notes=notes)
    parts = iter([rows.drop("height", "speed")])
    yield from from_positions(table, parts, DOCUMENTED_CENTRE, replace(options, frame_rate=rate))


def _rate(rows: pl.DataFrame) -> int | None:
    moved = (pl.col("x").diff() / pl.col("time").diff()).over("vehicle")
    rates = rows.sort("time").select((pl.col("speed") / moved).filter(pl.col("speed").abs() > 2).alias("rate"))
    rate = rates.select(pl.col("rate").filter(pl.col("rate").is_finite()).median()).item()
    return None if rate is None else round(rate)


def _described(source: Source, kind: str) -> Table | None:
    other = _beside(source, kind)
    return Table.with_header(other, head(other), _BESIDE[kind].issubset) if other else None


def _beside(source: Source, kind: str) -> Source | None:
    def of_kind(name: str) -> str:
        return re.sub(r"(tracks|tracksmeta|recordingmeta)(\.csv)?(\.gz)?$", "<\\1>", name.casefold())

    own = of_kind(source.member or source.name)
    if not own.endswith(">"):
        return None
    wanted = re.sub(r"<\w+>$", f"<{kind.casefold()}>", own)
    if source.archive:
        return next(
            (replace(source, member=name) for name in source.archive.namelist() if of_kind(name) == wanted), None
        )
    return next((Source(path) for path in sorted(source.path.parent.iterdir()) if of_kind(path.name) == wanted), None)


FORMAT = Format("highD", 80, read)
