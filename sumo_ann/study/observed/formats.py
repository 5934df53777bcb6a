"""The layouts of detector files: long tables, wide tables, and SUMO's own outputs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl
from sumolib.miscutils import parseTime

from sumo_ann.data import clock
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, find_row, key, split
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.observed.columns import (
    COUNT,
    SPELLINGS,
    Value,
    is_pems,
    is_time,
    looks_like_a_value,
    meanings,
    span,
    value_in,
)
from sumo_ann.study.observed.observations import DETECTOR, EDGE, ObservedFiles, Remarks
from sumo_ann.support.sumo_xml import scan
from sumo_ann.support.units import FLOW, SPEED, TIME, UNITS, in_name, spelled, words

_OF_COUNTS = (DETECTOR, EDGE, "begin", "end", "count")
_TIMES = (*SPELLINGS["begin"], *SPELLINGS["end"], *SPELLINGS["minute"], "5minutes", "hour")
# The files of PeMS's Data Clearinghouse have no header. Those by the hour and by five minutes begin alike.
_CLEARINGHOUSE = (
    "Timestamp", "Station", "District", "Freeway", "Direction", "Lane Type", "Station Length", "Samples",
    "% Observed", "Total Flow", "Avg Occupancy", "Avg Speed",
)  # fmt: skip
_CLEARINGHOUSE_ROW = re.compile(r"[0-9/.-]{6,10}[ T][0-9:]{4,8}( [AP]M)?(\|[0-9][0-9.,]*){3}")  # its first four cells
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,' ]*%?")

_QUANTITY_COLUMNS = ("quantity", "measure", "variable", "metric", "datatype")
_LONGEST_NAME = 7  # words

_NUMBERS = ("nVehContrib", "count", "entered", "departed", "speed", "sampledSeconds")
_VALUES = [Value("count", COUNT), Value("speed", SPEED, UNITS[SPEED]["m/s"])]
_TEXTS = ("kind", "id", "begin", "end")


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
    # Rows are distinguished from filler by their numbers, so a row without any is passed over.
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
    remarks.unused(table.source.path, list(filter(looks_like_a_value, unused)), important=True)


def read_wide(source: Source, lines: Sequence[str], remarks: Remarks) -> tuple[pl.DataFrame, list[Value]] | None:
    if not (table := Table.with_cells(source, lines, _is_header)):
        return None
    intervals, others = ([name for name in table.header if _is_interval(name) == wanted] for wanted in (True, False))
    texts = {
        ours: theirs for ours, theirs in meanings(others, None)[0].items() if ours not in ("begin", "end", "minute")
    }
    titles = [*lines[: table.skip - 1], table.header[0], source.stem]
    if not (texts.keys() & {DETECTOR, EDGE} or texts.keys() >= {"from", "to"}):
        if table.header[0] in (*texts.values(), *intervals):
            raise SumoAnnError(f"{source} has an interval in each column, so it needs a column `station` or `edge`.")
        texts[DETECTOR] = table.header[0] if table.columns[0] else SPELLINGS[DETECTOR][0]
        table = replace(table, columns=[key(texts[DETECTOR]), *table.columns[1:]])
    if named := [name for name in others if key(name) in _QUANTITY_COLUMNS]:
        texts["quantity"] = named[0]
    remarks.unused(source.path, [name for name in others if name and name not in texts.values()])
    rows = table.read({name: name for name in intervals}, texts, intervals)
    if DETECTOR in texts and len(places := rows.filter(pl.col(DETECTOR).str.to_lowercase().ne_missing("total"))):
        rows = places
    if "quantity" not in texts:
        rows = rows.with_columns(quantity=pl.lit(_quantity(source, titles, remarks)))
    return _by_interval(source, rows, intervals)


def _is_interval(name: str) -> bool:
    return bool(span(name)) or (":" in name and is_time(name))


def _is_header(cells: list[str]) -> bool:
    """A title may name a period, and a long table has times too. Here the intervals lie side by side."""
    marks = "".join("i" if _is_interval(cell.strip()) else "-" if cell.strip() else " " for cell in cells)
    return "iii" in marks or (
        "i" in marks and any(key(cell) in (*SPELLINGS[DETECTOR], *SPELLINGS[EDGE]) for cell in cells)
    )


def _quantity(source: Source, titles: Sequence[str], remarks: Remarks) -> str:
    """What the cells hold, by the first that says so: the titles, the corner of the table, or the file's name."""
    for title in (" ".join(titles[:-2]), *titles[-2:]):
        parts = words(title)
        names = (" ".join(parts[at : at + size]) for size in range(_LONGEST_NAME, 0, -1) for at in range(len(parts)))
        found = [
            one for name in names if re.search("count|vol|flow|speed|time|per|ph", name) and (one := value_in(name))
        ]
        if len({one.quantity.replace("flow", COUNT) for one in found}) > 1:
            raise SumoAnnError(
                f"{source}: its title names several quantities. Say what each row holds in a column `quantity`."
            )
        if found:
            name = max(found, key=lambda one: bool(one.unit)).column
            remarks.notes.append(f"The cells of {source.path.name} are taken as '{name}'.")
            return name
    remarks.warnings.append(
        f"{source.path.name} does not say what its cells hold, so they are taken as vehicles in the interval. Say so "
        "in a title above the header, such as 'Counts', 'Flow (veh/h)' or 'Speed (mph)'."
    )
    return COUNT


def _by_interval(source: Source, rows: pl.DataFrame, intervals: list[str]) -> tuple[pl.DataFrame, list[Value]]:
    values = []
    for name in rows["quantity"].fill_null("").unique(maintain_order=True):
        if not (value := value_in(name)):
            raise SumoAnnError(f"{source}: {name[:40]!r} is not a count, flow, speed or travel time.")
        values.append(value)
    places = [name for name in rows.columns if name not in (*intervals, "quantity")]
    if rows.select(*places, "quantity").is_duplicated().any():
        raise SumoAnnError(
            f"{source} has two rows for one place. Several days need a column `day`, several lanes a column `lane`, "
            "and several quantities a column `quantity`."
        )
    long = rows.unpivot(intervals, index=[*places, "quantity"], variable_name="begin")
    cells = (pl.col("value").filter(pl.col("quantity") == one.column).first().alias(one.cells) for one in values)
    return long.group_by(*places, "begin", maintain_order=True).agg(cells), values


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
