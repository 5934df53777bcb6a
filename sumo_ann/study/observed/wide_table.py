"""A detector table with a place in each row and an interval in each column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, key
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.observed.columns import COUNT, SPELLINGS, Value, meanings, value_in
from sumo_ann.study.observed.observations import DETECTOR, EDGE, Remarks
from sumo_ann.study.observed.times import is_time, span
from sumo_ann.support.units import words

_QUANTITY_COLUMNS = ("quantity", "measure", "variable", "metric", "datatype")
_LONGEST_NAME = 7  # words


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
