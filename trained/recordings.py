"""The two kinds of training data that are not pairs of trajectories."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy import ndimage

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.events.hundred_car import read_events
from sumo_ann.data.windows import SECOND, SHORTEST

_SPEEDS = np.array([2.5, 5, 7.5, 10, 15, 20])  # m/s
_BRISK = 75  # percentile; a ride may have had a car ahead, so the median is below free driving
_HEADROOM = 4.0  # m/s by which a ride must go on to exceed a speed, for its acceleration there to count
_RADAR_FAULT = 3.0  # m by which the range and the integral of its rate may part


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
