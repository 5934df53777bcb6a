"""Small helpers for tests that drive real SUMO."""

import subprocess

from traci.step import StepListener

from sumo_ann.simulator.installation import binary

CAR = '<vType id="car" speedDev="0" {}/>'


def build_roads(folder):
    """`road` has one lane of 3 km, `wide` two, `broad` one of 5 m; `two_way` allows overtaking; `cross` is a major
    road with a minor one; `hill` climbs by 10%; and in `drop` and `zipper` two lanes become one."""
    line = '<node id="a" x="0" y="0"/><node id="b" x="1000" y="0"/><node id="c" x="3000" y="0"/>'
    two_edges = '<edge id="ab" from="a" to="b" {0}/><edge id="bc" from="b" to="c" {0}/>'
    short = line.replace("1000", "400").replace("3000", "700")
    narrowing = two_edges.format('speed="25"').replace("/>", ' numLanes="2"/>', 1)
    nets = {
        "road": (line, two_edges.format('speed="30"')),
        "wide": (line, two_edges.format('speed="30" numLanes="2"')),
        "broad": (line, two_edges.format('speed="14" width="5"')),
        "two_way": (line, two_edges.format('speed="14"') + '<edge id="ba" from="b" to="a" speed="14"/>'),
        "signal": (line.replace('id="b"', 'id="b" type="traffic_light"'), two_edges.format('speed="14"')),
        "hill": (line.replace('x="3000" y="0"', 'x="3000" y="0" z="200"'), two_edges.format('speed="30"')),
        "drop": (short, narrowing),
        "zipper": (short.replace('id="b"', 'id="b" type="zipper"'), narrowing),
        "cross": (
            line + '<node id="s" x="1000" y="-200"/><node id="n" x="1000" y="200"/>',
            two_edges.format('speed="14" priority="2"')
            + '<edge id="sb" from="s" to="b" speed="14" priority="1"/>'
            + '<edge id="bn" from="b" to="n" speed="14" priority="1"/>',
        ),
    }
    for name, (nodes, edges) in nets.items():
        (folder / "n.xml").write_text(f"<nodes>{nodes}</nodes>")
        (folder / "e.xml").write_text(f"<edges>{edges}</edges>")
        command = [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", f"{name}.net.xml"]
        command += ["--opposites.guess", "--no-turnarounds"] * (name == "two_way")
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder


def car(name, position=0, speed=0, body="", attributes='type="car" route="r" depart="0"'):
    return (
        f'<vehicle id="{name}" {attributes} departPos="{position}" departSpeed="{speed}" '
        f'insertionChecks="none">{body}</vehicle>'
    )


def flow(name, vtype="car", rate=1200, end=120, route='route="r"'):
    return (
        f'<flow id="{name}" type="{vtype}" {route} end="{end}" vehsPerHour="{rate}" '
        'departLane="free" departSpeed="max"/>'
    )


def steps(sumo, seconds):
    """Step through that many seconds, yielding after each step."""
    for _ in range(round(seconds / sumo.simulation.getDeltaT())):
        sumo.simulationStep()
        yield


def advance(sumo, seconds):
    for _ in steps(sumo, seconds):
        pass


class Incidents(StepListener):
    """Counts what SUMO 1.20 does not tell while it runs. The fixture `start` adds one to each simulation."""

    latest = None

    def __init__(self, sumo):
        self.simulation, self.touching, self.collisions, self.teleports = sumo.simulation, set(), 0, 0
        Incidents.latest = self

    def step(self, t=0):
        if Incidents.latest is not self:
            return False
        touching = {frozenset((one.collider, one.victim)) for one in self.simulation.getCollisions()}
        self.collisions += len(touching - self.touching)
        self.teleports += self.simulation.getStartingTeleportNumber()
        self.touching = touching
        return True


def collisions(sumo):
    return int(sumo.simulation.getParameter("", "stats.safety.collisions") or Incidents.latest.collisions)


def teleports(sumo):
    return int(sumo.simulation.getParameter("", "stats.teleports.total") or Incidents.latest.teleports)


def gap(sumo, vehicle):
    return sumo.vehicle.getLeader(vehicle, 500)[1] + sumo.vehicle.getMinGap(vehicle)


def reckless(seen):
    return 2.0
