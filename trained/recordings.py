"""The training data that are not pairs of trajectories: single cars' rides, detectors, and a radar."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy import ndimage, optimize

from sumo_ann.calibration.closed_loop import SKIP, STEP
from sumo_ann.calibration.settings import Flows
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.events.hundred_car import read_events
from sumo_ann.data.passages import read_loops, read_stop_lines
from sumo_ann.data.windows import SECOND, SHORTEST
from sumo_ann.evaluation.measurements import BUSY, LOOP_INTERVAL, standing_queues
from sumo_ann.models.looking_ahead import Approach

_SPEEDS = np.array([2.5, 5, 7.5, 10, 15, 20])  # m/s
_BRISK = 75  # percentile; a ride may have had a car ahead, so the median is below free driving
_HEADROOM = 4.0  # m/s by which a ride must go on to exceed a speed, for its acceleration there to count
_RADAR_FAULT = 3.0  # m by which the range and the integral of its rate may part
_UNDER_WAY, _STANDING = 8.0, 0.3  # m/s
_STEADY = 0.1  # m/s²; a start has ended, and a stop has not begun, where the speed changes by no more
_LEAD_IN, _LONGEST = 2 * SECOND, 24 * SECOND  # samples before a stop, and of a start or a stop
_BRAKINGS = np.geomspace(0.4, 6.0, 80)  # m/s² that are tried
_EASING_TIME = 2.0  # s, by rule. The rides fit ever longer ones, but a car ahead may have made drivers coast early
_LAG = 0.55  # s of the average driver's pedals, as pairs show it
_FOLLOWING, _PLATOON = 3.0, 6  # s of headway below which a car follows, and followers in a platoon
HELD_OUT_JUNCTION, HELD_OUT_DAY = "454", "2019-02-13"


def free_driving(rides: Path) -> dict[str, np.ndarray]:
    """The parameters of a free road, from each ride's highest acceleration over 1 s near each of _SPEEDS."""
    peaks, drivers = [], []
    for (name,), ride in pl.read_csv(rides).group_by("episode", maintain_order=True):
        speed = ride["v"].to_numpy()
        acceleration, middle = speed[SECOND:] - speed[:-SECOND], (speed[SECOND:] + speed[:-SECOND]) / 2
        near = (np.abs(middle[:, None] - _SPEEDS) < 1.25) & (speed.max() > _SPEEDS + _HEADROOM)
        peaks.append([acceleration[rows].max() if rows.any() else np.nan for rows in near.T])
        drivers.append(name.partition("-")[0])
    peaks, drivers = np.array(peaks), np.array(drivers)
    slope, launch = np.polyfit(
        _SPEEDS, np.nanpercentile(peaks, _BRISK, axis=0), 1, w=np.isfinite(peaks).sum(axis=0) ** 0.5
    )
    by_driver = [
        np.nanpercentile(peaks[drivers == name] / (launch + slope * _SPEEDS), _BRISK) for name in sorted(set(drivers))
    ]
    return {"launch": np.array([launch, -slope]), "launch_spread": np.log(by_driver).std(ddof=1)}


def starts_and_stops(rides: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The speeds of unbroken starts and of unbroken stops, (n, samples) at the step of training, and who stopped."""
    starts, stops, drivers = [], [], []
    for (name,), ride in pl.read_csv(rides).group_by("episode", maintain_order=True):
        speed = ndimage.gaussian_filter1d(ride["v"].to_numpy(), 0.3 / DT, mode="nearest")
        for found, own in ((starts, speed), (stops, speed[::-1])):
            own = own[max(np.argmax(own > _STANDING) - SECOND // 2, 0) :]
            end = SECOND + np.argmax((own[SECOND:] - own[:-SECOND] < _STEADY) & (own[SECOND:] > 1))
            if own[end] >= _UNDER_WAY and end + _LEAD_IN < min(_LONGEST, len(own)):
                own = own[: end + _LEAD_IN][::-1] if found is stops else own[:end]
                found.append(np.pad(own, (0, _LONGEST + 1 - len(own)), "edge")[::SKIP])
                drivers += [name.partition("-")[0]] if found is stops else []
    return np.array(starts), np.array(stops), np.array(drivers)


def manners(rides: Path, launch: np.ndarray) -> dict[str, np.ndarray]:
    """How drivers stop, and how they settle at a speed, by least absolute errors of speed in closed loop."""
    starts, stops, drivers = starts_and_stops(rides)

    def error(recorded, wish):
        speed, acceleration, total = recorded[:, 0], 0.0, 0.0
        distance = (recorded[:, 1:] + recorded[:, :-1]).sum(axis=1) * STEP / 2
        for real in recorded.T[1:]:
            acceleration = acceleration + (1 - np.exp(-STEP / _LAG)) * (wish(speed, distance) - acceleration)
            after = np.maximum(speed + acceleration * STEP, 0.0)
            speed, distance = after, distance - (speed + after) * STEP / 2
            total = total + np.abs(speed - real)
        return total

    def starting(share, settling_time):
        def wish(speed, _):
            return np.minimum(share * (launch[0] - launch[1] * speed), (starts[:, -1] - speed) / settling_time)

        return error(starts, wish).mean()

    # Each stop has a braking of its own, or the fit would only learn when these stops began.
    approach = Approach(_BRAKINGS[:, None], _EASING_TIME, _LAG)
    errors = error(stops, lambda speed, distance: np.minimum(approach.limit(np, speed, distance, 0.0), 0.0))
    braking = np.log(_BRAKINGS[errors.argmin(axis=0)])
    settling = optimize.minimize(lambda logs: starting(*np.exp(logs)), np.log([1.0, 2.0]), method="Nelder-Mead")
    return {
        "comfortable_braking": np.exp(np.median(braking)),
        "braking_spread": np.std([np.median(braking[drivers == name]) for name in np.unique(drivers)], ddof=1),
        "easing_time": np.asarray(_EASING_TIME),
        "settling_time": np.exp(settling.x[1]),
    }


def queues(stop_lines: Path, held_out: bool) -> np.ndarray:
    """s, (queues, places)."""
    rows = read_stop_lines(stop_lines).rows.filter(pl.col("site").str.contains(f"/{HELD_OUT_JUNCTION}/") == held_out)
    return standing_queues([green["passed"].to_numpy() for green in rows.partition_by("site", "green_begins")])


def platoons(loops: Path, held_out: bool) -> tuple[np.ndarray, np.ndarray]:
    """The speeds, with the head's, and the headways of cars that follow each other over a loop in a busy lane."""
    speeds, headways = [], []
    for lane in read_loops(loops).rows.sort("time").partition_by("site", "lane"):
        if (HELD_OUT_DAY in lane["site"][0]) == held_out and len(lane) > _PLATOON:
            time, speed = lane["time"].to_numpy(), lane["speed"].to_numpy()
            interval = np.unique(time // LOOP_INTERVAL, return_inverse=True)[1]
            busy = np.bincount(interval)[interval] * 3600 / LOOP_INTERVAL >= BUSY
            for (run,) in ndimage.find_objects(ndimage.label(busy[1:] & (np.diff(time) < _FOLLOWING))[0]):
                for head in range(run.start, run.stop - _PLATOON + 1, _PLATOON):
                    speeds.append(speed[head : head + _PLATOON + 1])
                    headways.append(np.diff(time[head : head + _PLATOON + 1]))
    return np.array(speeds), np.array(headways)


def flows(data: Path) -> Flows:
    starts = starts_and_stops(data / "solo-rides/rides.csv.gz")[0]
    speeds, headways = platoons(data / "loops/helsinki-loops.csv.gz", held_out=False)
    return Flows(
        # Trucks and turning cars lengthen some headways at a stop line, so the median stands for the cars.
        np.median(queues(data / "loops/stop-lines.csv.gz", held_out=False), axis=0),
        np.median(np.diff(starts[:, :: SECOND // SKIP]).max(axis=1)),
        speeds.mean(axis=1),
        headways,
    )


def ordinary_following(study: Path) -> list[Episode]:
    """What the 100-Car study's radar saw before its conflicts. The conflicts themselves stay out, as a test."""
    episodes = []
    for event in read_events([study]).events:
        tracked = np.where(np.isfinite(event.speed), event.leader, 0)[: event.ordinary.stop].astype(int)
        for (span,) in filter(None, ndimage.find_objects(tracked)):
            speed, leader = (
                ndimage.gaussian_filter1d(one[span], 0.4 / DT, mode="nearest")
                for one in (event.speed, event.leader_speed)
            )
            opened = np.cumsum(leader - speed) * DT
            gap = opened + np.median(event.gap[span] - opened)
            if len(gap) >= SHORTEST and np.abs(gap - event.gap[span]).max() < _RADAR_FAULT and gap.min() > 0:
                names, position = ("100car", event.driver or event.name, ""), np.cumsum(speed) * DT
                episodes.append(
                    Episode(*names, span.start * DT, position, gap, speed, leader, 0.0, f"{event.name}.{span.start}")
                )
    return episodes
