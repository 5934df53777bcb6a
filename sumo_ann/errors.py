"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class SumoAnnError(ValueError):
    """Bad input, or a failure whose message tells the user what to do."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the nearest known name, or nothing."""
    nearest = get_close_matches(name, list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
