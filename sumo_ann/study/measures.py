"""The measures of a run: from its trips, its queues, its conflicts and SUMO's summary."""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.runs.trip_figures import TRIP_FIGURES
from sumo_ann.study.trips import NEVER_ENTERED, REMOVED, Period, Trip
from sumo_ann.support.files import replacing
from sumo_ann.support.sumo_xml import scan
from sumo_ann.support.units import SAME_TIME

# As in SUMO's lane area detectors. A queue that creeps is still one.
_STANDING, _CREEPING = 0.1, 5 / 3.6  # m/s
_WIDEST_GAP = 10.0  # m
_PEAK = 300.0  # s
_APART = 5.0  # s above the threshold, after which the same two vehicles can have a new conflict
_SERIES = re.compile(rb"\s*<\w+ values=")


class Measure(NamedTuple):
    label: str
    unit: str
    digits: int  # shown after the point
    counted: bool = False  # whether it moves in whole steps


MEASURES = {
    "demand": Measure("due to enter", "veh", 0, True),
    "never_entered": Measure("never entered", "veh", 0, True),
    "never_arrived": Measure("entered, never arrived", "veh", 0, True),
    "removed": Measure("removed on purpose", "veh", 0, True),
    "throughput": Measure("throughput", "veh/h", 0, True),
    "peak_throughput": Measure("peak throughput", "veh/h", 0, True),
    "travel_time": Measure("travel time", "s", 1),
    "travel_time_p95": Measure("travel time, 95th percentile", "s", 1, True),
    "delay": Measure("delay", "s", 1),
    "stops": Measure("stops", "per veh", 2),
    "queue_mean": Measure("mean queue", "veh", 1),
    "queue_max": Measure("largest queue", "veh", 0, True),
    "queue_length_max": Measure("longest queue on a lane", "m", 0),
    "fuel": Measure("fuel", "kg", 1),
    "fuel_per_km": Measure("fuel per km", "g/km", 1),
    "co2": Measure("CO₂", "kg", 1),
    "co2_per_km": Measure("CO₂ per km", "g/km", 1),
    "conflicts": Measure("conflicts", "count", 1, True),
    "collisions": Measure("collisions", "count", 1, True),
    "teleports": Measure("teleports", "count", 1, True),
    "override_share": Measure("override share", "0 to 1", 3),
    "disengaged_share": Measure("cruise control off", "0 to 1", 3),
    **{name: Measure(what, unit, 3 if unit == "per km" else 2) for name, (what, unit) in TRIP_FIGURES.items()},
    "braking_by_sumo_share": Measure("braking done by SUMO", "0 to 1", 3),
}
DRIVING = (*TRIP_FIGURES, "braking_by_sumo_share")  # as in the `trips` of a run's summary


def output_options(folder: Path, ttc: float, detectors_only: bool) -> dict[str, str]:
    """What SUMO must write, and how. These replace the scenario's own."""
    readable = {"human-readable-time": "false", "output.format": "xml"}
    readable |= {"tripinfo-output": str(folder / "tripinfo.xml"), "device.tripinfo.probability": "1"}
    if detectors_only:
        return readable
    return {
        **readable,
        "summary-output": str(folder / "summary.xml"),
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
        "device.emissions.probability": "1",
        "emissions.volumetric-fuel": "false",
        "summary-output.period": "-1",
        **(_ssm_options(folder / "ssm.xml", ttc) if ttc else {}),
    }


def measure(folder: Path, trips: list[Trip], queues: Mapping[str, float], period: Period, ttc: float) -> dict[str, Any]:
    """Trips count whole if they were due in the period. All else keeps to the period."""
    start, end, _ = period
    times = (trip.due + trip.travel_time for trip in trips if trip.arrived)
    arrivals, peak = np.sort(list(filter(period.holds, times))), min(_PEAK, end - start)
    in_peak = np.searchsorted(arrivals, arrivals + peak - SAME_TIME) - np.arange(len(arrivals))
    incidents, later = _incidents(folder, period)
    measures = {
        "throughput": 3600 * len(arrivals) / (end - start),
        "peak_throughput": 3600 * int(in_peak.max(initial=0)) / peak,
        **_of_trips([trip for trip in trips if period.holds(trip.due)]),
        **queues,
        **incidents,
        "conflicts": _count_conflicts(folder / "ssm.xml", period, ttc) if ttc else None,
    }
    demand = sorted(f"{trip.id} {trip.due:.0f}" for trip in trips if trip.due < end - SAME_TIME)
    return {
        "measures": measures,
        "in_overtime": later,
        "demand": hashlib.sha256(" ".join(demand).encode()).hexdigest()[:16],
    }


def _of_trips(trips: list[Trip]) -> dict[str, Any]:
    """A trip that was cut short on purpose says nothing of the time that it takes. Its fuel was burnt all the same."""
    kept = [trip for trip in trips if trip.ending != REMOVED]
    entered, times = [trip for trip in kept if trip.entered], [trip.travel_time for trip in kept]
    km = sum(trip.distance for trip in trips) / 1000
    fuel, co2 = sum(trip.fuel for trip in trips) / 1e6, sum(trip.co2 for trip in trips) / 1e6
    return {
        "demand": len(trips),
        "never_entered": sum(trip.ending == NEVER_ENTERED for trip in trips),
        "never_arrived": sum(not trip.arrived for trip in entered),
        "removed": len(trips) - len(kept),
        "travel_time": float(np.mean(times)) if kept else None,
        "travel_time_p95": float(np.percentile(times, 95)) if kept else None,
        "delay": float(np.mean([trip.delay for trip in kept])) if kept else None,
        "stops": float(np.mean([trip.stops for trip in entered])) if entered else None,
        "fuel": fuel,
        "fuel_per_km": 1000 * fuel / km if km else None,
        "co2": co2,
        "co2_per_km": 1000 * co2 / km if km else None,
    }


def _incidents(folder: Path, period: Period) -> tuple[dict[str, int], dict[str, int]]:
    """Collisions and teleports in the period; and those after it, which can shorten its trips."""
    before, at_end, last = (defaultdict[str, str](lambda: "0") for _ in range(3))

    def summary(tag: str, step: dict[str, str]) -> None:
        if tag == "step":
            time = float(step["time"]) + SAME_TIME
            for totals, until in ((before, period.start), (at_end, period.end), (last, math.inf)):
                totals.update(step if time < until else {})

    scan(folder / "summary.xml", summary)
    names = ("collisions", "teleports")
    return (
        {name: int(at_end[name]) - int(before[name]) for name in names},
        {name: int(last[name]) - int(at_end[name]) for name in names},
    )


class Queues:
    """A vehicle at one of its own stops is in no queue, though those behind it are."""

    def __init__(self, sumo: Any, period: Period) -> None:
        self._sumo, self._period, self._next = sumo, period, period.start
        self._step = sumo.simulation.getDeltaT()
        self._sizes: list[int] = []
        self._longest = 0.0  # m

    def after_step(self, time: float) -> None:
        stamp = time - self._step  # as in SUMO's outputs
        if stamp < self._next - SAME_TIME or not self._period.holds(stamp):
            return
        self._next = stamp + 1
        api, standing = self._sumo.vehicle, 0
        lanes: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for vehicle in api.getIDList():
            if (speed := api.getSpeed(vehicle)) < _CREEPING and not api.isStopped(vehicle):
                standing += speed < _STANDING
                if lane := api.getLaneID(vehicle):
                    front = api.getLanePosition(vehicle)
                    lanes[lane].append((front - api.getLength(vehicle), front))
        self._sizes.append(standing + len(self._sumo.simulation.getPendingVehicles()))
        self._longest = max([self._longest, *map(_longest, lanes.values())])

    def measures(self) -> dict[str, float]:
        sizes = self._sizes or [0]
        return {"queue_mean": fmean(sizes), "queue_max": max(sizes), "queue_length_max": round(self._longest, 2)}


def _longest(vehicles: list[tuple[float, float]]) -> float:
    """Each is its back and its front, in m along the lane."""
    longest, (tail, head) = 0.0, min(vehicles)
    for back, front in sorted(vehicles):
        tail, head = back if back - head > _WIDEST_GAP else tail, max(head, front)
        longest = max(longest, head - tail)
    return longest


def _ssm_options(path: Path, ttc: float) -> dict[str, str]:
    """SUMO logs two vehicles that stay near each other as one encounter. Only its series tell the conflicts apart."""
    own = {"probability": "1", "measures": "TTC", "thresholds": str(ttc), "trajectories": "true", "file": str(path)}
    return {f"device.ssm.{name}": value for name, value in own.items()}


def _count_conflicts(path: Path, period: Period, ttc: float) -> int:
    """Those whose lowest time to collision lies in the period. Both vehicles may log one, and it counts once."""
    if not path.exists():  # SUMO opens it for the first vehicle
        return 0
    lowest: list[tuple[float, float]] = []  # of each conflict: the time to collision, and when
    for moments in _close_moments(path, ttc).values():
        last = float("-inf")
        for time, value in sorted(moments):
            if time - last > _APART:
                lowest.append((value, time))
            lowest[-1], last = min(lowest[-1], (value, time)), time
    return sum(period.holds(time) for _, time in lowest)


def drop_series(path: Path) -> None:
    """They are most of a stored run otherwise."""
    if path.exists():
        with replacing(path) as partial, path.open("rb") as source, partial.open("wb") as target:
            target.writelines(line for line in source if not _SERIES.match(line))


def _close_moments(path: Path, ttc: float) -> dict[frozenset[str], set[tuple[float, float]]]:
    """By pair of vehicles: each time at which the time to collision was below `ttc`, and its value."""
    found: dict[frozenset[str], set[tuple[float, float]]] = defaultdict(set)
    moments, times = set[tuple[float, float]](), list[str]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal moments, times
        if tag == "conflict":
            moments = found[frozenset((attributes["ego"], attributes["foe"]))]
        elif tag == "timeSpan":
            times = attributes["values"].split()
        elif tag == "TTCSpan":
            pairs = zip(times, attributes["values"].split(), strict=False)
            moments.update((float(time), float(value)) for time, value in pairs if value != "NA" and float(value) < ttc)
        elif tag == "minTTC" and attributes["time"] != "NA":  # it may have been rounded up to the threshold
            moments.add((float(attributes["time"]), float(attributes["value"])))

    scan(path, start)
    return found
