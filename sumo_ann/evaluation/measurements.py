"""The figures by which simulated traffic is compared with recorded traffic, and how far apart real data lie.

A recording and a simulation are reduced to tallies by the same code. A recording has a tally for each of its parts,
such as a lane or a driver, and the differences between halves of these parts say how near a model can be asked to come.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from sumo_ann.models.base import Array
from sumo_ann.runs.trip_figures import STANDING, TRIP_FIGURES, Tally, total, trip_figures

Values = Mapping[str, Any]  # by figure: a number, a curve, or None where there was nothing to measure

QUEUE_PLACES = 8
_FIRST_PASSAGE, _LONGEST_HEADWAY = 8.0, 5.0  # s within which the cars of a standing queue pass
_SATURATED = 4  # cars ahead, from which a headway is the saturation headway
LOOP_INTERVAL = 300.0  # s
FLOW_BANDS = np.array([0.0, 1000.0, 1400.0, 1700.0])  # veh/h/lane at which each begins
BUSY = 1600.0  # veh/h in one lane
HEADWAYS = np.arange(1, 161) / 20  # s
_SWING_WINDOW = 61  # s of the moving mean about which a speed swings
_SPLITS, _COVERED = 200, 97.5  # random halvings, and the percentage of them that the tolerance lets pass
_PAIR_GRIDS = {
    "time_gaps": np.arange(1, 161) / 20,  # s
    "relative_speeds": np.arange(-80, 81) / 20,  # m/s
    "accelerations": np.arange(-80, 81) / 25,  # m/s²
}
_MOVING = 2.0  # m/s from which a time gap means something


class Figure(NamedTuple):
    what: str
    unit: str  # of the figure, or for a curve of its distance
    between_curves: Callable[[Array, Array], float] | None = None  # the distance, if the figure is a curve
    tuned_by: str = ""  # the aspect of a model that `tune` moves, and with it this figure

    def distance(self, one: Any, other: Any) -> float | None:
        """`other` is the recorded one. A point that only it has leaves the distance unknown."""
        if one is None or other is None:
            return None
        if not self.between_curves:
            return abs(float(one - other))
        one, other = np.array(one, dtype=float), np.array(other, dtype=float)
        one, other = one[np.isfinite(other)], other[np.isfinite(other)]
        return float(self.between_curves(one, other)) if np.isfinite(one).all() else None


class Measurement(NamedTuple):
    scale: str
    values: Callable[[Tally], Values]
    figures: Mapping[str, Figure]

    def reference(self, parts: Sequence[Tally]) -> dict[str, Any]:
        """For each figure that the parts show: its value and 95% interval, and its floor and tolerance.

        The floor is the root mean square of the distances between two halves of the parts.
        """
        random, count = np.random.default_rng(0), len(parts)
        stacked = {name: np.array([part[name] for part in parts], dtype=float) for name in parts[0]}

        def values(weights: Array) -> Values:
            return self.values({name: weights @ rows for name, rows in stacked.items()})

        chosen = [random.permutation(count) < count // 2 for _ in range(_SPLITS)]
        halves = [(values(half), values(~half)) for half in chosen]
        resampled = list(map(values, random.multinomial(count, np.full(count, 1 / count), _SPLITS)))
        found, whole = {}, self.values(total(parts))
        for name, figure in self.figures.items():
            distances = [figure.distance(one[name], other[name]) for one, other in halves]
            known = np.array([distance for distance in distances if distance is not None])
            if whole[name] is None or len(known) < _SPLITS / 4:
                continue
            samples = np.array([one[name] for one in resampled if one[name] is not None], dtype=float)
            is_known = np.isfinite(np.array(whole[name], dtype=float))
            found[name] = {
                "value": as_json(whole[name]),
                "interval": as_json(
                    np.where(is_known, np.nanpercentile(np.where(is_known, samples, 0), (2.5, 97.5), axis=0), np.nan)
                ),
                "floor": as_json(np.sqrt(np.mean(known**2))),
                "tolerance": as_json(np.ceil(np.percentile(known, _COVERED) * 1e4) / 1e4),
            }
        return found


def as_json(value: Any) -> Any:
    """Rounded, with None in place of NaN."""
    if np.ndim(value):
        return list(map(as_json, value))
    return None if value is None or not np.isfinite(value) else round(float(value), 4)


def _shares_below(counts: Array) -> Array | None:
    return counts.cumsum()[:-1] / counts.sum() if counts.any() else None


def _counts(values: Array, grid: Array) -> Array:
    return np.bincount(np.searchsorted(grid, np.round(values, 6)), minlength=len(grid) + 1)


def standing_queues(greens: Sequence[Array]) -> Array:
    """Their headways, (queues, places). Each green holds the passages in one lane, in s since it began."""
    headways = [np.diff(np.sort(one[one >= 0])[:QUEUE_PLACES], prepend=0.0) for one in greens]
    queues = [
        one
        for one in headways
        if len(one) == QUEUE_PLACES and one[0] < _FIRST_PASSAGE and one[1:].max() < _LONGEST_HEADWAY
    ]
    return np.reshape(queues, (-1, QUEUE_PLACES))


def queue_tally(greens: Sequence[Array]) -> Tally:
    queues = standing_queues(greens)
    return {"queues": len(queues), "headways": queues.sum(axis=0)}


def _queue_values(tally: Tally) -> Values:
    if not tally["queues"]:
        return dict.fromkeys(MEASUREMENTS["stop_lines"].figures)
    headways = tally["headways"] / tally["queues"]
    saturation = headways[_SATURATED:].mean()
    return {
        "queue_headways": headways,
        "saturation_headway": saturation,
        "start_up_lost_time": (headways[:_SATURATED] - saturation).sum(),
    }


def loop_tally(time: Array, lane: Array, speed: Array, lanes: int, busy: float = BUSY) -> Tally:
    """Of the passages over the lanes of one carriageway, in s and m/s."""
    order = np.lexsort((time, lane))
    time, lane, speed = time[order], np.unique(lane[order], return_inverse=True)[1], speed[order]
    interval, per_hour = np.unique(time // LOOP_INTERVAL, return_inverse=True)[1], 3600 / LOOP_INTERVAL
    own = interval * (lane.max(initial=0) + 1) + lane
    counted = (np.bincount(own)[own] * per_hour >= busy)[1:] & (np.diff(lane) == 0)
    flows = np.bincount(interval) * per_hour / lanes
    bands, size = np.searchsorted(FLOW_BANDS, flows, "right") - 1, len(FLOW_BANDS)
    return {
        "headways": _counts(np.diff(time)[counted], HEADWAYS),
        "intervals": np.bincount(bands, minlength=size),
        "flows": np.bincount(bands, flows, size),
        "vehicles": np.bincount(bands[interval], minlength=size),
        "speeds": np.bincount(bands[interval], speed, size),
    }


def band_means(sums: Array, counts: Array) -> Array:
    return sums / np.where(counts > 0, counts, np.nan)


def _loop_values(tally: Tally) -> Values:
    speeds = band_means(tally["speeds"], tally["vehicles"])
    known = speeds[speeds > 0]
    return {
        "motorway_headways": _shares_below(tally["headways"]),
        "speed_against_flow": 100 * speeds / known[0] if len(known) > 1 else None,
    }


def ring_tally(speed: Array) -> Tally:
    """Of (seconds, cars)."""
    each = [speed.mean(axis=1), speed.std(axis=1), 100 * (speed < STANDING).mean(axis=1)]
    return {"seconds": len(speed), "sums": np.sum(each, axis=1)}


def _ring_values(tally: Tally) -> Values:
    return dict(zip(MEASUREMENTS["ring"].figures, tally["sums"] / tally["seconds"], strict=True))


def swings(speed: Array) -> Array:
    """Of (seconds, cars), about the moving mean of a minute. The first and the last half minute have none."""
    return (speed - uniform_filter1d(speed, _SWING_WINDOW, axis=0))[_SWING_WINDOW // 2 : -(_SWING_WINDOW // 2)]


def platoon_tally(swing: Array) -> Tally:
    return {"squares": (swing**2).sum(axis=0)}


def pair_tally(gap: Array, speed: Array, leader_speed: Array, scored: Array) -> Tally:
    """Of one-second means, each (stretches, seconds)."""
    moving = scored & (speed > _MOVING)
    values = (gap[moving] / speed[moving], (leader_speed - speed)[scored], np.diff(speed)[scored[:, 1:]])
    return {name: _counts(own, grid) for (name, grid), own in zip(_PAIR_GRIDS.items(), values, strict=True)}


def _distribution(what: str, tuned_by: str = "") -> Figure:
    """Its distance is Kolmogorov and Smirnov's: the widest gap between two cumulative shares."""
    return Figure(f"distribution of {what}", "", lambda one, other: np.abs(one - other).max(), tuned_by)


def _after_the_first(one: Array, other: Array) -> float:
    return np.abs(one - other)[1:].mean()


def _from_the_first(one: Array, other: Array) -> float:
    """In per cent of each curve's first point."""
    return _after_the_first(100 * one / one[0], 100 * other / other[0])


MEASUREMENTS = {
    "pairs": Measurement(
        "pair",
        lambda tally: {name: _shares_below(counts) for name, counts in tally.items()},
        {name: _distribution(name.replace("_", " ")) for name in _PAIR_GRIDS},
    ),
    "traces": Measurement("trip", trip_figures, {name: Figure(*words) for name, words in TRIP_FIGURES.items()}),
    "stop_lines": Measurement(
        "traffic",
        _queue_values,
        {
            # The first headway depends on where the detector lies, so it counts in the lost time only.
            "queue_headways": Figure("headways by place in the queue", "s", _after_the_first, "town"),
            "saturation_headway": Figure("saturation headway", "s", tuned_by="town"),
            "start_up_lost_time": Figure("start-up lost time", "s", tuned_by="town"),
        },
    ),
    "loops": Measurement(
        "traffic",
        _loop_values,
        {
            "motorway_headways": _distribution("motorway headways", "freeway"),
            "speed_against_flow": Figure("speed against flow", "%", _from_the_first, "freeway"),
        },
    ),
    "ring": Measurement(
        "traffic",
        _ring_values,
        {
            "ring_mean_speed": Figure("ring: mean speed", "m/s"),
            "ring_speed_spread": Figure("ring: spread of the speeds", "m/s"),
            "ring_halted_share": Figure("ring: cars that stand", "%"),
        },
    ),
    "platoons": Measurement(
        "traffic",
        lambda tally: {"platoon_amplification": np.sqrt(tally["squares"][-1] / tally["squares"][0])},
        {"platoon_amplification": Figure("growth of a disturbance over four cars", "times")},
    ),
}
