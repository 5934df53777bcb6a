"""Conflicts, from the output of SUMO's SSM device."""

import re
from collections import defaultdict
from pathlib import Path

from sumo_ann.study.trips import Period
from sumo_ann.support.files import replacing
from sumo_ann.support.sumo_xml import scan

_APART = 5.0  # s above the threshold, after which the same two vehicles can have a new conflict
_SERIES = re.compile(rb"\s*<\w+ values=")


def ssm_options(path: Path, ttc: float) -> dict[str, str]:
    """SUMO logs two vehicles that stay near each other as one encounter. Only its series tell the conflicts apart."""
    own = {"probability": "1", "measures": "TTC", "thresholds": str(ttc), "trajectories": "true", "file": str(path)}
    return {f"device.ssm.{name}": value for name, value in own.items()}


def count_conflicts(path: Path, period: Period, ttc: float) -> int:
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
