"""Counting in SUMO where the user has counted on the road."""

import math
from collections import Counter
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from sumo_ann.errors import SumoAnnError
from sumo_ann.study.job import Job
from sumo_ann.support.sumo_xml import elements, scan

_PREFIX = "sumo-ann."


def write_detectors(job: Job, begin: float, end: float, folder: Path) -> Path:
    """An additional file. The user's loops get twins, whose intervals fit the observed ones."""
    root, times = Element("additional"), [time for count in job.counted for time in count[2:]]
    if min(times) < begin + job.warmup or max(times) > end or begin % 1:
        raise SumoAnnError(
            f"counts: they run from {min(times)} s to {max(times)} s, but after the warm-up the simulation runs "
            f"from {begin + job.warmup:g} s to {end:g} s. Give them in the simulation's time, within that period."
        )
    period = math.gcd(*(time - int(begin) for time in times))
    for name, attributes in job.loops.items():
        kept = {key: value for key, value in attributes.items() if key != "freq"}
        own = {"id": _PREFIX + name, "period": str(period), "file": str(folder / "loops.xml")}
        SubElement(root, "inductionLoop", kept | own)
    on_edges = [count for count in job.counted if count[0] == "edge"]
    edges = " ".join(sorted({edge for count in on_edges for edge in count[1].split()}))
    if edges:
        own = {"period": str(period), "begin": str(int(begin)), "edges": edges, "file": str(folder / "edges.xml")}
        SubElement(root, "edgeData", {"id": _PREFIX + "edges", **own})
    path = folder / "detectors.add.xml"
    path.write_bytes(tostring(root))
    return path


def simulated_counts(job: Job, folder: Path) -> list[int]:
    """In the order of `job.counted`."""
    vehicles: dict[tuple[str, str], Counter[float]] = {}
    begin = 0.0

    def add(kind: str, name: str, time: float, number: int) -> None:
        vehicles.setdefault((kind, name), Counter())[time] += number

    def edge(tag: str, attributes: dict[str, Any]) -> None:
        nonlocal begin
        if tag == "interval":
            begin = float(attributes["begin"])
        elif tag == "edge":
            add("edge", attributes["id"], begin, int(attributes["entered"]) + int(attributes["departed"]))

    if job.loops:
        for row in elements(folder / "loops.xml", "interval"):
            add("detector", row["id"].removeprefix(_PREFIX), float(row["begin"]), int(row["nVehContrib"]))
    if (folder / "edges.xml").exists():
        scan(folder / "edges.xml", edge)
    return [
        sum(
            number
            for name in place.split()
            for time, number in vehicles.get((kind, name), {}).items()
            if first <= time < last
        )
        for kind, place, first, last in job.counted
    ]
