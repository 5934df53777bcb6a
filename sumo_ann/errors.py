"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class SumoAnnError(ValueError):
    """Bad input, or a failure whose message tells the user what to do."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or nothing."""
    close = nearest(name, known, 0.6)
    return f" Did you mean '{close}'?" if close else ""


def nearest(name: str, known: Iterable[str], likeness: float = 0.0) -> str:
    """Regardless of case. Empty if none is that alike."""
    folded = {other.casefold(): other for other in sorted(known)}
    found = get_close_matches(name[:200].casefold(), folded, 1, likeness)
    return folded[found[0]] if found else ""
