"""Cooperative merging.

SUMO's lane-change model slows a vehicle that must change lanes, and the one that blocks it, but
a commanded speed replaces that advice. So SUMO sets the speed of those two for as long as it
would drive them slower than the model does.
"""

import numpy as np
from traci import constants as tc

from sumo_ann.control.client import Client
from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array

# Direction for getLaneChangeState, the wish to go there, and getNeighbors' code for its blocking followers.
_SIDES = ((1, tc.LCA_LEFT, 0b100), (-1, tc.LCA_RIGHT, 0b101))
_BLOCKED = tc.LCA_BLOCKED | tc.LCA_OVERLAPPING


def yielding(client: Client, fleet: Fleet, everyone: tuple[str, ...], speed: Array, allowed: Array) -> Array:
    """True for the vehicles whose next speed SUMO should set."""
    involved: set[str] = set()
    for direction, wish, blocking_followers in _SIDES:
        state = np.array([state for _, state in client.get("getLaneChangeState", everyone, direction)])
        wanted = wish | tc.LCA_URGENT
        stuck = (state & (wanted | tc.LCA_UNKNOWN) == wanted) & (state & _BLOCKED != 0)
        mergers = [everyone[index] for index in np.flatnonzero(stuck)]
        involved.update(mergers)
        for followers in client.get("getNeighbors", mergers, blocking_followers):
            involved.update(vehicle for vehicle, _ in followers)
    rows = np.array([fleet.row[vehicle] for vehicle in involved if vehicle in fleet.row], dtype=int)
    # SUMO's wish for the next step is unknown, so the last one stands in for it.
    advised = client.numbers("getSpeedWithoutTraCI", fleet.names(rows)) - fleet["speed"][rows]
    result = np.zeros(len(fleet), dtype=bool)
    result[rows] = advised <= (allowed - speed)[rows]
    return result
