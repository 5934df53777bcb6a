"""A SUMO experiment: freeways on which two lanes become one, under a demand that rises until they break down."""

import subprocess
from dataclasses import dataclass

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.runs.track import Track
from sumo_ann.simulator.installation import binary
from sumo_ann.support.files import scratch_folder

_APPROACH, _EXIT = 700.0, 300.0  # m
_WATCHED = 400.0  # m before the drop, on which the speed is taken


@dataclass(frozen=True)
class LaneDrop:
    """A sample every second, of shape (samples, roads)."""

    passed: Array  # vehicles that have left the single lane so far
    speed: Array  # m/s, the mean just before the drop; the limit where nobody is


def lane_drops(track: Track, count: int, limit: float, demand: Array) -> LaneDrop:
    """`demand` holds the veh/h of each second."""
    due = np.searchsorted(np.cumsum(demand) / 3600, np.arange(1, demand.sum() // 3600))
    vehicles = [
        f'<vehicle id="{road}.{number}" type="{track.type_of(f"{road}.{number}")}" depart="{time}" '
        f'departLane="{number % 2}" departSpeed="max"><route edges="a{road} w{road} x{road}"/></vehicle>'
        for number, time in enumerate(due)
        for road in range(count)
    ]
    places = (0, _APPROACH - _WATCHED, _APPROACH, _APPROACH + _EXIT)
    nodes = [
        f'<node id="{road}.{at}" x="{x}" y="{30 * road}"/>' for road in range(count) for at, x in enumerate(places)
    ]
    edges = [
        f'<edge id="{name}{road}" from="{road}.{at}" to="{road}.{at + 1}" numLanes="{lanes}" speed="{limit}"/>'
        for road in range(count)
        for at, (name, lanes) in enumerate((("a", 2), ("w", 2), ("x", 1)))
    ]
    with scratch_folder() as folder:
        (folder / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>", "utf-8")
        (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>", "utf-8")
        command = [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", "net.xml", "--xml-validation", "never"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        net = (folder / "net.xml").read_text("utf-8")
    passed, speed = np.zeros((2, len(demand), count))
    with track.running(net, vehicles) as (sumo, _):
        for second in range(len(demand)):
            for _ in range(round(1 / track.step)):
                sumo.simulationStep()
                for vehicle in sumo.simulation.getArrivedIDList():
                    passed[second, int(vehicle.partition(".")[0])] += 1
            for road in range(count):
                speeds = list(map(sumo.vehicle.getSpeed, sumo.edge.getLastStepVehicleIDs(f"w{road}")))
                speed[second, road] = np.mean(speeds or limit)
    return LaneDrop(passed.cumsum(axis=0), speed)
