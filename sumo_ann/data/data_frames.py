"""pandas and Polars tables as sources. Each is streamed as CSV, so that the readers of files are its readers too."""

import csv
import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import IO, Any

import numpy as np
import polars as pl

from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.sources import Source, find_sources
from sumo_ann.errors import SumoAnnError
from sumo_ann.support.units import TIME, in_name

_BATCH = 20_000  # rows that are held as text at one time
_UNNAMED = re.compile(r"(column_)?\d+")  # as pandas and Polars call the columns of a file without a header


def as_sources(given: Any, options: ReadOptions) -> list[Source]:
    """Of a path, a table, or several of these. No table gets the name of another, or of one of the files."""
    items = list(given) if isinstance(given, list | tuple | set | Iterator) else [given]
    items = [Path(item) if isinstance(item, str | os.PathLike) else item for item in items]
    files = find_sources(item for item in items if isinstance(item, Path))
    if all(isinstance(item, Path) for item in items):
        return files
    taken = {source.stem for source in files}
    names = (f"table {number}" if number > 1 else "table" for number in count(1))
    for index, item in enumerate(items):
        if not isinstance(item, Path):
            name = next(name for name in names if name not in taken)
            items[index] = Source(Path(name), table=as_csv(item, name, options))
    return find_sources(items)


def as_csv(table: Any, name: str, options: ReadOptions) -> Callable[[], IO[bytes]]:
    """A function that opens the table as CSV. Later changes to the table do not reach it."""
    try:
        labels, columns = _columns(table)
        names = [_text(label) for label in labels]
        rows = pl.DataFrame({str(place): _writable(column, names[place]) for place, column in enumerate(columns)})
        rows.head(1).write_csv()  # a type that cannot be written fails here, and not in the middle of a reader
    except (pl.exceptions.PolarsError, OSError, UnicodeError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise SumoAnnError(f"Cannot read {name}: {cause}.") from None
    header = io.StringIO()
    # Columns that are only numbered had no header. Written as one, their numbers would pass for a row of data.
    numbered = all(map(_UNNAMED.fullmatch, names))
    if not numbered or set(names).intersection(options.columns.values()):
        csv.writer(header, lineterminator="\n").writerow(names)
    return partial(_open, header.getvalue(), rows)


def _open(header: str, rows: pl.DataFrame) -> IO[bytes]:
    return io.BufferedReader(_CsvStream(header, rows))


def _columns(table: Any) -> tuple[list[Any], list[pl.Series]]:
    """The labels, which may be of any type and may repeat, and the columns."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        table = table.lazy().collect()
        return table.columns, table.get_columns()
    pandas = sys.modules.get("pandas")  # whoever has such a table has imported it
    if pandas is None or not isinstance(table, pandas.DataFrame):
        raise SumoAnnError(f"Trajectories must be a path or a pandas or Polars table, not {type(table).__name__}.")
    columns = list(table.items())
    for place, label in reversed(list(enumerate(table.index.names))):
        level = table.index.get_level_values(place).to_series(index=table.index)
        if label is not None and not any(label == other and level.equals(column) for other, column in columns):
            columns.insert(0, (label, level))
    if all(isinstance(label, Integral) for label, _ in columns):  # the numbers are the places in the file
        columns.sort(key=lambda labelled: labelled[0])
    return [label for label, _ in columns], [_from_pandas(column) for _, column in columns]


def _from_pandas(column: Any) -> pl.Series:
    """Polars' own conversion needs pyarrow."""
    column = column.infer_objects()
    if column.dtype.kind == "M" and column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    if column.dtype.kind in "mM":
        values = column.to_numpy()
        too_coarse = np.datetime_data(values.dtype)[0] == "s"  # for Polars
        return pl.Series(values.astype(f"{values.dtype.kind}8[ms]" if too_coarse else values.dtype))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf" and column.dtype.isnative:
        return pl.Series(column.to_numpy(copy=True))
    texts = column.astype(str).to_numpy(object, copy=True)
    texts[column.isna().to_numpy()] = None
    return pl.Series(texts.tolist(), dtype=pl.String)


def _text(label: Any) -> str:
    """On one line, with the levels of a MultiIndex joined."""
    levels = label if isinstance(label, tuple) else (label,)
    return " ".join(word for level in levels for word in str(level).split())


def _writable(column: pl.Series, name: str) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None)
    if column.dtype == pl.Duration:  # in the unit that the readers will take from its name
        unit = in_name(name, TIME)[1]
        return pl.Series(column.to_numpy() / np.timedelta64(1, "s") / (unit.factor if unit else 1), nan_to_null=True)
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        column = pl.Series([None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String)
    return column.cast(pl.String).str.replace_all(r"[\r\n\x00]", " ")  # the readers take a line for a row


class _CsvStream(io.RawIOBase):
    """Floats are written with all their digits, so they are read back exactly."""

    def __init__(self, header: str, rows: pl.DataFrame) -> None:
        self._text, self._batches = io.BytesIO(header.encode(errors="backslashreplace")), rows.iter_slices(_BATCH)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._text.readinto(buffer)) and (batch := next(self._batches, None)) is not None:
            self._text = io.BytesIO(batch.write_csv(include_header=False).encode())
        return size
