"""Experiments that are reported and not judged: the capacity drop, and a ring on which real people drove."""

from typing import Any

import numpy as np

from sumo_ann.evaluation.traffic_checks import CITY_LIMIT, FREEWAY_LIMIT
from sumo_ann.runs.bottleneck import lane_drops
from sumo_ann.runs.track import CAR_LENGTH, Track

_ROADS = 4
_DEMAND = np.interp(np.arange(1200), (0, 900), (1100, 2700))  # veh/h in each second
_COUNTED = 120  # s over which a flow is taken before the breakdown
_BROKEN = 0.5  # of the limit; a minute's mean speed below it is a queue

# Wu, Stern et al.'s experiment A in Tucson, Arizona. A test holds these figures to the recording.
ARIZONA_CARS, ARIZONA_LENGTH, ARIZONA_CAR_LENGTH, ARIZONA_SECONDS = 20, 260.0, 5.10, 416  # -, m, m, s
ARIZONA_RECORDED = {"mean_speed": 3.12, "speed_spread": 0.69}  # m/s
_ARIZONA_RINGS = 6
_SETTLING = 30  # s


def capacity_drop(track: Track) -> dict[str, Any]:
    """veh/h: the highest flow before a queue forms, and the flow out of it; means over the roads that have both."""
    roads, flows = lane_drops(track, _ROADS, FREEWAY_LIMIT, _DEMAND), []
    for passed, speed in zip(roads.passed.T, roads.speed.T, strict=True):
        queued = np.convolve(speed, np.ones(60) / 60, "valid") < _BROKEN * FREEWAY_LIMIT
        start = int(np.argmax(queued)) + 30  # the middle of that minute
        if queued.any() and _COUNTED < start < len(passed) - 2 * _COUNTED:
            before = (passed[_COUNTED:start] - passed[: start - _COUNTED]).max() / _COUNTED
            flows.append([3600 * before, 3600 * (passed[-1] - passed[start + 60]) / (len(passed) - 1 - start - 60)])
    before, after = np.mean(flows, axis=0).tolist() if flows else (None, None)
    drop = 100 * (1 - after / before) if before else None
    figures = {"figure": drop, "unit": "%", "flow_before": before, "queue_discharge": after, "roads": len(flows)}
    return figures | {"curves": {"demand": _DEMAND, "passed": roads.passed}}


def ring_figures(speed: Any) -> dict[str, float]:
    """Of (seconds, cars) from a standing start: the mean speed, and the mean over time of its SD across the cars."""
    return {"mean_speed": float(speed[_SETTLING:].mean()), "speed_spread": float(speed[_SETTLING:].std(axis=1).mean())}


def arizona_ring(track: Track) -> dict[str, Any]:
    length = ARIZONA_LENGTH + ARIZONA_CARS * (CAR_LENGTH - ARIZONA_CAR_LENGTH)  # the same gaps between SUMO's cars
    rings = track.rings(length, [ARIZONA_CARS] * _ARIZONA_RINGS, CITY_LIMIT, ARIZONA_SECONDS)
    each = [ring_figures(ring.speed) for ring in rings]
    simulated = {name: float(np.mean([one[name] for one in each])) for name in ARIZONA_RECORDED}
    return {"unit": "m/s", **simulated, "recorded": ARIZONA_RECORDED, "curves": {"speed": rings[0].speed}}
