"""Small helpers for tests that drive real SUMO."""

from traci.step import StepListener

CAR = '<vType id="car" speedDev="0" {}/>'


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
