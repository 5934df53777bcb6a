"""After a crash both vehicles skid to a halt, block their lane for a set time, and drive on.

SUMO's own --collision.stoptime is not used: under the ballistic update it gives vehicles negative speeds.
"""

from dataclasses import dataclass

from sumolib.miscutils import parseTime

from sumo_ann.control.conflict_log import Conflict
from sumo_ann.control.speed_mode import UNCHECKED
from sumo_ann.control.takeover import RELEASE
from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.client import Client

_SKIDDING = 9.0  # m/s²
_QUEUING_SPEED = 2.0  # m/s
_QUEUE_GAP = 20.0  # m; a longer gap ends a queue
_QUEUE_INTERVAL = 1.0  # s between counts


@dataclass
class _Wreck:
    speed: float  # m/s
    until: float  # s
    speed_mode: int | None = None  # as it was; None until the controller has let go of the vehicle
    lane_change_mode: int = 0


class Crashes:
    def __init__(self, client: Client, duration: float) -> None:
        option = client.simulation.getOption
        if option("collision.action") != "warn" or float(option("collision.mingap-factor")) != 0:
            raise SumoAnnError("Crashes need SUMO's options --collision.action warn --collision.mingap-factor 0.")
        if option("collision.stoptime").strip("0.:"):
            raise SumoAnnError("Remove SUMO's option --collision.stoptime: the crash duration takes its place.")
        if 0 < (patience := parseTime(option("time-to-teleport"))) <= duration:
            raise SumoAnnError(
                f"SUMO would teleport a crashed vehicle after {patience:g} s. Raise its --time-to-teleport."
            )
        self._client, self._duration = client, duration
        self.wrecks: dict[str, _Wreck] = {}
        self._blocking: list[Conflict] = []
        self._next_count = 0.0

    def add(self, crash: Conflict) -> None:
        speed = self._client.vehicle.getSpeed(crash.leader)
        for vehicle in (crash.vehicle, crash.leader):
            wreck = self.wrecks.setdefault(vehicle, _Wreck(speed, 0.0))
            wreck.until = crash.end_s + self._duration
        self._blocking.append(crash)

    def hold(self, time: float, present: tuple[str, ...]) -> None:
        """Once the controller has handed the wrecks back."""
        api = self._client.vehicle
        self.wrecks = {vehicle: wreck for vehicle, wreck in self.wrecks.items() if vehicle in present}
        self.release([vehicle for vehicle, wreck in self.wrecks.items() if time >= wreck.until])
        for vehicle, wreck in self.wrecks.items():
            if wreck.speed_mode is None:
                wreck.speed_mode = api.getSpeedMode(vehicle)
                api.setSpeedMode(vehicle, UNCHECKED)
                wreck.lane_change_mode = api.getLaneChangeMode(vehicle)
                api.setLaneChangeMode(vehicle, 0)
            wreck.speed = max(wreck.speed - _SKIDDING * self._client.dt, 0.0)
            api.setSpeed(vehicle, wreck.speed)
        self._blocking = [crash for crash in self._blocking if crash.vehicle in self.wrecks]
        if time >= self._next_count:
            self._next_count = time + _QUEUE_INTERVAL
            for crash in self._blocking:
                crash.queue_vehicles = max(crash.queue_vehicles or 0, self._queue_behind(crash.vehicle))

    def release(self, vehicles: list[str]) -> None:
        api = self._client.vehicle
        for vehicle in vehicles:
            wreck = self.wrecks.pop(vehicle)
            if wreck.speed_mode is not None:
                api.setSpeed(vehicle, RELEASE)
                api.setSpeedMode(vehicle, wreck.speed_mode)
                api.setLaneChangeMode(vehicle, wreck.lane_change_mode)

    def _queue_behind(self, vehicle: str) -> int:
        api, queue = self._client.vehicle, {vehicle}
        behind, gap = api.getFollower(vehicle, _QUEUE_GAP)
        while behind and behind not in queue and gap < _QUEUE_GAP and api.getSpeed(behind) < _QUEUING_SPEED:
            queue.add(behind)
            behind, gap = api.getFollower(behind, _QUEUE_GAP)
        return len(queue) - 1
