"""The German Aerospace Center's urban and motorway sets, DLR-UT and DLR-HT: centres in UTM, and class probabilities."""

from collections.abc import Iterator, Sequence

import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.planar.following import (
    DOCUMENTED_CENTRE,
    from_positions,
    position_chunks,
)
from sumo_ann.data.recording import Format, ReadOptions, Recording
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table

_COLUMNS = {
    "vehicle": "id", "time": "timestamp", "x": "center_easting", "y": "center_northing", "length": "dimension_length",
    "heading": "yaw",
}  # fmt: skip
_CLASSES = ("car", "van", "truck", "motorbike", "bicycle", "pedestrian")


def read(source: Source, lines: Sequence[str], options: ReadOptions) -> Iterator[Recording] | None:
    table = Table.with_header(source, lines, {"id", "timestamp", "centereasting", "centernorthing"}.issubset)
    return from_positions(table, _classified(table), DOCUMENTED_CENTRE, options) if table else None


def _classified(table: Table) -> Iterator[pl.DataFrame]:
    """Each row's likeliest class. A road user gets the commonest of those."""
    likely = {name: column for name in _CLASSES if (column := f"classifications{name}") in table.columns}
    for rows in position_chunks(table, _COLUMNS, likely):
        if likely:
            highest = pl.max_horizontal(*likely)
            named = pl.coalesce(
                pl.when((pl.col(name) == highest) & (highest > 0)).then(pl.lit(name)) for name in likely
            )
            rows = rows.with_columns(named.cast(pl.Categorical).alias(classes.COLUMN)).drop(*likely)
        yield rows


FORMAT = Format("DLR", 90, read)
