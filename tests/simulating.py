"""Small helpers for tests that drive real SUMO."""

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


def collisions(sumo):
    return int(sumo.simulation.getParameter("", "stats.safety.collisions"))


def gap(sumo, vehicle):
    return sumo.vehicle.getLeader(vehicle, 500)[1] + sumo.vehicle.getMinGap(vehicle)


def reckless(seen):
    return 2.0
