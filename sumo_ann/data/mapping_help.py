"""Help with mapping a table's columns: a line to try, the columns left unused, and signs of a wrong mapping."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sumo_ann.data.episodes import JUMP, OVERLAP, Episode
from sumo_ann.data.sources import Source
from sumo_ann.data.table import DELIMITERS, Table, find_row, key
from sumo_ann.data.units import quantity_of
from sumo_ann.support.units import ANGLES, LENGTH, SHORTEST_CAR, SPEED, in_name

_MOST_LISTED = 40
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

_MOST_OVERLAPS, _MOST_JUMPS = 0.03, 0.02  # for each sample that is kept
_STANDING = 1.0  # m/s
_FEWEST_STANDING = 100  # samples
_WIDEST_QUEUE_GAP = 8.0  # m; in feet, a queue's gaps look three times as wide, or more
_FASTEST_TRAFFIC = 38.0  # m/s, as a median


def suggest_columns(lines: Sequence[str]) -> str:
    """The columns of a table that no reader knows, and a --columns line to try. Empty if it has no header."""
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
    listed = ", ".join(names if len(names) <= _MOST_LISTED else [*names[:_MOST_LISTED], "..."])
    to_fill = "" if all(map(guesses.get, needed)) else ", with a column in place of each ?"
    return f"Its columns are: {listed}. Try{to_fill}: --columns {shlex.quote(','.join(entries))}{more}"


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
    return bool(re.fullmatch(f"({_LIKELY[ours]})({ANGLES})?", in_name(name, quantity_of(ours))[0]))


def _is_header(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) >= 3 and all(re.search(r"[^\W\d_eE]", cell) or cell in "eE" for cell in filled[1:])


def plausibility_warnings(
    source: Source, episodes: Sequence[Episode], dropped: Counter[str], cuts: Counter[str]
) -> Iterator[str]:
    """Signs that a table was not what its mapping said. None is proof."""
    if not episodes:
        return
    speed, gap = (np.concatenate([getattr(one, name) for one in episodes]) for name in ("speed", "gap"))
    if dropped[OVERLAP] > _MOST_OVERLAPS * len(gap):
        yield (
            f"In {source}, vehicles overlap in {dropped[OVERLAP]:,} rows, so the pairs may be wrong. Do all share one "
            "clock? Several recordings in a file need --columns recording=COLUMN. Also check --position and the "
            "lengths; --vehicle-length is in metres."
        )
    if cuts[JUMP] > _MOST_JUMPS * len(gap):
        yield (
            f"In {source}, positions jump {cuts[JUMP]:,} times, so what is left favours slow driving. Are they "
            "rounded? Latitude and longitude need six decimals."
        )
    if 0 < (length := np.median([one.leader_length for one in episodes])) < SHORTEST_CAR:
        yield f"In {source}, the typical leader is {length:.1f} m long. Are lengths and positions in the same unit?"
    standing = gap[speed < _STANDING]
    if len(standing) >= _FEWEST_STANDING and (queue := np.quantile(standing, 0.25)) > _WIDEST_QUEUE_GAP:
        yield f"In {source}, most standing cars keep gaps above {queue:.0f} m. If it is not in metres, say --units."
    elif (usual := np.median(speed)) > _FASTEST_TRAFFIC:
        yield f"In {source}, the median speed is {3.6 * usual:.0f} km/h. If it is not in metres, say --units."
