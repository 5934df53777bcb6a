"""What the network fixes about lanes, and the traffic on them, for SUMO's rules on neighbours."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.signal_reach import SignalReach
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey

EQUAL_RIGHTS_APPROACH = 40.0  # m
_ZIPPER_APPROACH = 100.0  # m; SUMO's default visibility at a zipper
_EQUAL_RIGHTS, _ZIPPER = ("=", "w"), "Z"  # link states; the first are right before left, and an all-way stop
_SLOTS_IN_AN_EDGE = 1024


class Link(NamedTuple):
    """As `lane.getLinks` and `vehicle.getNextLinks` give it."""

    to_lane: str
    has_priority: bool
    is_open: bool
    has_foe: bool
    via_lane: str
    state: str
    direction: str
    length: float  # m


class Lanes:
    """The arrays have a row for each lane's number."""

    def __init__(self, client: Client) -> None:
        self._client, self._signals = client, SignalReach(client)
        self._numbers: dict[str, int] = {}
        self._edges: dict[str, int] = {}
        self._in_zippers: set[str] = set()
        self._table = np.empty((5, 64))
        self.has_equal_rights = False  # among the lanes so far

    def numbers(self, lanes: Iterable[str]) -> list[int]:
        return [self._numbers[lane] if lane in self._numbers else self._read(lane) for lane in lanes]

    def links(self, lane: str) -> list[Link]:
        """As they are now."""
        return [Link(*link) for link in self._client.sumo.lane.getLinks(lane)]

    @property
    def slot(self) -> Array:
        """A number that is 1 higher for the next lane to the left."""
        return self._table[0]

    @property
    def length(self) -> Array:
        """m"""
        return self._table[1]

    @property
    def equal_rights_from(self) -> Array:
        """m along the lane from which it approaches a junction at which no road has priority, or inf."""
        return self._table[2]

    @property
    def zipper_from(self) -> Array:
        """m along the lane from which SUMO's zipper rule sets the order of the vehicles, or inf."""
        return self._table[3]

    @property
    def nearest_signal(self) -> Array:
        """The least m from the lane's start to a signal's stop line, or inf if none is in sight from the lane."""
        return self._table[4]

    def _read(self, lane: str) -> int:
        number = self._numbers[lane] = len(self._numbers)
        if number == self._table.shape[1]:
            self._table = np.concatenate([self._table, np.empty_like(self._table)], axis=1)
        edge, _, index = lane.rpartition("_")
        slot = self._edges.setdefault(edge, len(self._edges)) * _SLOTS_IN_AN_EDGE + int(index or 0)
        # A parked vehicle has no lane.
        length, links = (self._client.lane_length(lane), self.links(lane)) if lane else (0.0, [])
        equal = any(link.state in _EQUAL_RIGHTS for link in links if not lane.startswith(":"))
        self._in_zippers.update(zippers := [link.via_lane for link in links if link.state == _ZIPPER])
        zipper = bool(zippers or (lane and lane in self._in_zippers))
        self.has_equal_rights |= equal
        begins = (length - EQUAL_RIGHTS_APPROACH if equal else np.inf, length - _ZIPPER_APPROACH if zipper else np.inf)
        self._table[:, number] = slot, length, *begins, length + self._signals.beyond(lane)
        return number


class Traffic(NamedTuple):
    """The fleet's rows come first."""

    ids: list[str]
    survey: Survey
    lane_number: Array
    length: Array  # m
    decel: Array  # m/s²


def traffic(client: Client, lanes: Lanes, fleet: Fleet, survey: Survey, others: list[str]) -> Traffic:
    if not others:
        return Traffic(fleet.ids, survey, fleet.lane_number, fleet.length, fleet.decel)
    unknown = np.full(len(others), "", dtype=object)
    theirs = client.link.survey(others, unknown, unknown)
    lane_number = lanes.numbers([theirs.new_lanes.get(row, "") for row in range(len(others))])
    return Traffic(
        fleet.ids + others,
        Survey._make([*map(np.concatenate, zip(survey[:-2], theirs[:-2], strict=True)), {}, {}]),
        np.concatenate([fleet.lane_number, lane_number]),
        np.concatenate([fleet.length, client.numbers("getLength", others)]),
        np.concatenate([fleet.decel, client.numbers("getDecel", others)]),
    )
