"""Keeping a model driving through a script's steps, commands, saved states and restarts."""

import glob
import gzip
import re
import uuid
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime
from traci.step import StepListener

from sumo_ann.control.step import DrivingStep
from sumo_ann.control.takeover import AFTER_THEIRS, ALL_OURS, IGNORED_IDS
from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.client import RESTARTS, Client
from sumo_ann.simulator.outputs import written
from sumo_ann.support.files import replacing
from sumo_ann.support.sumo_xml import is_zipped

_RESTARTED = "The simulation was restarted, which ended the controller. Attach the model again."
_OUT_OF_REACH = "The state {} cannot be edited, so its vehicles still ignore their leaders. Detach before saveState."

_OUR_LEADERS = re.compile(
    rf'(key="{IGNORED_IDS}" value=")(?:{ALL_OURS}(?! )|([^"]*?){re.escape(AFTER_THEIRS)})[^"]*'.encode()
)
_TYPE = re.compile(rb'<vType id="([^"]*)"')
_MILLISECONDS = 1000  # SUMO counts time in them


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


def clean(path: Path, min_gaps: Mapping[str, float], twins: Collection[str] = ()) -> None:
    """`min_gaps` are those that the types had. Vehicles of a type that ends in `@` and one of `twins` get their own."""
    twin = re.compile(rb'( type="[^"]*)@(?:%s)(?=["@])' % b"|".join(re.escape(name.encode()) for name in twins))
    opened = gzip.open if is_zipped(path) else open
    with replacing(path) as partial, opened(path, "rb") as source, opened(partial, "wb") as target:
        for line in source:
            if (found := _TYPE.search(line)) and (min_gap := min_gaps.get(found[1].decode())) is not None:
                line = re.sub(rb' minGap="[^"]*"', b' minGap="%r"' % min_gap, line)
            line = twin.sub(rb"\1", line) if twins else line
            target.write(_OUR_LEADERS.sub(rb"\1\2", line))


class ScheduledStates:
    """The states that SUMO saves under its options --save-state.times and --save-state.period."""

    def __init__(self, client: Client) -> None:
        option = client.simulation.getOption
        self._times = {_milliseconds(time) for time in option("save-state.times").replace(",", " ").split()}
        self._period = _milliseconds(option("save-state.period"))
        lead = "*" if option("output-prefix") else ""
        named = [(Path(name), "") for name in option("save-state.files").split(",") if name]
        named.append((Path(option("save-state.prefix") + "_"), "*" + glob.escape(option("save-state.suffix"))))
        self._patterns = [(path.parent, lead + glob.escape(path.name) + rest) for path, rest in named]
        self._known = self._files() if self._times or self._period > 0 else {}

    def saved_at(self, step_began: float) -> bool:
        time = round(step_began * _MILLISECONDS)
        return time in self._times or (self._period > 0 and time % self._period == 0)

    def clean_new(self, min_gaps: Mapping[str, float]) -> None:
        for path, _ in self._files().items() - self._known.items():
            clean(path, min_gaps)
        self._known = self._files()

    def _files(self) -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for folder, name in self._patterns for path in folder.glob(name)}


def _milliseconds(time: str) -> int:
    return round(parseTime(time) * _MILLISECONDS)
