"""Results go to standard output; progress and warnings to standard error."""

import json
import sys
import time
from collections.abc import Iterable, Sequence
from types import TracebackType
from typing import Any

INTERRUPTED = 130  # the exit code after Ctrl-C
_BAR = 20  # characters


def print_json(content: Any) -> None:
    print(json.dumps(content, indent=1, allow_nan=False))


def print_table(rows: Iterable[Sequence[str]], indent: int = 0, right_from: int | None = None) -> None:
    """Aligned plain text, never cut or wrapped. Columns from `right_from` on are set flush right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if right_from is not None and index >= right_from else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print((" " * indent + "  ".join(cells)).rstrip())


def warn(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        print(f"Warning: {message}", file=sys.stderr)


class ProgressLine:
    """One line that updates in a terminal, and a line now and then in a log. Short jobs stay silent."""

    def __init__(self) -> None:
        self._live = sys.stderr.isatty()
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

    def __enter__(self) -> "ProgressLine":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
