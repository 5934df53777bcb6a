"""Showing progress on standard error."""

import sys
import time
from types import TracebackType

_BAR = 20  # characters


class ProgressLine:
    """One line that updates in a terminal or a notebook, and a line now and then in a log. Short jobs stay silent."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        self._interval = 0.2 if self._live else 5.0  # s
        self._due = time.monotonic() + (0.5 if self._live else 2.0)
        self._width = 0

    def show(self, text: str, fraction: float | None = None) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._interval
        line = text if fraction is None else f"[{'#' * round(_BAR * fraction):.<{_BAR}}] {fraction:4.0%}  {text}"
        # The cursor returns to the start, so that a message from SUMO overwrites the line.
        print(line.ljust(self._width), end="\r" if self._live else "\n", file=sys.stderr, flush=True)
        self._width = len(line) if self._live else 0

    def say(self, text: str) -> None:
        print(text, file=sys.stderr)

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
