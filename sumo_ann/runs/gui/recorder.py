"""Screenshots of sumo-gui's view, kept as they are or joined into a GIF."""

import shutil
from pathlib import Path
from typing import Any

from sumolib.miscutils import parseTime

from sumo_ann.runs.gui.choices import GuiChoices
from sumo_ann.support.files import replacing

VIEW = "View #0"
MAX_GIF_FRAMES = 600  # the encoder holds them all in memory
_GIF_WIDTH = 1000  # pixels at most
_FRAME_TIME = 100  # ms


class Recorder:
    def __init__(self, choices: GuiChoices, folder: Path) -> None:
        self._choices, self._folder = choices, folder
        self._next: float = parseTime(choices.record_from)
        self._frames: list[Path] = []

    def after_step(self, sumo: Any, time: float) -> None:
        """SUMO takes the picture at the start of the next step."""
        full = len(self._frames) > MAX_GIF_FRAMES and not self._choices.screenshots
        if time >= self._next and not full:
            self._next = time + self._choices.frame_interval - 1e-6
            self._frames.append(self._folder / f"frame-{time:010.2f}.png")
            sumo.gui.screenshot(VIEW, str(self._frames[-1]))

    def publish(self) -> list[str]:
        """Once SUMO has closed. Returns warnings."""
        frames = [frame for frame in self._frames if frame.exists()]
        gif, folder = self._choices.gif, self._choices.screenshots
        if not frames:
            return ["No picture was taken, as the run ended before the recording began."]
        if gif:
            _write_gif(frames[:MAX_GIF_FRAMES], gif)
        if folder:
            for frame in frames:
                with replacing(folder / frame.name) as partial:
                    shutil.move(frame, partial)
        cut = f"The GIF holds the first {MAX_GIF_FRAMES} frames. Raise --frame-interval, or use --screenshots."
        return [cut] if gif and len(frames) > MAX_GIF_FRAMES else []


def _write_gif(frames: list[Path], path: Path) -> None:
    from PIL import Image

    with Image.open(frames[0]) as first:
        scale = min(1.0, _GIF_WIDTH / first.width)
        size = (round(first.width * scale), round(first.height * scale))

    def shrunk(frame: Path) -> Any:
        with Image.open(frame) as image:
            return image.convert("RGB").resize(size).quantize(method=Image.Quantize.FASTOCTREE)

    with replacing(path) as partial:
        others = map(shrunk, frames[1:])
        shrunk(frames[0]).save(partial, "GIF", save_all=True, append_images=others, duration=_FRAME_TIME, loop=0)
