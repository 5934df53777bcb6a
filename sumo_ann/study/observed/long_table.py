"""A detector table with a row for each place and interval."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, find_row, key, split
from sumo_ann.study.observed.columns import COUNT, SPELLINGS, Value, is_pems, looks_like_a_value, meanings, value_in
from sumo_ann.study.observed.observations import DETECTOR, EDGE, ObservedFiles, Remarks
from sumo_ann.support.units import FLOW, TIME, in_name, spelled

_OF_COUNTS = (DETECTOR, EDGE, "begin", "end", "count")
_TIMES = (*SPELLINGS["begin"], *SPELLINGS["end"], *SPELLINGS["minute"], "5minutes", "hour")
# The files of PeMS's Data Clearinghouse have no header. Those by the hour and by five minutes begin alike.
_CLEARINGHOUSE = (
    "Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length", "Samples",
    "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed",
)  # fmt: skip
_CLEARINGHOUSE_ROW = re.compile(r"[0-9/.-]{6,10}[ T][0-9:]{4,8}( [AP]M)?(\|[0-9][0-9.,]*){3}")  # its first four cells
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,' ]*%?")


def read_long(
    source: Source, lines: Sequence[str], files: ObservedFiles, remarks: Remarks
) -> tuple[pl.DataFrame, list[Value]] | None:
    table = Table.with_cells(source, lines, lambda cells: _columns(cells, files) is not None)
    if not (table := table or (None if files.only_counts else _clearinghouse(source, lines))):
        return None
    table = _with_row_of_units(table, lines)
    texts, values = _columns([name for name in table.header if name], files) or ({}, [])
    if not values:
        return None
    numbers = {value.cells: value.column for value in values}
    shares = [name for name in table.header if is_pems([name]) and "observed" in key(name)][:1]
    whole = [value.cells for value in values if value.quantity in (COUNT, FLOW)]
    # Rows are told from filler by their numbers, so a row without any is passed over.
    rows = table.read(numbers, texts | ({"observed": shares[0]} if shares else {}), whole)
    for name in texts.keys() & {"begin", "end"}:
        if unit := in_name(texts[name], TIME)[1]:
            seconds = (pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False) * unit.factor).round()
            rows = rows.with_columns(pl.coalesce(seconds.cast(pl.Int64, strict=False).cast(pl.String), name))
    if shares:
        rows = rows.with_columns(pl.col("observed").str.extract("([0-9]+)").cast(pl.Float64, strict=False))
    if not texts.keys() & {DETECTOR, EDGE, "from"}:
        remarks.notes.append(f"{source.path.name} names no station, so it is called '{source.stem}', after the file.")
        rows = rows.with_columns(pl.lit(source.stem).alias(DETECTOR))
    _name_unused(table, lines, {*texts.values(), *numbers.values(), *shares}, remarks)
    return rows, values


def _columns(cells: Sequence[str], files: ObservedFiles) -> tuple[dict[str, str], list[Value]] | None:
    header = [cell.strip() for cell in cells if len(cell) < 200 and (key(cell) in _OF_COUNTS or not files.only_counts)]
    if not any(key(name).startswith(_TIMES) for name in header):  # most lines that are tried hold data
        return None
    texts, values = meanings(header, files.speed_unit)
    placed = texts.keys() & {DETECTOR, EDGE} or texts.keys() >= {"from", "to"} or is_pems(header)
    timed = texts.keys() >= {"begin", "end"} if files.only_counts else texts.keys() & {"begin", "end", "minute"}
    return (texts, values) if placed and timed and values else None


def _with_row_of_units(table: Table, lines: Sequence[str]) -> Table:
    """A row below the header in which no cell begins with a digit belongs to the header."""
    cells = [
        cell.strip("()[] ") for line in lines[table.skip : table.skip + 1] for cell in split(line, table.separator)
    ]
    if any(re.match(r"\W?\d", cell) for cell in cells) or list(map(key, cells)) == list(table.columns):
        return table
    header = list(table.header)
    for index, (name, cell) in enumerate(zip(table.header, cells, strict=False)):
        is_plain = key(cell) in ("", "count", "number", "n", "no") or (value_in(name) or Value("", "")).unit
        if not is_plain and (
            value_in(name) or (key(name) in SPELLINGS["begin"] + SPELLINGS["end"] and spelled(cell, TIME))
        ):
            header[index] = f"{name} ({cell})"
    return replace(table, columns=list(map(key, header)), skip=table.skip + bool(cells), header=header)


def _clearinghouse(source: Source, lines: Sequence[str]) -> Table | None:
    def fits(cells: list[str]) -> bool:
        first = "|".join(cell.strip() for cell in cells[:4])
        return len(cells) >= len(_CLEARINGHOUSE) and bool(_CLEARINGHOUSE_ROW.fullmatch(first))

    if not (
        find_row(lines, lambda cells: fits(cells) and key(cells[4]) in tuple("nsew"))
        and (found := find_row(lines, fits))
    ):
        return None
    index, separator, _ = found
    width = max(len(split(line, separator)) for line in lines[index:])
    header = [*_CLEARINGHOUSE, *[""] * (width - len(_CLEARINGHOUSE))]  # the rest are the lanes, which the totals cover
    return Table(source, separator, list(map(key, header)), index, header)


def _name_unused(table: Table, lines: Sequence[str], used: set[str], remarks: Remarks) -> None:
    first_rows = [split(line, table.separator) for line in lines[table.skip :]]
    unused = [
        name
        for index, name in enumerate(table.header)
        if name and name not in used
        if looks_like_a_value(name)
        or any(_NUMBER.fullmatch("".join(row[index : index + 1]).strip()) for row in first_rows)
    ]
    remarks.unused(table.source.path, [name for name in unused if not looks_like_a_value(name)])
    remarks.unused(table.source.path, list(filter(looks_like_a_value, unused)), doubtful=True)
