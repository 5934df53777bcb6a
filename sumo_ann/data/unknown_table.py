"""What to tell the user about a table that no reader knows: its columns, and a --columns line to try."""

import re
import shlex
from collections.abc import Mapping, Sequence

from sumo_ann.data.table import DELIMITERS, Table, find_row, key
from sumo_ann.data.units import quantity_of
from sumo_ann.support.units import LENGTH, SPEED, in_name

_MOST_LISTED = 40
_ANGLE = "(deg|rad)?"
_WORTH_A_NOTE = ("length", "lane", "leader", "class", "speed", "gap")
_LIKELY = {
    "time": r"t|(global|sim|gps)?time(stamp|step)?|timesteptime|datetime|frame(id|no|num|number)?",
    "vehicle": r"id|(veh|vehicle|track|object|obj|agent|car|trajectory|traj)(id|no|number)?",
    "lat": r"(gps)?lat(itude)?",
    "lon": r"(gps)?(lon|lng|long|longitude)",
    **{axis: rf"(pos|position|center|centre|global|local|utm|vehicle)?{names}(pos|loc|position|center|centre)?"
       for axis, names in (("x", "(x|east|easting)"), ("y", "(y|north|northing)"))},
    "gap": r"gap|range|spacing|headway|distance",
    "speed": r"v|speed|velocity|(ego|follower)(speed|velocity)",
    "position": r"s|pos|position|station|chainage",
    "length": r"(v|veh|vehicle|dimension)?len(gth)?",
    "lane": r"lane(id|no|number|index)?",
    "leader": r"(leader|preceding)(id)?",
    "heading": r"heading|yaw|psi|orientation|bearing|angle",
    "class": r"(v|veh|vehicle|agent|object)?(class|type)|category|label",
    "pair": r"pair|trip|episode|run",
}  # fmt: skip
# Each shape's own columns, and those that it can use too.
_SHAPES = (
    (("time", "vehicle", "x", "y"), ("length", "lane", "heading", "class")),
    (("time", "vehicle", "lat", "lon"), ("length", "lane", "heading", "class")),
    (("time", "gap", "speed"), ("pair",)),
    (("time", "vehicle", "position"), ("length", "lane", "leader", "class")),
)


def advice(lines: Sequence[str]) -> str:
    """Empty unless the lines have a header."""
    found = find_row(lines, _is_header, DELIMITERS) or find_row(lines[:1], _is_header)
    if found is None:
        return ""
    names = [cell.strip()[:40] for cell in found[2] if cell.strip()]
    guesses = {
        ours: next((name for name in names if _looks_like(name, ours) and "," not in name), None) for ours in _LIKELY
    }
    needed, optional = max(_SHAPES, key=lambda shape: sum(bool(guesses[name]) for name in shape[0]) / len(shape[0]))
    entries = [f"{name}={guesses[name] or '?'}" for name in (*needed, *filter(guesses.get, optional))]
    clock = key(guesses["time"] or "")
    more = " --frame-rate HZ" if clock.startswith("frame") else ""
    listed = ", ".join(names[:_MOST_LISTED]) + ", ..." * (len(names) > _MOST_LISTED)
    doubt = ", with a column in place of each ?" * (not all(map(guesses.get, needed)))
    return f"Its columns are: {listed}. Try{doubt}: --columns {shlex.quote(','.join(entries))}{more}"


def note_unused(table: Table, used: Mapping[str, str]) -> None:
    """Name the columns that are not `used`, and that have a unit or look like one of ours that is missing."""
    taken, missing = set(map(key, used.values())), [name for name in _WORTH_A_NOTE if name not in used]
    unused = [
        f"'{name[:40]}'"
        for name in table.header
        if key(name) not in taken
        and (any(_looks_like(name, ours) for ours in missing) or any(in_name(name, one)[1] for one in (LENGTH, SPEED)))
    ]
    if unused:
        table.source.notes.append(f"In {table.source}, these columns are not used: {', '.join(unused[:_MOST_LISTED])}.")


def _looks_like(name: str, ours: str) -> bool:
    return bool(re.fullmatch(f"({_LIKELY[ours]}){_ANGLE}", in_name(name, quantity_of(ours))[0]))


def _is_header(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) >= 3 and all(re.search(r"[^\W\d_eE]", cell) or cell in "eE" for cell in filled[1:])
