"""What a user chooses for one run, and stepping SUMO to its end under its models."""

import math
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import Any

from sumo_ann.control.controller import Controller, control, notices, summary
from sumo_ann.control.extensions import CRASH_DURATION, ModelOptions
from sumo_ann.control.mix import Mix
from sumo_ann.control.step import LastStep
from sumo_ann.control.step_counts import StepCounts
from sumo_ann.models.loading import NATIVE
from sumo_ann.runs.entries import Backlog
from sumo_ann.runs.trip_figures import TripRecorder, trips_section
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.outputs import live_counts
from sumo_ann.simulator.scenario import DEFAULT_SCENARIO, MAX_SEED, Command, check_period, find_scenario, resolve
from sumo_ann.support.optional import KernelUse

Watcher = Callable[[float], None]  # called with the time after each step, once the controller has acted

_TRIP_MEANS = {"mean_duration_s": "duration", "mean_time_loss_s": "timeLoss", "mean_speed": "speed"}


@dataclass(frozen=True)
class RunSettings:
    scenario: str = DEFAULT_SCENARIO
    model: str = "ann"
    vtypes: tuple[str, ...] = ()
    share: float = 1.0
    seed: int | None = None  # None keeps the scenario's own
    begin: str | None = None  # seconds or H:M:S, as SUMO reads them
    end: str | None = None
    backend: str = "libsumo"
    variety: bool = True
    visibility: float | None = None  # km
    learn: str | None = None  # the model file to write after learning on the road
    crashes: bool = False
    crash_duration: float = CRASH_DURATION  # s
    gui: bool = False
    trajectories: bool = False
    sumo_options: tuple[str, ...] = ()
    drivers: tuple[str, ...] = ()  # as for --drivers, in place of `model`, `vtypes` and `share`

    @property
    def model_options(self) -> ModelOptions:
        return ModelOptions(self.visibility, bool(self.learn), self.crashes, self.crash_duration)

    def command(self) -> Command:
        own = {"--seed": self.seed, "--begin": self.begin, "--end": self.end}
        arguments = [text for option, value in own.items() if value is not None for text in (option, str(value))]
        config = find_scenario(self.scenario)
        command = resolve(config, [*arguments, *self.sumo_options])
        if command.is_on("random"):
            # Draw the seed here instead, so that it can be reported and the run repeated.
            seed = ["--seed", str(secrets.randbelow(MAX_SEED))] if self.seed is None else []
            others = [option for option in self.sumo_options if option != "--random"]
            command = resolve(config, [*arguments, *others, *seed, "--random", "false"])
        # Only contact counts as a collision, for every model alike: people stand closer than `minGap`.
        command.default("collision.mingap-factor", "0")
        if self.crashes:
            command.default("collision.action", "warn")
        command.default("no-step-log", "true")
        # The first makes SUMO keep trip statistics; the second keeps it from printing them.
        if "duration-log.statistics" not in command.options:
            command.default("duration-log.statistics", "true")
            command.default("verbose", "false")
        return command


class Stepper:
    def __init__(self, sumo: Any, mix: Mix, settings: RunSettings, seed: int) -> None:
        self._sumo, self.mix = sumo, mix
        simulation = sumo.simulation
        self.begin: float = simulation.getTime()
        self.now = self.begin
        self.end: float | None = simulation.getEndTime() if simulation.getEndTime() >= 0 else None
        check_period(self.begin, self.end)  # a loaded state can move the begin
        self.controller: Controller | None = None
        if mix.models:
            self.controller = control(sumo, mix, seed, settings.variety, False, settings.model_options, history=True)
        self._step = self.controller._step if self.controller else None
        self._trips = TripRecorder(Client(sumo), seed, lambda vehicle: self.model_of.get(vehicle))
        self._has_speeds = simulation.getOption("mesosim") != "true"  # a mesoscopic vehicle has its segment's speed
        self._backlog = Backlog(sumo)
        self.vehicles = self.entered = self._arrived = self._vehicle_steps = 0
        self._wall = 0.0  # s

    @property
    def model_of(self) -> Mapping[str, int]:
        """For the vehicles on the road that have one, its place in the mix."""
        return self._step.assignment.model_of if self._step else {}

    def driver_of(self) -> dict[str, str]:
        """The name of the model of every vehicle that has had one."""
        history = self._step.assignment.history if self._step else None
        return {vehicle: self.mix.names[model] for vehicle, model in (history or {}).items()}

    def driver_for(self, vehicle: str, type_id: str, car: bool) -> str:
        """The name of the model that the vehicle has, or will get when it enters."""
        model = self._step.assignment.drawn(vehicle, type_id, car) if self._step else None
        return NATIVE if model is None else self.mix.names[model]

    @property
    def notices(self) -> list[str]:
        """The summary's warnings that do not depend on how the run went."""
        return notices(self._step) if self._step else []

    def last_steps(self) -> list[LastStep]:
        return self._step.last_steps() if self._step else []

    @property
    def kernel_use(self) -> KernelUse | None:
        return self._step.kernel_use if self._step else None

    def run(self, watchers: Sequence[Watcher], until: float = math.inf, stop: Event | None = None) -> None:
        sumo, simulation, stop = self._sumo, self._sumo.simulation, stop or Event()
        started, last = time.perf_counter() - self._wall, min(until, self.end or math.inf)
        while not stop.is_set() and self.now < last and (self.end or simulation.getMinExpectedNumber()):
            sumo.simulationStep()
            self.now = simulation.getTime()
            self.vehicles = len(self._step.presence.everyone) if self._step else sumo.vehicle.getIDCount()
            self._arrived += simulation.getArrivedNumber()
            self.entered += simulation.getDepartedNumber()
            self._backlog.after_step(self.now)
            self._vehicle_steps += self.vehicles
            if self._has_speeds and self._trips.is_due(self.now):
                self._record_speeds()
            self._wall = time.perf_counter() - started
            for watcher in watchers:
                watcher(self.now)

    def _record_speeds(self) -> None:
        if self._step:
            self._trips.record(self._step.fleet.ids, self._step.fleet.speed, self._step.presence.others)
        else:
            self._trips.record_all()

    def trips(self) -> dict[str, Any]:
        """The part of the summary's `trips` that is not the controller's. It needs no running SUMO."""
        return trips_section(self._trips, {**dict(enumerate(self.mix.names)), None: NATIVE})

    def restart_counts(self) -> None:
        self._trips.restart()
        if self._step:
            self._step.braking.lost.clear()
        for group in self._step.groups if self._step else ():
            group.counts = StepCounts(group.counts.input_range)

    def abandon(self) -> None:
        """libsumo would keep the controller's listener for the next simulation."""
        if self.controller:
            self.controller._abandon()

    def figures(self) -> dict[str, Any]:
        simulation = self._sumo.simulation
        has_trips = float(simulation.getParameter("", "device.tripinfo.count")) > 0
        trips = {name: simulation.getParameter("", f"device.tripinfo.{key}") for name, key in _TRIP_MEANS.items()}
        return {
            "begin_s": self.begin,
            "end_s": self.now,
            "step_s": simulation.getDeltaT(),
            "arrived": self._arrived,
            **live_counts(simulation),
            "not_entered": self._backlog.by_edge(),
            **{name: float(value) if has_trips else None for name, value in trips.items()},
            "vehicle_steps": self._vehicle_steps,
            "wall_s": round(self._wall, 3),
            **summary(self._step),
        }
