"""A run in sumo-gui: its view, the tracked vehicle, and what is left when the window closes."""

from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.control.client import Client
from sumo_ann.control.gui.choices import FIRST, GuiChoices
from sumo_ann.control.gui.painter import Painter
from sumo_ann.control.gui.recorder import VIEW, Recorder
from sumo_ann.control.scenario import Command
from sumo_ann.control.stepping import Stepper
from sumo_ann.files import check_writable

_SPEED_UP = 5  # times real time, at most
_TRACKING_WIDTH = 200.0  # m in view
# Vehicles show the colours that they are given, and stay visible from afar.
_SETTINGS = """<viewsettings><scheme name="sumo-ann">
<background backgroundColor="235,238,232"/>
<edges laneShowBorders="1" showLinkDecals="1"/>
<vehicles vehicleMode="0" vehicleQuality="2" vehicle_minSize="0" vehicle_constantSize="{constant}" showBlinker="1"/>
</scheme></viewsettings>"""


class Show:
    def __init__(self, choices: GuiChoices, command: Command, folder: Path) -> None:
        """Completes the `command`. `folder` is for files that need not outlive the run."""
        for path in filter(None, (choices.gif, choices.screenshots and choices.screenshots / "frame.png")):
            check_writable(path)
        self._choices = choices
        self._recorder = Recorder(choices, folder) if choices.gif or choices.screenshots else None
        self._tracked: str | None = None
        self._found = False
        self.figures: dict[str, Any] = {}  # as of the last step, since a closed window answers nothing
        (folder / "view.xml").write_text(_SETTINGS.format(constant=int(not choices.track)))
        delay = 0 if self._recorder else round(1000 * parseTime(command.options.get("step-length", "1")) / _SPEED_UP)
        defaults = {"start": "true", "quit-on-end": "true", "delay": delay, "gui-settings-file": folder / "view.xml"}
        for option, value in defaults.items():
            command.default(option, str(value))

    def open(self, sumo: Any, stepper: Stepper) -> None:
        self._client, self._stepper = Client(sumo), stepper
        self._painter = Painter(self._client, self._choices.colour)
        self.figures = stepper.figures()

    def after_step(self, time: float) -> None:
        stepper, everyone = self._stepper, self._client.vehicle.getIDList()
        self.figures = stepper.figures()
        glimpse = stepper.controller._glimpse() if stepper.controller else None
        self._painter.paint(time, everyone, stepper.switched, glimpse)
        if self._choices.track and self._tracked not in everyone:
            candidates = (glimpse.ids[-1:] if glimpse else []) if stepper.controller else stepper.switched or everyone
            self._track(candidates if self._choices.track == FIRST else {self._choices.track}.intersection(everyone))
        if self._recorder:
            self._recorder.after_step(self._client.sumo, time)

    def _track(self, candidates: Any) -> None:
        self._tracked = next(iter(candidates), None)
        if self._tracked is None:
            return
        gui = self._client.sumo.gui
        if not self._found:  # later, the zoom is the user's
            (left, _), (right, _) = gui.getBoundary(VIEW)
            gui.setZoom(VIEW, gui.getZoom(VIEW) * (right - left) / _TRACKING_WIDTH)
        gui.trackVehicle(VIEW, self._tracked)
        self._found = True

    def close(self) -> list[str]:
        """Once SUMO has closed. Returns warnings."""
        missing = self._choices.track and not self._found
        warnings = [f"No vehicle '{self._choices.track}' was on the road to be tracked."] if missing else []
        return warnings + (self._recorder.publish() if self._recorder else [])
