"""The continuous ranked probability score, which rewards being both right and rightly spread."""

from itertools import combinations

from sumo_ann.models.base import Array, Namespace


def crps(xp: Namespace, members: Array, recorded: Array) -> Array:
    """The fair form, whose mean does not depend on the number of `members`. They lie along the first axis."""
    count = len(members)
    spread = sum(xp.abs(members[one] - members[other]) for one, other in combinations(range(count), 2))
    return xp.abs(members - recorded).mean(axis=0) - spread / (count * (count - 1))
