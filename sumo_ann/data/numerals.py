"""Numbers as people write them: either decimal mark, thousands separators, marks for "missing"."""

import polars as pl

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."]
_GROUPING = "[ '\u2019\u00a0\u202f\u2009]"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}((\{_OTHER_MARK[decimal]}|{_GROUPING})\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})(\{decimal}\d*)?|\{decimal}\d+)([eE][+-]?\d+)?$"


def _tidy(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.strip_chars('"').str.replace("\u2212", "-", literal=True)


def decimal_marks(cells: pl.Series) -> list[str]:
    """The marks that the cells could be using: one, or both where nothing such as 0,5 decides."""
    cells = _tidy(cells.drop_nulls())
    fits = {mark: int(cells.str.contains(_pattern(mark)).sum()) for mark in _OTHER_MARK}
    return [mark for mark, count in fits.items() if count == max(fits.values())]


def plain_columns(cells: pl.DataFrame, decimal: str) -> dict[str, pl.Series]:
    """The columns that hold nothing but plain numbers, converted in one go. The others need `parse`."""
    if decimal != ".":
        return {}
    values = cells.select(pl.all().cast(pl.Float64, strict=False))
    counts = zip(values.select(pl.all().is_finite().sum()).row(0), cells.count().row(0), strict=True)
    return {column.name: column for column, (read, filled) in zip(values, counts, strict=True) if read == filled}


def parse(cells: pl.Series, decimal: str) -> tuple[pl.Series, pl.Series]:
    """The numbers, null where missing or unreadable, and the positions of the unreadable cells."""
    values = cells.cast(pl.Float64, strict=False)
    doubtful = ~values.is_finite().fill_null(False) & cells.is_not_null()
    if decimal == ",":
        doubtful |= cells.str.contains(".", literal=True).fill_null(False)
    rows = doubtful.arg_true()
    if rows.is_empty():
        return values, rows
    text = _tidy(cells.gather(rows))
    plain = text.str.replace_all(rf"\{_OTHER_MARK[decimal]}|{_GROUPING}", "").str.replace(",", ".", literal=True)
    numbers = plain.cast(pl.Float64, strict=False)
    valid = text.str.contains(_pattern(decimal)) & numbers.is_finite().fill_null(False)
    unreadable = ~valid & ~text.str.to_lowercase().is_in(_MISSING)
    return values.scatter(rows, numbers.set(~valid, None)), rows.filter(unreadable)
