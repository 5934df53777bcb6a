"""Numbers as people write them: either decimal mark, thousands separators, marks for "missing"."""

from collections.abc import Collection

import polars as pl

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."]
_GROUPING = "[ '\u2019\u00a0\u202f\u2009]"
_OTHER_MARK = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}((\{_OTHER_MARK[decimal]}|{_GROUPING})\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})(\{decimal}\d*)?|\{decimal}\d+)([eE][+-]?\d+)?$"


def _tidy(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.strip_chars('"').str.replace("\u2212", "-", literal=True)


def evident_mark(cells: pl.Series) -> str | None:
    """The decimal mark, where cells such as 0,5 decide."""
    cells = _tidy(cells.drop_nulls())
    points, commas = (int(cells.str.contains(_pattern(mark)).sum()) for mark in ".,")
    return "." if points > commas else "," if commas > points else None


def mark_by_layout(cells: pl.DataFrame, whole: Collection[str]) -> str | None:
    """The decimal mark of a table in which three digits follow every mark, where the way it was written decides.

    Whoever writes three decimals in 1.200 writes them in 950 too. So in a column with both, the mark groups thousands.
    And a mark in every cell of a column that is not `whole` is a decimal mark.
    """
    found = set()
    for column in cells.get_columns():
        numbers = _tidy(column.drop_nulls())
        numbers = numbers.filter(numbers.str.contains(r"\d"))
        for mark, other in _OTHER_MARK.items():
            marked = numbers.filter(numbers.str.contains(mark, literal=True))
            if 0 < len(marked) < len(numbers) and marked.str.ends_with("0").any():
                found.add(other)
            elif 0 < len(marked) == len(numbers) and column.name not in whole:
                found.add(mark)
    return found.pop() if len(found) == 1 else None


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
