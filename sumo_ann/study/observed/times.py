"""Times as detector files write them."""

import re

from sumo_ann.errors import SumoAnnError

_LONGEST = 100  # characters
_CLOCK = re.compile(
    r"(?:(.*?\d)[ T]+)?(\d{1,3}):([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)? ?([AP]M)?(?: ?(?:Z|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
_TIME = r"[0-9][0-9:.]*(?: ?[AP]M)?"
_SPAN = re.compile(f"(.*?[0-9][ T]+)?({_TIME}) ?(?:[-\u2013\u2014~_ ]|to) ?({_TIME})", re.IGNORECASE)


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
