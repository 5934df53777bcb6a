"""From an instrumented car's sensors to its speed, heading, place in the lane and leader. NaN stands for unknown."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sumo_ann.data.episodes import DT
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.critical import NO_LEADER_RANGE

_SPEEDOMETER_LAGS = range(21)  # samples; usually 4, but some cars report once a second, and late
_TRUST = 1.5  # s; over shorter times the accelerometer counts, and over longer ones the speedometer
_BRIDGED = 3.0  # s from the nearest reading of the speedometer
_DISAGREEMENT = 1.0  # m/s
_ROAD_TIME = 10.0  # s; a yaw rate that lasts this long is the road's bend or the gyro's offset
_REALIGNING = 3.0  # s in which a car is taken to line up with the road again
_FASTEST_YAW, _WIDEST_YAW = np.radians(90), np.radians(25)  # rad/s, rad
_LARGEST_GYRO_OFFSET = np.radians(10)  # rad/s
_LANE_WIDTHS = (2.5, 5.0)  # m
_FROZEN = 20  # samples with one reading, after which the lane tracker counts as stuck

_IN_PATH, _STAYS_IN_PATH = 1.6, 2.6  # m to the side, to become the leader and to stay it
_LONGEST_DROPOUT = 1.0  # s
_ONCOMING = -2.0  # m/s
_SAME_CAR = 2.0  # m and m/s within which a new id is the old leader, found again
_SHORTEST_TRACK = 3  # samples


def _bridged(values: Array) -> Array:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def fused_speed(speedometer: Array, accelerometer: Array) -> Array:
    """m/s: the accelerometer's integral without its offset, held to the speedometer. NaN where they cannot agree."""
    readings = (np.append(speedometer, np.full(lag, np.nan))[lag:] for lag in _SPEEDOMETER_LAGS)
    return min((_fused(reading, accelerometer) for reading in readings), key=lambda fit: fit[1])[0]


def _fused(reading: Array, accelerometer: Array) -> tuple[Array, float]:
    """The speed, and its mean squared distance from the readings."""
    known, samples = np.isfinite(reading) & np.isfinite(accelerometer), np.arange(len(reading))
    if known.sum() < _BRIDGED / DT:
        return np.full(len(reading), np.nan), np.inf

    def locally(values: Array) -> Array:
        weights, sums = (
            ndimage.gaussian_filter1d(part, _TRUST / DT) for part in (known * 1.0, np.where(known, values, 0))
        )
        return sums / np.maximum(weights, 1e-12)

    integral = np.cumsum(_bridged(accelerometer)) * DT
    integral += np.polyval(np.polyfit(samples[known], (reading - integral)[known], 1), samples)
    speed = integral + locally(reading - integral)
    near = ndimage.maximum_filter1d(known, 2 * round(_BRIDGED / DT) + 1)
    misfit = (reading - speed) ** 2
    return np.where(near & (locally(misfit) < _DISAGREEMENT**2), np.maximum(speed, 0.0), np.nan), misfit[known].mean()


def plausible_yaw_rate(yaw_rate: Array) -> Array:
    """rad/s, or all NaN from a dead or wild gyro."""
    filled = _bridged(yaw_rate)
    broken = not filled.std() or np.abs(filled).max() > _FASTEST_YAW or abs(np.median(filled)) > _LARGEST_GYRO_OFFSET
    return np.full(len(filled), np.nan) if broken else filled


def yaw_angle(yaw_rate: Array) -> Array:
    """rad against the road. A turn at a junction is no swerve, and is left unknown."""
    from scipy import signal  # slow to import, and every reader of trajectories imports this module

    if np.isnan(yaw_rate).any():
        return yaw_rate
    steering = yaw_rate - ndimage.median_filter(yaw_rate, round(_ROAD_TIME / DT) + 1, mode="mirror")
    angle = signal.lfilter([DT], [1, -np.exp(-DT / _REALIGNING)], steering)
    return np.where(np.abs(angle) <= _WIDEST_YAW, angle, np.nan)


def lane_offset(to_left: Array, to_right: Array) -> Array:
    """m left of the centre, from the distances to the markings, the left one negative."""
    width, size = to_right - to_left, _FROZEN + 1
    offset = (to_left + to_right) / 2
    still = ndimage.maximum_filter1d(np.nan_to_num(offset), size) == ndimage.minimum_filter1d(
        np.nan_to_num(offset), size
    )
    sound = (width >= _LANE_WIDTHS[0]) & (width <= _LANE_WIDTHS[1]) & (np.abs(offset) <= width / 2)
    return np.where(sound & ~ndimage.maximum_filter1d(still, size), offset, np.nan)


class Leader(NamedTuple):
    number: Array  # changes with the leader; 0 with none
    gap: Array  # m; infinite with none
    rate: Array  # m/s, opening positive


def _radar_tracks(ids: Array, *signals: Array) -> Array:
    """(signals, samples, targets), NaN where a target is not seen. Short dropouts are bridged.

    Targets hop between slots, and must be followed by their ids.
    """
    samples, tracks = np.arange(len(ids)), []
    valid = (ids > 0) & (signals[0] > 0) & np.isfinite(signals).all(axis=0)
    for target in np.unique(ids[valid]):
        rows, slots = np.nonzero(valid & (ids == target))
        # The radar uses an id again once its target has gone.
        for part in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows) * DT > _LONGEST_DROPOUT) + 1):
            if len(part) >= _SHORTEST_TRACK:
                seen = rows[part], slots[part]
                tracks.append([np.interp(samples, seen[0], signal[seen], np.nan, np.nan) for signal in signals])
    return np.transpose(tracks, (1, 2, 0)) if tracks else np.full((len(signals), len(ids), 1), np.nan)


def find_leader(speed: Array, ids: Array, ranges: Array, rates: Array, azimuths: Array) -> Leader:
    """The nearest target in the car's path. The radar's signals have shape (samples, slots), in SI units."""
    ranges, rates, azimuths = _radar_tracks(ids, ranges, rates, azimuths)
    aside = np.abs(ranges * np.sin(azimuths))
    aside[(speed[:, None] + rates < _ONCOMING) | (ranges > NO_LEADER_RANGE)] = np.nan
    number, gap, rate = np.zeros(len(speed)), np.full(len(speed), np.inf), np.zeros(len(speed))
    target, last = -1, -1
    for now in range(len(speed)):
        in_path = aside[now] < np.where(np.arange(aside.shape[1]) == target, _STAYS_IN_PATH, _IN_PATH)
        if not in_path.any():
            continue
        target = int(np.where(in_path, ranges[now], np.inf).argmin())
        gap[now], rate[now], elapsed = ranges[now, target], rates[now, target], (now - last) * DT
        expected = gap[last] + (rate[last] + rate[now]) / 2 * elapsed
        alike = abs(gap[now] - expected) < _SAME_CAR and abs(rate[now] - rate[last]) < _SAME_CAR + 5 * elapsed
        if last >= 0 and elapsed <= _LONGEST_DROPOUT and alike:
            number[last : now + 1] = number[last]
            for series in (gap, rate):
                series[last : now + 1] = np.linspace(series[last], series[now], now - last + 1)
        else:
            number[now] = number.max() + 1
        last = now
    return Leader(number, gap, rate)
