"""Taking the controller's changes out of the files that SUMO writes to be loaded again."""

import glob
import gzip
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from sumolib.miscutils import parseTime

from sumo_ann.control.ignore_lists import AFTER_THEIRS, ALL_OURS, IGNORED_IDS
from sumo_ann.simulator.client import Client
from sumo_ann.support.files import replacing
from sumo_ann.support.sumo_xml import is_zipped

_OUR_LEADERS = re.compile(
    rf'(key="{IGNORED_IDS}" value=")(?:{ALL_OURS}(?! )|([^"]*?){re.escape(AFTER_THEIRS)})[^"]*'.encode()
)
_TYPE = re.compile(rb'<vType id="([^"]*)"')
_MILLISECONDS = 1000  # SUMO counts time in them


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
        lead = "*" * bool(option("output-prefix"))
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
