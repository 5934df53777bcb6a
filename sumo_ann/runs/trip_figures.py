"""How whole trips are driven, from speeds once a second. Recordings and simulations go through the same code."""

import json
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import compress, repeat
from typing import Any

import numpy as np

from sumo_ann.control.selection import is_car
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.support.files import bundled

Tally = dict[str, Array]  # sums and histograms, which can be added up

TRIP_FIGURES = {
    "severe_brakings_per_km": ("severe brakings", "per km"),
    "hard_brakings_per_km": ("hard brakings", "per km"),
    "jerk": ("jerk", "m/s³"),
    "start_acceleration": ("acceleration in a start", "m/s²"),
    "stop_deceleration": ("deceleration in a stop", "m/s²"),
}
SEVERE, HARD = 4.0, 3.0  # m/s lost in a second
STANDING = 0.5  # m/s
_UNDER_WAY = 8.0  # m/s that a start reaches, and that a stop comes from
_STEADY = 0.1  # m/s²; a start or a stop has ended when the speed changes by no more
_PEAK_BIN, _PEAK_BINS = 0.002, 5000  # m/s²
_LONGEST_START = 60  # samples that are kept from one batch to the next
_BATCH = 200_000  # samples
# Reading a speed costs a tenth of SUMO's step for that vehicle. So after this many readings, only a share of the
# vehicles that SUMO drives is followed, and those count for more. The models' speeds are known anyway.
_READ_IN_FULL = 200_000
_SHARE_AT_ONE_SECOND = 0.125
_GROUPS = 256  # a vehicle's code is its number times this, plus twice its model's number, plus 1 if it was sampled
_NEW, _LEFT_OUT = -2, -1


@cache
def measured() -> dict[str, Any]:
    """The bundled figures of real traffic, by recording."""
    return json.loads((bundled("trained") / "measured" / "figures.json").read_bytes())["recordings"]


def of_people() -> dict[str, float]:
    return {name: round(measured()["traces"]["figures"][name]["value"], 2) for name in TRIP_FIGURES}


def total(tallies: Iterable[Tally]) -> Tally:
    listed = list(tallies)
    return {name: sum(one[name] for one in listed) for name in listed[0]}


def trip_tally(speed: Array, interval: float = 1.0, counted: Array | None = None) -> Tally:
    """`speed` holds trips one after the other, each ended by NaN, in m/s every `interval` s.

    Each event belongs to the sample that completes it, and counts if that sample is `counted`.
    """
    counted = np.ones(len(speed), dtype=bool) if counted is None else counted
    acceleration = np.diff(speed, prepend=np.nan) / interval
    jerk = np.diff(acceleration, prepend=np.nan) / interval
    jerk = jerk[counted & np.isfinite(jerk) & (np.roll(speed, 1) > STANDING)]
    tally = {"metres": np.nansum(speed[counted]) * interval, "jerk": np.array([len(jerk), jerk.sum(), jerk @ jerk])}
    for name, limit in (("severe", SEVERE), ("hard", HARD)):
        braking = acceleration < -limit
        tally[name] = np.count_nonzero(counted & braking & ~np.roll(braking, 1))
    for name, sign in (("starts", 1), ("stops", -1)):
        borders = np.flatnonzero(np.diff(sign * acceleration > _STEADY, prepend=False))
        first, end = borders[::2], borders[1::2]
        slow, fast = (speed[first - 1], speed[end - 1])[::sign]
        peaks = np.maximum.reduceat(sign * acceleration, borders)[::2] if borders.size else np.zeros(0)
        peaks = peaks[counted[end] & (slow < STANDING) & (fast >= _UNDER_WAY)]
        tally[name] = np.bincount(np.minimum(np.rint(peaks / _PEAK_BIN), _PEAK_BINS).astype(int), None, _PEAK_BINS + 1)
    return tally


def trip_figures(tally: Tally) -> dict[str, float | None]:
    """None where there was nothing to measure."""
    km, (count, first, second) = float(tally["metres"]) / 1000, tally["jerk"]

    def median(peaks: Array) -> float | None:
        middle = [np.searchsorted(peaks.cumsum(), peaks.sum() / 2, side) for side in ("left", "right")]
        return float(np.mean(middle)) * _PEAK_BIN if peaks.any() else None

    return {
        "severe_brakings_per_km": float(tally["severe"]) / km if km else None,
        "hard_brakings_per_km": float(tally["hard"]) / km if km else None,
        "jerk": float(np.sqrt(max(second / count - (first / count) ** 2, 0.0))) if count else None,
        "start_acceleration": median(tally["starts"]),
        "stop_deceleration": median(tally["stops"]),
    }


class TripRecorder:
    """Follows the cars of a simulation, and any other vehicle that has a model. Its memory does not grow with time."""

    def __init__(self, client: Client, seed: int, model_of: Callable[[str], int | None] = lambda vehicle: None) -> None:
        self._client, self._seed, self._model_of = client, seed, model_of
        self.interval = client.dt * max(round(1 / client.dt), 1)  # s; a whole number of steps
        self._share = min(_SHARE_AT_ONE_SECOND * self.interval / client.dt, 1.0)
        self._codes: dict[str, int] = {}
        self._everyone: tuple[str, ...] = ()
        self._vehicles = self._readings = self._period = 0
        self._seconds: list[tuple[Array, Array]] = []  # each one's codes and speeds
        self._counted_from = self._waiting = 0  # the first of them that is not in the tallies yet, and their samples
        self._tallies: dict[int, Tally] = {}  # by group
        self.sampled = False

    def is_due(self, time: float) -> bool:
        """To be asked once after each step. True for those that SUMO's own outputs label with whole seconds."""
        periods = (time - self._client.dt) / self.interval
        if not -0.5 <= (periods - round(periods)) * self.interval / self._client.dt < 0.5:
            return False
        if round(periods) != self._period + 1:  # a loaded state breaks every trip
            self._seconds.append((np.zeros(0, dtype=int), np.zeros(0)))
        self._period = round(periods)
        return True

    def record_all(self) -> None:
        self._everyone = self._client.link.roll_call(self._everyone).everyone
        self.record((), np.zeros(0), self._everyone)

    def record(self, known: Sequence[str], speeds: Array, others: Sequence[str]) -> None:
        """The vehicles whose speeds are known, and all others on the road."""
        theirs = self._codes_of(others, self._readings > _READ_IN_FULL)
        followed = theirs != _LEFT_OUT
        read = self._client.numbers("getSpeed", list(compress(others, followed.tolist())))
        codes, speeds = np.concatenate([self._codes_of(known, False), theirs[followed]]), np.concatenate([speeds, read])
        valid = (codes != _LEFT_OUT) & (speeds >= 0)
        self._seconds.append((codes[valid], speeds[valid]))
        self._readings += len(read)
        self._waiting += len(codes) + 1
        if self._waiting > max(_BATCH, _LONGEST_START * len(codes)):
            self._tallies = self._all_tallies(ended=False)
            self._codes = {vehicle: self._codes[vehicle] for vehicle in (*known, *others)}
            self._keep_context()

    def restart(self) -> None:
        """Count from now on."""
        self._tallies = {}
        self._keep_context()

    def tallies(self) -> dict[int | None, Tally]:
        """By the model's number, with None for the cars that have none."""
        by_model: dict[int | None, list[Tally]] = {}
        for group, tally in self._all_tallies(ended=True).items():
            weighted = {name: value / (self._share if group % 2 else 1.0) for name, value in tally.items()}
            by_model.setdefault(group // 2 - 1 if group > 1 else None, []).append(weighted)
        return {model: total(parts) for model, parts in by_model.items()}

    def _keep_context(self) -> None:
        self._seconds = self._seconds[-_LONGEST_START:]
        self._counted_from, self._waiting = len(self._seconds), 0

    def _codes_of(self, vehicles: Sequence[str], sampling: bool) -> Array:
        codes = np.fromiter(map(self._codes.get, vehicles, repeat(_NEW)), int, len(vehicles))
        for row in (codes == _NEW).nonzero()[0].tolist():
            codes[row] = self._codes[vehicles[row]] = self._new_code(vehicles[row], sampling and self._share < 1)
        return codes

    def _new_code(self, vehicle: str, sampling: bool) -> int:
        self.sampled |= sampling
        # CRC-32 alone is linear, and ids differ in few bits. The product mixes them.
        draw = zlib.crc32(f"{self._seed} {vehicle}".encode(errors="replace")) * 2654435761 % 2**32 / 2**32
        if sampling and draw >= self._share:
            return _LEFT_OUT
        api, model = self._client.vehicle, self._model_of(vehicle)
        if model is None and not is_car(
            api.getVehicleClass(vehicle), api.getLength(vehicle), api.getShapeClass(vehicle)
        ):
            return _LEFT_OUT
        self._vehicles += 1
        return self._vehicles * _GROUPS + 2 * (0 if model is None else model + 1) + sampling

    def _all_tallies(self, ended: bool) -> dict[int, Tally]:
        """With the samples that are waiting. Unless the simulation has `ended`, the last second ends no trip."""
        sizes = [len(codes) for codes, _ in self._seconds]
        if not any(sizes):
            return self._tallies
        codes, speeds = map(np.concatenate, zip(*self._seconds, strict=True))
        order = np.argsort(codes, kind="stable")
        codes, speeds, second = codes[order], speeds[order], np.repeat(np.arange(len(sizes)), sizes)[order]
        ends = np.flatnonzero((np.diff(codes, append=-1) != 0) | (np.diff(second, append=-1) != 1)) + 1
        speeds, second = np.insert(speeds, ends, np.nan), np.insert(second, ends, second[ends - 1] + 1)
        groups = np.insert(codes, ends, codes[ends - 1]) % _GROUPS
        counted, tallies = (second >= self._counted_from) & (second < len(sizes) + ended), dict(self._tallies)
        for group in np.flatnonzero(np.bincount(groups)).tolist():
            new = trip_tally(speeds[groups == group], self.interval, counted[groups == group])
            tallies[group] = total([new, tallies[group]]) if group in tallies else new
        return tallies


def trips_section(recorder: TripRecorder, names: Mapping[int | None, str]) -> dict[str, Any]:
    """For a run's summary."""
    tallies = recorder.tallies()

    def figures(parts: Sequence[Tally]) -> dict[str, Any]:
        tally = total(parts) if parts else trip_tally(np.full(1, np.nan))
        found = {**trip_figures(tally), "km": float(tally["metres"]) / 1000}
        return {name: value if value is None else round(value, 4) for name, value in found.items()}

    return {
        **figures(list(tallies.values())),
        "interval_s": round(recorder.interval, 6),
        "sampled": recorder.sampled,
        "by_driver": {name: figures([tallies[model]]) for model, name in names.items() if model in tallies},
        "people": of_people(),
    }
