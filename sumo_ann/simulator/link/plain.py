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
_ITINERARY = ("getRouteID", "getVehicleClass", "getRouteIndex", "getSpeedFactor")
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


class RollCall(NamedTuple):
    everyone: tuple[str, ...]  # the ids of the vehicles on the road
    came: list[str]
    went: list[str]


class Itineraries(NamedTuple):
    """Arrays of shape (vehicles,), which a survey brings up to date in place for the vehicles on a new lane."""

    for_all: bool  # whether it does so for the others too
    route: Array  # id
    vehicle_class: Array
    route_index: Array  # as floats
    speed_factor: Array
    new_route: Array  # set where the id is another than before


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

    def roll_call(self, before: tuple[str, ...]) -> RollCall:
        """`before` is the last answer's `everyone`."""
        if (everyone := tuple(self._vehicle.getIDList())) == before:
            return RollCall(before, [], [])
        now, then = set(everyone), set(before)
        return RollCall(everyone, sorted(now - then), sorted(then - now))

    def retyped(self, ids: tuple[str, ...], known: dict[str, str]) -> dict[str, str]:
        """The type of each of these vehicles that is `known` to have had another."""
        types = zip(ids, self.each("getTypeID", ids), strict=True)
        return {vehicle: type_id for vehicle, type_id in types if known.get(vehicle, type_id) != type_id}

    def survey(
        self, ids: list[str], leaders_before: Array, lanes_before: Array, plans: Itineraries | None = None
    ) -> Survey:
        survey = self._survey(ids, leaders_before, lanes_before)
        if plans is not None:
            self.read_itineraries(ids, list(range(len(ids)) if plans.for_all else survey.new_lanes), plans)
        return survey

    def read_itineraries(self, ids: list[str], rows: list[int], plans: Itineraries) -> None:
        if rows:
            routes, *others = (self.each(getter, [ids[row] for row in rows]) for getter in _ITINERARY)
            plans.new_route[rows] |= plans.route[rows] != np.array(routes, dtype=object)
            plans.route[rows] = routes
            plans.vehicle_class[rows], plans.route_index[rows], plans.speed_factor[rows] = others

    def command(self, ids: list[str], speeds: Array, modes: dict[str, int], key: str, values: dict[str, str]) -> None:
        """Set these vehicles' speeds, and for some their speed modes, and their values of the parameter `key`."""
        self.each("setSpeedMode", list(modes), modes.values())
        self.each("setParameter", list(values), repeat(key), values.values())
        self._set_speeds(ids, speeds)

    def set_speeds(self, ids: list[str], speeds: Array) -> None:
        """NaN sends nothing."""
        self.command(ids, speeds, {}, "", {})

    def _survey(self, ids: list[str], leaders_before: Array, lanes_before: Array) -> Survey:
        numbers = [np.fromiter(map(self._method(getter), ids), float, len(ids)) for getter in _NUMBERS]
        found = [leader or ("", -1.0) for leader in self.each("getLeader", ids, repeat(LOOK_AHEAD))]
        numbers.append(np.fromiter(map(_SECOND, found), float, len(ids)))
        for side in (LEFT, RIGHT):
            states = map(self._method("getLaneChangeState"), ids, repeat(side))
            numbers.append(np.fromiter(map(_SECOND, states), float, len(ids)))
        survey = Survey._make([*numbers, {}, changes(self.each("getLaneID", ids), lanes_before)])
        return survey.with_leaders(list(map(_FIRST, found)), leaders_before)

    def _set_speeds(self, ids: list[str], speeds: Array) -> None:
        self.each("setSpeed", *to_send(ids, speeds))

    def _method(self, name: str) -> Callable[..., Any]:
        return getattr(self._vehicle, name)
