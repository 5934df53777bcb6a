"""From detector files to the observations within a study's period."""

from pathlib import Path

import numpy as np
import polars as pl

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.study.observed.observations import QUANTITIES, ROUTE, Cell, Observations, ObservedFiles, Remarks
from sumo_ann.study.observed.rows import mean_by_vehicles, read_rows

MAX_CELLS, MAX_DAYS = 50_000, 1000
_USUAL_INTERVAL = 300  # s
_FEWEST_INTERVALS = 6
_COVERED = 0.8  # of an interval, for its rows to stand for it
_NAMED = 5  # places in one warning
_CELL = list(Cell._fields)


def read_observations(files: ObservedFiles, start: float, end: float) -> Observations:
    """`start` and `end` are the period after the warm-up, in s."""
    remarks = Remarks()
    tables = [read_rows(path, files, remarks) for path in files.paths]
    known = {name for rows in tables for name in rows["id"].unique()}
    for name in (files.places or {}).keys() - known:
        raise SumoAnnError(f"places: no file has '{name}'.{suggestion(name, known)}")
    parts, notes, warnings = [], remarks.notes, remarks.warnings
    for path, rows in zip(files.paths, tables, strict=True):
        inside = _in_period(_renamed(rows, files), path, start, end, notes)
        parts.append(_summed(_joined(inside, path, files, end - start, notes), path, warnings))
    long = pl.concat(parts).unpivot(list(QUANTITIES), index=["day", *_CELL]).drop_nulls("value")
    if long.is_empty():
        text = f"{files.paths[0]} holds no count, speed or travel time within the period."
        raise SumoAnnError(" ".join([text, *warnings]))
    misplaced = long.filter((pl.col("kind") == ROUTE) != (pl.col("variable") == "travel_time"))
    if not misplaced.filter(pl.col("kind") != ROUTE).is_empty():
        raise SumoAnnError("A travel time needs the columns `from` and `to`, with its first and last edge.")
    long = long.filter((pl.col("kind") != ROUTE) | (pl.col("variable") == "travel_time"))  # the rest count probes
    if not (twice := long.filter(pl.struct("day", *_CELL, "variable").is_duplicated())).is_empty():
        raise SumoAnnError(
            "Two files give the {variable} of '{place}' from {begin} s.".format(**twice.row(0, named=True))
        )
    cells, days = long.select(_CELL).unique(maintain_order=True), long["day"].unique(maintain_order=True).to_list()
    if len(cells) > MAX_CELLS or len(days) > MAX_DAYS or len(cells) * len(days) > 100 * MAX_CELLS:
        raise SumoAnnError(
            f"There are {len(cells):,} places and intervals on {len(days):,} days. The limits are {MAX_CELLS:,}, "
            f"{MAX_DAYS:,}, and {100 * MAX_CELLS:,} for their product."
        )
    if "" in days and len(days) > 1:
        raise SumoAnnError("Some observations have a day and others have none. Give all a `day` column.")
    long = long.join(cells.with_row_index("row"), _CELL)
    values = np.full((len(days), len(cells), len(QUANTITIES)), np.nan)
    day, column = (_numbered(long[name], names) for name, names in (("day", days), ("variable", list(QUANTITIES))))
    values[day, long["row"].to_numpy(), column] = long["value"].to_numpy()
    notes, warnings = (list(dict.fromkeys(texts)) for texts in (notes, warnings))
    return Observations([Cell(*cell) for cell in cells.iter_rows()], days, values, notes, warnings)


def _numbered(texts: pl.Series, names: list[str]) -> np.ndarray:
    return texts.replace_strict(names, range(len(names)), return_dtype=pl.Int64).to_numpy()


def _renamed(rows: pl.DataFrame, files: ObservedFiles) -> pl.DataFrame:
    """Routes have the scenario's edges already."""
    if files.places is None:
        return rows.with_columns(place="id")
    chosen = rows.filter(pl.col("id").is_in(list(files.places)) | (pl.col("kind") == ROUTE))
    return chosen.with_columns(place=pl.col("id").replace(dict(files.places)))


def _in_period(rows: pl.DataFrame, path: Path, start: float, end: float, notes: list[str]) -> pl.DataFrame:
    inside = rows.filter(pl.col("begin") >= start, pl.col("end") <= end)
    if inside.is_empty():
        span = (
            "from {} s to {} s".format(*rows.select(pl.min("begin"), pl.max("end")).row(0)) if len(rows) else "nowhere"
        )
        raise SumoAnnError(
            f"The rows of {path} run {span}, and none lies within the period after the warm-up, {start:g} s to "
            f"{end:g} s. Give them in the simulation's time, or say what the clock shows at its `time_zero`."
        )
    if len(inside) < len(rows):
        notes.append(f"Of {path.name}, the {len(inside):,} of {len(rows):,} rows within the period are used.")
    if not (twice := inside.filter(pl.struct("day", "kind", "id", "lane", "begin", "end").is_duplicated())).is_empty():
        row = twice.row(0, named=True)
        raise SumoAnnError(
            f"{path} has two counts or readings for '{row['id']}' from {row['begin']} s to {row['end']} s. "
            "Several days need a column `day`, and several lanes a column `lane`."
        )
    return inside


def _joined(rows: pl.DataFrame, path: Path, files: ObservedFiles, period: float, notes: list[str]) -> pl.DataFrame:
    """The rows with the `begin` and `end` of their intervals, and their own `seconds`."""
    begin = pl.col("begin")
    rows = rows.with_columns(seconds=pl.col("end") - begin)
    length, first, last = rows["seconds"].mode().sort()[0], rows["begin"].sort()[0], rows["end"].sort()[-1]
    usual = 0 if files.only_counts else int(min(_USUAL_INTERVAL, period / _FEWEST_INTERVALS) // length * length)
    if (interval := files.interval or usual) > length:
        opening = first + (begin - first) // interval * interval
        if rows.select((pl.col("end") > opening + interval).any()).item():
            if files.interval:
                raise SumoAnnError(f"The rows of {path} do not fit into intervals of {interval} s.")
        else:
            notes.append(f"The rows of {path.name} are joined into intervals of {interval} s.")
            rows = rows.with_columns(begin=opening, end=pl.min_horizontal(opening + interval, last))
    return rows


def _summed(rows: pl.DataFrame, path: Path, warnings: list[str]) -> pl.DataFrame:
    """A row for each day and cell, with counts as veh/h. Lanes, and ids that stand for one place, add up.

    Lanes carry different flows, so none can stand in for another that was not counted.
    """
    cell, part, seconds = ["day", *_CELL], pl.struct("id", "lane"), pl.col("seconds")
    counted = (seconds * pl.col("count").is_not_null()).sum().over(*cell, "id", "lane")
    rows = rows.with_columns(
        hourly=3600 * pl.col("count") / counted,
        covered=counted >= _COVERED * (pl.col("end") - pl.col("begin")),
        parts=part.n_unique().over("kind", "place"),
    )

    whole = pl.col("covered").all() & (part.n_unique() == pl.col("parts").first())
    cells = rows.group_by(cell, maintain_order=True).agg(
        count=pl.when(whole).then(pl.col("hourly").sum()),
        speed=mean_by_vehicles("speed", seconds),
        travel_time=mean_by_vehicles("travel_time", seconds),
        partial=~whole & pl.col("count").is_not_null().any() & (pl.col("kind").first() != ROUTE),
    )
    if not (partial := cells.filter("partial")).is_empty():
        places = partial["place"].unique(maintain_order=True).to_list()
        more = ", ..." if len(places) > _NAMED else ""
        warnings.append(
            f"Of {path.name}, {len(partial):,} counts are left out, at {', '.join(places[:_NAMED])}"
            f"{more}: a lane or loop there has values for under {_COVERED:.0%} of the "
            "interval. Speeds there are of the rest. If such a lane does not exist, delete its rows."
        )
    return cells.drop("partial")
