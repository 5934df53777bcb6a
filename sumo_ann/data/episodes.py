"""Cutting a recording into smoothed episodes: one follower behind one leader, without a break."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from scipy import ndimage
from scipy.interpolate import make_interp_spline

from sumo_ann.data.classes import UNKNOWN
from sumo_ann.data.makes import Make
from sumo_ann.data.recording import (
    FURTHER,
    SECOND_LEADER_NUMBERS,
    SYNTHETIC,
    ReadOptions,
    Recording,
    complete,
    keep,
    one_row_each,
)
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.inputs import Input

# Default widths in s: the Gaussian's standard deviation, and the others' whole window.
WIDTHS = {"gaussian": 0.4, "average": 1.0, "median": 1.0, "causal": 1.0, "none": 0.0}
MAX_WIDTH = 10.0  # s

DT = 0.1  # s between the samples of every episode
MIN_SECONDS = 5.0
MAX_SAMPLE_STEP = 1.0  # s
MAX_GAP = 250.0  # m; beyond it nobody is following
SECOND_LEADER_COLUMNS = ("second_leader_gap", "second_leader_speed", "second_leader_length")  # m, m/s and m
OVERLAP, JUMP = "gap of zero or less", "position jump"
_OFF_COURSE = 1.0  # m off the course that the neighbouring samples set
_JUMP_ACCELERATION = 10.0  # m/s² that slower sampling adds to that
_JUMP_SPEED = 100.0  # m/s
_REVERSING = -1.0  # m/s
_FASTEST_OPENING = 15.0  # m/s; a gap that changes faster is to another car
_FEWEST_SAMPLES = 5


def smooth(position: Array, dt: float, name: str, width: float | None) -> Array:
    samples = (WIDTHS[name] if width is None else width) / dt
    if name == "none" or samples == 0:
        return position
    window = 2 * round(samples / 2) + 1
    if name == "median":
        # The median of a rising series is the series itself, so this one works on the steps.
        steps = ndimage.median_filter(np.diff(position), window, mode="mirror")
        path = np.concatenate([[0.0], np.cumsum(steps)])
        return path + np.median(position - path)
    if name == "causal":
        # Before its first sample the car is taken to have had its first speed.
        lead_in = position[0] - (position[1] - position[0]) * np.arange(window - 1, 0, -1)
        return np.convolve(np.concatenate([lead_in, position]), np.full(window, 1 / window), mode="valid")
    # Mirrored through the end points, a car keeps its speed at the ends instead of seeming to halt.
    margin = 4 * window
    padded = np.pad(position, margin, mode="reflect", reflect_type="odd")
    if name == "gaussian":
        return ndimage.gaussian_filter1d(padded, samples)[margin:-margin]
    return ndimage.uniform_filter1d(padded, window)[margin:-margin]


def speeds(position: Array, dt: float, name: str) -> Array:
    """A central difference would let the causal filter see one sample ahead."""
    if name != "causal":
        return np.gradient(position, dt)
    steps = np.diff(position) / dt
    return np.concatenate([steps[:1], steps])


@dataclass(frozen=True)
class Episode:
    recording: str
    follower: str
    leader: str
    start: float  # s
    position: Array  # m, of the follower's front
    gap: Array  # m
    speed: Array  # m/s
    leader_speed: Array  # m/s
    leader_length: float  # m
    fingerprint: str  # the same for these samples in any file, format or filter
    vehicle_class: str = UNKNOWN  # the follower's
    columns: Mapping[str, Array] = field(default_factory=dict)  # further columns of the file, which inputs asked for
    inputs: Mapping[str, Array] = field(default_factory=dict)  # optional inputs; NaN where they were not recorded
    make: Make = field(default_factory=Make)  # the follower's

    @property
    def driver(self) -> str:
        return f"{self.recording}/{self.follower}"

    @property
    def cruise_control(self) -> str:
        """Followers of one make with one setting share it. A follower of no known make has its own."""
        return ", ".join(filter(None, (self.make.name or self.driver, self.make.setting)))

    @property
    def synthetic(self) -> bool:
        return self.recording.lower().startswith(SYNTHETIC)

    @property
    def series(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("position", "gap", "speed", "leader_speed")}

    def piece(self, first: int, end: int) -> "Episode":
        series, columns, inputs = (
            {name: values[first:end] for name, values in part.items()}
            for part in (self.series, self.columns, self.inputs)
        )
        return replace(self, start=self.start + first * DT, columns=columns, inputs=inputs, **series)


def with_inputs(episodes: Sequence[Episode], inputs: Sequence[Input]) -> tuple[list[Episode], list[str]]:
    """The episodes with those of these inputs that any of them records, and the names of those that some lack."""
    series = [{**one.columns, **one.series, "time": one.start + np.arange(len(one.gap)) * DT} for one in episodes]
    values = {one.name: list(map(one.recorded, series)) for one in inputs}
    lacking = [name for name, own in values.items() if any(np.isnan(part).any() for part in own)]
    known = {name: own for name, own in values.items() if not all(np.isnan(part).all() for part in own)}
    return [
        replace(one, inputs={name: known[name][row] for name in known}) for row, one in enumerate(episodes)
    ], lacking


def grouped(episodes: Iterable[Episode], attribute: str) -> dict[str, list[Episode]]:
    """By their `driver`, `recording`, `vehicle_class` or `cruise_control`."""
    groups: dict[str, list[Episode]] = {}
    for episode in episodes:
        groups.setdefault(getattr(episode, attribute), []).append(episode)
    return groups


def cut(recording: Recording, options: ReadOptions, cuts: Counter[str]) -> list[Episode]:
    """Also adds to `cuts`, and to the recording's dropped rows and notes."""
    dropped = recording.dropped
    further = [name for name in recording.rows.columns if name.startswith(FURTHER)]
    required = [name for name in recording.rows.columns if name not in (*further, *SECOND_LEADER_NUMBERS)]
    rows = complete(recording.rows, required, dropped)
    rows = one_row_each(rows.with_columns(pl.col("time").round(4)), ["follower", "time"], dropped)
    dt = _sample_step(recording, rows)
    if dt is None:
        dropped[f"shorter than {MIN_SECONDS:g} s"] += len(rows)
        return []
    gap = pl.col("leader_x") - pl.col("leader_length") - pl.col("follower_x")
    rows = keep(rows, gap > 0, dropped, OVERLAP)
    rows = keep(rows, gap <= MAX_GAP, dropped, f"gap above {MAX_GAP:g} m")
    if rows.is_empty():
        return []
    starts = _starts(rows, dt, cuts)
    time, follower_x, leader_x, length = (
        rows[name].to_numpy() for name in ("time", "follower_x", "leader_x", "leader_length")
    )
    episodes = []
    for first, end in zip(starts, [*starts[1:], len(rows)], strict=True):
        span = slice(first, end)
        seconds = time[end - 1] - time[first]
        if seconds + dt < MIN_SECONDS - 1e-6:
            dropped[f"shorter than {MIN_SECONDS:g} s"] += end - first
        elif follower_x[end - 1] - follower_x[first] < _REVERSING * seconds:
            dropped["driving backwards"] += end - first
        else:
            names = rows["follower"][first], rows["leader"][first]
            if recording.pairs:
                follower, dash, leader = names[0].rpartition("-")
                names = (follower, leader) if dash else names
            paths = (_resample(time[span], path) for path in (follower_x[span], leader_x[span] - length[span]))
            episode = _episode(recording.name, *names, time[first], *paths, length=length[first], options=options)
            samples = time[first] + np.arange(len(episode.gap)) * DT
            columns = {name.removeprefix(FURTHER): _nearest(samples, time[span], rows[name][span]) for name in further}
            if SECOND_LEADER_NUMBERS[0] in rows.columns:
                columns |= _second_leader(episode, rows[span], options)
            vehicle_class = recording.classes.get(rows["follower"][first], UNKNOWN)
            make = recording.makes.get(rows["follower"][first], Make())
            episodes.append(replace(episode, vehicle_class=vehicle_class, columns=columns, make=make))
    return episodes


def _sample_step(recording: Recording, rows: pl.DataFrame) -> float | None:
    steps = rows.select(pl.col("time").diff().filter(pl.col("follower") == pl.col("follower").shift()))
    if steps.is_empty():
        return None
    dt = round(float(np.median(steps.to_series().to_numpy())), 4)
    if dt > MAX_SAMPLE_STEP:
        raise too_sparse(recording.name, dt)
    if dt != DT:
        recording.notes.append(f"{recording.name} was resampled from {dt:g} s to {DT:g} s.")
    return dt


def too_sparse(name: str, dt: float) -> SumoAnnError:
    return SumoAnnError(
        f"In {name} the samples are {dt:g} s apart, and car following needs one every {MAX_SAMPLE_STEP:g} s or more "
        "often. If the time is in milliseconds, say --units ms; if it counts frames, --frame-rate."
    )


def _starts(rows: pl.DataFrame, dt: float, cuts: Counter[str]) -> list[int]:
    def changes(name: str) -> pl.Expr:
        return pl.col(name) != pl.col(name).shift()

    elapsed = pl.col("time").diff()
    reasons = {
        "leader change": changes("leader"),
        "lane change": changes("stretch"),
        "missing frames": elapsed > 1.5 * dt,
    }
    broken = pl.any_horizontal(changes("follower"), *reasons.values()).fill_null(True)

    off_course = _OFF_COURSE + _JUMP_ACCELERATION * dt**2 / 2

    def jumps(position: pl.Expr) -> pl.Expr:
        speed = pl.when(~broken).then(position.diff() / elapsed)
        usual = speed.rolling_median(5, center=True, min_samples=1)
        return ((speed - usual).abs() * dt > off_course) | (speed.abs() > _JUMP_SPEED)

    reasons[JUMP] = jumps(pl.col("follower_x")) | jumps(pl.col("leader_x") - pl.col("leader_length"))
    flags = rows.select(changes("follower").fill_null(True), **reasons).fill_null(False)
    start = flags["follower"].to_numpy()
    for reason in reasons:
        fresh = flags[reason].to_numpy() & ~start
        cuts[reason] += int(fresh.sum())
        start = start | fresh
    return np.flatnonzero(start).tolist()


def _resample(time: Array, position: Array) -> Array:
    time = time - time[0]
    grid = np.arange(int(time[-1] / DT + 1e-3) + 1) * DT
    if len(grid) == len(time) and np.abs(grid - time).max() < 1e-3:
        return position
    return make_interp_spline(time, position, k=3)(grid)


def _nearest(samples: Array, time: Array, values: pl.Series) -> Array:
    """Not interpolated, since a column may hold codes, or be empty in places."""
    return values.to_numpy()[np.searchsorted((time[1:] + time[:-1]) / 2, samples)]


def _second_leader(episode: Episode, rows: pl.DataFrame, options: ReadOptions) -> dict[str, Array]:
    """From a file's own columns, which may be empty in places, and may change to another car."""
    time, leader_x, front, length = (rows[name].to_numpy() for name in ("time", "leader_x", *SECOND_LEADER_NUMBERS))
    samples, raw = time[0] + np.arange(len(episode.gap)) * DT, front - length - leader_x
    gap, speed, lengths = found = np.full((3, len(samples)), np.nan)
    unbroken = (np.abs(np.diff(raw)) < _OFF_COURSE + _FASTEST_OPENING * np.diff(time)) & (raw[1:] > 0) & (raw[:-1] > 0)
    for run in np.split(np.arange(len(raw)), np.flatnonzero(~unbroken) + 1):
        if len(run) >= _FEWEST_SAMPLES:
            within = (samples > time[run[0]] - DT / 2) & (samples < time[run[-1]] + DT / 2)
            if within.sum() > 1:
                gap[within] = smooth(
                    np.interp(samples[within], time[run], raw[run]), DT, options.filter, options.filter_width
                )
                speed[within] = np.maximum(episode.leader_speed[within] + speeds(gap[within], DT, options.filter), 0.0)
                lengths[within] = length[run[0]]
    return dict(zip(SECOND_LEADER_COLUMNS, found, strict=True))


def _episode(
    recording: str,
    follower: str,
    leader: str,
    start: float,
    *paths: Array,
    length: float,
    options: ReadOptions,
) -> Episode:
    front, rear = paths
    # Whole metres at a few instants: enough to tell episodes apart, and blind to rounding in a file.
    marks = np.floor(np.array([rear[0], front[len(front) // 2], front[-1], rear[-1]]) - front[0] + 0.0005)
    fingerprint = hashlib.sha256(f"{follower} {len(front)} {marks.astype(int).tolist()}".encode()).hexdigest()
    # Noise makes a standing car seem to roll back, which no simulated car can do.
    front, rear = (np.maximum.accumulate(smooth(path, DT, options.filter, options.filter_width)) for path in paths)
    speed, leader_speed = (speeds(path, DT, options.filter) for path in (front, rear))
    return Episode(
        recording, follower, leader, float(start), front, rear - front, speed, leader_speed, float(length),
        fingerprint[:10],
    )  # fmt: skip
