"""SUMO's own counts of a run. Release 1.20 tells them only in the statistics file that it writes on closing."""

import glob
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


def _told_while_running() -> bool:
    return release(installation().version) >= (1, 21)


def live_counts(simulation: Any) -> dict[str, int | None]:
    if not _told_while_running():
        return dict.fromkeys(_COUNTS)
    return {name: int(simulation.getParameter("", f"stats.{tag}.{key}")) for name, (tag, key) in _COUNTS.items()}


class FinalCounts:
    """Completes `live_counts`, once SUMO has closed."""

    def __init__(self, command: Command, scratch: Path) -> None:
        self._pattern = ""
        if _told_while_running():
            return
        prefix, path = command.options.get("output-prefix", ""), scratch / "counts" / "statistics.xml"
        if command.options.get(_OPTION, path.name) in NOT_FILES:
            raise SumoAnnError(f"SUMO 1.20 tells its counts only in its {_OPTION}, so let that be an ordinary file.")
        if _OPTION in command.options:
            path = command.paths(_OPTION)[0]
        else:
            (path.parent / (prefix + path.name)).parent.mkdir(parents=True, exist_ok=True)
            command.default(_OPTION, str(path))
        prefix = glob.escape(prefix).replace("TIME", "*")
        self._pattern = str(Path(glob.escape(str(path.parent)), prefix + glob.escape(path.name)))

    def read(self) -> dict[str, int]:
        if not self._pattern:
            return {}
        written = sorted(glob.glob(self._pattern))  # noqa: PTH207
        found = {tag: elements(Path(written[-1]), tag) if written else [] for tag, _ in _COUNTS.values()}
        if not all(found.values()):
            raise SumoAnnError("SUMO closed without writing its statistics.")
        return {name: int(found[tag][0][key]) for name, (tag, key) in _COUNTS.items()}
