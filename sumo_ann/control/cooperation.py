"""Cooperative merging.

SUMO's lane-change model slows a vehicle that must change lanes, and the one that blocks it, but
a commanded speed replaces that advice. So SUMO sets the speed of those two for as long as it
would drive them slower than the model does.
"""

import numpy as np
from traci import constants as tc

from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey

# For the left and the right: the wish to go there, and getNeighbors' code for the blocking followers.
_SIDES = ((tc.LCA_LEFT, 0b100), (tc.LCA_RIGHT, 0b101))
_BLOCKED = tc.LCA_BLOCKED | tc.LCA_OVERLAPPING


def yielding(client: Client, fleet: Fleet, survey: Survey, others: list[str], allowed: Array) -> Array:
    """True for the vehicles whose next speed SUMO should set. `others` are the vehicles outside the fleet."""
    involved = _merging(client, fleet.ids, survey)
    if others:
        involved += _merging(client, others, client.link.survey(others, np.full(len(others), "", dtype=object)))
    result = np.zeros(len(fleet), dtype=bool)
    if involved:
        rows = fleet.rows(involved)
        rows = rows[(rows >= 0) & (allowed[rows] > 0)]  # nobody drives slower than a model that stands
        # SUMO's wish for the next step is unknown, so the last one stands in for it.
        advised = client.numbers("getSpeedWithoutTraCI", fleet.names(rows)) - fleet.speed[rows]
        result[rows] = advised <= (allowed - survey.speed)[rows]
    return result


def _merging(client: Client, ids: list[str], survey: Survey) -> list[str]:
    """Those that urgently need another lane and are blocked, and the vehicles that block them from behind."""
    involved: list[str] = []
    for states, (wish, blocking_followers) in zip((survey.left_state, survey.right_state), _SIDES, strict=True):
        state, wanted = states.astype(int), wish | tc.LCA_URGENT
        urgent = (state & (wanted | tc.LCA_UNKNOWN) == wanted).nonzero()[0]
        mergers = [ids[row] for row in urgent.tolist() if state[row] & _BLOCKED]
        involved += mergers
        for followers in client.get("getNeighbors", mergers, blocking_followers):
            involved += [vehicle for vehicle, _ in followers]
    return involved
