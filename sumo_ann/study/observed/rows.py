"""A detector file, as agencies export it, as rows in the simulation's time."""

from pathlib import Path

import polars as pl

from sumo_ann.data.sources import Source
from sumo_ann.data.table import head
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.observed.columns import COUNT, SPELLINGS, TRAVEL_TIME, WITH_CARS, Value, day_and_time, span
from sumo_ann.study.observed.formats import read_long, read_output, read_wide
from sumo_ann.study.observed.observations import DETECTOR, EDGE, ROUTE, ObservedFiles, Remarks
from sumo_ann.support.units import FLOW, SPEED, TIME, UNITS

MAX_BYTES = 500_000_000
MAX_VALUE = 1_000_000_000
DAY = 86_400  # s
_KMH = UNITS[SPEED]["km/h"]
_NEEDED = (
    "needs a place (detector, edge, or from and to), a time (begin and end, time, or minute), and at least one of "
    "count, flow, speed and travel_time"
)

_TOTALS = ("", "total", "totals", "all", "alllanes", "sum", "combined", "aggregate", "aggregated", "gesamt", "summe")
_FEWEST = 3  # lanes and intervals, for a sum not to be one by chance
_ROUNDING = 0.02
_PLACE, _INTERVAL = ("kind", "id"), ("day", "kind", "id", "begin", "end")


def read_rows(path: Path, files: ObservedFiles, remarks: Remarks) -> pl.DataFrame:
    """Columns: day, kind, id, lane, begin and end (s), count (vehicles), speed (km/h) and travel_time (s)."""
    if path.stat().st_size > MAX_BYTES:
        raise SumoAnnError(f"{path} is larger than {MAX_BYTES // 10**6} MB.")
    lines = head(source := Source(path))
    found = read_long(source, lines, files, remarks)
    if not files.only_counts:
        found = found or read_output(source, lines) or read_wide(source, lines, remarks)
    if not found:
        needed = "needs the columns detector (or edge), begin, end and count" if files.only_counts else _NEEDED
        raise SumoAnnError(f"{path} {needed}.")
    rows, values = found
    rows = rows.with_columns(pl.lit(None, pl.String).alias(name) for name in SPELLINGS if name not in rows)
    rows = _without_filler(rows, values)
    rows = _timed(_placed(rows, path), files, path, remarks.notes)
    if "observed" in rows and (estimated := len(rows.filter(pl.col("observed") < 100))):
        remarks.warnings.append(
            f"In {estimated:,} of the {len(rows):,} rows of {path.name}, `% Observed` is below 100, so PeMS has "
            "estimated some of their values. They are used as they are."
        )
    lanes = dict.fromkeys(value.lane for value in values)
    parts = [_valued(rows, [one for one in values if one.lane == lane], files, path, remarks) for lane in lanes]
    return _counted_once(pl.concat(parts), path, remarks)


def _without_filler(rows: pl.DataFrame, values: list[Value]) -> pl.DataFrame:
    """Drop the sums that a spreadsheet has below its rows, and rows with neither a place nor a value."""
    times = pl.concat_str("begin", "end", "minute", ignore_nulls=True)
    says_total = pl.any_horizontal(
        pl.col(list(SPELLINGS)).str.contains("(?i)^(grand )?(totals?|sum)$").fill_null(False)
    )
    is_blank = pl.all_horizontal(pl.col(DETECTOR, EDGE, "from", *(value.cells for value in values)).is_null())
    is_alone = pl.struct(DETECTOR, EDGE, "from", "lane").is_unique() & pl.col("lane").is_null() & (pl.len() > 1)
    return rows.filter(~(says_total & (is_alone | ~times.str.contains("[0-9]"))), ~is_blank)


def _placed(rows: pl.DataFrame, path: Path) -> pl.DataFrame:
    ids = {DETECTOR: pl.col(DETECTOR), EDGE: pl.col(EDGE), ROUTE: pl.col("from") + " " + pl.col("to")}
    if not rows.filter(pl.sum_horizontal(one.is_not_null() for one in ids.values()) != 1).is_empty():
        raise SumoAnnError(f"{path}: each row needs one detector or one edge, or else both `from` and `to`.")
    return rows.with_columns(
        kind=pl.coalesce(pl.when(one.is_not_null()).then(pl.lit(kind)) for kind, one in ids.items()),
        id=pl.coalesce(ids.values()).str.replace_all(r"\s+", " "),
    )


def _with_spans(rows: pl.DataFrame, path: Path) -> pl.DataFrame:
    """A time such as 13:00-13:15 is a begin and an end."""
    spans = {text: found for text in rows["begin"].drop_nulls().unique().sort() if (found := span(text))}
    if not spans:
        return rows
    if all(len(time) == 4 and time.isdigit() and int(time[2:]) < 60 for both in spans.values() for time in both):
        raise SumoAnnError(f"{path}: '{next(iter(spans))}' may be seconds or times of day. Write the times as H:M.")
    begins, ends = ({text: both[side] for text, both in spans.items()} for side in (0, 1))
    end = pl.col("begin").replace_strict(ends, default=pl.col("end"), return_dtype=pl.String)
    return rows.with_columns(pl.col("begin").replace(begins), end=end)


def _timed(rows: pl.DataFrame, files: ObservedFiles, path: Path, notes: list[str]) -> pl.DataFrame:
    rows, days = _with_spans(rows, path), ["date", "day", "stamped"]
    names = [name for name in ("begin", "end") if rows[name].is_not_null().any()] or ["minute"]
    if "minute" not in names and rows["minute"].is_not_null().any():
        raise SumoAnnError(f"{path} has both `minute` and another time. Keep one.")
    for name in names:
        texts = rows[name].fill_null("")
        read = {text: day_and_time(text, path, not files.only_counts) for text in texts.unique(maintain_order=True)}
        if name == "minute" and any(":" in text for text in read):
            raise SumoAnnError(f"{path}: `minute` must be a whole number. Call a column of clock times `time`.")
        seconds = texts.replace_strict({text: time for text, (_, time) in read.items()}, return_dtype=pl.Int64)
        rows = rows.with_columns(seconds.alias(name))
        if name == names[0]:
            stamped = texts.replace_strict({text: day for text, (day, _) in read.items()}, return_dtype=pl.String)
            rows = rows.with_columns(stamped=stamped.replace("", None))
    # Two Mondays are two days, so the column that tells the most days apart names them.
    days.sort(key=lambda name: -rows[name].drop_nulls().n_unique())
    rows = rows.with_columns(day=pl.coalesce(*days, pl.lit("")))
    begin, end = pl.col("begin"), pl.col("end")
    if len(names) == 1:
        stamp = pl.col(names[0]) * (60 if names[0] == "minute" else 1)
        steps = rows.select(stamp.sort().diff().over("day", "id", "lane").alias("s")).filter(pl.col("s") > 0)["s"]
        if steps.is_empty():
            raise SumoAnnError(f"{path} has one time for each place, so the length of its intervals is unknown.")
        length, edge = steps.mode().sort()[0], "end" if names[0] == "end" else "begin"
        notes.append(f"In {path.name}, each time is taken as the {edge} of an interval of {length} s.")
        begin, end = (stamp - length, stamp) if edge == "end" else (stamp, stamp + length)
    else:
        end = pl.when((end == 0) & begin.is_between(DAY / 2, DAY - 1)).then(DAY).otherwise(end)  # midnight
    rows = rows.with_columns(begin=begin - files.time_zero, end=end - files.time_zero)
    if not (wrong := rows.filter(pl.col("end") <= pl.col("begin"))).is_empty():
        raise SumoAnnError(f"{path}: at '{wrong['id'][0]}', `end` must follow `begin`.")
    return rows


def _valued(
    rows: pl.DataFrame, values: list[Value], files: ObservedFiles, path: Path, remarks: Remarks
) -> pl.DataFrame:
    """The `values` are those of one lane, or of whatever the rows stand for."""
    found: dict[str, dict[str, pl.Expr]] = {COUNT: {}, SPEED: {}, TRAVEL_TIME: {}}  # by class
    kinds = [(COUNT if value.quantity == FLOW else value.quantity, value.group) for value in values]
    # A count by class still weighs that class's speed, unless the speed of all is given too.
    weighed = {group for quantity, group in kinds if quantity != COUNT and (quantity, "") not in kinds}
    unused = []
    for value, (quantity, group) in zip(values, kinds, strict=True):
        is_covered = group and (quantity, "") in kinds and not (quantity == COUNT and group in weighed)
        if is_covered or group in found[quantity]:
            unused.append(value.column)
        else:
            found[quantity][group] = _converted(rows, value, files, path, remarks.notes)
    remarks.unused(path, unused)
    counts, nothing = found[COUNT], pl.lit(None, pl.Float64)
    if "" not in counts and counts:
        if not WITH_CARS & counts.keys():
            remarks.warnings.append(
                f"{path.name} counts only {' and '.join(counts)} traffic, which is compared with all simulated "
                "vehicles. Add the cars, or a column `count`."
            )
        counts[""] = pl.sum_horizontal(counts.values(), ignore_nulls=False)
    lane = values[0].lane
    rows = rows.select(
        *("day", "kind", "id", "begin", "end"),
        lane=pl.concat_str("lane", pl.lit(lane), separator=" ", ignore_nulls=True) if lane else "lane",
        count=counts.get("", nothing),
        speed=_of_all_classes(found[SPEED], counts, path),
        travel_time=_of_all_classes(found[TRAVEL_TIME], counts, path),
    )
    # The table has as many lanes as its widest place.
    exists = pl.any_horizontal(pl.col(list(found)).is_not_null()).any().over("kind", "id")
    return rows.filter(exists) if lane else rows


def _converted(rows: pl.DataFrame, value: Value, files: ObservedFiles, path: Path, notes: list[str]) -> pl.Expr:
    number: pl.Expr = pl.when(pl.col(value.cells) != -1).then(value.cells)  # SUMO's and many agencies' mark for "none"
    if not (wrong := rows.filter(~number.is_between(0, MAX_VALUE))).is_empty():
        raise SumoAnnError(f"{path}: at '{wrong['id'][0]}', `{value.column}` must be from 0 to {MAX_VALUE:,}.")
    if value.quantity == COUNT:
        return number
    if value.quantity == FLOW:
        if not value.unit:
            notes.append(f"In {path.name}, flows are taken as veh/h.")
        return number * (value.unit or UNITS[FLOW]["veh/h"]).factor * (pl.col("end") - pl.col("begin"))
    if value.quantity == TRAVEL_TIME:
        return pl.when(number > 0).then(number * (value.unit or UNITS[TIME]["s"]).factor)
    if not (value.unit or files.speed_unit):
        notes.append(f"In {path.name}, speeds are taken as km/h.")
    unit = value.unit or UNITS[SPEED][files.speed_unit or _KMH.name]
    return pl.when(number > 0).then(number * (unit.factor / _KMH.factor))


def _of_all_classes(values: dict[str, pl.Expr], counts: dict[str, pl.Expr], path: Path) -> pl.Expr:
    if not values or "" in values:
        return values.get("", pl.lit(None, pl.Float64))
    if values.keys() - counts.keys():
        raise SumoAnnError(f"{path} gives speeds or times by class, so it needs each class's count or flow as well.")
    weights = [pl.when(value.is_not_null()).then(counts[group]) for group, value in values.items()]
    total = pl.sum_horizontal(weight * value for weight, value in zip(weights, values.values(), strict=True))
    return (total / pl.sum_horizontal(weights)).fill_nan(None)


def mean_by_vehicles(name: str, fallback: pl.Expr | int) -> pl.Expr:
    """Of a group's rows, weighted by their counts, or by `fallback` if any has none."""
    weight = pl.when(pl.col("count").is_not_null().all()).then("count").otherwise(fallback)
    weight = weight * pl.col(name).is_not_null()
    return ((weight * pl.col(name)).sum() / weight.sum()).fill_nan(None)


def _counted_once(rows: pl.DataFrame, path: Path, remarks: Remarks) -> pl.DataFrame:
    """Where a place has both, its totals stand, and its lanes fill what the totals lack."""
    if rows["lane"].is_null().all():
        return rows
    count, lane = pl.col("count"), pl.col("lane")
    rows = rows.with_columns(is_sum=2 * count == count.sum().over(_INTERVAL), lanes=lane.n_unique().over(_PLACE))
    by_name = lane.fill_null("").str.to_lowercase().str.replace_all(r"[\W_]", "").is_in(_TOTALS)
    by_sum = (pl.col("is_sum").all() & ((count > 0).sum() >= _FEWEST)).over(*_PLACE, "lane")
    rows = rows.with_columns(is_total=by_name | (by_sum & (pl.col("lanes") >= _FEWEST) & ~by_name.any().over(_PLACE)))
    has_both, columns = pl.col("is_total").n_unique().over(_PLACE) == 2, rows.columns[:-3]
    if (both := rows.filter(has_both)).is_empty():
        return rows.select(columns)
    totals, lanes = both.filter("is_total"), both.filter(~pl.col("is_total"))
    if lanes.select(*_INTERVAL, "lane").is_duplicated().any():
        return rows.select(columns)  # which is refused, if it lies within the period

    sums = (
        lanes.with_columns(lanes=lane.n_unique().over(_PLACE))
        .group_by(_INTERVAL, maintain_order=True)
        .agg(
            count=pl.when(count.count() == pl.col("lanes").first()).then(count.sum()),
            speed=mean_by_vehicles("speed", 1),
            travel_time=mean_by_vehicles("travel_time", 1),
        )
    )
    joined = totals.join(sums, _INTERVAL, how="full", coalesce=True, maintain_order="left_right")
    text = f"{path.name} gives totals beside the lanes, and each vehicle is counted once, by the totals."
    if (differing := joined.filter((count - pl.col("count_right")).abs() > 1 + _ROUNDING * count)).is_empty():
        remarks.notes.append(text)
    else:
        remarks.warnings.append(f"{text} At '{differing['id'][0]}' the lanes do not add up to them.")
    filled = (pl.coalesce(name, f"{name}_right") for name in ("count", "speed", "travel_time"))
    joined = joined.with_columns(*filled, lane=pl.lit(None, pl.String))
    return pl.concat([rows.filter(~has_both).select(columns), joined.select(columns)])
