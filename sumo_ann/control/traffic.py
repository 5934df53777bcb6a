"""All vehicles on the road, for SUMO's rules on neighbours, who need not be under the controller."""

from typing import NamedTuple

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.lanes import Lanes
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey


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
