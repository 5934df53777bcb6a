"""The measures of a run, from SUMO's own output files."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.support.sumo_xml import elements, scan


class Measure(NamedTuple):
    label: str
    unit: str
    digits: int  # shown after the point


MEASURES = {
    "demand": Measure("due to enter", "veh", 0),
    "never_entered": Measure("never entered", "veh", 0),
    "never_arrived": Measure("entered, never arrived", "veh", 0),
    "throughput": Measure("throughput", "veh/h", 0),
    "peak_throughput": Measure("peak throughput", "veh/h", 0),
    "travel_time": Measure("travel time", "s", 1),
    "travel_time_p95": Measure("travel time, 95th percentile", "s", 1),
    "delay": Measure("delay", "s", 1),
    "stops": Measure("stops", "per veh", 2),
    "queue_mean": Measure("mean queue", "veh", 1),
    "queue_max": Measure("largest queue", "veh", 0),
    "queue_length_max": Measure("longest queue on a lane", "m", 0),
    "fuel": Measure("fuel", "kg", 1),
    "fuel_per_km": Measure("fuel per km", "g/km", 1),
    "co2": Measure("CO₂", "kg", 1),
    "co2_per_km": Measure("CO₂ per km", "g/km", 1),
    "conflicts": Measure("conflicts", "count", 1),
    "collisions": Measure("collisions", "count", 1),
    "teleports": Measure("teleports", "count", 1),
    "override_share": Measure("override share", "0 to 1", 3),
}
_PEAK = 300.0  # s
_SAME_TIME = 1e-6  # s


def output_options(folder: Path, ttc: float) -> dict[str, str]:
    """What SUMO must write, and how. These replace the scenario's own."""
    ssm = {"probability": "1", "measures": "TTC", "thresholds": str(ttc), "file": str(folder / "ssm.xml")}
    return {
        **{f"{name}-output": str(folder / f"{name}.xml") for name in ("tripinfo", "summary", "queue")},
        "tripinfo-output.write-unfinished": "true",
        "tripinfo-output.write-undeparted": "true",
        "device.tripinfo.probability": "1",
        "device.emissions.probability": "1",
        "emissions.volumetric-fuel": "false",
        "summary-output.period": "-1",
        "queue-output.period": "1",
        "queue-output.aggregation": "-1",
        "human-readable-time": "false",
        "output.format": "xml",
        **{f"device.ssm.{name}": value for name, value in ssm.items() if ttc},
    }


def measure(folder: Path, start: float, end: float, ttc: float, dropped: Mapping[str, float]) -> dict[str, Any]:
    """Over the time from `start` to `end`. `dropped` holds when each vehicle was due that SUMO gave up on."""
    trips = elements(folder / "tripinfo.xml", "tripinfo", "emissions")
    due = {trip["id"]: _due(trip, end) for trip in trips}
    arrivals = np.sort([float(trip["arrival"]) for trip in trips if _arrived(trip) and float(trip["arrival"]) >= start])
    peak = min(_PEAK, end - start)
    in_peak = np.searchsorted(arrivals, arrivals + peak) - np.arange(len(arrivals))
    counted = [trip for trip in trips if due[trip["id"]] >= start - _SAME_TIME]
    lost = [end - time for time in dropped.values() if time >= start]
    measures = {
        "throughput": 3600 * len(arrivals) / (end - start),
        "peak_throughput": 3600 * int(in_peak.max(initial=0)) / peak,
        **_of_trips(counted, due, lost, end),
        **_of_the_network(folder, start),
        "conflicts": _conflicts(folder / "ssm.xml", start) if ttc else None,
    }
    demand = sorted(f"{name} {time:.0f}" for name, time in due.items())
    return {"measures": measures, "demand": hashlib.sha256(" ".join(demand).encode()).hexdigest()[:16]}


def _due(trip: dict[str, str], end: float) -> float:
    depart = float(trip["depart"])
    return round((depart if depart >= 0 else end) - float(trip["departDelay"]), 2)


def _arrived(trip: dict[str, str]) -> bool:
    return float(trip["arrival"]) >= 0 and not trip.get("vaporized")


def _of_trips(trips: list[dict[str, str]], due: Mapping[str, float], lost: list[float], end: float) -> dict[str, Any]:
    """A vehicle that does not arrive is charged all the time until the end, even if SUMO has removed it."""
    entered = [trip for trip in trips if float(trip["depart"]) >= 0]
    times, delays = list(lost), list(lost)
    for trip in trips:
        times.append((float(trip["arrival"]) if _arrived(trip) else end) - due[trip["id"]])
        lost_on_road = max(float(trip["timeLoss"]), 0.0)  # SUMO counts time above a lowered limit as gained
        delays.append(times[-1] - (float(trip["duration"]) - lost_on_road if float(trip["depart"]) >= 0 else 0.0))
    km = sum(max(float(trip["routeLength"]), 0.0) for trip in entered) / 1000
    fuel, co2 = (sum(float(trip.get(f"emissions.{name}_abs", 0)) for trip in entered) / 1e6 for name in ("fuel", "CO2"))
    return {
        "demand": len(times),
        "never_entered": len(times) - len(entered),
        "never_arrived": sum(not _arrived(trip) for trip in entered),
        "travel_time": float(np.mean(times)) if times else None,
        "travel_time_p95": float(np.percentile(times, 95)) if times else None,
        "delay": float(np.mean(delays)) if times else None,
        "stops": float(np.mean([int(trip["waitingCount"]) for trip in entered])) if entered else None,
        "fuel": fuel,
        "fuel_per_km": 1000 * fuel / km if km else None,
        "co2": co2,
        "co2_per_km": 1000 * co2 / km if km else None,
    }


def _of_the_network(folder: Path, start: float) -> dict[str, Any]:
    queues: list[int] = []
    before, last = defaultdict[str, str](lambda: "0"), {}
    now = longest = 0.0

    def summary(tag: str, step: dict[str, str]) -> None:
        if tag == "step" and float(step["time"]) < start - _SAME_TIME:
            before.update(step)
        elif tag == "step":
            queues.append(int(step["halting"]) + int(step["waiting"]))
            last.update(step)

    def lanes(tag: str, attributes: dict[str, str]) -> None:
        nonlocal now, longest
        if tag == "data":
            now = float(attributes["timestep"])
        elif tag == "lane" and now >= start:
            longest = max(longest, float(attributes["queueing_length"]))

    scan(folder / "summary.xml", summary)
    scan(folder / "queue.xml", lanes)
    return {
        "queue_mean": float(np.mean(queues)),
        "queue_max": max(queues),
        "queue_length_max": longest,
        **{name: int(last[name]) - int(before[name]) for name in ("collisions", "teleports")},
    }


def _conflicts(path: Path, start: float) -> int:
    """Both vehicles of an encounter may log it. It counts once."""
    count, logged_until = 0, dict[frozenset[str], float]()
    found = elements(path, "conflict", "minTTC") if path.exists() else []  # SUMO opens it for the first vehicle
    for conflict in sorted(found, key=lambda conflict: float(conflict["begin"])):
        if conflict.get("minTTC.time", "NA") == "NA" or float(conflict["minTTC.time"]) < start:
            continue
        pair = frozenset((conflict["ego"], conflict["foe"]))
        count += float(conflict["begin"]) > logged_until.get(pair, -1.0)
        logged_until[pair] = max(float(conflict["end"]), logged_until.get(pair, -1.0))
    return count
