"""FHWA's Third Generation Simulation data (TGSIM), whose releases spell and code their columns differently."""

from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.planar.following import (
    ReferencePoint,
    from_positions,
    position_chunks,
)
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table
from sumo_ann.support.units import LONGEST_CAR

_COLUMNS = {
    "vehicle": "id", "time": "time", "x": "xloc_kf", "y": "yloc_kf", "lane": "lane_kf", "length": "length_smoothed",
    classes.COLUMN: "type_most_common", "recording": "run_index",
}  # fmt: skip
_WORDS = {"smallvehicle": "car", "largevehicle": "truck"}
# Foggy Bottom, the release with speeds by axis, numbers its classes so. I-395 too has 4 for an automated car.
_URBAN_CODES = dict(
    zip(
        "01234567",
        ("pedestrian", "bicycle", "scooter", "car", classes.AUTOMATED, "motorcycle", "bus", "truck"),
        strict=True,
    )
)
_CENTRE = ReferencePoint("centre", "is usual for TGSIM")


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_header(source, lines, {"id", "time", "xlockf", "ylockf"}.issubset)
    if table is None:
        return None
    parts = position_chunks(table, _COLUMNS | {"automated": "av" if "av" in table.columns else "acc"})
    named = (_with_classes(part, "speedkfx" in table.columns) for part in parts)
    return from_positions(table, named, _CENTRE, options, f"{source.stem} run ")


def _with_classes(rows: pl.DataFrame, urban: bool) -> pl.DataFrame:
    if classes.COLUMN not in rows.columns:
        return rows
    text = pl.col(classes.COLUMN).cast(pl.String)
    word = text.str.to_lowercase().str.replace_all(r"[\W_]", "").replace_strict(_WORDS, default=text)
    coded = text.replace(_URBAN_CODES)
    if not urban:  # the other codes are not documented here, so the length decides
        long = pl.col("length") > LONGEST_CAR if "length" in rows.columns else pl.lit(None, pl.Boolean)
        coded = pl.when(text == "4").then(coded).when(long).then(pl.lit("truck")).when(~long).then(pl.lit("car"))
    named = pl.when(text.str.contains(r"^\d+$")).then(coded).otherwise(word)
    return rows.with_columns(named.cast(pl.Categorical).alias(classes.COLUMN))


FORMAT = Format("TGSIM", 70, read)
