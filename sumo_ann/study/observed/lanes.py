"""Putting a place's lanes together, also where rows give their total beside them."""

from pathlib import Path

import polars as pl

from sumo_ann.study.observed.observations import Remarks

_TOTALS = ("", "total", "totals", "all", "alllanes", "sum", "combined", "aggregate", "aggregated", "gesamt", "summe")
_FEWEST = 3  # lanes and intervals, for a sum not to be one by chance
_ROUNDING = 0.02
_PLACE, _INTERVAL = ("kind", "id"), ("day", "kind", "id", "begin", "end")


def mean_by_vehicles(name: str, fallback: pl.Expr | int) -> pl.Expr:
    """Of a group's rows, weighted by their counts, or by `fallback` if any has none."""
    weight = pl.when(pl.col("count").is_not_null().all()).then("count").otherwise(fallback)
    weight = weight * pl.col(name).is_not_null()
    return ((weight * pl.col(name)).sum() / weight.sum()).fill_nan(None)


def counted_once(rows: pl.DataFrame, path: Path, remarks: Remarks) -> pl.DataFrame:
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
