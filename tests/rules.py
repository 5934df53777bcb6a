"""The rows of the table in docs/sumo-rules.md: everything in SUMO that acts on a vehicle's speed.

A row says how to switch its rule on, for the type `car`. tests/control/test_rules.py tries each on a stage of its own,
and generated.py mixes them.
"""

from collections.abc import Callable
from typing import NamedTuple

import libsumo
from simulating import car, flow

KEPT, REPLACED, NOT_POSSIBLE = "kept", "replaced", "not possible"


class Stage(NamedTuple):
    """One of conftest's `roads`, and its traffic. The rule acts on `ego`, and on the other vehicles of type `car`."""

    net: str
    demand: str
    seconds: int
    additional: str = ""


def other(name, position, speed, attributes="", body="", vehicle='route="r" depart="0" departLane="0"'):
    vtype = f'<vType id="{name}" speedDev="0" sigma="0" {attributes}/>'
    return vtype + car(name, position, speed, body, f'type="{name}" {vehicle}')


def ego(position=0, speed=0, attributes='route="r"'):
    return car("ego", position, speed, "{body}", f'type="car" depart="0" departLane="0" {attributes} {{vehicle}}')


def signal(*phases, kind="static"):
    listed = "".join(f'<phase state="{state}" duration="{seconds}"/>' for state, seconds in phases)
    return f'<tlLogic id="b" type="{kind}" programID="p">{listed}</tlLogic>'


_HALT = '<stop lane="ab_0" endPos="300" duration="15"/>'
_MINOR = '<route id="minor" edges="sb bn"/>'
_MAJOR = '<vType id="major" speedDev="0" sigma="0"/>' + flow("major", "major", 700, 60, 'route="r" departPos="850"')
_SLOW_ON_THE_LEFT = other("slow", 150, 20, 'maxSpeed="20" lcKeepRight="0" lcCooperative="-1"', "", 'route="r" depart="0" departLane="1"')  # fmt: skip
_TWO_STREAMS = "".join(
    f'<flow id="{lane}" type="car" route="r" end="999" period="2" departLane="{lane}" departSpeed="max"/>'
    for lane in (0, 1)
)
FREE = Stage("road", ego(), 50)
FOLLOWING = Stage("road", other("lead", 60, 15, 'maxSpeed="15"', _HALT) + ego(20, 15), 70)
STEADY = Stage("road", other("lead", 60, 15, 'maxSpeed="15"') + ego(20, 15), 70)
RED = Stage("signal", ego(700, 14), 60, signal(("r", 35), ("G", 60)))
YELLOW = Stage("signal", ego(700, 14), 60, signal(("G", 18), ("y", 4), ("r", 20)))
GIVING_WAY = Stage("cross", _MINOR + ego(50, 14, 'route="minor"') + _MAJOR, 30)
CROSSING = Stage("cross", ego(920, 14), 25)
MOTORWAY = Stage("wide", _SLOW_ON_THE_LEFT + ego(0, 30), 60)
ZIPPER, DROP = Stage("zipper", _TWO_STREAMS, 240), Stage("drop", _TWO_STREAMS, 240)


class Row(NamedTuple):
    name: str  # as the table's first column has it
    stage: Stage
    decision: str = KEPT
    vtype: str = ""  # attributes
    parameters: str = ""  # of the type, as key=value with blanks between
    vehicle: str = ""  # attributes
    body: str = ""  # elements in the vehicle
    options: str = ""
    script: Callable | None = None  # called once, with SUMO and a vehicle, 5 s into its trip
    demand: str = ""  # further elements of the route file
    additional: str = ""
    off: dict | None = None  # what the row is without its rule; by default, the bare stage
    noise: str = ""  # for a rule that acts at random, which figure of a `Drive` shows it
    since: str = "1.20"  # the oldest SUMO on which the row is known to hold
    feature: str = ""  # what generated.py builds for it, in place of the ingredients above
    # Whether generated.py draws it. It leaves out what causes collisions by design, and what names a stage's own parts.
    mixes: bool = True
    agrees: bool = True  # whether `krauss` is to drive as plain SUMO does, even so

    @property
    def type_body(self):
        pairs = (text.split("=") for text in self.parameters.split())
        return "".join(f'<param key="{key}" value="{value}"/>' for key, value in pairs)


def command(name, *arguments):
    return lambda sumo, vehicle: getattr(sumo.vehicle, name)(vehicle, *arguments)


def _move_ahead(sumo, vehicle):
    x, y = sumo.vehicle.getPosition(vehicle)
    sumo.vehicle.moveToXY(vehicle, "", -1, x + 3, y)


def _unchecked_slow_down(sumo, vehicle):
    sumo.vehicle.setSpeedMode(vehicle, 0)
    sumo.vehicle.slowDown(vehicle, 0, 1)


_TOC = "has.toc.device=true device.toc.manualType=slow device.toc.automatedType=car device.toc.responseTime=12"
_SLOW = '<vType id="slow" maxSpeed="13" speedDev="0" sigma="0"/>'
_BLUE_LIGHT = '<param key="has.bluelight.device" value="true"/>'
_AMBULANCE = _MINOR + other("blue", 120, 14, 'vClass="emergency"', _BLUE_LIGHT, 'route="minor" depart="0"')
_BESIDE = other("beside", 8, 30, 'lcKeepRight="0" lcCooperative="-1"', vehicle='route="r" depart="0" departLane="1"')
_BATTERY = (
    "has.elechybrid.device=true maximumBatteryCapacity=1000 device.battery.capacity=1000 actualBatteryCapacity=60"
)

ROWS = [
    # Lane changing
    Row("No overtaking on the right", MOTORWAY, off={"options": "--lanechange.overtake-right"}, feature="fast_roads"),
    Row("`--lanechange.overtake-right`", MOTORWAY, options="--lanechange.overtake-right"),
    Row("`lcOvertakeRight`", MOTORWAY, vtype='lcOvertakeRight="1"'),
    Row("Making room for an urgent lane change", DROP, off={"vtype": 'lcCooperative="0" lcAssertive="0.3"'}, noise="arrived", feature="two_lanes"),
    Row("Zipper merges", ZIPPER, off={"stage": DROP}, noise="arrived", feature="zipper"),
    Row("Sublanes", MOTORWAY, options="--lateral-resolution 0.8", off={"options": "--lateral-resolution 0.8 --lanechange.overtake-right"}, feature="sublanes"),
    Row("`--lanechange.duration`", Stage("wide", other("lead", 25, 2, 'maxSpeed="2" lcCooperative="-1"') + ego(15, 2), 30), options="--lanechange.duration 3", feature="slow_lane_changes"),
    Row("Overtaking on the oncoming lane", Stage("two_way", other("lead", 60, 5, 'maxSpeed="5"') + ego(0, 10), 50), off={"vtype": 'lcOpposite="0"'}, feature="overtaking"),
    Row('`laneChangeModel="DK2008"`', FREE, NOT_POSSIBLE, vtype='laneChangeModel="DK2008"', agrees=False),
    # The type
    Row("`carFollowModel` and its own parameters", STEADY, REPLACED, vtype='carFollowModel="IDM" delta="2"', agrees=False),
    Row("`tau`", STEADY, REPLACED, vtype='tau="1.8"'),
    Row("`minGap`", STEADY, REPLACED, vtype='minGap="6"'),
    Row("`sigma`", FREE, REPLACED, vtype='sigma="0.9"', noise="distance"),
    Row("`accel`", FREE, REPLACED, vtype='accel="1"'),
    Row("`startupDelay`", RED, REPLACED, vtype='startupDelay="2"'),
    Row("`sigmaStep`", FREE, NOT_POSSIBLE, vtype='sigmaStep="2"', agrees=False),
    Row("`jmSigmaMinor`", GIVING_WAY, NOT_POSSIBLE, vtype='jmSigmaMinor="0.9"', agrees=False),
    Row("`actionStepLength`", FREE, NOT_POSSIBLE, vtype='actionStepLength="1"', agrees=False),
    Row("`decel`, `emergencyDecel`", Stage("road", ego(70, 30).replace("{body}", _HALT), 20), vtype='decel="2" emergencyDecel="7"'),
    Row("`apparentDecel`", STEADY._replace(demand=STEADY.demand.replace("maxSpeed", 'apparentDecel="9" maxSpeed')), REPLACED, off={"stage": STEADY}, feature="hard_brakers"),
    Row("`maxSpeed`, `desiredMaxSpeed`", FREE, vtype='maxSpeed="20" desiredMaxSpeed="12"'),
    Row("`speedFactor`", FREE, vtype='speedFactor="0.8"'),
    Row("`speedFactorPremature`", FREE, vtype='speedFactorPremature="0.5"', body='<stop lane="ab_0" endPos="900" arrival="90" duration="1"/>', off={"body": '<stop lane="ab_0" endPos="900" arrival="90" duration="1"/>'}, mixes=False),
    Row("`maxAccelProfile`, `desAccelProfile`", FREE, vtype='speedTable="0 30" maxAccelProfile="1.5 0.5" desAccelProfile="1.2 0.8"', since="1.23"),
    Row("Slopes under `KraussPS`", Stage("hill", ego(990), 50), vtype='carFollowModel="KraussPS" accel="1.5"', off={"vtype": 'accel="1.5"'}, feature="hill"),
    Row("`jmDriveAfterRedTime`, `jmDriveRedSpeed`", RED, vtype='jmDriveAfterRedTime="60" jmDriveRedSpeed="5"', mixes=False),
    Row("`jmDriveAfterYellowTime`", YELLOW._replace(additional=signal(("G", 20), ("y", 4), ("r", 20))), vtype='jmDriveAfterYellowTime="1"'),
    Row("`jmStoplineGap`", RED, vtype='jmStoplineGap="12"'),
    Row("`impatience`, `jmTimegapMinor` and the other `jm` attributes", GIVING_WAY._replace(demand=GIVING_WAY.demand.replace('"700"', '"500"')), vtype='jmTimegapMinor="6"'),
    Row("`carFollowModel.ignoreIDs`, `carFollowModel.ignoreTypes`", FOLLOWING, body='<param key="carFollowModel.ignoreTypes" value="lead"/>', options="--collision.action none", mixes=False),
    # Devices
    Row("`friction`", FREE, parameters="has.friction.device=true device.friction.stdDev=0 device.friction.offset=-0.6"),
    Row("`driverstate`", STEADY, parameters="has.driverstate.device=true device.driverstate.initialAwareness=0.6", noise="wavering"),
    Row("`toc`", FREE, parameters=_TOC, demand=_SLOW, script=command("requestToC", 2)),
    Row("`glosa`", RED, parameters="has.glosa.device=true device.glosa.range=250", since="1.28"),
    Row("`bluelight`", RED, parameters="has.bluelight.device=true", mixes=False),
    Row("Giving way to a blue light", CROSSING, demand=_AMBULANCE, off={"demand": _AMBULANCE.replace("true", "false")}, mixes=False),
    Row("`fcd-replay`", Stage("road", "", 25), options="--device.fcd-replay.files {replay}", since="1.28", mixes=False),
    Row("`elechybrid`", FREE, parameters=_BATTERY, mixes=False),
    # The network and the trip
    Row("Speed limits and variable speed signs", FREE, additional='<variableSpeedSign id="v" lanes="ab_0"><step time="20" speed="8"/></variableSpeedSign>', feature="speed_sign"),
    Row("Calibrators", FREE, additional='<calibrator id="k" edge="ab" pos="10"><flow begin="15" end="50" speed="9"/></calibrator>', feature="calibrator"),
    Row("Signals", RED, off={"options": "--tls.all-off"}, feature="junction"),
    Row("`--tls.yellow.min-decel`", YELLOW, vtype='decel="1"', off={"vtype": 'decel="1"', "options": "--tls.yellow.min-decel 1"}),
    Row("Right of way", GIVING_WAY, off={"stage": GIVING_WAY._replace(demand=GIVING_WAY.demand.replace(_MAJOR, ""))}, feature="junction"),
    Row("Pedestrians", FREE, vtype='width="3.1"', demand='<person id="p" depart="0" departPos="200"><walk edges="ab" arrivalPos="240"/></person>', feature="crossings"),
    Row("Stops", FREE, body=_HALT, feature="bus_stop"),
    Row("Parking, and `--parking.maneuver`", FREE, body='<stop parkingArea="p" duration="5"/>', additional='<parkingArea id="p" lane="ab_0" startPos="300" endPos="320" roadsideCapacity="2"/>', options="--parking.maneuver", feature="parking"),
    Row("Waypoints", FREE, body='<stop lane="ab_0" startPos="300" endPos="400" speed="8"/>', feature="waypoints"),
    Row("`arrivalSpeed`", Stage("drop", ego(), 45), vehicle='arrivalSpeed="0"'),
    Row("Rerouting", Stage("cross", ego(800, 14), 25), script=command("changeTarget", "bn"), feature="rerouter"),
    # The position update
    Row("`--step-method.ballistic`", FOLLOWING, options="--step-method.ballistic"),
    Row("`--default.action-step-length`", FOLLOWING, options="--default.action-step-length {step}"),
    # Scripts
    Row("`setSpeed`", FREE, script=command("setSpeed", 5), mixes=False),
    Row("`slowDown`", FREE, script=command("slowDown", 2, 4)),
    Row("`setAcceleration`", FREE, script=command("setAcceleration", -1, 4)),
    Row("`openGap`, `deactivateGapControl`", STEADY, script=command("openGap", 3, 10, 10, 0.2, 1)),
    Row("`setPreviousSpeed`", FREE, script=command("setPreviousSpeed", 25), mixes=False),
    Row("`moveTo`", FOLLOWING, script=command("moveTo", "bc_0", 0), mixes=False),
    Row("`moveToXY`", FREE, script=_move_ahead, mixes=False),
    Row("`setMaxSpeed`", FREE, script=command("setMaxSpeed", 11)),
    Row("`setSpeedFactor`", FREE, script=command("setSpeedFactor", 0.7)),
    Row("`setTau` and the other setters of a type", STEADY, REPLACED, script=command("setTau", 2)),
    Row("`setType`", FREE, demand=_SLOW, script=command("setType", "slow")),
    Row("`setStop`, `insertStop`, `replaceStop`", FREE, script=command("setStop", "ab", 400, 0, 10), mixes=False),
    Row("`changeLane`", Stage("wide", _BESIDE + ego(5, 30), 30), script=command("changeLane", 1, 60), feature="lane_commands"),
    Row("Speed mode, bits 0 to 2", FREE, script=_unchecked_slow_down, off={"script": command("slowDown", 0, 1)}, since="1.21", mixes=False),
    Row("Speed mode, bits 3 and 5", GIVING_WAY, script=command("setSpeedMode", 0b110111), options="--collision.action none", mixes=False),
    Row("Speed mode, bit 4", RED, script=command("setSpeedMode", 0b00111), mixes=False),
    Row("Speed mode, bit 6", FREE, script=command("setSpeedMode", 0b1011111), since="1.21", mixes=False),
]  # fmt: skip
AVAILABLE = [row for row in ROWS if libsumo.getVersion()[1] >= f"SUMO {row.since}"]
