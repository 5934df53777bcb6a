"""A run in sumo-gui: its colours, its view, its recording, and what is left when the window closes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import compress, repeat
from pathlib import Path
from typing import Any

import numpy as np
from sumolib.miscutils import parseTime

from sumo_ann.control.step import LastStep
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.published import regimes
from sumo_ann.runs.gui import choices
from sumo_ann.runs.gui.camera import Camera
from sumo_ann.runs.gui.choices import BY_MODEL, FIRST, Colour, GuiChoices, Key, legend_keys
from sumo_ann.runs.gui.view_settings import VIEW, ViewSettings
from sumo_ann.runs.stepping import Stepper
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.scenario import Command
from sumo_ann.simulator.session import SEE_ABOVE
from sumo_ann.support.files import check_writable

_FULL_COLOUR = 2.0  # m/s²
_SHADES = 8  # on either side of zero; a vehicle's colour is sent only when it changes
_SMALL_FLEET = 100  # vehicles; in a larger one the parameters are written once a simulated second

MAX_GIF_FRAMES = 600  # the encoder holds them all in memory

_SPEED_UP = 5  # times real time, at most
# sumo-gui's own first window leaves a view of 590 by 156 pixels. This one's fills a GIF's width.
_WINDOW = "1010,700"
_HIDDEN = "The view settings colour the vehicles in their own way. Give --colour to see sumo-ann's colours."


class Painter:
    def __init__(self, client: Client, scheme: str) -> None:
        self._client, self._scheme = client, scheme
        self._painted: dict[str, Colour] = {}
        self._next_writing = 0.0

    def paint(
        self, time: float, everyone: tuple[str, ...], model_of: Mapping[str, int], last_steps: list[LastStep]
    ) -> None:
        """`model_of` holds the place of each vehicle's model in the mix, be it one of SUMO's or ours."""
        wanted = dict.fromkeys(everyone, choices.GREY)
        driven = [vehicle for vehicle in everyone if vehicle in model_of]
        if self._scheme == choices.BY_MODEL:
            palette = list(choices.MODEL_COLOURS.values())
            wanted.update((vehicle, palette[model_of[vehicle] % len(palette)]) for vehicle in driven)
        elif self._scheme == "acceleration":
            wanted.update(zip(driven, _shades(self._client.numbers("getAcceleration", driven)), strict=True))
        writes = sum(len(step.ids) for step in last_steps) <= _SMALL_FLEET or time >= self._next_writing
        for step in last_steps:
            regime = np.where(step.in_conflict, "conflict", regimes(step.model, step.seen, step.state))
            if self._scheme == "regime":
                wanted.update(zip(step.ids, map(choices.REGIME_COLOURS.__getitem__, regime), strict=True))
            elif self._scheme == "override":
                wanted.update(zip(step.ids, map(choices.OVERRIDE_COLOURS.__getitem__, step.overridden), strict=True))
            wanted.update(dict.fromkeys(compress(step.ids, np.isnan(step.asked)), choices.GREY))
            if writes:
                self._next_writing = time + 1 - 1e-6
                self._write_parameters(time, step, regime)
        changed = [vehicle for vehicle, colour in wanted.items() if self._painted.get(vehicle) != colour]
        self._client.each("setColor", changed, [wanted[vehicle] for vehicle in changed])
        self._painted = wanted

    def _write_parameters(self, time: float, last_step: LastStep, regime: Array) -> None:
        seen = last_step.seen

        def texts(values: Array) -> list[str]:
            return [f"{value:z.2f}" if abs(value) < NO_LEADER_GAP else "none" for value in values.tolist()]

        # SUMO sorts them by name.
        parameters = {
            "at [s]": [f"{time:.2f}"] * len(last_step.ids),
            "input ahead": [name or "free road" for name in last_step.followed],
            "input speed [m/s]": texts(seen.speed),
            "input gap [m]": texts(seen.gap),
            "input leader speed [m/s]": texts(seen.leader_speed),
            "input leader accel. [m/s^2]": texts(seen.leader_acceleration),
            "input desired speed [m/s]": texts(seen.desired_speed),
            "model": [last_step.model.name] * len(last_step.ids),
            "output accel. [m/s^2]": texts((last_step.asked - seen.speed) / self._client.dt),
            "overridden": last_step.overridden.tolist(),
            "regime": regime.tolist(),
        }
        for name, values in parameters.items():
            self._client.each("setParameter", last_step.ids, repeat(f"sumo-ann {name}"), values)


def _shades(acceleration: Array) -> list[Colour]:
    depth = np.round(np.clip(acceleration / _FULL_COLOUR, -1, 1) * _SHADES)[:, None] / _SHADES
    colours = choices.WHITE + np.abs(depth) * (np.where(depth < 0, choices.RED, choices.BLUE) - choices.WHITE)
    return list(map(tuple, colours.astype(int).tolist()))


class Recorder:
    def __init__(self, choices: GuiChoices, folder: Path) -> None:
        self._choices, self._folder = choices, folder
        self._next: float = parseTime(choices.record_from)
        self._shots: dict[float, Path] = {}

    def after_step(self, sumo: Any, time: float) -> None:
        """SUMO takes the picture after the next step, whose state its outputs give under this `time`."""
        full = len(self._shots) > MAX_GIF_FRAMES and not self._choices.screenshots
        if time >= self._next and not full:
            self._next = time + self._choices.frame_interval - 1e-6
            self._shots[time] = self._folder / f"frame-{time:010.2f}.png"
            sumo.gui.screenshot(VIEW, str(self._shots[time]))

    def publish(self, keys: list[Key]) -> list[str]:
        """Once SUMO has closed. Returns warnings."""
        from sumo_ann.runs.gui.pictures import write_gif, write_screenshots

        shots = [(time, path) for time, path in self._shots.items() if path.exists()]
        gif, folder = self._choices.gif, self._choices.screenshots
        if not shots:
            return ["No picture was taken, as the run ended before the recording began."]
        if gif:
            write_gif(dict(shots[:MAX_GIF_FRAMES]), keys, gif)
        if folder:
            write_screenshots(dict(shots), keys, folder)
        cut = f"The GIF holds the first {MAX_GIF_FRAMES} frames. Raise --frame-interval, or use --screenshots."
        return [cut] if gif and len(shots) > MAX_GIF_FRAMES else []


class Show:
    def __init__(self, choices: GuiChoices, command: Command, folder: Path) -> None:
        """Completes the `command`. `folder` is for files that need not outlive the run."""
        for path in filter(None, (choices.gif, choices.screenshots and choices.screenshots / "frame.png")):
            check_writable(path)
        self._choices = choices
        self._recorder = Recorder(choices, folder) if choices.gif or choices.screenshots else None
        self._tracked: str | None = None
        self._has_tracked = False
        self.figures: dict[str, Any] = {}  # as of the last step, since a closed window answers nothing
        self._set_view(command, folder / "view.xml")
        # sumo-gui shows its errors in the window, which is gone when they matter.
        command.default("error-log", str(folder / "errors.txt"))
        self._error_log = folder / "errors.txt"
        delay = 0 if self._recorder else round(1000 * parseTime(command.options.get("step-length", "1")) / _SPEED_UP)
        defaults = {"start": "true", "quit-on-end": "true", "delay": delay, "window-size": _WINDOW}
        for option, value in defaults.items():
            command.default(option, str(value))

    def _set_view(self, command: Command, path: Path) -> None:
        theirs, choices = ViewSettings(command.paths("gui-settings-file")), self._choices
        arguments = list(command.arguments)
        command.replace("gui-settings-file", str(path), "-g")
        from_user = command.arguments[:-2] != arguments  # the option was on the command line
        self._network = None if theirs.has_viewport else command.paths("net-file")[0]
        self._colours_hidden = theirs.hides_colours and not choices.colour
        xml = theirs.xml(
            our_colours=theirs.hides_colours and not self._colours_hidden,
            # A scenario's enlargement was made for its own view, not for one that we choose.
            our_sizes=not from_user and bool(self._network or choices.track),
            detailed=bool(choices.track),
        )
        path.write_text(xml, encoding="utf-8")

    def open(self, sumo: Any, stepper: Stepper) -> None:
        self._client, self._stepper = Client(sumo), stepper
        self._painter = Painter(self._client, self._choices.colour or BY_MODEL)
        self.figures = stepper.figures()
        self._camera = Camera(self._client, self._network)

    def after_step(self, time: float) -> None:
        stepper, everyone = self._stepper, self._client.vehicle.getIDList()
        self.figures = stepper.figures()
        self._painter.paint(time, everyone, stepper.model_of, stepper.last_steps())
        if self._choices.track and self._tracked not in everyone:
            driven = (vehicle for vehicle in reversed(list(stepper.model_of)) if vehicle in everyone)
            candidates = driven if stepper.controller else everyone
            self._track(candidates if self._choices.track == FIRST else {self._choices.track}.intersection(everyone))
        self._camera.after_step(time, everyone)
        if self._recorder:
            self._recorder.after_step(self._client.sumo, time)

    def _track(self, candidates: Any) -> None:
        self._tracked = next(iter(candidates), None)
        if self._tracked is not None:
            self._camera.track(self._tracked, zoom=not self._has_tracked)  # later, the zoom is the user's
            self._has_tracked = True

    @contextmanager
    def explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except SumoAnnError as error:
            said = self.errors() or "its window closed before the run had begun."
            raise SumoAnnError(str(error).replace(SEE_ABOVE, said)) from error

    def errors(self) -> str:
        """What SUMO has called an error."""
        lines = self._error_log.read_text("utf-8", errors="replace").splitlines() if self._error_log.exists() else []
        return " ".join(line.removeprefix("Error: ") for line in lines if line.startswith("Error"))[:2000]

    def close(self) -> list[str]:
        """Once SUMO has closed. Returns warnings."""
        missing = self._choices.track and not self._has_tracked
        warnings = [f"No vehicle '{self._choices.track}' was on the road to be tracked."] if missing else []
        warnings += [_HIDDEN] if self._colours_hidden else []
        return warnings + (self._recorder.publish(self._legend()) if self._recorder else [])

    def _legend(self) -> list[Key]:
        if self._colours_hidden:
            return [(None, "colours as in the view settings")]
        return legend_keys(self._choices.colour, self._stepper.mix.names)
