"""A synthetic scenario with a fixed number of cars: a three-lane ring freeway."""

import math
import subprocess
from pathlib import Path

from sumo_ann.simulator.installation import binary

SPACING = 40.0  # m from car to car in a lane: 25 veh/km/lane, dense but moving
EDGE = 1000.0  # m, about
LAPS = 30


def write_freeway(folder: Path, vehicles: int, lanes: int = 3) -> Path:
    length = vehicles * SPACING / lanes
    count = max(4, round(length / EDGE))
    radius, edge = length / (2 * math.pi), length / count
    angles = [2 * math.pi * index / count for index in range(count)]
    nodes = (f'<node id="n{i}" x="{radius * math.cos(a)}" y="{radius * math.sin(a)}"/>' for i, a in enumerate(angles))
    road = f'numLanes="{lanes}" speed="27.78" length="{edge}"'
    edges = (f'<edge id="e{i}" from="n{i}" to="n{(i + 1) % count}" {road}/>' for i in range(count))
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    options = ["-n", "nodes.xml", "-e", "edges.xml", "-o", "net.xml", "--junctions.limit-turn-speed", "-1"]
    subprocess.run([binary("netconvert"), *options], cwd=folder, check=True, capture_output=True)
    demand = [
        f'<route id="r{i}" edges="{" ".join(f"e{(i + ahead) % count}" for ahead in range(LAPS))}"/>'
        for i in range(count)
    ]
    for car in range(vehicles):
        start, position = divmod(car * SPACING / lanes + 1, edge)
        place = f'route="r{int(start)}" departLane="{car % lanes}" departPos="{position:.1f}"'
        demand.append(f'<vehicle id="car{car}" depart="0" departSpeed="18" insertionChecks="none" {place}/>')
    (folder / "routes.xml").write_text(f"<routes>{''.join(demand)}</routes>")
    options = {"net-file": "net.xml", "route-files": "routes.xml", "step-length": 0.1}
    config = folder / "freeway.sumocfg"
    config.write_text(
        f"<configuration>{''.join(f'<{k} value={str(v)!r}/>' for k, v in options.items())}</configuration>"
    )
    return config
