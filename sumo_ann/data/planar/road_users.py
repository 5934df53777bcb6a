"""Which tracks are one road user's. A tracker loses sight of some for a while, and gives old ids to new ones."""

import numpy as np
import polars as pl

from sumo_ann.data import classes
from sumo_ann.data.units import TOP_SPEED
from sumo_ann.models.base import Array

LONGEST_ABSENCE = 2.0  # s; after it, an id may be another's
_STANDING = 2.0  # m moved in that time
_NEARBY = 30.0  # m from where it stood, within which a road user may be found again


def names(ids: list[str], first: Array, new_id: Array, time: Array, place: Array) -> list[str]:
    """A name for each track. An id that comes again where its owner cannot have driven on to is another's.

    `first` is as in Tracks. `new_id`, `time` and `place`, which is x + iy in m, have an entry for each row.
    """
    found, users = list(ids), 1
    for track in (~new_id[first[:-1]]).nonzero()[0].tolist():
        begin, last, end = first[track - 1], first[track] - 1, first[track + 1] - 1
        earlier = begin + np.searchsorted(time[begin:last], time[last] - LONGEST_ABSENCE)
        later = last + 1 + np.searchsorted(time[last + 1 : end], time[last + 1] + LONGEST_ABSENCE)
        before, leap, after = np.diff(place[[earlier, last, last + 1, later]])
        reach = TOP_SPEED * (time[last + 1] - time[last]) if abs(before) > _STANDING else _NEARBY
        possible = abs(leap) < reach and _onward(before, leap) and _onward(leap, after) and _onward(before, after, -0.5)
        users = (1 if new_id[begin] else users) + (not possible)
        found[track] += f"#{users}" * (users > 1)
    return found


def _onward(first: complex, then: complex, least_cosine: float = 0.5) -> bool:
    """Whether two moves go about the same way. A very short one has no direction."""
    short = min(abs(first), abs(then)) < _STANDING
    return short or (then * first.conjugate()).real > least_cosine * abs(first) * abs(then)


def classes_of(labels: pl.DataFrame | None, starts: pl.DataFrame, users: list[str]) -> dict[str, str]:
    """By road user. `starts` has the first row of each track."""
    if labels is None:
        return {}
    starts = starts.select("vehicle", "time", user=pl.Series(users, dtype=pl.Categorical)).sort("time")
    owned = labels.sort("time").join_asof(starts, on="time", by="vehicle", check_sortedness=False)
    return classes.split_off(owned, "user")[1]
