"""Behaviour checks on many drivers together, in SUMO."""

from typing import Any

import numpy as np

from sumo_ann.evaluation.driver_checks import Finding
from sumo_ann.models.base import Array
from sumo_ann.runs.track import CAR_LENGTH, Track, Traffic, crossing_time
from sumo_ann.runs.trip_figures import measured

SPEEDS = (5.0, 15.0)  # m/s; slower, the standstill gap dominates, and faster, NGSIM has little
PERCENTILES = np.arange(5, 100, 5)

STEPS = (0.1, 0.5, 1.0)  # s
CITY_LIMIT, FREEWAY_LIMIT = 50 / 3.6, 110 / 3.6  # m/s
_QUEUES, _QUEUE_CARS = 8, 20
_RING = 1500.0  # m
_DENSITIES = (10, 16, 20, 22, 24, 28, 36, 45, 55)  # veh/km
_LIGHT = 0  # place in _DENSITIES
_RING_SECONDS, _RING_MEASURED = 240, 120
_JAM_RING, _JAM_CARS, _JAM_SECONDS = 1000.0, 75, 600
_JAM_SWING = 1.5  # m/s; a standard deviation of each car's speed that means stop and go
_SAME_SPREAD = 0.2
_SMOOTH_SWING = 0.5  # m/s

_ROADS = 4
_DEMAND = np.interp(np.arange(1200), (0, 900), (1100, 2700))  # veh/h in each second
_COUNTED = 120  # s over which a flow is taken before the breakdown
_BROKEN = 0.5  # of the limit; a minute's mean speed below it is a queue

# Wu, Stern et al.'s experiment A in Tucson, Arizona.
ARIZONA_CARS, ARIZONA_LENGTH, ARIZONA_CAR_LENGTH, ARIZONA_SECONDS = 20, 260.0, 5.10, 416  # -, m, m, s
_ARIZONA_RINGS = 6
ARIZONA_SETTLING = 30  # s


def time_gap_percentiles(gap: Array, speed: Array) -> list[float] | None:
    """s, at PERCENTILES; None if nobody drove within SPEEDS."""
    within = (speed >= SPEEDS[0]) & (speed <= SPEEDS[1]) & (gap > 0)
    return np.percentile(gap[within] / speed[within], PERCENTILES).round(3).tolist() if within.any() else None


def spread(percentiles: list[float]) -> float:
    """The 90th percentile over the 10th."""
    return percentiles[-2] / percentiles[1]


def saturation_flow(track: Track) -> dict[str, Any]:
    """veh/h/lane from the mean headway at the line, from the fifth car on."""
    queues = track.queues(_QUEUES, _QUEUE_CARS, CITY_LIMIT, seconds=70)
    crossing = np.array([[crossing_time(queue.time, path) for path in queue.position.T] for queue in queues])
    headways = np.diff(crossing, axis=1).mean(axis=0)
    return {
        "flow": 3600 / headways[3:].mean() if np.isfinite(headways).all() else 0.0,
        "headways": headways,
        "kernel_use": queues[0].kernel_use,
    }


def fundamental_diagram(track: Track) -> dict[str, Any]:
    """The flow on rings of several densities. The highest is the capacity."""
    counts = [round(density * _RING / 1000) for density in _DENSITIES]
    rings = track.rings(_RING, counts, FREEWAY_LIMIT, _RING_SECONDS)
    density = np.array(counts) / _RING * 1000
    flow = density * 3.6 * np.array([ring.speed[-_RING_MEASURED:].mean() for ring in rings])
    gap, speed = np.hstack([_gaps(ring) for ring in rings]), np.hstack([ring.speed for ring in rings])
    time_gaps = time_gap_percentiles(gap[-_RING_MEASURED:], speed[-_RING_MEASURED:])
    return {
        "time_gaps": time_gaps,
        "kernel_use": rings[0].kernel_use,
        "density": density,
        "flows": flow,
        "flow": flow.max(),
        "light_swing": _swing(rings[_LIGHT], _RING_MEASURED),
    }


def _gaps(ring: Traffic) -> Array:
    return (np.roll(ring.position, 1, axis=1) - ring.position) % _RING - CAR_LENGTH


def variety(simulated: list[float] | None, recorded: list[float]) -> Finding:
    """Time gaps on the rings against those in the model's training data."""
    figure, wanted = spread(simulated) if simulated else None, spread(recorded)
    return Finding(
        figure is not None and abs(figure / wanted - 1) <= _SAME_SPREAD, figure, "times",
        "90th over 10th percentile of the time gaps", f"within {_SAME_SPREAD:.0%} of the data's {wanted:.2f}",
        {"simulated": simulated, "recorded": recorded},
    )  # fmt: skip


def jam(track: Track) -> Traffic:
    return track.rings(_JAM_RING, [_JAM_CARS], FREEWAY_LIMIT, _JAM_SECONDS)[0]


def _swing(traffic: Traffic, seconds: int) -> float:
    return float(traffic.speed[-seconds:].std(axis=0).mean())


def wave_speed(traffic: Traffic, length: float) -> float:
    """km/h upstream: the shift along the ring that best maps the speeds onto those 20 s later."""
    lag, metres = 20, np.arange(length)
    half = len(traffic.time) // 2
    field = np.array(
        [
            np.interp(metres, position, speed, period=length)
            for position, speed in zip(traffic.position[half:], traffic.speed[half:], strict=True)
        ]
    )
    spectrum = np.fft.rfft(field - field.mean(axis=1, keepdims=True))
    match = np.fft.irfft((spectrum[:-lag] * spectrum[lag:].conj()).sum(axis=0), len(metres))
    shifts = np.arange(-10 * lag, 10 * lag + 1)
    return float(shifts[np.argmax(match[shifts])] / lag * 3.6)


def judge(queues: dict[float, Any], diagrams: dict[float, Any], dense: Traffic) -> dict[str, Finding]:
    """`queues` and `diagrams` hold a result for each of STEPS."""

    def flow_check(results: dict[float, Any], low: int, high: int, what: str) -> Finding:
        flows = {f"{step:g}": float(result["flow"]) for step, result in results.items()}
        passed = all(low <= flow <= high for flow in flows.values())
        return Finding(
            passed,
            results[STEPS[0]]["flow"],
            "veh/h/lane",
            what,
            f"{low:,} to {high:,} at every step",
            {"by_step": flows},
            results,
        )

    flows = np.array([[result["flow"] for result in results.values()] for results in (queues, diagrams)])
    difference = 100 * (np.ptp(flows, axis=1) / flows.min(axis=1)).max() if flows.min() > 0 else None
    swing, light = _swing(dense, _JAM_SECONDS // 2), diagrams[STEPS[0]]["light_swing"]
    speed = wave_speed(dense, _JAM_RING) if swing >= _JAM_SWING else None
    return {
        "queue_discharge": flow_check(queues, 1750, 2100, "saturation flow from a queue"),
        "freeway_capacity": flow_check(diagrams, 1900, 2400, "highest flow on a ring"),
        "step_length": Finding(
            difference is not None and difference < 5, difference, "%",
            "change of either flow between steps of 0.1, 0.5 and 1 s", "under 5",
        ),
        "jam_waves": Finding(
            speed is not None and 12 <= speed <= 22, speed, "km/h", "upstream speed of jams at 75 veh/km",
            "jams form, 12 to 22", {"speed_swing": swing}, {"traffic": dense, "length": _JAM_RING},
        ),
        "light_traffic": Finding(light < _SMOOTH_SWING, light, "m/s", "SD of the speeds at 10 veh/km", "under 0.5"),
    }  # fmt: skip


def capacity_drop(track: Track) -> dict[str, Any]:
    """veh/h: the highest flow before a queue forms, and the flow out of it; means over the roads that have both."""
    roads, flows = track.lane_drops(_ROADS, FREEWAY_LIMIT, _DEMAND), []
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


def arizona_rings(track: Track, settling: int = ARIZONA_SETTLING) -> list[Array]:
    """The speeds on each ring, (seconds, cars), from that many s after a standing start."""
    length = ARIZONA_LENGTH + ARIZONA_CARS * (CAR_LENGTH - ARIZONA_CAR_LENGTH)  # the same gaps between SUMO's cars
    rings = track.rings(length, [ARIZONA_CARS] * _ARIZONA_RINGS, CITY_LIMIT, ARIZONA_SECONDS)
    return [ring.speed[settling:] for ring in rings]


def arizona_ring(track: Track) -> dict[str, Any]:
    """The mean speed, and the mean over time of its standard deviation across the cars, on the user's own seed."""
    rings, figures = np.array(arizona_rings(track, 0)), measured()["ring"]["figures"]
    speed = rings[:, ARIZONA_SETTLING:]
    simulated = {"mean_speed": float(speed.mean()), "speed_spread": float(speed.std(axis=2).mean())}
    recorded = {name: round(figures[f"ring_{name}"]["value"], 2) for name in simulated}
    return {"unit": "m/s", **simulated, "recorded": recorded, "curves": {"speed": rings[0]}}
