"""Where a merge of I-210 loses speed, lane by lane: python benchmarks/merge_cut.py I210_FOLDER [--models ann,native]

Each cut keeps the network, and lets vehicles in and out at the ends of a stretch. They keep the rest of their routes,
by which SUMO chooses their lanes. The demand is that of 13:30, for 15 minutes after a warm-up.
"""

import argparse
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from sumo_ann.control.fleet import Driver
from sumo_ann.control.mix import Mix, one_model
from sumo_ann.runs.stepping import RunSettings, Stepper
from sumo_ann.simulator.session import session
from sumo_ann.support.sumo_xml import elements

# The sections of the stretch, and the edges that are reported.
CUTS = {
    "8": (range(29, 36), ("S32_M", "S33_M", "S34_M")),
    "15": (range(48, 57), ("S52_M", "S53_M", "S54_M")),
    "21": (range(64, 70), ("S67_M", "S68_M", "S69_M")),
}
DEMAND_FROM, WARMUP, END = "1800", 300, 1200  # s
CAUSES = ("model", "envelope", "keeping right", "SUMO's cap", "SUMO, merging")
_STALLED, _CONGESTED = 2.0, 60 / 3.6  # m/s


def write_cut(folder: Path, sections: range, scratch: Path) -> Path:
    """Edges are named after their section, as S32_M."""
    routes = {route["id"]: route["edges"].split() for route in elements(folder / "routes.rou.xml", "route")}
    demand = Counter[tuple[str, str]]()
    for flow in elements(folder / "flows.rou.xml.gz", "flow"):
        edges = routes[flow["route"]]
        inside = [at for at, edge in enumerate(edges) if int(edge[1:3]) in sections]
        if flow["begin"] == DEMAND_FROM and inside:
            demand[" ".join(edges[inside[0] :]), flow["type"]] += float(flow["vehsPerHour"])
    root = Element("routes")
    for number, ((edges, vtype), rate) in enumerate(demand.items()):
        depart = {"departLane": "best", "departPos": "random_free", "departSpeed": "avg"}
        flow = SubElement(root, "flow", depart, id=f"f{number}", type=vtype, end=str(END), period=f"exp({rate / 3600})")
        SubElement(flow, "route", edges=edges)
    (scratch / "cut.rou.xml").write_bytes(tostring(root))
    ends = {next((edge for edge in route if int(edge[1:3]) >= sections.stop), None) for route in routes.values()}
    exits = "".join(f'<vaporizer id="{edge}" begin="0" end="{END}"/>' for edge in sorted(filter(None, ends)))
    (scratch / "exits.add.xml").write_text(f"<additional>{exits}</additional>")
    config = Element("configuration")
    SubElement(config, "additional-files", value="exits.add.xml")
    SubElement(config, "net-file", value=str(folder / "i210.net.xml.gz"))
    SubElement(config, "route-files", value=f"{folder / 'types.rou.xml'},cut.rou.xml")
    SubElement(config, "no-warnings", value="true")
    SubElement(config, "lanechange-output", value="changes.xml")
    (scratch / "cut.sumocfg").write_bytes(tostring(config))
    return scratch / "cut.sumocfg"


class ByLane:
    """Sums over the steps after the warm-up."""

    def __init__(self, sumo: Any, stepper: Stepper, edges: tuple[str, ...]) -> None:
        self._sumo, self._driving = sumo, stepper._step
        self.lanes = [f"{edge}_{index}" for edge in edges for index in range(sumo.edge.getLaneNumber(edge))]
        self.lengths = {lane: sumo.lane.getLength(lane) for lane in self.lanes}
        self.speeds, self.stalled = defaultdict[str, list[float]](list), defaultdict[str, set[str]](set)
        self.lost = defaultdict[str, Counter[str]](Counter)  # m/s, by who decided
        self.passes = Counter[str]()  # of a car in the lane to the left, where SUMO's rule forbids it
        self._plans: dict[str, tuple[Any, ...]] = {}
        self._places: dict[str, dict[str, float]] = {}  # lane -> vehicle -> m

    def after_step(self, _: float) -> None:
        self._count_passes()
        for lane in self.lanes:
            for vehicle in self._sumo.lane.getLastStepVehicleIDs(lane):
                self.speeds[lane].append(speed := self._sumo.vehicle.getSpeed(vehicle))
                if speed < _STALLED:
                    self.stalled[lane].add(vehicle)
                if vehicle in self._plans:
                    self._charge(lane, speed, *self._plans[vehicle])
        if self._driving:
            fleet = self._driving.fleet
            columns = (fleet.speed, fleet.asked, fleet.allowed, fleet.command, fleet.driver)
            self._plans = dict(zip(fleet.ids, zip(*map(np.ndarray.tolist, columns), strict=True), strict=True))

    def _count_passes(self) -> None:
        api, before = self._sumo.vehicle, self._places
        self._places = now = {
            lane: {vehicle: api.getLanePosition(vehicle) for vehicle in self._sumo.lane.getLastStepVehicleIDs(lane)}
            for lane in self.lanes
        }
        for lane, left in pairwise(before):
            if lane[:-1] == left[:-1]:
                self.passes[lane] += sum(
                    before[lane][own] - before[left][other] <= api.getLength(own) < now[lane][own] - now[left][other]
                    for own in before[lane].keys() & now[lane].keys()
                    if api.getSpeed(own) > _CONGESTED
                    for other in before[left].keys() & now[left].keys()
                )

    def _charge(self, lane: str, speed: float, before: float, *planned: float) -> None:
        """Each one is charged with the braking that it added to that of the one before."""
        *bounds, driver = planned
        if driver == Driver.MERGING:
            self.lost[lane][CAUSES[-1]] += max(before - speed, 0.0)
        elif driver == Driver.MODEL:
            levels = np.maximum(np.minimum.accumulate([before, *bounds, speed]), min(before, speed))
            self.lost[lane].update(dict(zip(CAUSES, -np.diff(levels), strict=False)))


@contextmanager
def running(config: Path, model: str, seed: int) -> Iterator[tuple[Any, Stepper]]:
    settings = RunSettings(str(config), seed=seed, end=str(END))
    with session(settings.command().arguments) as sumo:
        stepper = Stepper(sumo, Mix([] if model == "native" else one_model(model, None, 1.0)), settings, seed)
        yield sumo, stepper
        stepper.abandon()


def report(config: Path, edges: tuple[str, ...], model: str, seed: int) -> None:
    with running(config, model, seed) as (sumo, stepper):
        stepper.run([], until=WARMUP)
        found = ByLane(sumo, stepper, edges)
        stepper.run([found.after_step])
        figures = stepper.figures()
    gaps = defaultdict[str, list[float]](list)  # s that were left to the new follower
    for change in elements(config.parent / "changes.xml", "change"):
        if float(change["time"]) > WARMUP and change["followerGap"] != "None" and float(change["followerSpeed"]):
            gaps[change["to"]].append(float(change["followerGap"]) / float(change["followerSpeed"]))
    print(f"\n`{model}`: {figures['waiting']} waiting to enter, {figures['collisions']} collisions\n")
    print("| lane | veh/h | km/h | stalled | changes into it | their gap, s | passes on the right |", end=" ")
    print(" | ".join(CAUSES), "|")
    print("|---" + "|--:" * (6 + len(CAUSES)) + "|")
    for lane in (lane for lane in found.lanes if found.speeds[lane]):
        metres = sum(found.speeds[lane])  # the step is 1 s
        flow, speed = 3600 * metres / found.lengths[lane] / (END - WARMUP), 3.6 * metres / len(found.speeds[lane])
        changes = f"{len(gaps[lane])} | {median(gaps[lane] or [np.nan]):.1f} | {found.passes[lane]}"
        lost = " | ".join(f"{1000 * found.lost[lane][cause] / metres:.1f}" for cause in CAUSES)
        print(f"| {lane} | {flow:,.0f} | {speed:.0f} | {len(found.stalled[lane])} | {changes} | {lost} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--models", default="native,ann")
    parser.add_argument("--stations", nargs="+", default=list(CUTS), choices=CUTS)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for station in arguments.stations:
        print(f"\n## At station {station}\n\nThe last five columns are the m/s lost per km, by who decided.")
        with tempfile.TemporaryDirectory() as scratch:
            sections, edges = CUTS[station]
            config = write_cut(arguments.folder.absolute(), sections, Path(scratch))
            for model in arguments.models.split(","):
                report(config, edges, model, arguments.seed)
