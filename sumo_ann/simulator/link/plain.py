"""A call for each value. It works with every client, and the faster links fall back on it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.models.base import Array

LOOK_AHEAD = 250.0  # m
OVER_THE_SOCKET = "off: it needs libsumo, and this is the socket client"
LEFT, RIGHT = 1, -1  # as getLaneChangeState takes them
_NUMBERS = ("getSpeed", "getAcceleration", "getMinGap", "getAllowedSpeed", "getLanePosition")
_FIRST, _SECOND = itemgetter(0), itemgetter(1)


class Survey(NamedTuple):
    """What the controller reads of every vehicle in every step. Arrays of shape (vehicles,)."""

    speed: Array  # m/s
    acceleration: Array  # m/s²
    min_gap: Array  # m
    allowed_speed: Array  # m/s
    lane_position: Array  # m of its front along its lane
    leader_distance: Array  # m from the end of the vehicle's minGap
    left_state: Array  # SUMO's lane-change bits, as floats
    right_state: Array
    new_leaders: dict[int, str]  # by row, the id of each leader that is another than before; "" for none within reach
    new_lanes: dict[int, str]  # likewise for the lanes

    def with_leaders(self, leaders: Sequence[str], before: Array) -> "Survey":
        names = np.array(leaders, dtype=object)
        names[self.leader_distance + self.min_gap > LOOK_AHEAD] = ""
        return self._replace(new_leaders=changes(names, before))


def changes(names: Sequence[str] | Array, before: Array) -> dict[int, str]:
    rows = (np.asarray(names, dtype=object) != before).nonzero()[0].tolist()
    return {row: names[row] for row in rows}


def to_send(ids: list[str], speeds: Array) -> tuple[list[str], list[float]]:
    given = ~np.isnan(speeds)
    return list(compress(ids, given.tolist())), speeds[given].tolist()


class PlainLink:
    def __init__(self, vehicle: Any, kernel_use: str = OVER_THE_SOCKET) -> None:
        self._vehicle, self.kernel_use = vehicle, kernel_use

    def each(self, method: str, ids: Sequence[str], *columns: Iterable[Any]) -> list[Any]:
        """Call a method of `traci.vehicle` for every id, with one argument from each column."""
        return list(map(self._method(method), ids, *columns))

    def several(self, ids: Sequence[str], *questions: tuple[Any, ...]) -> list[Sequence[Any]]:
        """The answers to each question, which is a method's name and its arguments, for at least one vehicle."""
        return [self.each(method, ids, *map(repeat, arguments)) for method, *arguments in questions]

    def vehicles(self, before: tuple[str, ...]) -> tuple[str, ...]:
        """Every vehicle's id. `before` is the last answer, whose strings a link may use again."""
        return tuple(self._vehicle.getIDList())

    def retyped(self, ids: tuple[str, ...], known: dict[str, str]) -> dict[str, str]:
        """The type of each of these vehicles that is `known` to have had another."""
        types = zip(ids, self.each("getTypeID", ids), strict=True)
        return {vehicle: type_id for vehicle, type_id in types if known.get(vehicle, type_id) != type_id}

    def survey(self, ids: list[str], leaders_before: Array, lanes_before: Array) -> Survey:
        numbers = [np.fromiter(map(self._method(getter), ids), float, len(ids)) for getter in _NUMBERS]
        found = [leader or ("", -1.0) for leader in self.each("getLeader", ids, repeat(LOOK_AHEAD))]
        numbers.append(np.fromiter(map(_SECOND, found), float, len(ids)))
        for side in (LEFT, RIGHT):
            states = map(self._method("getLaneChangeState"), ids, repeat(side))
            numbers.append(np.fromiter(map(_SECOND, states), float, len(ids)))
        survey = Survey._make([*numbers, {}, changes(self.each("getLaneID", ids), lanes_before)])
        return survey.with_leaders(list(map(_FIRST, found)), leaders_before)

    def set_speeds(self, ids: list[str], speeds: Array) -> None:
        """NaN sends nothing."""
        self.each("setSpeed", *to_send(ids, speeds))

    def _method(self, name: str) -> Callable[..., Any]:
        return getattr(self._vehicle, name)
