"""Keeping a model driving through a script's steps, commands, saved states and restarts."""

import uuid
import warnings
from pathlib import Path
from typing import Any

from traci.step import StepListener

from sumo_ann.control.saved_states import ScheduledStates, clean
from sumo_ann.control.step import DrivingStep
from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.outputs import written
from sumo_ann.simulator.tap import RESTARTS

_RESTARTED = "The simulation was restarted, which ended the controller. Attach the model again."
_OUT_OF_REACH = "The state {} is out of reach, so its vehicles still ignore their leaders. Detach before saveState."


class Listener(StepListener):  # type: ignore[misc]
    """Listens to the steps, and to the client's tap."""

    def __init__(self, client: Client, step: DrivingStep) -> None:
        self._client, self._driving, self._states = client, step, ScheduledStates(client)
        self._time: float = client.simulation.getTime()
        self.active, self.restarted, self._just_loaded = True, False, False
        # Listeners outlive `load`, and in libsumo even `close`; this mark does not. It tells of an unheard restart.
        self._mark = f"sumo-ann.{uuid.uuid4().hex}"
        client.simulation.setParameter("", self._mark, "attached")
        client.sumo.addStepListener(self)
        client.tap.add(self)
        self._drive()

    def step(self, t: float = 0) -> bool:
        if self.active and not self._in_own_simulation():
            self._restart()
        if self.active:
            self._after_step()
        elif self.restarted and not self._client.tap.listeners:
            self.restarted = False
            warnings.warn(_RESTARTED, stacklevel=1)
        return self.active

    def cleanUp(self) -> None:
        """Called when traci closes, or when the user removes the listener."""
        self.abandon()

    def before(self, command: str, arguments: tuple[Any, ...]) -> None:
        if command in RESTARTS:
            self._restart()
        elif command == "loadState":
            self._driving.release()
        else:
            self._driving.user.before(command, arguments)

    def after(self, command: str, arguments: tuple[Any, ...]) -> None:
        if command == "loadState":
            self._driving.presence.start_afresh()
            self._time, self._just_loaded = self._client.simulation.getTime(), True
            self._drive()
        elif command == "saveState":
            prefix = {"output-prefix": self._client.simulation.getOption("output-prefix")}
            if path := written(Path(arguments[0]), prefix):
                clean(path, self._driving.takeover.min_gaps.before)
            else:
                warnings.warn(_OUT_OF_REACH.format(arguments[0]), stacklevel=1)
        else:
            self._driving.user.after(command, arguments)

    def drives(self, vehicle: str) -> bool:
        return vehicle in self._driving.fleet.row or self._driving.assignment.by_sumo_model(vehicle)

    def give_way_after_loading(self) -> None:
        """A script that attaches after each `loadState` means the new controller to replace the old."""
        if self._just_loaded:
            self.stop()

    def stop(self) -> None:
        self.abandon()
        if self._in_own_simulation():
            with self._client.tap.muted():
                self._driving.release()

    def abandon(self) -> None:
        """Stop without a word to SUMO."""
        # It leaves the step listeners at the next step, so that another of them may call this.
        self.active = self.restarted = False
        self._client.tap.remove(self)

    def _restart(self) -> None:
        self.abandon()
        self.restarted = True

    def _in_own_simulation(self) -> bool:
        client = self._client
        if client.in_process and not client.sumo.isLoaded():
            return False
        return bool(client.simulation.getParameter("", self._mark) == "attached")

    def _after_step(self) -> None:
        client = self._client
        before, self._time, self._just_loaded = self._time, client.simulation.getTime(), False
        steps = round((self._time - before) / client.dt)
        if steps not in (0, 1):
            self.stop()
            raise SumoAnnError(
                f"The simulation jumped from {before:g} s to {self._time:g} s, and nobody drove the "
                f"controlled vehicles meanwhile. Call simulationStep() once for every {client.dt:g} s, "
                "or detach before a jump and attach after it."
            )
        if steps:
            if self._states.saved_at(before):
                self._states.clean_new(self._driving.takeover.min_gaps.before)
            self._drive()

    def _drive(self) -> None:
        try:
            with self._client.tap.muted():
                self._driving.drive(self._time)
        except SumoAnnError:
            self.stop()  # a stale command must not outlive a failed model
            raise
