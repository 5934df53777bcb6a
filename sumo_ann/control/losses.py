"""What a scenario asks of SUMO that cannot be kept under a model: one warning for each, with its count of vehicles."""

from collections import defaultdict
from collections.abc import Iterable

_EFFECTS = {
    "sigmaStep": "has no effect on {}: the model dawdles anew in every step.",
    "jmSigmaMinor": "has no effect on {}: the model dawdles by `sigma` at junctions too.",
    "actionStepLength": "has no effect on the car following of {}: the model reacts in every step.",
    "laneChangeModel": "is DK2008 on {}, whose advice against overtaking on the right has no effect.",
    "minGap": (
        "held back {} from following more closely, since SUMO would call that a collision. "
        "Start SUMO with --collision.mingap-factor 0."
    ),
}


class Losses:
    def __init__(self) -> None:
        self._on_the_road: dict[str, set[str]] = defaultdict(set)
        self._counts: dict[str, int] = defaultdict(int)

    def note(self, vehicle: str, attributes: Iterable[str]) -> None:
        for attribute in attributes:
            self._counts[attribute] += vehicle not in self._on_the_road[attribute]
            self._on_the_road[attribute].add(vehicle)

    def forget(self, ids: set[str]) -> None:
        for vehicles in self._on_the_road.values():
            vehicles -= ids

    def warnings(self, counted: bool = True) -> list[str]:
        return [
            f"The attribute {attribute} " + _EFFECTS[attribute].format(vehicles(count, counted))
            for attribute, count in self._counts.items()
        ]


def vehicles(count: int, counted: bool) -> str:
    if not counted:
        return "some vehicles"
    return "1 vehicle" if count == 1 else f"{count:,} vehicles"
