"""Small synthetic scenarios that mix SUMO's features, and their runs in plain SUMO and through the controller."""

import random
import subprocess
import warnings
from collections import Counter
from pathlib import Path

import libsumo as sumo

import sumo_ann
from sumo_ann.simulator.installation import binary

JUNCTIONS = (
    "priority", "traffic_light", "right_before_left", "allway_stop", "roundabout", "priority_stop",
    "left_before_right", "traffic_light_right_on_red",
)  # fmt: skip
FEATURES = (
    "two_lanes", "zipper", "sublanes", "slow_lane_changes", "overtaking", "bus_stop", "parking", "crossings",
    "rerouter", "speed_sign", "calibrator", "ballistic", "commands",
)  # fmt: skip
ARMS = {"e": (1, 0), "n": (0, 1), "w": (-1, 0), "s": (0, -1)}
DEMAND_ENDS, END = 200, 300  # s


class Scenario:
    """A crossing of four arms, each of an outer and an inner edge in both directions."""

    def __init__(self, number, folder):
        draw = random.Random(number)
        self.folder, self.junction = Path(folder), JUNCTIONS[number % len(JUNCTIONS)]
        self.step = draw.choice((0.25, 0.5, 1.0))
        self.features = {name for name in FEATURES if draw.random() < 0.35}
        self.features -= {"slow_lane_changes", "overtaking"} if "sublanes" in self.features else set()
        self.features |= {"two_lanes"} if self.features & {"zipper", "slow_lane_changes"} else set()
        self.headway = draw.choice((2.0, 3.0, 4.0))  # s between vehicles, over all arms
        self._write_net()
        self._write_additionals()

    def __str__(self):
        return ", ".join(
            [self.junction, f"{self.step:g} s", f"{3600 / self.headway:.0f} veh/h", *sorted(self.features)]
        )

    def _write(self, name, root, parts):
        (self.folder / name).write_text(f"<{root}>{''.join(parts)}</{root}>")

    def _write_net(self):
        has, ring = self.features, self.junction == "roundabout"
        nodes, edges, lanes = [], [], 1 + ("two_lanes" in has)
        for (arm, (x, y)), following in zip(ARMS.items(), "nwse", strict=True):
            centre, rest = (f"{arm}0" if ring else "c"), f'speed="13.89" priority="{1 + (arm in "ew")}"'
            middle = "zipper" if "zipper" in has and arm == "e" else "priority"
            nodes += [f'<node id="{arm}1" x="{150 * x}" y="{150 * y}" type="{middle}"/>']
            nodes += [f'<node id="{arm}2" x="{350 * x}" y="{350 * y}"/>']
            for name, start, end in (
                ("far", f"{arm}2", f"{arm}1"), ("in", f"{arm}1", centre), ("out", centre, f"{arm}1"),
                ("away", f"{arm}1", f"{arm}2"),
            ):  # fmt: skip
                count = 1 if middle == "zipper" and name == "away" else lanes
                edges.append(f'<edge id="{arm}{name}" from="{start}" to="{end}" numLanes="{count}" {rest}/>')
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
        while (time := time + draw.expovariate(1 / self.headway)) < DEMAND_ENDS:
            origin, destination = draw.sample(list(ARMS), 2)
            vtype, body = "DEFAULT_VEHTYPE", ""
            if "bus_stop" in has and origin == "w" and draw.random() < 0.25:
                vtype, body = "bus", f'<stop lane="wfar_{self._kerb}" endPos="120" duration="20"/>'
            elif "parking" in has and origin == "n" and draw.random() < 0.4:
                body = '<stop parkingArea="p" duration="15"/>'
            elif has & {"sublanes", "overtaking"} and draw.random() < 0.1:
                vtype = "moped"
            trips.append(
                f'<trip id="{len(trips)}" type="{vtype}" depart="{time:.0f}" from="{origin}far" to="{destination}away" '
                f'departLane="best" departSpeed="max">{body}</trip>'
            )
            if "crossings" in has and draw.random() < 0.2:
                walk = f'<walk from="{origin}in" to="{destination}out" arrivalPos="20"/>'
                trips.append(f'<person id="{len(trips)}" depart="{time:.0f}" departPos="-20">{walk}</person>')
        types = '<vType id="bus" vClass="bus"/><vType id="moped" vClass="moped" maxSpeed="6" latAlignment="right"/>'
        self._write("r.xml", "routes", [types, *trips])

    def run(self, model, seed):
        """Counts, and the total time in s that the vehicles spent on the road. `model` None is plain SUMO."""
        self._write_demand(seed)
        has, folder = self.features, self.folder
        options = ["-n", folder / "net.xml", "-r", folder / "r.xml", "-a", folder / "a.xml", "--seed", seed]
        options += ["--step-length", self.step, "--no-step-log", "--no-warnings", "--collision.action", "warn"]
        options += ["--collision.mingap-factor", 0, "--collision.check-junctions", "--time-to-teleport", 120]
        options += ["--step-method.ballistic"] * ("ballistic" in has)
        options += ["--lateral-resolution", 0.8] * ("sublanes" in has)
        options += ["--lanechange.duration", 3] * ("slow_lane_changes" in has)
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

    def _watch(self):
        found, api, touched, speeds = Counter(), sumo.vehicle, set(), {}
        for step in range(round(END / self.step)):
            if "commands" in self.features and step % round(20 / self.step) == 0:
                for vehicle in sumo.edge.getLastStepVehicleIDs("sfar")[:1]:
                    api.slowDown(vehicle, 2, 4)
                for vehicle in sumo.edge.getLastStepVehicleIDs("naway")[:1]:
                    api.setMaxSpeed(vehicle, 6)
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
