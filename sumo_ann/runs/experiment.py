"""Small scenarios for experiments: their roads and vehicles, and running them under a model."""

import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from sumo_ann.control.controller import Controller, control
from sumo_ann.control.extensions import ModelOptions
from sumo_ann.control.mix import Mix, one_model
from sumo_ann.models.base import Model
from sumo_ann.simulator.installation import binary
from sumo_ann.simulator.session import session
from sumo_ann.support.files import scratch_folder

_QUIET = (
    "--collision.action", "none", "--collision.mingap-factor", "0", "--time-to-teleport", "-1", "--no-step-log",
    "--no-warnings", "--xml-validation", "never", "--xml-validation.net", "never", "--xml-validation.routes", "never",
)  # fmt: skip

Attributes = Mapping[str, Any]  # of an XML element


class Vehicle(NamedTuple):
    attributes: Attributes
    edges: str
    stop: Attributes | None = None

    @classmethod
    def placed(cls, name: str, vtype: str, edges: str, position: float, stop: Attributes | None = None) -> "Vehicle":
        """It stands there from the start, however close to another."""
        placing = {"depart": 0, "departPos": position, "departSpeed": 0, "insertionChecks": "none"}
        return cls({"id": name, "type": vtype, **placing}, edges, stop)


class Road(NamedTuple):
    name: str
    length: float  # m
    limit: float  # m/s
    ring: bool = False  # two edges of half the length, joined at both ends

    @property
    def edges(self) -> list[str]:
        return [f"{self.name}a", f"{self.name}b"] if self.ring else [self.name]

    def route(self, position: float, laps: int) -> tuple[str, float]:
        """The edges to drive from a position along the road, and the position on the first of them."""
        if not self.ring:
            return self.name, position
        second, offset = divmod(position, self.length / 2)
        return " ".join((self.edges[::-1] if second else self.edges) * laps), offset


def single_lanes(roads: Sequence[Road]) -> str:
    """The network's XML, written directly: netconvert would take longer than the experiments."""
    edges, junctions, connections = [], [], []
    for index, road in enumerate(roads):
        y, length = 10 * index, road.length / len(road.edges)
        ends = [f"{road.name}_start", f"{road.name}_end"]
        places = [f'x="{x}" y="{y}"' for x in (0, length)]
        for way, edge in enumerate(road.edges):
            shape = f"{way * length},{y} {(1 - way) * length},{y}"
            edges.append(
                f'<edge id="{edge}" from="{ends[way]}" to="{ends[1 - way]}"><lane id="{edge}_0" index="0" '
                f'speed="{road.limit}" length="{length}" shape="{shape}"/></edge>'
            )
            kind = "unregulated" if road.ring else "dead_end"
            junctions.append(
                f'<junction id="{ends[1 - way]}" type="{kind}" {places[1 - way]} incLanes="{edge}_0" intLanes=""/>'
            )
            if road.ring:
                connections.append(
                    f'<connection from="{edge}" to="{road.edges[1 - way]}" fromLane="0" toLane="0" dir="s" state="M"/>'
                )
        if not road.ring:
            junctions.append(f'<junction id="{ends[0]}" type="dead_end" {places[0]} incLanes="" intLanes=""/>')
    return f'<net version="1.20">{"".join(edges + junctions + connections)}</net>'


def lane_drops(count: int, sections: Mapping[str, tuple[float, int]], limit: float) -> str:
    """The XML of roads whose sections have these lengths in m and numbers of lanes. Edges are named like `a0`."""
    nodes, edges = list[Attributes](), list[Attributes]()
    for road in range(count):
        nodes.append({"id": f"{road}.0", "x": (x := 0.0), "y": 30 * road})
        for at, (name, (length, lanes)) in enumerate(sections.items()):
            nodes.append({"id": f"{road}.{at + 1}", "x": (x := x + length), "y": 30 * road})
            ends = {"from": f"{road}.{at}", "to": f"{road}.{at + 1}"}
            edges.append({"id": f"{name}{road}", **ends, "numLanes": lanes, "speed": limit})
    return network(nodes, edges)


def network(nodes: Sequence[Attributes], edges: Sequence[Attributes], *options: str) -> str:
    """The XML that netconvert makes of them."""
    with scratch_folder() as folder:
        for tag, elements in (("node", nodes), ("edge", edges)):
            root = Element(f"{tag}s")
            for attributes in elements:
                _add(root, tag, attributes)
            (folder / f"{tag}s.xml").write_bytes(tostring(root))
        files = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--xml-validation", "never"]
        subprocess.run([binary("netconvert"), *files, *options], cwd=folder, check=True, capture_output=True)
        return (folder / "net.xml").read_text("utf-8")


def town(size: int, block: float) -> tuple[str, dict[str, list[str]]]:
    """A grid of streets with limits of 30, 50 and 70 km/h. Every other inner junction has signals.

    With the XML come the edges that follow each edge, the one straight on first.
    """
    places = [(x, y) for x in range(size) for y in range(size)]
    nodes, edges, following = list[Attributes](), list[Attributes](), {}
    for x, y in places:
        has_signal = 0 < x < size - 1 and 0 < y < size - 1 and (x + y) % 2 == 0
        nodes.append(
            {"id": f"{x}.{y}", "x": x * block, "y": y * block, "type": "traffic_light" if has_signal else "priority"}
        )
        for east, north in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            if (to := (x + east, y + north)) not in places:
                continue
            street, name = y if east else x, f"{x}.{y}/{to[0]}.{to[1]}"
            limit = 70 if street in (0, size - 1) else 30 if street == size // 2 and east else 50
            edges.append(
                {"id": name, "from": f"{x}.{y}", "to": f"{to[0]}.{to[1]}", "speed": limit / 3.6, "priority": limit}
            )
            ways = ((to[0] + dx, to[1] + dy) for dx, dy in ((east, north), (north, -east), (-north, east)))
            following[name] = [f"{to[0]}.{to[1]}/{a}.{b}" for a, b in ways if (a, b) in places]
    return network(nodes, edges, "--no-turnarounds"), following


def _add(parent: Element, tag: str, attributes: Attributes) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


@contextmanager
def simulation(
    net: str,
    vtypes: Sequence[Attributes],
    vehicles: Sequence[Vehicle],
    step: float,
    seed: int,
    *options: str,
    loops: Sequence[Attributes] = (),
) -> Iterator[Any]:
    """A running SUMO, after its first step. `loops` are instant induction loops."""
    routes = Element("routes")
    for vtype in vtypes:
        _add(routes, "vType", vtype)
    for vehicle in vehicles:
        _add(element := _add(routes, "vehicle", vehicle.attributes), "route", {"edges": vehicle.edges})
        if vehicle.stop:
            _add(element, "stop", vehicle.stop)
    with scratch_folder() as folder:
        (folder / "net.xml").write_text(net, "utf-8")
        (folder / "routes.xml").write_bytes(tostring(routes))
        files = ["-n", str(folder / "net.xml"), "-r", str(folder / "routes.xml")]
        if loops:
            additional = Element("additional")
            for loop in loops:
                _add(additional, "instantInductionLoop", loop)
            (folder / "loops.xml").write_bytes(tostring(additional))
            files += ["-a", str(folder / "loops.xml")]
        with session([*files, "--step-length", str(step), "--seed", str(seed), *_QUIET, *options]) as sumo:
            sumo.simulationStep()
            yield sumo


@contextmanager
def driven_by(
    sumo: Any, model: Model, seed: int, variety: bool = True, vtype: str | None = None, **options: Any
) -> Iterator[Controller | None]:
    """SUMO's own models need no controller, since the vehicle types hold them. `options` are `ModelOptions`."""
    if model.computed_by_sumo:
        yield None
        return
    controller = control(sumo, Mix(one_model(model, vtype, 1.0)), seed, variety, False, ModelOptions(**options))
    try:
        yield controller
    finally:
        controller._abandon()
