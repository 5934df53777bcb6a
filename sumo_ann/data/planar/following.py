"""From a table of positions in a plane to followers and leaders along their way."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from sumo_ann.data import classes, clock, units
from sumo_ann.data.episodes import MAX_SAMPLE_STEP, MIN_SECONDS, too_sparse
from sumo_ann.data.planar.neighbours import INTERVAL, NOBODY, UNCLEAR, Ahead, Instants, Neighbours, instants
from sumo_ann.data.planar.paths import Paths, trace
from sumo_ann.data.planar.tracks import TYPICAL_LENGTHS, Tracks, between, to_tracks
from sumo_ann.data.recording import ReadOptions, Recording, by_recording, unwanted_follower
from sumo_ann.data.table import Table, key
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array

_BEHIND_THE_FRONT = {"front": 0.0, "centre": 0.5, "rear": 1.0}  # in lengths
_POINT_NAMES = {
    "front": r"front|^(global|local|vehicle)[xy]$",  # NGSIM's and SUMO's
    "centre": r"cent(er|re)",
    "rear": r"rear",
}
_QUEUING = 1.0  # m/s
_SIGNIFICANT = 3.0  # standard errors
_FEWEST_PAIRS = 10

PLANAR_NUMBERS = ("x", "y", "lat", "lon", "time", "length", "heading")
PLANAR_TEXTS = ("vehicle", "lane", classes.COLUMN, "automated", "recording")
_WHOLE_NUMBER = r"^(-?\d+)[.,]0+$"

_BATCH = 500_000  # rows in one part of a recording
_LONGEST_DROPOUT = 0.3  # s over which a leader's position is filled in
_SLOWEST_TRAFFIC = 4.0  # m/s that some vehicles of any recording reach
_DEGREES = 0.5  # m across, within which a whole recording cannot lie


class ReferencePoint(NamedTuple):
    """Which point of a vehicle its position is: the front bumper, the centre or the rear."""

    name: str
    why: str


DOCUMENTED_CENTRE = ReferencePoint("centre", "this format has it")


def point_from_name(column: str) -> ReferencePoint | None:
    """`column` is as `table.key` gives it."""
    found = (name for name, pattern in _POINT_NAMES.items() if re.search(pattern, column))
    return next((ReferencePoint(name, "the column's name suggests") for name in found), None)


def position_chunks(table: Table, columns: Mapping[str, str], more: Mapping[str, str] = {}) -> Iterator[pl.DataFrame]:
    """Rows in small types, since such tables have millions.

    `columns` maps our names to those of the file; those that it lacks are passed over. `more` are numbers.
    """
    columns = {name: column for name, column in columns.items() if key(column) in table.columns}
    numbers = {name: columns[name] for name in PLANAR_NUMBERS if name in columns}
    texts = {name: column for name, column in columns.items() if name not in numbers}
    for chunk in clock.chunks(table, numbers | dict(more), texts):
        yield chunk.with_columns(pl.col(list(texts)).str.replace(_WHOLE_NUMBER, "$1").cast(pl.Categorical))


def from_positions(
    table: Table, parts: Iterator[pl.DataFrame], point: ReferencePoint | None, options: ReadOptions, prefix: str = ""
) -> Iterator[Recording]:
    """`prefix` goes before the names in a column `recording`."""
    rows = pl.concat(parts)
    if rows["vehicle"].unique().cast(pl.String).str.contains(r"^\d[.,]\d{1,6}E\+\d\d$").any():
        raise SumoAnnError(f"A spreadsheet has rounded the ids in {table.source}. Use the file as it was downloaded.")
    if "length" in rows.columns:
        units.check_lengths(table.source, rows["length"], False, options)
    scaled = (name for name in ("time", "x", "y", "length") if name in rows.columns)
    rows = rows.with_columns(pl.col(name) * units.factor(options, name) for name in scaled)
    if "recording" not in rows.columns:
        prefix = ""
    found = list(by_recording(table.source, rows))[::-1]
    del rows
    while found:
        yield from _recordings(prefix + found[-1][0], found.pop()[1], point, options)


def _recordings(
    name: str, rows: pl.DataFrame, point: ReferencePoint | None, options: ReadOptions
) -> Iterator[Recording]:
    """`rows` is in SI, with the columns of `to_tracks`. The recording comes in parts, which bounds the memory."""
    dropped, notes = Counter[str](), list[str]()
    tracks = to_tracks(rows, name, dropped)
    del rows
    if tracks is None:
        yield Recording(name, pl.DataFrame(), dropped)
        return
    _check(name, tracks, options)
    paths, station = trace(tracks)
    at = instants(tracks, station)
    ahead = Neighbours(tracks, paths, station, at).ahead()
    length = _lengths(name, tracks, options, notes)
    point = ReferencePoint(options.position, "you said") if options.position else point or _guess(at, ahead, length)
    notes.append(
        f"In {name}, a position is taken as the vehicle's {point.name}, as {point.why}. --position changes that."
    )
    left_out = _left_out(tracks, paths, options)
    for reason, chosen in left_out.items():
        dropped[reason] += int(np.diff(tracks.first)[chosen].sum())
    automated = {tracks.names[track] for track in (tracks.automated & tracks.motorised).nonzero()[0]}
    overview = _overview(tracks, at, ahead, left_out) if options.overview else None
    yield Recording(name, pl.DataFrame(), dropped, notes, overview=overview, automated=len(automated), explained=True)
    followers = ~np.any(list(left_out.values()), axis=0)
    front = _BEHIND_THE_FRONT[point.name] * length
    class_of, names = dict(zip(tracks.names, tracks.classes, strict=True)), pl.Series(tracks.names)
    cuts = np.unique(tracks.first[np.searchsorted(tracks.first, np.arange(0, len(station), _BATCH))])
    for begin, end in zip(cuts, [*cuts[1:], len(station)], strict=True):
        dropped = Counter()
        own, leader, place = _paired(
            tracks, station, at, ahead, begin + followers[tracks.of_row[begin:end]].nonzero()[0], dropped
        )
        track = tracks.of_row[own]
        part = {
            "time": tracks.time[own],
            "follower": names.gather(track),
            "leader": names.gather(leader),
            "stretch": track,
            "follower_x": station[own] + front[track],
            "leader_x": place + front[leader],
            "leader_length": length[leader],
        }
        yield Recording(name, pl.DataFrame(part), dropped, classes=class_of)


def _check(name: str, tracks: Tracks, options: ReadOptions) -> None:
    if tracks.step > MAX_SAMPLE_STEP + 1e-4:
        raise too_sparse(name, tracks.step)
    if 0 < max(np.ptp(tracks.x), np.ptp(tracks.y)) < _DEGREES and max(np.abs(tracks.x[0]), np.abs(tracks.y[0])) <= 180:
        raise SumoAnnError(
            f"The positions of {name} look like degrees or km. Name them lat and lon, or say --units km."
        )
    if tracks.step == 1 and not (options.frame_rate or units.is_stated(options, "time")) and _crawling(tracks):
        raise SumoAnnError(f"The time of {name} seems to count frames. Give --frame-rate, or --units s if it does not.")
    lag = max(round(1 / tracks.step), 1)
    same = (tracks.of_row[lag:] == tracks.of_row[:-lag]).nonzero()[0][::lag]
    moves = [values[same + lag] - values[same] for values in (tracks.x, tracks.y, tracks.time)]
    if same.size:
        units.check_top_speed(name, np.hypot(*moves[:2]) / moves[2], options)


def _crawling(tracks: Tracks) -> bool:
    steps = np.hypot(np.diff(tracks.x), np.diff(tracks.y))[np.diff(tracks.of_row) == 0]
    return bool(steps.size and np.quantile(steps, 0.95) < _SLOWEST_TRAFFIC)


def _lengths(name: str, tracks: Tracks, options: ReadOptions, notes: list[str]) -> Array:
    lacking = np.isnan(tracks.length)
    typical = np.array(
        [options.vehicle_length or TYPICAL_LENGTHS.get(one, TYPICAL_LENGTHS["car"]) for one in tracks.classes]
    )
    assumed = {tracks.classes[track]: typical[track] for track in (lacking & tracks.motorised).nonzero()[0]}
    if assumed and not options.vehicle_length:
        listed = ", ".join(
            f"{value:g} m" if one == classes.UNKNOWN else f"{value:g} m for a {one}"
            for one, value in sorted(assumed.items())
        )
        notes.append(
            f"{name} gives no length for {int((lacking & tracks.motorised).sum()):,} vehicles. The gaps assume "
            f"{listed}, and are wrong by any difference. --vehicle-length sets one for all."
        )
    if strange := sorted(assumed.keys() - {*TYPICAL_LENGTHS, classes.UNKNOWN}):
        notes.append(
            f"In {name}, the classes {', '.join(strange[:10])} are taken to be motor vehicles. "
            "Call any cyclists and pedestrians `bicycle` and `pedestrian`."
        )
    return np.where(lacking, typical, tracks.length)


def _guess(at: Instants, ahead: Ahead, length: Array) -> ReferencePoint:
    own = ((ahead.leader[1:] >= 0) & (at.track[1:] == at.track[:-1])).nonzero()[0] + 1
    mine, theirs = at.track[own], at.track[ahead.leader[own]]
    speed = (at.station[own] - at.station[own - 1]) / INTERVAL
    return _point_from_queues(mine * len(length) + theirs, speed, ahead.spacing[own], length[mine], length[theirs])


def _left_out(tracks: Tracks, paths: Paths, options: ReadOptions) -> dict[str, Array]:
    """The tracks that cannot be followers, each under its first reason."""
    seconds = tracks.time[tracks.first[1:] - 1] - tracks.time[tracks.first[:-1]] + tracks.step
    unwanted, why = unwanted_follower(tracks.automated, options)
    reasons = {
        "pedestrian or cyclist": ~tracks.motorised,
        f"shorter than {MIN_SECONDS:g} s": seconds < MIN_SECONDS - 1e-6,
        "parked, or never moved": ~paths.moved,
        why: unwanted,
    }
    first = np.argmax(list(reasons.values()), axis=0)
    return {reason: chosen & (first == number) for number, (reason, chosen) in enumerate(reasons.items())}


def _paired(
    tracks: Tracks, station: Array, at: Instants, ahead: Ahead, rows: Array, dropped: Counter[str]
) -> tuple[Array, Array, Array]:
    """The rows that have the same leader at the instants on both sides; its track; and its station on theirs."""
    track, time = tracks.of_row[rows], tracks.time[rows]
    first, last = at.first[track], at.first[track + 1] - 1
    place = first + time / INTERVAL - at.number[first]
    sides = [np.clip(rounded, first, last).astype(int) for rounded in (np.floor(place + 1e-6), np.ceil(place - 1e-6))]
    found = [ahead.leader[side] for side in sides]
    leader = at.track[found[0]]
    kept = (found[0] >= 0) & (found[1] >= 0) & (leader == at.track[found[1]])
    row, part = tracks.at(leader, time)
    seen = (tracks.time[tracks.first[leader]] <= time + 1e-6) & (
        time - 1e-6 <= tracks.time[tracks.first[leader + 1] - 1]
    )
    elapsed = tracks.time[np.minimum(row + 1, len(tracks.time) - 1)] - tracks.time[row]
    seen &= elapsed <= max(_LONGEST_DROPOUT, 1.5 * tracks.step)
    free = (found[0] == NOBODY) & (found[1] == NOBODY)
    dropped["no leader"] += int(free.sum())
    dropped["unclear who leads, or no motor vehicle does"] += int((~kept & ~free).sum())
    dropped["leader not in the file"] += int((kept & ~seen).sum())
    # What to add to the leader's own station to get its place on the follower's path.
    shifts = [ahead.spacing[side] + at.station[side] - at.station[one] for side, one in zip(sides, found, strict=True)]
    shift = shifts[0] + np.clip(place - sides[0], 0, 1) * (shifts[1] - shifts[0])
    kept &= seen
    return rows[kept], leader[kept], (between(station, row, part) + shift)[kept]


def _overview(tracks: Tracks, at: Instants, ahead: Ahead, left_out: dict[str, Array]) -> pl.DataFrame:
    names, paired = pl.Series(tracks.names), ahead.leader >= 0
    states = np.select(
        [chosen[at.track] for chosen in left_out.values()], range(2, 2 + len(left_out)), ahead.leader == UNCLEAR
    )
    return pl.DataFrame(
        {
            **{"vehicle": names.gather(at.track), "time": at.number * INTERVAL, "x": at.x, "y": at.y},
            "leader": names.gather(at.track[ahead.leader]).set(pl.Series(~paired | (states > 1)), None),
            "state": pl.Series(["no leader", "leader unclear", *left_out]).gather(states),
        }
    )


def _point_from_queues(
    pair: Array, speed: Array, spacing: Array, own_length: Array, leader_length: Array
) -> ReferencePoint:
    """In a queue the gap hardly depends on the lengths. So the spacing grows with the leader's alone, if it is between
    front bumpers, and with both alike if it is between centres."""
    slow = ((speed < _QUEUING) & (spacing < own_length + leader_length + 5)).nonzero()[0]
    slow = slow[np.argsort(spacing[slow], kind="stable")]
    rows = slow[np.unique(pair[slow], return_index=True)[1]]  # each pair at its closest
    difference = (leader_length - own_length)[rows] / 2
    if len(rows) >= _FEWEST_PAIRS and difference.std() > 0.01:
        rest = spacing[rows] - (leader_length + own_length)[rows] / 2
        slope, level = np.polyfit(difference, rest, 1)  # 1 for the front, 0 for the centre, -1 for the rear
        error = np.std(rest - slope * difference - level) / difference.std() / np.sqrt(len(rows))
        nearest = int(np.clip(round(slope), -1, 1))
        if 1 - abs(slope - nearest) > _SIGNIFICANT * error:
            return ReferencePoint(("rear", "centre", "front")[nearest + 1], "the spacings in queues show")
    return ReferencePoint("centre", "is usual for drones and cameras; nothing in the file shows it")
