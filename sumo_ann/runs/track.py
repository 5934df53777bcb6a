"""Small SUMO experiments with many cars: queues at a signal, rings, and freeways that lose a lane."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sumo_ann.control.controller import Controller
from sumo_ann.control.selection import character
from sumo_ann.models.base import Array, Model
from sumo_ann.runs.experiment import Road, Vehicle, driven_by, lane_drops, simulation, single_lanes
from sumo_ann.support.optional import KernelUse

CAR_LENGTH = 5.0  # m, SUMO's default
_DRAWS = 40
_START_GAP = 3.0  # m between the cars that are placed on a road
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
    def _driving(self, net: str, vehicles: Sequence[Vehicle]) -> Iterator[tuple[Any, Controller | None]]:
        own = self.model.sumo_part
        members = [{}] if own is None else own.members(self.step) if self.variety else [own.vtype_attributes()]
        # One desired speed for all, so that a single slow car does not set the lane's capacity.
        types = [{**member, "id": f"car{number}", "speedDev": 0} for number, member in enumerate(members)]
        with (
            simulation(net, types, vehicles, self.step, self.seed) as sumo,
            driven_by(sumo, self.model, self.seed, self.variety) as controller,
        ):
            yield sumo, controller


def _typical_names(road: str, count: int, seed: int) -> list[str]:
    """A driver's style follows from the vehicle's id. Of several sets of ids, take the one most like the population.

    A few dozen drivers drawn at random would move a road's flow by several per cent.
    """

    def oddness(names: list[str]) -> float:
        draws = np.array([character(seed, name) for name in names])
        return float((draws.mean(axis=0) ** 2 + (draws.std(axis=0) - 1) ** 2).sum())

    return min(([f"{road}.{attempt}.{index}" for index in range(count)] for attempt in range(_DRAWS)), key=oddness)
