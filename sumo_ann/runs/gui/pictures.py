"""Screenshots to PNG files with a legend and the simulated time, and to a GIF."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from matplotlib import get_data_path
from PIL import Image, ImageDraw, ImageFont

from sumo_ann.runs.gui.choices import Colour, Key
from sumo_ann.support.files import replacing

BACKGROUND, TEXT = (32, 32, 36), (240, 240, 240)  # dark, like the road that the colours are seen on
_FONT = Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")  # Pillow's own has few letters
_SMALLEST, _LETTERS = 13, 66  # the font's size: pixels at least, and so many to the picture's width

Shots = Mapping[float, Path]  # by simulated time in s

_GIF_WIDTH = 1000  # pixels at most
_FRAME_TIME = 100  # ms
_PALETTE, _SAMPLES = 256, 6  # colours in a GIF, and frames that they are chosen from
_APART = 8  # levels of 255. Pillow finds the nearest colour only roughly, so none may lie close to a legend's


class Caption:
    def __init__(self, keys: list[Key], width: int, last_time: float) -> None:
        """For pictures of this `width` in pixels, up to `last_time` in s."""
        self._em = em = max(_SMALLEST, round(width / _LETTERS))
        self._font = ImageFont.truetype(_FONT, em)
        self._line, self._margin, swatch = round(1.6 * em), round(0.7 * em), round(1.9 * em)
        right = width - self._margin
        x, row, placed = float(self._margin), 0, []
        for colour, meaning in keys:
            indent = swatch if colour else 0
            text = self._shortened(meaning, right - self._margin - indent)
            length = indent + self._font.getlength(text)
            clock_room = 0 if row else self._font.getlength(clock(last_time, tenths=True)) + em
            if x + length > right - clock_room:
                x, row = self._margin, row + 1
            placed.append((x, self._middle(row), indent, colour, text))
            x += length + 1.3 * em
        self._strip = Image.new("RGB", (width, self._middle(row) + self._middle(0)), BACKGROUND)
        draw = ImageDraw.Draw(self._strip)
        for x, y, indent, colour, text in placed:
            if colour:
                draw.rectangle((x, y - 0.35 * em, x + 1.4 * em, y + 0.35 * em), colour)
            draw.text((x + indent, y), text, TEXT, self._font, "lm")
        self.colours: list[Colour] = [BACKGROUND, TEXT, *(colour for colour, _ in keys if colour)]

    def below(self, picture: Image.Image, time: str) -> Image.Image:
        width, height = self._strip.size
        both = Image.new("RGB", (width, picture.height + height))
        both.paste(picture)
        both.paste(self._strip, (0, picture.height))
        place = (width - self._margin, picture.height + self._middle(0))
        ImageDraw.Draw(both).text(place, time, TEXT, self._font, "rm")
        return both

    def _middle(self, row: int) -> int:
        return self._line * row + self._em

    def _shortened(self, text: str, room: float) -> str:
        """In the middle, since the names of files differ at their ends."""
        whole = text = " ".join(text.split())
        kept = min(len(whole) // 2, int(room))
        while self._font.getlength(text) > room and kept > 1:
            kept -= 1
            text = f"{whole[:kept]}…{whole[-kept:]}"
        return text


def clock(time: float, tenths: bool) -> str:
    """In seconds, as `--record-from` takes it, and from an hour on also as the time of day."""
    seconds = f"t = {time:.{int(tenths)}f} s"
    minutes, second = divmod(int(time), 60)
    return f"{seconds} ({minutes // 60}:{minutes % 60:02}:{second:02})" if minutes >= 60 else seconds


def write_screenshots(shots: Shots, keys: list[Key], folder: Path) -> None:
    captions: dict[int, Caption] = {}  # the window may have been resized
    for time, picture in _opened(shots):
        if picture.width not in captions:
            captions[picture.width] = Caption(keys, picture.width, max(shots))
        with replacing(folder / shots[time].name) as partial:
            captions[picture.width].below(picture, _clock(time, shots)).save(partial, "PNG")


def write_gif(shots: Shots, keys: list[Key], path: Path) -> None:
    _, first = next(_opened(shots))
    scale = min(1.0, _GIF_WIDTH / first.width)
    size = (round(first.width * scale), round(first.height * scale))
    caption = Caption(keys, size[0], max(shots))

    def frames(chosen: Shots) -> Iterator[Image.Image]:
        for time, picture in _opened(chosen):
            yield caption.below(picture.resize(size, Image.Resampling.BOX), _clock(time, shots))

    samples = dict(list(shots.items())[:: len(shots) // _SAMPLES + 1])
    palette = _palette(list(frames(samples)), caption.colours)
    indexed = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames(shots))
    with replacing(path) as partial:
        next(indexed).save(partial, "GIF", save_all=True, append_images=indexed, duration=_FRAME_TIME, loop=0)


def _opened(shots: Shots) -> Iterator[tuple[float, Image.Image]]:
    for time, path in shots.items():
        with Image.open(path) as image:
            picture = image.convert("RGB")
        yield time, picture


def _clock(time: float, shots: Shots) -> str:
    return clock(time, tenths=any(other % 1 for other in shots))


def _palette(frames: list[Image.Image], exact: list[Colour]) -> Image.Image:
    """One for all frames, so that nothing flickers."""
    kept = np.unique(exact, axis=0)
    together = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames]))
    chosen = together.quantize(_PALETTE - len(kept), Image.Quantize.FASTOCTREE)
    others = np.unique(np.reshape(chosen.getpalette() or [], (-1, 3)), axis=0)
    others = others[np.abs(others[:, None] - kept).max(axis=2).min(axis=1) > _APART]
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([kept, others]).ravel().tolist())
    return palette
