"""From a row per vehicle and instant to follower and leader along one axis."""

from collections import Counter

import polars as pl

from sumo_ann.data.recording import keep

_MOVED = 3.0  # m; over less, a stretch shows no direction of travel
_ALONG_THE_ROAD = 0.95  # cosine within which travel counts as along the y axis
_LANE_REACH = 5.0  # m to the side within which a leader can be in the same lane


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
