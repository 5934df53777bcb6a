"""SUMO's warnings: all go to a file, and only the first few of each kind to the screen."""

import re
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

from sumo_ann.simulator.outputs import ask_for, written
from sumo_ann.simulator.scenario import Command

WARNINGS = "error-log"  # SUMO's option for the file
SHOWN_OF_A_KIND = 3
_MOST_KINDS = 100  # further ones count together
_PREFIX = "Warning: "
_PARTICULARS = re.compile(r"'.*?'(?=[\s,.;:)!]|$)|-?\d[\d.:]*\d|-?\d")
_PERIOD = 0.5  # s between two looks at the file


class SumoWarnings:
    def __init__(self, command: Command, path: Path, gui: bool) -> None:
        """Asks SUMO to write its warnings to `path`, unless the scenario has a file for them."""
        self._command, self._path = command, ask_for(command, WARNINGS, path)
        # With --no-warnings, sumo-gui's message window and a --log would lose them too. The latter gets them back.
        self._shows = self._path is not None and not gui and "no-warnings" not in command.options
        if self._shows:
            command.default("no-warnings", "true")
        self.kinds: Counter[str] = Counter()
        self._read, self._due = 0, 0.0

    def watch(self, _: float) -> None:
        if time.monotonic() > self._due:
            self._due = time.monotonic() + _PERIOD
            self._catch_up()

    def close(self) -> None:
        """Once SUMO has closed."""
        self._catch_up()
        logs = (written(path, self._command.options) for path in self._command.paths("log"))
        if self._shows and self.kinds and (file := self._file()) and (log := next(filter(None, logs), None)):
            with file.open("rb") as lines, log.open("ab") as stream:
                stream.writelines(line for line in lines if line.startswith(_PREFIX.encode()))

    def summary(self) -> dict[str, Any]:
        return {"count": self.kinds.total(), "kinds": dict(self.kinds.most_common())}

    def _file(self) -> Path | None:
        return self._path and written(self._path, self._command.options)

    def _catch_up(self) -> None:
        if not (file := self._file()):
            return
        with file.open("rb") as stream:
            stream.seek(self._read)
            for line in stream:
                if not line.endswith(b"\n"):
                    break
                self._read += len(line)
                if (text := line.decode(errors="replace").rstrip()).startswith(_PREFIX):
                    self._note(text)

    def _note(self, text: str) -> None:
        kind = _PARTICULARS.sub("*", text.removeprefix(_PREFIX))
        kind = kind if kind in self.kinds or len(self.kinds) < _MOST_KINDS else "other kinds"
        self.kinds[kind] += 1
        if self._shows and self.kinds[kind] <= SHOWN_OF_A_KIND:
            more = " (More of this kind are only counted.)" if self.kinds[kind] == SHOWN_OF_A_KIND else ""
            print(text + more, file=sys.stderr)
