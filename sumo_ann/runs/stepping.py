"""Stepping a started SUMO to its end under a model, and the figures of the summary."""

import math
import time
from collections.abc import Callable, Sequence
from threading import Event
from typing import Any

from sumo_ann.control.controller import Controller, attach
from sumo_ann.control.step_counts import StepCounts
from sumo_ann.models.base import Model
from sumo_ann.runs.settings import RunSettings
from sumo_ann.runs.sumo_types import TypeSwitch, sumo_part
from sumo_ann.simulator.counts import live_counts
from sumo_ann.simulator.scenario import check_period
from sumo_ann.support.kernels import KernelUse

Watcher = Callable[[float], None]  # called with the time after each step, once the controller has acted

_TRIP_MEANS = {"mean_duration_s": "duration", "mean_time_loss_s": "timeLoss", "mean_speed": "speed"}


class Stepper:
    def __init__(self, sumo: Any, model: Model | None, settings: RunSettings, seed: int) -> None:
        self._sumo, self._has_model = sumo, model is not None
        simulation = sumo.simulation
        self.begin: float = simulation.getTime()
        self.now = self.begin
        self.end: float | None = simulation.getEndTime() if simulation.getEndTime() >= 0 else None
        check_period(self.begin, self.end)  # a loaded state can move the begin
        own, vtypes, share = sumo_part(model), settings.vtypes or None, settings.share
        self._switch = TypeSwitch(sumo, own, vtypes, share, seed) if own else None
        if self._switch:  # the agent of wiedemann-critical takes those that have become Wiedemann's
            vtypes, share = tuple(self._switch.twins), 1.0
        self.controller: Controller | None = None
        if model is not None and model is not own:
            choice: dict[str, Any] = {"vtypes": vtypes, "share": share, "seed": seed, "variety": settings.variety}
            self.controller = attach(sumo, model, **choice, **settings.model_options._asdict())
        self.vehicles = self._arrived = self._vehicle_steps = 0
        self._wall = 0.0  # s

    @property
    def switched(self) -> list[str]:
        """The vehicles that were given one of SUMO's own models in the last step."""
        return self._switch.latest if self._switch else []

    @property
    def kernel_use(self) -> KernelUse | None:
        return self.controller._step.kernel_use if self.controller else None

    def run(self, watchers: Sequence[Watcher], until: float = math.inf, stop: Event | None = None) -> None:
        sumo, simulation, stop = self._sumo, self._sumo.simulation, stop or Event()
        started, last = time.perf_counter() - self._wall, min(until, self.end or math.inf)
        while not stop.is_set() and self.now < last and (self.end or simulation.getMinExpectedNumber()):
            sumo.simulationStep()
            if self._switch:
                self._switch.after_step()
            self.now, self.vehicles = simulation.getTime(), sumo.vehicle.getIDCount()
            self._arrived += simulation.getArrivedNumber()
            self._vehicle_steps += self.vehicles
            self._wall = time.perf_counter() - started
            for watcher in watchers:
                watcher(self.now)

    def restart_counts(self) -> None:
        if self.controller:
            step = self.controller._step
            step.counts = StepCounts(step.counts.input_range)

    def abandon(self) -> None:
        """libsumo would keep the controller's listener for the next simulation."""
        if self.controller:
            self.controller._abandon()

    def figures(self) -> dict[str, Any]:
        simulation, switched = self._sumo.simulation, self._switch.switched if self._switch else 0
        has_trips = float(simulation.getParameter("", "device.tripinfo.count")) > 0
        trips = {name: simulation.getParameter("", f"device.tripinfo.{key}") for name, key in _TRIP_MEANS.items()}
        return {
            "begin_s": self.begin,
            "end_s": self.now,
            "step_s": simulation.getDeltaT(),
            "arrived": self._arrived,
            **live_counts(simulation),
            **{name: float(value) if has_trips else None for name, value in trips.items()},
            "vehicle_steps": self._vehicle_steps,
            "wall_s": round(self._wall, 3),
            **(self.controller.summary() if self.controller else StepCounts().summary(switched, self._has_model)),
        }
