"""What the columns of a detector table mean, and how it writes times."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sumo_ann.data.table import key
from sumo_ann.errors import SumoAnnError
from sumo_ann.study.observed.observations import DETECTOR, EDGE
from sumo_ann.support.units import FLOW, SPEED, TIME, UNITS, Unit, in_name, words

COUNT, TRAVEL_TIME = "count", "travel_time"
SPELLINGS = {
    DETECTOR: tuple(
        name + end for name in ("detector", "loop", "station", "sensor", "vds", "site") for end in ("", "id")
    ),
    EDGE: ("edge", "edgeid"),
    "from": ("from", "fromedge"),
    "to": ("to", "toedge"),
    "lane": ("lane", "laneid", "laneno", "lanenumber"),
    "date": ("date",),
    "day": ("day",),
    "begin": ("begin", "start", "begintime", "starttime", "time", "timestamp", "datetime", "intervalstart", "interval"),
    "end": ("end", "endtime", "intervalend"),
    "minute": ("minute",),
}
_CLASSES = {
    "car": "(?:passenger)?cars?|pkw",
    "van": "vans?",
    "light": "light",
    "truck": "trucks?|lkw",
    "lorry": "lorry|lorries",
    "hgv": "hgvs?",
    "heavy": "heavy",
    "bus": "bus|buses",
    "motorcycle": "motorcycles?",
}
WITH_CARS = {"car", "light"}  # classes without which the others cannot be all the traffic
_PLAIN = "total|all|avg|average|mean|vehicles?|vehs?|traffic|observed|measured|kfz"
_AROUND = f"(?:{_PLAIN}|{'|'.join(_CLASSES.values())}|(?:lane|ln)[0-9]{{1,2}})*"
_NAMES = {
    FLOW: "flows?(?:rate)?",
    COUNT: "counts?|volumes?|vol|numberof|num|n(?=veh|car|truck)",
    SPEED: "speeds?|velocity",
    TRAVEL_TIME: "traveltimes?|journeytimes?",
}
_MEASURED_IN = {FLOW: FLOW, COUNT: FLOW, SPEED: SPEED, TRAVEL_TIME: TIME}
_SUGGESTIVE = re.compile("flow|count(?![yr])|volume|speed(?!limit)|velocity|traveltime|veh")
_PEMS_MARKS = {"observed", "pctobserved", "percentobserved", "lanepoints"}

_LONGEST = 100  # characters
_CLOCK = re.compile(
    r"(?:(.*?\d)[ T]+)?(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)? ?([AP]M)?(?: ?(?:Z|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_TIME = r"[0-9][0-9:.]*(?: ?[AP]M)?"
_SPAN = re.compile(f"(.*?[0-9][ T]+)?({_TIME}) ?(?:[-\u2013\u2014~_ ]|to) ?({_TIME})", re.IGNORECASE)


class Value(NamedTuple):
    """A column of counts, flows, speeds or travel times."""

    column: str
    quantity: str
    unit: Unit | None = None
    group: str = ""  # a class of vehicles; empty for all
    lane: str = ""

    @property
    def cells(self) -> str:
        """Its name among the rows that were read, which no place or time has."""
        return f"value {self.column}"


def value_in(name: str) -> Value | None:
    for quantity, pattern in _NAMES.items():
        stem, unit = in_name(name, _MEASURED_IN[quantity])
        if found := re.fullmatch(f"({_AROUND})(?:{pattern})({_AROUND})", stem):
            return _value(name, FLOW if unit and quantity == COUNT else quantity, unit, found[1] + found[2])
    # The unit alone may say what a column holds, and a column such as `trucks` or `Lane 1` counts.
    for quantity in (FLOW, SPEED):
        stem, unit = in_name(f"all {name}", quantity)
        if unit and re.fullmatch(_AROUND, stem):
            return _value(name, quantity, unit, stem)
    stem = "".join(words(name))
    is_count = re.fullmatch(_AROUND, stem) and re.sub("total|all|avg|average|mean|observed|measured|light", "", stem)
    return _value(name, COUNT, None, stem) if is_count else None


def _value(name: str, quantity: str, unit: Unit | None, around: str) -> Value:
    group = next((group for group, pattern in _CLASSES.items() if re.search(pattern, around)), "")
    return Value(name, quantity, unit, group, "".join(re.findall("[0-9]+", around)))


def bare(name: str) -> str:
    """The key of a place's or a time's column, without a unit of time or a form such as (hh:mm)."""
    return key(in_name(re.sub(r"(?i)[(\[]\W*h+:m.*", "", name), TIME)[0])


def looks_like_a_value(name: str) -> bool:
    return bool(_SUGGESTIVE.search(key(name)) or in_name(name, FLOW)[1] or in_name(name, SPEED)[1])


def is_pems(header: Sequence[str]) -> bool:
    return any(key(name) in _PEMS_MARKS and name.lower() != "observed" for name in header)


def meanings(header: Sequence[str], speed_unit: str | None) -> tuple[dict[str, str], list[Value]]:
    """The columns of places and times, from our names to the file's; and those of values."""
    by_key = {key(name): name for name in header}
    known = {bare(name): name for name in header} | by_key
    found = {ours: next((known[one] for one in all_ if one in known), "") for ours, all_ in SPELLINGS.items()}
    texts = {ours: theirs for ours, theirs in found.items() if theirs}
    values = [value for _, name in sorted(by_key.items()) if (value := value_in(name))]
    has_total = any(one.quantity in (COUNT, FLOW) and not (one.group or one.lane) for one in values)
    if "total" in by_key and not has_total and any(one.quantity == COUNT for one in values):
        values.append(Value(by_key["total"], COUNT))
    if of_routers := [match for name in by_key if (match := re.fullmatch("([qv])(pkw|lkw)", name))]:
        # The measurements of dfrouter and flowrouter: minutes, vehicles in the interval, and km/h.
        unit = UNITS[SPEED][speed_unit or "km/h"]
        values += [_value(by_key[one[0]], COUNT, None, one[2]) for one in of_routers if one[1] == "q"]
        values += [_value(by_key[one[0]], SPEED, unit, one[2]) for one in of_routers if one[1] == "v"]
        if key(texts.get("begin", "")) == "time":
            texts["minute"] = texts.pop("begin")
    if is_pems(header):  # its "flow" is the vehicles in the interval
        if time := by_key.get("5minutes") or by_key.get("hour"):
            texts.setdefault("begin", time)
        unit = UNITS[SPEED][speed_unit or "mph"]
        values = [one._replace(unit=one.unit or unit) if one.quantity == SPEED else one for one in values]
        values = [one._replace(quantity=COUNT) if one.quantity == FLOW and not one.unit else one for one in values]
    return texts, values


def is_time(text: str) -> bool:
    return len(text) < _LONGEST and bool(_CLOCK.fullmatch(text))


def span(text: str) -> tuple[str, str] | None:
    """The begin and end in a text such as 13:00-13:15. After a date and a time with seconds, -05:00 is a time zone."""
    if len(text) > _LONGEST or not (match := _SPAN.fullmatch(text)):
        return None
    date, begin, end = match[1] or "", match[2], match[3]
    needs_clock = date or text in (f"{begin} {end}", f"{begin}_{end}")
    if begin.count(":") != end.count(":") or date.endswith("T") or (needs_clock and ":" not in end):
        return None
    if end[-1].isalpha() and not begin[-1].isalpha():  # as in 11:45-12:00 PM
        crosses = end.startswith("12:") and not begin.startswith("12:")
        begin += {"AM": "PM", "PM": "AM"}[end[-2:].upper()] if crosses else end[-2:]
    return date + begin, end


def day_and_time(text: str, where: object, clock: bool = True) -> tuple[str, int]:
    """A date only names its day, so it may have any form. Without `clock`, H:M is refused, as it may be M:S."""
    # Up to two zeros only: 1.000 may be a thousand.
    if match := re.fullmatch(r"([0-9]{1,7})([.,]00?)?", text):
        return "", int(match[1])
    if (match := _CLOCK.fullmatch(text)) and (clock or (match[4] and not match[1])):
        hours = int(match[2]) % 12 + 12 * (match[5].upper() == "PM") if match[5] else int(match[2])
        return match[1] or "", 3600 * hours + 60 * int(match[3]) + int(match[4] or 0)
    raise SumoAnnError(f"{where}: {text[:40]!r} is not a time in plain whole seconds or H:M:S.")
