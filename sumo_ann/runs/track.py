"""Small SUMO experiments with many cars: queues, rings, platoons, freeways and a small town."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann.control.controller import Controller
from sumo_ann.control.fleet import UNCHECKED
from sumo_ann.control.selection import character
from sumo_ann.data.windows import usual_gap
from sumo_ann.models.base import Array, Model
from sumo_ann.runs.experiment import (
    Attributes,
    Road,
    Vehicle,
    driven_by,
    lane_drops,
    network,
    simulation,
    single_lanes,
    town,
)
from sumo_ann.runs.trip_figures import Tally, TripRecorder
from sumo_ann.simulator.client import Client
from sumo_ann.support.files import scratch_folder
from sumo_ann.support.optional import KernelUse
from sumo_ann.support.sumo_xml import elements

CAR_LENGTH = 5.0  # m, SUMO's default
_DRAWS = 40
_START_GAP = 3.0  # m between the cars that are placed on a road
_RED, _GREEN = 40.0, 45.0  # s
_MOTORWAY, _BEYOND_THE_LOOP = 1500.0, 300.0  # m before and after the loop
_SPEED_SPREAD = 0.1  # SUMO's default speedDev for cars
_SETTLING = 30  # s behind a steady head
_PLATOON_LIMIT = 40.0  # m/s
_TOWN = (5, 250.0)  # junctions along a side, and m between them
_TOWN_TRIPS, _TOWN_DEMAND, _TRIP_EDGES = 150, 300.0, 8  # -, s, -
_STRAIGHT_ON = 0.5  # the chance that a car keeps its direction without choosing
_LANE_DROP = {"a": (300.0, 2), "w": (400.0, 2), "x": (300.0, 1)}  # m and lanes; speeds are taken on `w`


@dataclass(frozen=True)
class Traffic:
    """Cars in one lane, the first in front. The series have shape (samples, cars)."""

    time: Array  # s
    position: Array  # m along the road; on a ring it keeps growing from lap to lap
    speed: Array  # m/s
    kernel_use: KernelUse | None = None


@dataclass(frozen=True)
class LaneDrop:
    """A sample every second, of shape (samples, roads)."""

    passed: Array  # vehicles that have left the single lane so far
    speed: Array  # m/s, the mean just before the drop; the limit where nobody is


@dataclass(frozen=True)
class Track:
    """SUMO's default car and position update, under one model."""

    model: Model
    step: float  # s
    seed: int
    variety: bool = True

    def queues(self, count: int, cars: int, limit: float, seconds: float) -> list[Traffic]:
        """Queues that settle behind a line and are then let go. Positions count from the line, times from then."""
        line, settling = cars * (CAR_LENGTH + _START_GAP) + 20, 30.0
        roads = [Road(f"r{index}", line + limit * 1.5 * seconds + 100, limit) for index in range(count)]
        starts = line - 10 - np.arange(cars) * (CAR_LENGTH + _START_GAP)
        with self._running(roads, [starts] * count, stop=(line - 1, settling)) as (sumo, names, controller):
            while sumo.simulation.getTime() < settling:
                sumo.simulationStep()
            return self._record(sumo, controller, names, [starts - line] * count, seconds)

    def rings(self, length: float, counts: Sequence[int], limit: float, seconds: float) -> list[Traffic]:
        """Cars that start from rest, evenly spaced but for the first."""
        roads = [Road(f"r{index}", length, limit, ring=True) for index in range(len(counts))]
        starts = [length - 1 - np.arange(count) * length / count for count in counts]
        for positions in starts:
            positions[0] -= min(2.0, (positions[0] - positions[1] - CAR_LENGTH) / 3)
        with self._running(roads, starts, laps=int(limit * 2 * seconds / length) + 2) as (sumo, names, controller):
            return self._record(sumo, controller, names, starts, seconds)

    def lane_drops(self, count: int, limit: float, demand: Array) -> LaneDrop:
        """Freeways on which two lanes become one. `demand` holds the veh/h of each second."""
        due = np.searchsorted(np.cumsum(demand) / 3600, np.arange(1, demand.sum() // 3600))
        vehicles = [
            Vehicle(
                {
                    "id": name,
                    "type": self._type_of(name),
                    "depart": time,
                    "departLane": number % 2,
                    "departSpeed": "max",
                },
                " ".join(f"{section}{road}" for section in _LANE_DROP),
            )
            for number, time in enumerate(due)
            for road, name in enumerate(f"{road}.{number}" for road in range(count))
        ]
        passed, speed = np.zeros((2, len(demand), count))
        with self._driving(lane_drops(count, _LANE_DROP, limit), vehicles) as (sumo, _):
            for second in range(len(demand)):
                for _ in range(round(1 / self.step)):
                    sumo.simulationStep()
                    for vehicle in sumo.simulation.getArrivedIDList():
                        passed[second, int(vehicle.partition(".")[0])] += 1
                for road in range(count):
                    speeds = list(map(sumo.vehicle.getSpeed, sumo.edge.getLastStepVehicleIDs(f"w{road}")))
                    speed[second, road] = np.mean(speeds or limit)
        return LaneDrop(passed.cumsum(axis=0), speed)

    def green_lights(self, count: int, cars: int, limit: float) -> Array:
        """(queues, cars): when each car has wholly passed the stop line, in s since green began; NaN if never."""
        line, nodes, edges = cars * (CAR_LENGTH + _START_GAP) + 30, list[Attributes](), list[Attributes]()
        for road in range(count):
            places = {
                "a": (0.0, "priority"),
                "b": (line, "traffic_light"),
                "c": (line + 2 * limit * _GREEN, "priority"),
            }
            nodes += [{"id": f"{at}{road}", "x": x, "y": 30 * road, "type": kind} for at, (x, kind) in places.items()]
            edges += [
                {"id": f"{a}{b}{road}", "from": f"{a}{road}", "to": f"{b}{road}", "speed": limit}
                for a, b in ("ab", "bc")
            ]
        starts = line - 20 - np.arange(cars) * (CAR_LENGTH + _START_GAP)
        names = [f"{road}.{place}" for road in range(count) for place in range(cars)]
        vehicles = [
            Vehicle.placed(name, self._type_of(name), f"ab{number // cars} bc{number // cars}", starts[number % cars])
            for number, name in enumerate(names)
        ]
        with self._driving(network(nodes, edges), vehicles) as (sumo, _):
            lights, to_go = sumo.trafficlight, np.tile(sumo.lane.getLength("ab0_0") + CAR_LENGTH - starts, count)
            phases = [lights.Phase(_RED, "r"), lights.Phase(2 * _GREEN, "G")]
            for light in lights.getIDList():
                lights.setProgramLogic(light, lights.Logic("queue", 0, 0, phases))
            green, distances = lights.getNextSwitch("b0"), []
            while (now := sumo.simulation.getTime()) < green + _GREEN:
                if now >= green:
                    distances.append(list(map(sumo.vehicle.getDistance, names)))
                sumo.simulationStep()
        time, beyond = np.arange(len(distances)) * self.step, np.array(distances) - to_go
        return np.array([crossing_time(time, path) for path in beyond.T]).reshape(count, cars)

    def motorway(self, lanes: int, limit: float, flows: Sequence[float], seconds: float) -> tuple[Array, Array, Array]:
        """The time, lane and speed of each passage at a loop, under a random demand of each veh/h/lane in turn.

        Times count from when the first cars can be there. The desired speeds vary, as SUMO's default has it.
        """
        random, lead = np.random.default_rng(self.seed), _MOTORWAY / limit
        counts = [round(flow * lanes * seconds / 3600) for flow in flows]
        due = np.concatenate(
            [np.sort(random.uniform(0, seconds, count)) + at * seconds for at, count in enumerate(counts)]
        )
        entry = {"departLane": "best", "departSpeed": "max"}
        vehicles = [
            Vehicle({"id": number, "type": self._type_of(str(number)), "depart": f"{time:.2f}", **entry}, "road0")
            for number, time in enumerate(due)
        ]
        net = lane_drops(1, {"road": (_MOTORWAY + _BEYOND_THE_LOOP, lanes)}, limit)
        with scratch_folder() as folder:
            file = folder / "passages.xml"
            loops = [{"id": lane, "lane": f"road0_{lane}", "pos": _MOTORWAY, "file": file} for lane in range(lanes)]
            with self._driving(net, vehicles, _SPEED_SPREAD, loops=loops) as (sumo, _):
                while sumo.simulation.getTime() < lead + len(flows) * seconds:
                    sumo.simulationStep()
            passages = {one["vehID"]: one for one in reversed(elements(file, "instantOut")) if one["state"] == "enter"}
        time, lane, speed = np.reshape(
            [[float(one[key]) for key in ("time", "id", "speed")] for one in passages.values()], (-1, 3)
        ).T
        counted = (time >= lead) & (time < lead + len(flows) * seconds)
        return time[counted] - lead, lane[counted], speed[counted]

    def platoons(self, head_speed: Array, followers: int) -> Array:
        """(platoons, seconds, cars) of speeds, behind heads that have (platoons, steps) of theirs. All settle first."""
        head_speed = np.pad(head_speed, ((0, 0), (round(_SETTLING / self.step), 0)), "edge")
        limit, count = max(_PLATOON_LIMIT, 1.2 * head_speed.max()), len(head_speed)
        roads = [Road(f"r{road}", limit * (head_speed.shape[1] * self.step + 30), limit) for road in range(count)]
        names = [[f"{road}.{place}" for place in range(followers + 1)] for road in range(count)]
        vehicles = []
        for road, cars, speed in zip(roads, names, head_speed[:, 0], strict=True):
            for place, name in enumerate(cars):
                position = 10 + (followers - place) * (CAR_LENGTH + usual_gap(speed))
                vehicle = Vehicle.placed(name, self._type_of(name), road.name, position)
                vehicles.append(vehicle._replace(attributes={**vehicle.attributes, "departSpeed": speed}))
        heads, speeds = [cars[0] for cars in names], []
        with self._driving(single_lanes(roads), vehicles) as (sumo, controller):
            for head in heads:
                if controller:
                    controller.release(head)
                sumo.vehicle.setSpeedMode(head, UNCHECKED)
            for step, wanted in enumerate(head_speed.T):
                for head, speed in zip(heads, wanted.tolist(), strict=True):
                    sumo.vehicle.setSpeed(head, speed)
                sumo.simulationStep()
                if step % round(1 / self.step) == 0:
                    speeds.append([list(map(sumo.vehicle.getSpeed, cars)) for cars in names])
        return np.swapaxes(speeds, 0, 1)[:, _SETTLING:]

    def town_trips(self) -> Tally:
        """Random trips in light traffic, through turns, signals, places to give way and changes of the limit."""
        (net, following), random, vehicles = town(*_TOWN), np.random.default_rng(self.seed), []
        for number, time in enumerate(np.sort(random.uniform(0, _TOWN_DEMAND, _TOWN_TRIPS))):
            route = [str(random.choice(list(following)))]
            while len(route) < _TRIP_EDGES:
                ways = following[route[-1]]
                route.append(ways[0] if random.random() < _STRAIGHT_ON else str(random.choice(ways)))
            attributes = {"id": number, "type": self._type_of(str(number)), "depart": f"{time:.2f}"}
            vehicles.append(Vehicle(attributes, " ".join(route)))
        with self._driving(net, vehicles, _SPEED_SPREAD) as (sumo, controller):
            recorder = TripRecorder(Client(sumo), self.seed)
            while sumo.simulation.getMinExpectedNumber() and sumo.simulation.getTime() < 3 * _TOWN_DEMAND:
                sumo.simulationStep()
                if recorder.is_due(sumo.simulation.getTime()):
                    recorder.record_all()
        return recorder.tallies()[None] | {
            "braking": np.array(controller._step.braking.totals() if controller else (0, 0))
        }

    def _record(
        self, sumo: Any, controller: Controller | None, names: list[list[str]], starts: Sequence[Array], seconds: float
    ) -> list[Traffic]:
        """A sample every second, whatever the step."""
        everyone = [name for road in names for name in road]
        samples = []
        for _ in range(round(seconds) + 1):
            samples.append(
                [list(map(getter, everyone)) for getter in (sumo.vehicle.getDistance, sumo.vehicle.getSpeed)]
            )
            for _ in range(round(1 / self.step)):
                sumo.simulationStep()
        borders = np.cumsum([len(road) for road in names])[:-1]
        roads = np.split(np.array(samples), borders, axis=2)
        time = np.arange(len(samples), dtype=float)
        use = controller._step.kernel_use if controller else None
        return [Traffic(time, road[:, 0] + start, road[:, 1], use) for road, start in zip(roads, starts, strict=True)]

    @contextmanager
    def _running(
        self, roads: Sequence[Road], starts: Sequence[Array], stop: tuple[float, float] | None = None, laps: int = 0
    ) -> Iterator[tuple[Any, list[list[str]], Controller | None]]:
        """`stop` holds the first car of each road at a position until a time."""
        names = [_typical_names(road.name, len(cars), self.seed) for road, cars in zip(roads, starts, strict=True)]
        vehicles = []
        for road, positions, cars in zip(roads, starts, names, strict=True):
            for name, position in zip(cars, positions, strict=True):
                edges, offset = road.route(position, laps)
                halt = {"edge": edges, "endPos": stop[0], "until": stop[1]} if stop and name == cars[0] else None
                vehicles.append(Vehicle.placed(name, self._type_of(name), edges, offset, halt))
        with self._driving(single_lanes(roads), vehicles) as (sumo, controller):
            yield sumo, names, controller

    def _type_of(self, vehicle: str) -> str:
        """Only a population of SUMO's has several."""
        own = self.model.sumo_part
        return f"car{own.member_of(character(self.seed, vehicle)) if own and self.variety else 0}"

    @contextmanager
    def _driving(
        self, net: str, vehicles: Sequence[Vehicle], speed_spread: float = 0, loops: Sequence[Attributes] = ()
    ) -> Iterator[tuple[Any, Controller | None]]:
        """By default all want one speed, so that a single slow car does not set a lane's capacity."""
        own = self.model.sumo_part
        members = [{}] if own is None else own.members(self.step) if self.variety else [own.vtype_attributes()]
        types = [{**member, "id": f"car{number}", "speedDev": speed_spread} for number, member in enumerate(members)]
        with (
            simulation(net, types, vehicles, self.step, self.seed, loops=loops) as sumo,
            driven_by(sumo, self.model, self.seed, self.variety) as controller,
        ):
            yield sumo, controller


def crossing_time(time: Array, position: Array) -> float:
    """When the position passes 0, or NaN."""
    if position[-1] <= 0 or position[0] > 0:
        return np.nan
    after = int(np.argmax(position > 0))
    return float(np.interp(0, position[after - 1 : after + 1], time[after - 1 : after + 1]))


def _typical_names(road: str, count: int, seed: int) -> list[str]:
    """A driver's style follows from the vehicle's id. Of several sets of ids, take the one most like the population.

    A few dozen drivers drawn at random would move a road's flow by several per cent.
    """

    def oddness(names: list[str]) -> float:
        draws = np.array([character(seed, name) for name in names])
        return float((draws.mean(axis=0) ** 2 + (draws.std(axis=0) - 1) ** 2).sum())

    return min(([f"{road}.{attempt}.{index}" for index in range(count)] for attempt in range(_DRAWS)), key=oddness)
