"""The outputs that SUMO writes, and its own counts of a run. Release 1.20 tells those only in a file."""

import glob
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sumo_ann.errors import SumoAnnError
from sumo_ann.simulator.installation import installation, release
from sumo_ann.simulator.scenario import NOT_FILES, Command
from sumo_ann.support.sumo_xml import elements

# name -> element and attribute in the statistics
_COUNTS = {
    "collisions": ("safety", "collisions"),
    "teleports": ("teleports", "total"),
    "emergency_brakings": ("safety", "emergencyBraking"),
    "departed": ("vehicles", "inserted"),
    "running": ("vehicles", "running"),
    "waiting": ("vehicles", "waiting"),
}
_OPTION = "statistic-output"


def written(path: Path, options: Mapping[str, str]) -> Path | None:
    """The file that SUMO made when asked for `path`. If its name holds the TIME, the latest."""
    prefix, suffix = (
        glob.escape(options.get(f"output-{end}", "")).replace("TIME", "*") for end in ("prefix", "suffix")
    )
    stem, dot, extension = map(glob.escape, path.name.partition("."))
    pattern = str(Path(glob.escape(str(path.parent)), prefix + stem + suffix + dot + extension))
    return max(filter(Path.is_file, map(Path, glob.glob(pattern))), default=None)  # noqa: PTH207


def ask_for(command: Command, option: str, path: Path) -> Path | None:
    """Where the output will go: to `path`, unless the user or the scenario has asked for it. None if to no file."""
    if option in command.options:
        return None if command.options[option] in NOT_FILES else command.paths(option)[0]
    (path.parent / (command.options.get("output-prefix", "") + path.name)).parent.mkdir(parents=True, exist_ok=True)
    command.default(option, str(path))
    return path


def _told_while_running() -> bool:
    return release(installation().version) >= (1, 21)


def live_counts(simulation: Any) -> dict[str, int | None]:
    if not _told_while_running():
        return dict.fromkeys(_COUNTS)
    return {name: int(simulation.getParameter("", f"stats.{tag}.{key}")) for name, (tag, key) in _COUNTS.items()}


class FinalCounts:
    """Completes `live_counts`, once SUMO has closed."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._command, self._path = command, None
        if not _told_while_running():
            self._path = ask_for(command, _OPTION, scratch / "counts" / "statistics.xml")
            if self._path is None:
                raise SumoAnnError(
                    f"SUMO 1.20 tells its counts only in its {_OPTION}, so let that be an ordinary file."
                )

    def read(self) -> dict[str, int]:
        if self._path is None:
            return {}
        path = written(self._path, self._command.options)
        found = {tag: elements(path, tag) if path else [] for tag, _ in _COUNTS.values()}
        if not all(found.values()):
            raise SumoAnnError("SUMO closed without writing its statistics.")
        return {name: int(found[tag][0][key]) for name, (tag, key) in _COUNTS.items()}
