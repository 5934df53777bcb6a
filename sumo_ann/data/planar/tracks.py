"""From a table of positions to clean tracks in metres and seconds, and the road user of each track."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.recording import CONFLICT, complete, keep, one_row_each
from sumo_ann.data.units import TOP_SPEED
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array

TYPICAL_LENGTHS = {
    "car": 4.5, "van": 5.5, "medium vehicle": 6.0, "truck": 10.0, "bus": 12.0, "motorcycle": 2.1, "moped": 2.1,
    "bicycle": 1.7, "scooter": 1.3, "pedestrian": 0.5,
}  # fmt: skip
_NOT_MOTOR_VEHICLES = ("pedestrian", "bicycle", "scooter", "animal")
_SHORTEST_MOTOR_VEHICLE = 1.9  # m, where the class is unknown or not understood
_LONGEST_STEP = 150.0  # m between two samples
_WIDEST = 5e6  # m
_YES = ("yes", "y", "true", "1", "1.0", "1,0", "av", "acc", "automated")

_LONGEST_ABSENCE = 2.0  # s; after it, an id may be another's
_STANDING = 2.0  # m moved in that time
_NEARBY = 30.0  # m from where it stood, within which a road user may be found again


@dataclass
class Tracks:
    """A track is one road user without a break. Rows are sorted by track and time."""

    first: Array  # row of each track, and the end of the last
    time: Array  # s
    x: Array  # m
    y: Array  # m
    lane: Array | None  # a number for each id; -1 where there is none
    names: list[str]  # this and the rest have an entry for each track
    classes: list[str]
    length: Array  # m; NaN where the file gives none
    heading: Array | None  # in the file's own convention, at the track's middle row
    automated: Array

    @cached_property
    def of_row(self) -> Array:
        return np.repeat(np.arange(len(self.names), dtype=np.int32), np.diff(self.first))

    @cached_property
    def step(self) -> float:
        """The usual s between two samples."""
        steps = np.diff(self.time)[np.diff(self.of_row) == 0]
        return float(np.median(steps)) if steps.size else 0.1

    @cached_property
    def motorised(self) -> Array:
        named = np.array(self.classes)
        too_short = ~np.isin(named, list(TYPICAL_LENGTHS)) & (self.length < _SHORTEST_MOTOR_VEHICLE)
        return ~(np.isin(named, _NOT_MOTOR_VEHICLES) | too_short)

    @cached_property
    def _offset(self) -> Array:
        begin, end = self.time[self.first[:-1]], self.time[self.first[1:] - 1]
        room = end - begin + 10
        return np.cumsum(room) - room - begin

    @cached_property
    def _clock(self) -> Array:
        """The tracks' times, laid end to end."""
        return self.time + self._offset[self.of_row]

    def at(self, track: Array, time: Array) -> tuple[Array, Array]:
        """For times within the tracks: the row before each, and how far it is from there to the next, from 0 to 1."""
        clock = time + self._offset[track]
        last = np.maximum(self.first[track + 1] - 2, self.first[track])
        row = np.clip(np.searchsorted(self._clock, clock + 1e-6) - 1, self.first[track], last)
        span = self._clock[np.minimum(row + 1, len(self.time) - 1)] - self._clock[row]
        return row, np.clip((clock - self._clock[row]) / np.maximum(span, 1e-9), 0, 1)


def between(values: Array, row: Array, part: Array) -> Array:
    return values[row] + part * (values[np.minimum(row + 1, len(values) - 1)] - values[row])


def to_tracks(rows: pl.DataFrame, where: object, dropped: Counter[str]) -> Tracks | None:
    """`rows` has vehicle, time, and x and y or lat and lon; and any of length, lane, heading, class and automated."""
    needed = [name for name in ("vehicle", "time", "x", "y", "lat", "lon") if name in rows.columns]
    rows = complete(rows, needed, dropped).with_columns(pl.col("time").round(4))
    if "lat" in rows.columns:
        rows = keep(rows, (pl.col("lat") != 0) | (pl.col("lon") != 0), dropped, "no GPS fix")
    labels = rows.select("vehicle", "time", classes.COLUMN) if classes.COLUMN in rows.columns else None
    rows = one_row_each(rows.drop(classes.COLUMN, strict=False), ["vehicle", "time"], dropped)
    if dropped[CONFLICT] > len(rows):
        raise SumoAnnError(
            f"In {where}, most vehicles have several positions at one time. Is the time rounded? "
            "Several recordings in a file need --columns recording=COLUMN."
        )
    if rows.is_empty():
        return None
    x, y = _projected(rows, where) if "lat" in rows.columns else (rows["x"].to_numpy(), rows["y"].to_numpy())
    time = rows["time"].to_numpy()
    if max(np.ptp(x), np.ptp(y)) > _WIDEST or np.abs(time).max() > 1e11:
        raise SumoAnnError(f"The positions or times of {where} are implausible. State the units, as in --units cm,ms.")
    new = rows.select(pl.col("vehicle").ne_missing(pl.col("vehicle").shift()))["vehicle"].to_numpy().copy()
    elapsed = np.diff(time)
    usual = float(np.median(elapsed[~new[1:]])) if not new.all() else 0.0
    new_id = new.copy()
    new[1:] |= (elapsed > _LONGEST_ABSENCE + usual) | (np.hypot(np.diff(x), np.diff(y)) > _LONGEST_STEP)
    first = np.append(np.flatnonzero(new), len(rows))
    absent = {"length": pl.lit(None, pl.Float64), "automated": pl.lit("")}
    rows = rows.with_columns(
        track=np.cumsum(new), **{name: one for name, one in absent.items() if name not in rows.columns}
    )
    each = rows.group_by("track", maintain_order=True).agg(
        pl.col("vehicle").first().cast(pl.String),
        pl.col("length").filter(pl.col("length") > 0).median(),
        pl.col("automated").drop_nulls().unique(),
    )
    names = _road_user_names(each["vehicle"].to_list(), first, new_id, time, x + 1j * y)
    if labels is None:
        class_of = {}
    elif names == each["vehicle"].to_list() and not dropped[CONFLICT]:  # every row belongs to the owner of its id
        class_of = classes.split_off(labels, "vehicle")[1]
    else:
        class_of = _classes_by_user(labels, rows[first[:-1]], names)
    named = [class_of.get(name, classes.UNKNOWN) for name in names]
    return Tracks(
        first,
        time,
        x,
        y,
        rows["lane"].to_physical().cast(pl.Int64).fill_null(-1).to_numpy() if "lane" in rows.columns else None,
        names,
        ["car" if name == classes.AUTOMATED else name for name in named],
        each["length"].to_numpy().astype(float),
        rows["heading"].to_numpy()[(first[:-1] + first[1:]) // 2] if "heading" in rows.columns else None,
        np.array(
            [
                name == classes.AUTOMATED or any(flag.casefold() in _YES for flag in own)
                for name, own in zip(named, each["automated"].to_list(), strict=True)
            ]
        ),
    )


def _projected(rows: pl.DataFrame, where: object) -> tuple[Array, Array]:
    """m east and north of the middle of the recording. Angles stay true, and within 50 km so do lengths."""
    from pyproj import Proj

    lat, lon = rows["lat"].to_numpy(), rows["lon"].to_numpy()
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
        raise SumoAnnError(f"In {where}, latitude and longitude must be in degrees. Are they swapped?")
    x, y = Proj(proj="stere", lat_0=float(np.median(lat)), lon_0=float(np.median(lon)), ellps="WGS84")(lon, lat)
    return np.nan_to_num(x, posinf=_WIDEST), np.nan_to_num(y, posinf=_WIDEST)


def _road_user_names(ids: list[str], first: Array, new_id: Array, time: Array, place: Array) -> list[str]:
    """A name for each track. An id that comes again where its owner cannot have driven on to is another's.

    `first` is as in Tracks. `new_id`, `time` and `place`, which is x + iy in m, have an entry for each row.
    """
    found, users = list(ids), 1
    for track in (~new_id[first[:-1]]).nonzero()[0].tolist():
        begin, last, end = first[track - 1], first[track] - 1, first[track + 1] - 1
        earlier = begin + np.searchsorted(time[begin:last], time[last] - _LONGEST_ABSENCE)
        later = last + 1 + np.searchsorted(time[last + 1 : end], time[last + 1] + _LONGEST_ABSENCE)
        before, leap, after = np.diff(place[[earlier, last, last + 1, later]])
        reach = TOP_SPEED * (time[last + 1] - time[last]) if abs(before) > _STANDING else _NEARBY
        possible = abs(leap) < reach and _onward(before, leap) and _onward(leap, after) and _onward(before, after, -0.5)
        users = (1 if new_id[begin] else users) + (not possible)
        if users > 1:
            found[track] += f"#{users}"
    return found


def _onward(first: complex, then: complex, least_cosine: float = 0.5) -> bool:
    """Whether two moves go about the same way. A very short one has no direction."""
    short = min(abs(first), abs(then)) < _STANDING
    return short or (then * first.conjugate()).real > least_cosine * abs(first) * abs(then)


def _classes_by_user(labels: pl.DataFrame, starts: pl.DataFrame, users: list[str]) -> dict[str, str]:
    """`starts` has the first row of each track."""
    starts = starts.select("vehicle", "time", user=pl.Series(users, dtype=pl.Categorical)).sort("time")
    owned = labels.sort("time").join_asof(starts, on="time", by="vehicle", check_sortedness=False)
    return classes.split_off(owned, "user")[1]
