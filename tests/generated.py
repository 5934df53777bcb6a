"""Small synthetic scenarios that mix the rows of rules.py, and their runs in plain SUMO and through the controller."""

import random
import re
import subprocess
import warnings
from collections import Counter
from pathlib import Path

import libsumo as sumo
from rules import AVAILABLE

import sumo_ann
from sumo_ann.simulator.installation import binary

JUNCTIONS = (
    "priority", "traffic_light", "right_before_left", "allway_stop", "roundabout", "priority_stop",
    "left_before_right", "traffic_light_right_on_red",
)  # fmt: skip
ROWS = [row for row in AVAILABLE if row.mixes]
ROWS_IN_A_SCENARIO = 9
# A row on the left cannot be had together with one on the right.
CONFLICTS = (
    ("--lateral-resolution", "--lanechange.duration"), ("--lateral-resolution", "overtaking"),
    ("DK2008", "--lateral-resolution"), ("DK2008", "overtaking"), ("DK2008", "--lanechange.duration"),
)  # fmt: skip
ARMS = {"e": (1, 0), "n": (0, 1), "w": (-1, 0), "s": (0, -1)}
DEMAND_ENDS, END = 200, 300  # s


class Scenario:
    """A crossing of four arms, each of an outer and an inner edge in both directions."""

    def __init__(self, number, folder):
        draw = random.Random(number)
        self.folder, self.junction = Path(folder), JUNCTIONS[number % len(JUNCTIONS)]
        self.step = draw.choice((0.25, 0.5, 1.0))
        self.rows, every_row = [], number // len(JUNCTIONS) % 3 == 2  # in the others, `krauss` is SUMO's own driver
        for row in draw.sample([row for row in ROWS if row.agrees or every_row], ROWS_IN_A_SCENARIO):
            drawn = " ".join(f"{one.feature} {one.options} {one.vtype}" for one in [*self.rows, row])
            self.rows += [] if any(one in drawn and other in drawn for one, other in CONFLICTS) else [row]
        self.features = {row.feature for row in self.rows}
        if self.features & {"zipper", "slow_lane_changes", "fast_roads", "lane_commands"}:
            self.features.add("two_lanes")
        self.ingredients = [row for row in self.rows if not row.feature]
        self.agrees = all(row.agrees for row in self.rows)
        self.headway = draw.choice((2.0, 3.0, 4.0))  # s between vehicles, over all arms
        self._write_net()
        self._write_additionals()

    def __str__(self):
        names = [row.name.split(",")[0] for row in self.rows]
        return ", ".join([self.junction, f"{self.step:g} s", f"{3600 / self.headway:.0f} veh/h", *names])

    def _write(self, name, root, parts):
        (self.folder / name).write_text(f"<{root}>{''.join(parts)}</{root}>")

    def _write_net(self):
        has, ring = self.features, self.junction == "roundabout"
        nodes, edges, lanes = [], [], 1 + ("two_lanes" in has)
        for (arm, (x, y)), following in zip(ARMS.items(), "nwse", strict=True):
            centre, rest = (f"{arm}0" if ring else "c"), f'priority="{1 + (arm in "ew")}"'
            middle = "zipper" if "zipper" in has and arm == "e" else "priority"
            nodes += [f'<node id="{arm}1" x="{150 * x}" y="{150 * y}" type="{middle}"/>']
            nodes += [f'<node id="{arm}2" x="{350 * x}" y="{350 * y}" z="{8 * x * ("hill" in has)}"/>']
            for name, start, end in (
                ("far", f"{arm}2", f"{arm}1"), ("in", f"{arm}1", centre), ("out", centre, f"{arm}1"),
                ("away", f"{arm}1", f"{arm}2"),
            ):  # fmt: skip
                count = 1 if middle == "zipper" and name == "away" else lanes
                speed = 25 if "fast_roads" in has and name in ("far", "away") else 13.89
                road = f'numLanes="{count}" speed="{speed}" {rest}'
                edges.append(f'<edge id="{arm}{name}" from="{start}" to="{end}" {road}/>')
            if ring:
                nodes.append(f'<node id="{centre}" x="{25 * x}" y="{25 * y}"/>')
                edges.append(f'<edge id="{arm}ring" from="{centre}" to="{following}0" speed="8" priority="3"/>')
        if ring:
            edges.append('<roundabout nodes="e0 n0 w0 s0" edges="ering nring wring sring"/>')
        else:
            nodes.append(f'<node id="c" x="0" y="0" type="{self.junction}"/>')
        self._write("n.xml", "nodes", nodes)
        self._write("e.xml", "edges", edges)
        options = ["--no-turnarounds", *["--opposites.guess"] * ("overtaking" in has)]
        options += ["--sidewalks.guess", "--crossings.guess"] * ("crossings" in has)
        command = [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", "net.xml", *options]
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    @property
    def _kerb(self):
        return int("crossings" in self.features)

    def _write_additionals(self):
        parts = {
            "parking": f'<parkingArea id="p" lane="nfar_{self._kerb}" startPos="80" endPos="130" '
            'roadsideCapacity="6"/>',
            "rerouter": '<rerouter id="r" edges="sfar"><interval begin="50" end="150">'
            '<destProbReroute id="eaway"/></interval></rerouter>',
            "speed_sign": f'<variableSpeedSign id="v" lanes="efar_{self._kerb}"><step time="60" speed="5"/>'
            '<step time="120" speed="13.89"/></variableSpeedSign>',
            "calibrator": '<route id="leaving" edges="waway"/><calibrator id="k" edge="waway" pos="50">'
            '<flow begin="50" end="150" route="leaving" vehsPerHour="400" speed="10"/></calibrator>',
        }
        self._write("a.xml", "additional", [text for name, text in parts.items() if name in self.features])

    def _write_demand(self, seed):
        draw, has, trips, time = random.Random(seed), self.features, [], 0.0
        own = " ".join(row.vehicle for row in self.ingredients)
        while (time := time + draw.expovariate(1 / self.headway)) < DEMAND_ENDS:
            origin, destination = draw.sample(list(ARMS), 2)
            vtype, body = "car" if draw.random() < 0.6 else "other", ""
            if "bus_stop" in has and origin == "w" and draw.random() < 0.25:
                vtype, body = "bus", f'<stop lane="wfar_{self._kerb}" endPos="120" duration="20"/>'
            elif "parking" in has and origin == "n" and draw.random() < 0.4:
                body = '<stop parkingArea="p" duration="15"/>'
            elif "waypoints" in has and draw.random() < 0.3:
                body = f'<stop lane="{origin}far_{self._kerb}" startPos="130" endPos="170" speed="5"/>'
            elif has & {"sublanes", "overtaking"} and draw.random() < 0.1:
                vtype = "moped"
            trips.append(
                f'<trip id="{len(trips)}" type="{vtype}" depart="{time:.0f}" from="{origin}far" to="{destination}away" '
                f'departLane="best" departSpeed="max" {own if vtype == "car" else ""}>{body}</trip>'
            )
            if "crossings" in has and draw.random() < 0.2:
                walk = f'<walk from="{origin}in" to="{destination}out" arrivalPos="20"/>'
                trips.append(f'<person id="{len(trips)}" depart="{time:.0f}" departPos="-20">{walk}</person>')
        types = '<vType id="bus" vClass="bus"/><vType id="moped" vClass="moped" maxSpeed="6" latAlignment="right"/>'
        self._write("r.xml", "routes", [types, *self._types(), *trips])

    def _types(self):
        """`car` has the rows' attributes, and `other` has none."""
        rows = [row for row in self.rows if row.feature in ("", "hill")]
        attributes = dict(pair for row in rows for pair in re.findall(r'(\w+)="(.*?)"', row.vtype))
        listed = " ".join(f'{name}="{value}"' for name, value in attributes.items())
        yield from {row.demand for row in self.ingredients}
        yield f'<vType id="car" {listed}>{"".join(row.type_body for row in rows)}</vType>'
        yield '<vType id="other" apparentDecel="8"/>' if "hard_brakers" in self.features else '<vType id="other"/>'

    def run(self, model, seed):
        """Counts, and the total time in s that the vehicles spent on the road. `model` None is plain SUMO."""
        self._write_demand(seed)
        folder = self.folder
        options = ["-n", folder / "net.xml", "-r", folder / "r.xml", "-a", folder / "a.xml", "--seed", seed]
        options += ["--step-length", self.step, "--no-step-log", "--no-warnings", "--collision.action", "warn"]
        options += ["--collision.mingap-factor", 0, "--collision.check-junctions", "--time-to-teleport", 120]
        options += [word for row in self.rows for word in row.options.format(step=self.step).split()]
        sumo.start(["sumo", *map(str, options)])
        try:
            controller = sumo_ann.attach(sumo, model, seed=seed) if model else None
            found = self._watch()
            if controller:
                with warnings.catch_warnings(action="ignore"):
                    controller.detach()
            return found
        finally:
            sumo.close()

    def _send_commands(self):
        """Each script gets a car of its own, well before the crossing."""
        ids = (vehicle for arm in "snew" for vehicle in sumo.edge.getLastStepVehicleIDs(f"{arm}far"))
        cars = (vehicle for vehicle in ids if sumo.vehicle.getTypeID(vehicle) == "car")
        for row, vehicle in zip((row for row in self.ingredients if row.script), cars, strict=False):
            row.script(sumo, vehicle)
        for vehicle in sumo.edge.getLastStepVehicleIDs("saway")[:1] if "lane_commands" in self.features else ():
            sumo.vehicle.changeLane(vehicle, self._kerb + 1, 10)

    def _watch(self):
        found, api, touched, speeds = Counter(), sumo.vehicle, set(), {}
        for step in range(round(END / self.step)):
            if step % round(20 / self.step) == 0:
                self._send_commands()
            sumo.simulationStep()
            before, speeds = speeds, {name: api.getSpeed(name) for name in api.getIDList() if api.getLaneID(name)}
            found["seconds"] += len(speeds) * self.step
            found["arrived"] += sumo.simulation.getArrivedNumber()
            found["teleports"] += sumo.simulation.getStartingTeleportNumber()
            for name in before.keys() & speeds.keys():
                found["impossible"] += before[name] - speeds[name] > api.getEmergencyDecel(name) * self.step + 0.01
            for one in sumo.simulation.getCollisions():
                if (pair := frozenset((one.collider, one.victim))) not in touched:
                    touched.add(pair)
                    found["in_junctions" if one.lane.startswith(":") else "collisions"] += 1
        return found

    def totals(self, model, seeds):
        found = Counter()
        for seed in range(1, seeds + 1):
            found.update(self.run(model, seed))
        return found
