"""From an instrumented car's sensors to its speed, heading and place in the lane. NaN stands for unknown."""

import numpy as np
from scipy import ndimage, signal

from sumo_ann.data.episodes import DT
from sumo_ann.models.base import Array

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
