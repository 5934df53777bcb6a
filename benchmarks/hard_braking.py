"""Drivers behind the leaders of the 100-Car study's conflicts: python benchmarks/hard_braking.py FOLDER [M...]

Each driver has 30 s to settle behind the leader's first speed. No model was trained on these seconds.
"""

import sys
from pathlib import Path

import numpy as np

from sumo_ann import follow, load_model
from sumo_ann.data.episodes import DT
from sumo_ann.data.events.hundred_car import read_events
from sumo_ann.data.windows import SECOND, WARM_UP, usual_gap
from sumo_ann.models.following import Situation
from sumo_ann.runs.replay import replay_drivers

DRIVERS = 20  # behind each leader
_AFTERWARDS = 5 * SECOND  # samples for which the leader keeps its last speed


def real_leaders(folder: Path) -> np.ndarray:
    """m/s, (events, samples)."""
    speeds = [event.leader_speed[event.conflict] for event in read_events([folder]).events]
    longest = max(map(len, speeds)) + _AFTERWARDS
    return np.array([np.pad(one, (WARM_UP, longest - len(one)), mode="edge") for one in speeds])


def least_gaps(name: str, leaders: np.ndarray, drivers: int = DRIVERS) -> tuple[np.ndarray, np.ndarray]:
    """m: of the average driver without the envelope, and of drawn drivers in SUMO."""
    bare = follow(name, leaders, gap=usual_gap(leaders[:, :1]), speed=leaders[:, :1], desired_speed=40, safety=False)
    many = np.tile(leaders, (drivers, 1))
    limits, ends = np.full(len(many), 40.0), np.full(len(many), many.shape[1])
    drawn = replay_drivers(load_model(name), Situation(many, limits), usual_gap(many[:, 0]), DT, 0, WARM_UP, ends)
    return bare.gap.min(axis=1), drawn.gap.min(axis=1)


if __name__ == "__main__":
    leaders = real_leaders(Path(sys.argv[1]))
    braking = (leaders[:, :-SECOND] - leaders[:, SECOND:]).max(axis=1)
    print(f"{len(leaders)} leaders; {(braking > 5).sum()} brake at over 5 m/s² for 1 s, one at {braking.max():.1f}")
    for name in sys.argv[2:] or ["ann"]:
        for label, gaps in zip(("average, no envelope", "drawn, in SUMO"), least_gaps(name, leaders), strict=True):
            print(f"{name}, {label}: {(gaps < 0).sum()} of {len(gaps)} collide; least gap {gaps.min():.2f} m")
