"""Delimited text as people save it. The one place that deals with separators, headers, cells and numbers."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import polars as pl

from sumo_ann.data.sources import Source, blocks
from sumo_ann.errors import SumoAnnError

HEAD_LINES = 200  # the header must be among these
MAX_COLUMNS = 2000
_HEAD_BYTES = 1 << 18
_LONGEST_HEADER = 100_000  # characters
_COMMENTS = ("*", "#", "//")
_BLANKS = " "
DELIMITERS = (",", ";", "\t", "|")
_SEPARATORS = (*DELIMITERS, _BLANKS)

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."]
_GROUPING = "[ '\u2019\u00a0\u202f\u2009]"
_OTHER_MARK = {".": ",", ",": "."}


def key(name: str) -> str:
    """A column's name without regard to case, blanks and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold()


def head(source: Source) -> list[str]:
    """The first lines, each cut to the length that a header can have."""
    lines = (line[:_LONGEST_HEADER] for block in blocks(source, _HEAD_BYTES) for line in block.split("\n")[:-1])
    return list(islice(lines, HEAD_LINES))


def split(line: str, separator: str) -> list[str]:
    try:
        return line.split() if separator == _BLANKS else next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return []


def find_row(
    lines: Sequence[str], fits: Callable[[list[str]], bool], separators: Sequence[str] = _SEPARATORS
) -> tuple[int, str, list[str]] | None:
    """The first line whose cells fit under some separator: its index, the separator and the cells.

    A comment may list the columns too, so it is taken only if no other line fits.
    """
    for index, line in sorted(enumerate(lines), key=lambda numbered: numbered[1].startswith(_COMMENTS)):
        for separator in separators:
            cells = split(line, separator)
            if 1 < len(cells) <= MAX_COLUMNS and fits(cells):
                return index, separator, cells
    return None


@dataclass(frozen=True)
class Table:
    source: Source
    separator: str
    columns: Sequence[str]  # as `key` gives them
    skip: int  # lines above the data
    header: Sequence[str] = ()  # the columns as the file spells them

    @classmethod
    def with_header(cls, source: Source, lines: Sequence[str], fits: Callable[[set[str]], bool]) -> "Table | None":
        """`fits` is given the keys of a line's cells."""
        return cls.with_cells(source, lines, lambda cells: fits({key(cell) for cell in cells}))

    @classmethod
    def with_cells(cls, source: Source, lines: Sequence[str], fits: Callable[[list[str]], bool]) -> "Table | None":
        if not (found := find_row(lines, fits)):
            return None
        index, separator, cells = found
        return cls(source, separator, list(map(key, cells)), index + 1, [cell.strip() for cell in cells])

    def spelling(self, column: str) -> str:
        return self.header[self.columns.index(key(column))]

    def read(self, numbers: Mapping[str, str], texts: Mapping[str, str], whole: Collection[str] = ()) -> pl.DataFrame:
        return pl.concat(self.chunks(numbers, texts, whole))

    def chunks(
        self, numbers: Mapping[str, str], texts: Mapping[str, str], whole: Collection[str] = ()
    ) -> Iterator[pl.DataFrame]:
        """The named columns (new name -> name in the file), a block at a time. Empty cells are null.

        The `whole` ones are likely to hold whole numbers, of which 1.200 may be one.
        """
        position = {name: self._position(column) for name, column in {**numbers, **texts}.items()}
        decimal, line, rows = None, 0, 0
        for block in blocks(self.source):
            above = max(self.skip - line, 0)
            first_line, line = line + above + 1, line + block.count("\n")
            if first_line > line:
                continue
            all_cells = self._cells(block.split("\n", above)[-1], first_line)
            cells = all_cells.select("line", **{name: f"c{index}" for name, index in position.items()})
            if not numbers:
                rows += len(cells)
                yield cells.select(pl.col(list(texts)).str.strip_chars().replace("", None))
                continue
            cells = self._without_filler(cells, numbers)
            decimal = decimal or self._decimal(cells.select(list(numbers)), all_cells.drop("line"), whole)
            rows += len(cells)
            plain = _plain_columns(cells.select(list(numbers)), decimal or ".")
            yield cells.select(
                *(
                    plain[name] if name in plain else self._numbers(cells, name, column, decimal or ".")
                    for name, column in numbers.items()
                ),
                *(pl.col(name).str.strip_chars().replace("", None) for name in texts),
            )
        if not rows:
            raise SumoAnnError(f"{self.source} has a header but no rows.")

    def _position(self, column: str) -> int:
        if self.columns.count(key(column)) > 1:
            raise SumoAnnError(f"{self.source} has two columns named '{column}'.")
        return self.columns.index(key(column))

    def _cells(self, text: str, first_line: int) -> pl.DataFrame:
        data = _squeeze_blanks(text.encode()) if self.separator == _BLANKS else text.encode()
        # One spare column shows rows that are too long. The header keeps polars from guessing a width.
        names = [f"c{index}" for index in range(len(self.columns) + 1)]
        try:
            cells = pl.read_csv(
                self.separator.join(names).encode() + b"\n" + data,
                separator=self.separator,
                infer_schema=False,
                truncate_ragged_lines=True,
            ).with_row_index("line", first_line)
        except pl.exceptions.PolarsError:
            raise SumoAnnError(f"{self.source} has a stray quotation mark on or after line {first_line}.") from None
        wrong = pl.col(names[-1]).str.strip_chars() != ""
        if self.separator == _BLANKS:  # here a missing cell would shift the rest
            wrong |= pl.col(names[1]).is_not_null() & pl.col(names[-2]).is_null()
        if not (lines := cells.filter(wrong)["line"]).is_empty():
            raise SumoAnnError(
                f"{self.source}, line {lines[0]}: the row does not have the {len(self.columns)} cells of the table."
            )
        return cells

    @staticmethod
    def _without_filler(cells: pl.DataFrame, numbers: Mapping[str, str]) -> pl.DataFrame:
        """Drop empty rows, and the header where joined files repeat it."""
        name, column = next(iter(numbers.items()))
        suspect = pl.col(name).cast(pl.Float64, strict=False).is_null()
        empty = pl.all_horizontal(pl.col(list(numbers)).fill_null("").str.strip_chars() == "")
        header = pl.col(name).str.to_lowercase().str.replace_all(r"[\W_]+", "") == key(column)
        filler = cells.filter(suspect).filter(empty | header)["line"]
        return cells if filler.is_empty() else cells.filter(~pl.col("line").is_in(filler.implode()))

    def _decimal(self, cells: pl.DataFrame, all_cells: pl.DataFrame, whole: Collection[str]) -> str | None:
        """The decimal mark, or None while no cell has a mark at all."""
        sample, others = (some.gather_every(max(len(some) // 5000, 1)) for some in (cells, all_cells))
        if mark := _evident_mark(pl.concat(sample.get_columns())):
            return mark
        values = pl.concat(cells.get_columns())
        if (marked := values.filter(values.str.contains("[.,]"))).is_empty():
            return None
        mark = _evident_mark(marked) or _evident_mark(pl.concat(others.get_columns()))
        if mark := mark or _mark_by_layout(sample, whole):
            return mark
        if self.separator == "," or (self.separator == _BLANKS and not marked.str.contains(",").any()):
            return "."
        raise SumoAnnError(
            f"{self.source}: cannot tell the decimal mark from the thousands separator in '{marked[0]}'. "
            "Save it with commas between the cells, decimal points and no thousands separators."
        )

    def _numbers(self, cells: pl.DataFrame, name: str, column: str, decimal: str) -> pl.Series:
        values, unreadable = parse_numbers(cells[name], decimal)
        if not unreadable.is_empty():
            row = cells.row(unreadable[0], named=True)
            raise SumoAnnError(
                f"{self.source}, line {row['line']}: {row[name][:40]!r} in column {column} is not a number "
                f"(the file's decimal mark is '{decimal}')."
            )
        return values


def _squeeze_blanks(data: bytes) -> bytes:
    """One blank between cells, and none before the first."""
    characters = np.frombuffer(data.replace(b"\t", b" "), dtype=np.uint8)
    blank = characters == ord(" ")
    after_break = np.concatenate([[True], blank[:-1] | (characters[:-1] == ord("\n"))])
    return characters[~(blank & after_break)].tobytes()


def _number_pattern(decimal: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}((\{_OTHER_MARK[decimal]}|{_GROUPING})\d{{3}})+"
    return rf"^[+-]?((\d+|{grouped})(\{decimal}\d*)?|\{decimal}\d+)([eE][+-]?\d+)?$"


def _tidy(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.strip_chars('"').str.replace("\u2212", "-", literal=True)


def _evident_mark(cells: pl.Series) -> str | None:
    """The decimal mark, where cells such as 0,5 decide."""
    cells = _tidy(cells.drop_nulls())
    points, commas = (int(cells.str.contains(_number_pattern(mark)).sum()) for mark in ".,")
    return "." if points > commas else "," if commas > points else None


def _mark_by_layout(cells: pl.DataFrame, whole: Collection[str]) -> str | None:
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


def _plain_columns(cells: pl.DataFrame, decimal: str) -> dict[str, pl.Series]:
    """The columns that hold nothing but plain numbers, converted in one go. The others need `parse_numbers`."""
    if decimal != ".":
        return {}
    values = cells.select(pl.all().cast(pl.Float64, strict=False))
    counts = zip(values.select(pl.all().is_finite().sum()).row(0), cells.count().row(0), strict=True)
    return {column.name: column for column, (read, filled) in zip(values, counts, strict=True) if read == filled}


def parse_numbers(cells: pl.Series, decimal: str) -> tuple[pl.Series, pl.Series]:
    """The numbers, null where missing or unreadable, and the positions of the unreadable cells."""
    values = cells.cast(pl.Float64, strict=False)
    irregular = ~values.is_finite().fill_null(False) & cells.is_not_null()
    if decimal == ",":
        irregular |= cells.str.contains(".", literal=True).fill_null(False)
    rows = irregular.arg_true()
    if rows.is_empty():
        return values, rows
    text = _tidy(cells.gather(rows))
    plain = text.str.replace_all(rf"\{_OTHER_MARK[decimal]}|{_GROUPING}", "").str.replace(",", ".", literal=True)
    numbers = plain.cast(pl.Float64, strict=False)
    valid = text.str.contains(_number_pattern(decimal)) & numbers.is_finite().fill_null(False)
    unreadable = ~valid & ~text.str.to_lowercase().is_in(_MISSING)
    return values.scatter(rows, numbers.set(~valid, None)), rows.filter(unreadable)
