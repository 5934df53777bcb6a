"""The measures of a run, from SUMO's own output files."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.study.conflicts import count_conflicts, ssm_options
from sumo_ann.study.trips import NEVER_ENTERED, REMOVED, SAME_TIME, Period, Trip
from sumo_ann.support.sumo_xml import scan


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
}
_PEAK = 300.0  # s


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
        **(ssm_options(folder / "ssm.xml", ttc) if ttc else {}),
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
        "conflicts": count_conflicts(folder / "ssm.xml", period, ttc) if ttc else None,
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
