"""Followers and leaders along one axis, from a row for each pair or a row for each vehicle."""

import re
from collections import Counter
from collections.abc import Iterator

import polars as pl

from sumo_ann.data import classes, makes, units
from sumo_ann.data.recording import (
    FURTHER,
    SECOND_LEADER_NUMBERS,
    ReadOptions,
    Recording,
    by_recording,
    complete,
    keep,
    one_row_each,
)
from sumo_ann.data.sources import Source

PAIR_NUMBERS = ("time", "follower_x", "leader_x", "leader_length")
_WHOLE_NUMBER = r"^(-?\d+)[.,]0$"
_MOVED = 3.0  # m; over less, a stretch shows no direction of travel
_ALONG_THE_ROAD = 0.95  # cosine within which travel counts as along the y axis
_LANE_REACH = 5.0  # m to the side within which a leader can be in the same lane


def from_pairs(source: Source, rows: pl.DataFrame, options: ReadOptions) -> Iterator[Recording]:
    """`rows` is in SI, with positions or else gap and speed. Its `follower` names the pair."""
    for name, part in by_recording(source, rows):
        dropped: Counter[str] = Counter()
        part, found = classes.split_off(complete(part, ["follower"], dropped), "follower")
        part, cars = makes.split_off(part)
        if "gap" in part.columns:
            part = positions_from_speed(part, dropped)
        units.check_speeds(source, part, options)
        optional = pl.selectors.starts_with(FURTHER, *SECOND_LEADER_NUMBERS)
        part = part.select("follower", *PAIR_NUMBERS, optional, leader=pl.lit(""), stretch=0)
        yield Recording(name, part, dropped, pairs=True, classes=found, makes=cars)


def positions_from_speed(rows: pl.DataFrame, dropped: Counter[str]) -> pl.DataFrame:
    """For recordings of gap and speed. The leader's path is the follower's plus the gap."""
    rows = complete(rows, ("time", "speed", "gap"), dropped)
    rows = one_row_each(rows, ["follower", "time"], dropped)
    step = (pl.col("speed") + pl.col("speed").shift()) / 2 * pl.col("time").diff()
    rows = rows.with_columns(follower_x=step.fill_null(0.0).cum_sum().over("follower"))
    return rows.with_columns(leader_x=pl.col("follower_x") + pl.col("gap"), leader_length=0.0)


def from_vehicles(source: Source, name: str, rows: pl.DataFrame, options: ReadOptions) -> Recording:
    dropped: Counter[str] = Counter()
    rows, found = classes.split_off(complete(rows, ("vehicle", "time", "position"), dropped), "vehicle")
    units.check_speeds(source, rows.rename({"vehicle": "follower", "position": "follower_x"}), options)
    rows = rows.rename({"position": "y"}).with_columns(frame=(pl.col("time") * 1000).round(), x=0.0)
    rows = one_row_each(rows if "lane" in rows.columns else rows.with_columns(lane=0), ["vehicle", "frame"], dropped)
    if "leader" in rows.columns:
        # A table library writes a column of ids with gaps in it as 12.0.
        rows = rows.with_columns(pl.col("vehicle", "leader").str.replace(_WHOLE_NUMBER, "$1"))
        found = {re.sub(_WHOLE_NUMBER, r"\1", vehicle): own for vehicle, own in found.items()}
        if not (rows["vehicle"] == "0").any():
            rows = rows.with_columns(pl.col("leader").replace("0", None))
    else:
        way = (pl.col("y").last() - pl.col("y").first()).over("vehicle")
        forward = pl.when(way.abs() > 1).then(way.sign())
        rows = rows.with_columns(way=forward).with_columns(
            pl.col("way").fill_null(pl.col("way").mean().over("lane").sign()).fill_null(1)
        )
        rows = next_in_lane(rows, ["frame", "lane", "way"], pl.col("y") * pl.col("way"))
    return Recording(name, pair_up(rows, dropped), dropped, classes=found)


def pair_up(rows: pl.DataFrame, dropped: Counter[str]) -> pl.DataFrame:
    """Give the rows of a `Recording`.

    `rows` is sorted, with one row per vehicle and frame: vehicle, frame, leader, lane, time, x, y,
    length, in SI. y runs along the road, either way; vehicles on side streets move along x.
    """
    ahead = rows.select("frame", leader="vehicle", lead_x="x", lead_y="y", leader_length="length")
    rows = keep(rows, pl.col("leader").is_not_null(), dropped, "no leader")
    rows = rows.join(ahead, on=["leader", "frame"], how="left", maintain_order="left")
    rows = keep(rows, pl.col("lead_y").is_not_null(), dropped, "leader not in the file")
    rows = rows.with_columns(run=pl.struct("vehicle", "leader", "lane").rle_id())

    def heading(axis: str) -> pl.Expr:
        travelled = {name: pl.col(name).last() - pl.col(name).first() for name in "xy"}
        standing = _norm(travelled["x"], travelled["y"]) < _MOVED
        to_leader = (pl.col(f"lead_{axis}") - pl.col(axis)).mean()
        return pl.when(standing).then(to_leader).otherwise(travelled[axis]).over("run")

    rows = rows.with_columns(east=heading("x"), north=heading("y"))
    size = _norm(pl.col("east"), pl.col("north"))
    along = pl.col("north").abs() >= _ALONG_THE_ROAD * size
    rows = rows.with_columns(
        east=pl.when(along).then(0.0).otherwise(pl.col("east") / size),
        north=pl.when(along).then(pl.col("north").sign()).otherwise(pl.col("north") / size),
    )
    east, north = pl.col("east"), pl.col("north")
    aside = (pl.col("lead_x") - pl.col("x")) * north - (pl.col("lead_y") - pl.col("y")) * east
    rows = keep(rows, aside.abs() <= _LANE_REACH, dropped, "leader not in the same lane")
    return rows.select(
        "time",
        "leader_length",
        follower=pl.col("vehicle").cast(pl.String),
        leader=pl.col("leader").cast(pl.String),
        stretch="run",
        follower_x=pl.col("x") * east + pl.col("y") * north,
        leader_x=pl.col("lead_x") * east + pl.col("lead_y") * north,
    )


def _norm(x: pl.Expr, y: pl.Expr) -> pl.Expr:
    return (x**2 + y**2).sqrt()


def next_in_lane(rows: pl.DataFrame, lane: list[str], position: pl.Expr) -> pl.DataFrame:
    """Add `leader`: the next vehicle by `position` among the rows that agree in the `lane` columns."""
    together = pl.all_horizontal(pl.col(name) == pl.col(name).shift(-1) for name in lane)
    ordered = rows.with_row_index("row").sort(*lane, position)
    return ordered.with_columns(leader=pl.when(together).then(pl.col("vehicle").shift(-1))).sort("row").drop("row")
