"""The line along which each road user drove, free of the noise in its positions and of the time that it stood."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.ndimage import correlate1d
from scipy.spatial import KDTree

from sumo_ann.data.planar.tracks import Tracks
from sumo_ann.models.base import Array

SPACING = 2.0  # m between the points of a path
ONWARD = 10  # points for which a path goes straight on at both ends
BEGIN = ONWARD * SPACING  # m, the station at which the driving begins
_SMOOTHING_TIME, _SMOOTHING_LENGTH = 0.4, 1.5  # s and m, standard deviations
_FINE = 0.5  # m
_CREEPING = 0.5  # m/s; slower movement is mostly noise
_LEAST_TRAVEL = 3.0  # m
_BATCH = 1_000_000  # rows

_PATCH, _MOST_IN_A_PATCH = 8.0, 64  # m square; the points in it that vote on the direction
_VOTERS, _REACH = 32, 5.0  # for one place; m
_PLACE, _SECTOR = 1.5, np.radians(15)  # m and rad within which paths share a vote
_SAME_ROAD = np.radians(45)
_TURN, _TURN_POINTS = np.radians(25), 6  # a path that bends by this within so many points on either side is turning
_PLACES_AT_ONCE = 50_000


class Foot(NamedTuple):
    """Where points lie, seen from a path."""

    station: Array  # m along it
    aside: Array  # m to its left
    point: Array  # the nearest
    found: Array  # whether the path passes it at all


@dataclass
class Paths:
    """The points of all tracks, end to end. A station is counted from the track's first point."""

    first: Array  # point of each track, and the end of the last
    x: Array
    y: Array
    east: Array  # the direction, as a unit vector
    north: Array
    moved: Array  # for each track; one that did not has no real path

    def end(self, track: Array) -> Array:
        return (self.first[track + 1] - self.first[track] - 1 - ONWARD) * SPACING

    def point(self, track: Array, station: Array) -> Array:
        first = self.first[track]
        return np.clip(first + np.rint(station / SPACING).astype(int), first, self.first[track + 1] - 1)

    def foot(self, track: Array, x: Array, y: Array, guess: Array) -> Foot:
        """Newton's method, from a station near the answer."""
        station = guess
        for _ in range(3):
            point = self.point(track, station)
            across, up, east, north = x - self.x[point], y - self.y[point], self.east[point], self.north[point]
            along = across * east + up * north
            station = (point - self.first[track]) * SPACING + along
        return Foot(station, up * east - across * north, point, np.abs(along) < 2 * SPACING)


def trace(tracks: Tracks) -> tuple[Paths, Array]:
    """Also each row's station on its own path."""
    parts, station = [], np.empty(len(tracks.time))
    in_time, in_space = _kernel(_SMOOTHING_TIME / tracks.step), _kernel(_SMOOTHING_LENGTH / _FINE)
    for begin, end in zip(tracks.first[:-1], tracks.first[1:], strict=True):
        places = _smoothed(np.array([tracks.x[begin:end], tracks.y[begin:end]]), in_time)
        points, station[begin:end] = _path(places, np.diff(tracks.time[begin:end]), in_space)
        parts.append(points)
    sizes = np.array([points.shape[1] for points in parts])
    x, y = (np.concatenate([points[axis] for points in parts]) for axis in (0, 1))
    east, north = (np.concatenate([points[axis].astype(np.float32) for points in parts]) for axis in (2, 3))
    paths = Paths(np.append(0, np.cumsum(sizes)), x, y, east, north, sizes > 1)
    for rows in (slice(begin, begin + _BATCH) for begin in range(0, len(station), _BATCH)):
        station[rows] = paths.foot(tracks.of_row[rows], tracks.x[rows], tracks.y[rows], station[rows]).station
    return paths, station


def _path(places: Array, elapsed: Array, kernel: Array) -> tuple[Array, Array]:
    """Rows of x, y, east and north; and about where on that each place lies."""
    steps = np.hypot(*np.diff(places))
    driven = steps * (steps > _CREEPING * elapsed)
    rough = np.append(0.0, np.cumsum(driven if driven.sum() >= _LEAST_TRAVEL else steps))
    if np.hypot(*np.ptp(places, axis=1)) < _LEAST_TRAVEL:
        return np.array([*places.mean(axis=1), 0.0, 0.0])[:, None], 0 * rough
    marks = np.linspace(0, rough[-1], int(rough[-1] / _FINE) + 2)
    fine = _smoothed(np.array([np.interp(marks, rough, axis) for axis in places]), kernel)
    # Smoothing has shrunk what noise had added to the length.
    length = np.append(0.0, np.cumsum(np.hypot(*np.diff(fine))))
    stations = np.arange(max(int(length[-1] / SPACING), 1) + 1) * SPACING
    points = np.array([np.interp(stations, length, axis) for axis in fine])
    last, onward = min(3, len(stations) - 1), np.arange(1, ONWARD + 1) * SPACING
    before, after = _unit(points[:, [0]] - points[:, [last]]), _unit(points[:, [-1]] - points[:, [-1 - last]])
    points = np.hstack([points[:, [0]] + before * onward[::-1], points, points[:, [-1]] + after * onward])
    return np.vstack([points, _unit(np.gradient(points, axis=1))]), BEGIN + np.interp(rough, marks, length)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.hypot(*vectors), 1e-9)


def _kernel(deviation: float) -> Array:
    reach = int(min(3 * deviation, 500))
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return weights / weights.sum()


def _smoothed(places: Array, kernel: Array) -> Array:
    """Mirrored through the end points, a line keeps its ends and its direction there."""
    reach, count = len(kernel) // 2, places.shape[1]
    mirrored = np.minimum(np.arange(1, reach + 1), count - 1)
    before = 2 * places[:, [0]] - places[:, mirrored[::-1]]
    after = 2 * places[:, [-1]] - places[:, count - 1 - mirrored]
    return correlate1d(np.hstack([before, places, after]), kernel)[:, reach : reach + count]


def lateral_drift(paths: Paths, motorised: Array) -> Array:
    """For each point, m that its path has moved to the left across the lanes, which run as most traffic drives.

    Only differences within one path mean anything.
    """
    sizes = np.diff(paths.first)
    place = np.arange(len(paths.x), dtype=np.int32) - np.repeat(paths.first[:-1], sizes).astype(np.int32)
    driven = ((place >= ONWARD) & (place < np.repeat(sizes - ONWARD, sizes)) & np.repeat(motorised, sizes)).nonzero()[0]
    across = np.zeros(len(paths.x))
    if driven.size:
        heading = np.arctan2(paths.north, paths.east)
        turning = np.abs(_wrapped(heading[driven + _TURN_POINTS] - heading[driven - _TURN_POINTS])) > _TURN
        off = _wrapped(heading[driven] - _usual_heading(paths.x[driven], paths.y[driven], heading[driven]))
        across[driven] = np.where(turning, 0.0, SPACING * np.sin(off))
    return np.cumsum(across) - across / 2


def _usual_heading(x: Array, y: Array, heading: Array) -> Array:
    """The median of the traffic around each point that goes roughly its way."""
    shuffled = np.random.default_rng(0).permutation(len(x))
    patch = pl.DataFrame({"patch": _cell(x, y, _PATCH)[shuffled]})
    voters = shuffled[patch.select(pl.int_range(pl.len()).over("patch") < _MOST_IN_A_PATCH).to_series().to_numpy()]
    tree, votes = KDTree(np.column_stack([x[voters], y[voters]])), np.append(heading[voters], np.nan)
    place = _cell(x, y, _PLACE) * 32 + ((heading + np.pi) // _SECTOR).astype(int)
    _, asking, answer_of = np.unique(place, return_index=True, return_inverse=True)
    answers = np.empty(len(asking), dtype=np.float32)
    for begin in range(0, len(asking), _PLACES_AT_ONCE):
        own = asking[begin : begin + _PLACES_AT_ONCE]
        _, near = tree.query(np.column_stack([x[own], y[own]]), _VOTERS, distance_upper_bound=_REACH, workers=-1)
        off = _wrapped(votes[near] - heading[own, None])
        off = np.sort(np.where(np.abs(off) < _SAME_ROAD, off, np.nan), axis=1)
        count, rows = np.isfinite(off).sum(axis=1), np.arange(len(own))
        median = (off[rows, np.maximum(count - 1, 0) // 2] + off[rows, count // 2]) / 2
        answers[begin : begin + _PLACES_AT_ONCE] = heading[own] + np.nan_to_num(median)
    return answers[answer_of]


def _cell(x: Array, y: Array, size: float) -> Array:
    column, row = (((axis - axis.min()) // size).astype(np.int64) for axis in (x, y))
    return column * (row.max() + 1) + row


def _wrapped(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi
