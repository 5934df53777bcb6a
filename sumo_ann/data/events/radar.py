"""Finding the leader among a radar's targets, which hop between slots and must be followed by their ids."""

from typing import NamedTuple

import numpy as np

from sumo_ann.data.episodes import DT
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.critical import NO_LEADER_RANGE

_IN_PATH, _STAYS_IN_PATH = 1.6, 2.6  # m to the side, to become the leader and to stay it
_LONGEST_DROPOUT = 1.0  # s
_ONCOMING = -2.0  # m/s
_SAME_CAR = 2.0  # m and m/s within which a new id is the old leader, found again
_SHORTEST_TRACK = 3  # samples


class Leader(NamedTuple):
    number: Array  # changes with the leader; 0 with none
    gap: Array  # m; infinite with none
    rate: Array  # m/s, opening positive


def _tracks(ids: Array, *signals: Array) -> Array:
    """(signals, samples, targets), NaN where a target is not seen. Short dropouts are bridged."""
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
    ranges, rates, azimuths = _tracks(ids, ranges, rates, azimuths)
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
