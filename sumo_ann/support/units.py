"""The units that users' files come in, and how a column's name may spell them. Every reader uses this table."""

import re
from typing import NamedTuple

FOOT, MILE = 0.3048, 1609.344  # m
SHORTEST_CAR, LONGEST_CAR = 2.5, 7.0  # m
SAME_TIME = 1e-6  # s within which two times of a simulation are one
LENGTH, SPEED, TIME, FLOW = "length", "speed", "time", "flow"


class Unit(NamedTuple):
    name: str
    factor: float  # to m, m/s, s or veh/s


_METRE, _KILOMETRE = "m|met(?:er|re)s?", "km|kilomet(?:er|re)s?"
_FOOT, _MILE = "ft|feet|foot", "mi|miles?"
_SECOND, _MINUTE, _HOUR = "s|secs?|seconds?", "mins?|minutes?", "h|hrs?|hours?"
_VEHICLES = "v|vehs?|vehicles?|fz|kfz"


def _per(amount: str, time: str) -> str:
    """As in km/h, kmh, kmph and km h-1."""
    return f"(?:{amount})(?:per|p)?(?:{time})1?"


# Spellings are in lower case, without blanks or punctuation, and with `per` for a slash.
_TABLE = {
    LENGTH: {
        Unit("m", 1.0): _METRE,
        Unit("ft", FOOT): _FOOT,
        Unit("km", 1000.0): _KILOMETRE,
        Unit("cm", 0.01): "cm|centimet(?:er|re)s?",
        Unit("mm", 0.001): "mm|millimet(?:er|re)s?",
        Unit("mi", MILE): _MILE,
        Unit("yd", 3 * FOOT): "yds?|yards?",
        Unit("inch", FOOT / 12): "inch|inches",
    },
    SPEED: {
        Unit("m/s", 1.0): _per(_METRE, _SECOND),
        Unit("ft/s", FOOT): _per(_FOOT, _SECOND) + "|fps",
        Unit("km/h", 1 / 3.6): _per(_KILOMETRE, _HOUR) + "|kph",
        Unit("mph", MILE / 3600): _per(_MILE, _HOUR) + "|mph",
        Unit("knots", 1852 / 3600): "kn|kts?|knots?",
    },
    TIME: {
        Unit("s", 1.0): _SECOND,
        Unit("ms", 0.001): "ms|msecs?|millis(?:ec(?:ond)?s?)?",
        Unit("us", 1e-6): "us|usecs?|\N{GREEK SMALL LETTER MU}s|microsec(?:ond)?s?",
        Unit("ns", 1e-9): "ns|nanosec(?:ond)?s?",
        Unit("min", 60.0): _MINUTE,
        Unit("h", 3600.0): _HOUR,
        Unit("frame", 0.1): "(?!)",  # NGSIM's. In a name it says nothing, as frame rates differ
    },
    FLOW: {
        Unit("veh/h", 1 / 3600): _per(_VEHICLES, _HOUR) + f"|per(?:{_HOUR})|hourly",
        Unit("veh/min", 1 / 60): f"(?:{_VEHICLES})(?:per|p)(?:{_MINUTE})|per(?:{_MINUTE})",
        Unit("veh/s", 1.0): f"(?:{_VEHICLES})?per(?:{_SECOND})",
        Unit("veh/day", 1 / 86_400): f"(?:{_VEHICLES})?per(?:d|day)|vpd",
    },
}
UNITS = {quantity: {unit.name: unit for unit in units} for quantity, units in _TABLE.items()}
# Units that a name may have, and that nothing converts.
PIXELS, ANGLES = "px|pixels?", "deg|rad"
_PER_PERIOD = re.compile(f"(?:{_VEHICLES})?per([1-9][0-9]{{0,3}})({_SECOND}|{_MINUTE}|{_HOUR})")  # as in Veh/5 Minutes
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W\d_]+")
_LONGEST_SPELLING = 5  # words
_NO_PREFIX = ("m", "s", "h", "min", "mi", "us", "ms", "hour", "minute", "second")  # in front they mean other things
# What a unit may be joined to with nothing between, as in speedkmh. `left` is not in feet.
_JOINED = re.compile(r"(.*(?:speed|velocity|length|time|stamp|gap|range|position|pos|flow|volume|count)|[xytv])(.+)")


def words(name: str) -> list[str]:
    """In lower case. A capital begins a new one."""
    return [word.casefold() for word in _WORD.findall(name[:200].replace("/", " per "))]


def in_name(name: str, quantity: str) -> tuple[str, Unit | None]:
    """A column's name without its unit, in lower case and with nothing between the words; and that unit, if any."""
    parts = words(name)
    for size in range(min(_LONGEST_SPELLING, len(parts) - 1), 0, -1):
        for start in reversed(range(len(parts) - size + 1)):
            spelling, before, after = "".join(parts[start : start + size]), parts[:start], parts[start + size :]
            in_front = not before and spelling in _NO_PREFIX and not name.lstrip().startswith(("(", "["))
            is_part = "per" in before[-1:] + after[:1]  # of a compound unit that this quantity does not have
            if not (in_front or is_part) and (unit := spelled(spelling, quantity)):
                return "".join((before[:-1] if before[-1:] == ["in"] else before) + after), unit
    if (joined := _JOINED.fullmatch("".join(parts))) and (unit := spelled(joined[2], quantity)):
        return joined[1], unit
    return "".join(parts), None


def spelled(spelling: str, quantity: str) -> Unit | None:
    spelling = "".join(words(spelling))
    if quantity == FLOW and (period := _PER_PERIOD.fullmatch(spelling)) and (time := spelled(period[2], TIME)):
        return Unit(f"veh/{period[1]} {time.name}", 1 / (int(period[1]) * time.factor))
    return next((unit for unit, pattern in _TABLE[quantity].items() if re.fullmatch(pattern, spelling)), None)
