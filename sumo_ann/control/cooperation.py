"""Cooperative merging.

SUMO's lane-change model slows a vehicle that must change lanes, and the one behind it in the other lane, but
a commanded speed replaces that advice. So SUMO sets the speed of those two for as long as it
would drive them slower than the model does.
"""

import numpy as np
from traci import constants as tc

from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.control.perception import Scene
from sumo_ann.control.traffic import Traffic
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client

# For the left and the right: the wish to go there, and getNeighbors' code for the blocking followers.
_SIDES = ((tc.LCA_LEFT, 0b100), (tc.LCA_RIGHT, 0b101))
_BLOCKED = tc.LCA_BLOCKED | tc.LCA_OVERLAPPING


def yielding(client: Client, fleet: Fleet, scene: Scene, traffic: Traffic, command: Array) -> Array:
    """The rows of the vehicles whose next speed SUMO should set."""
    rows = fleet.rows(_changing_lanes(client, traffic))
    if rows.size:
        rows = rows[(rows >= 0) & (command[rows] > 0)]  # nobody drives slower than a model that stands
        # SUMO's wish for the next step is unknown, so the last one stands in for it.
        advised = client.numbers("getSpeedWithoutTraCI", fleet.names(rows)) - fleet.speed[rows]
        rows = rows[advised <= (command - scene.survey.speed)[rows]]
    if not scene.at_zipper.any():
        return rows
    # SUMO dawdles below the zipper's speed. Drivers who dawdle only above it reach the line side by side, and halt.
    held = scene.slowed | (fleet.driver == Driver.MERGING.value)
    return np.concatenate([rows, (scene.at_zipper & fleet.dawdles & held).nonzero()[0]])


def _changing_lanes(client: Client, traffic: Traffic) -> list[str]:
    """Those that urgently need another lane and are blocked, and the vehicles that block them from behind."""
    involved: list[str] = []
    survey = traffic.survey
    for states, (wish, blocking_followers) in zip((survey.left_state, survey.right_state), _SIDES, strict=True):
        state, wanted = states.astype(int), wish | tc.LCA_URGENT
        urgent = (state & (wanted | tc.LCA_UNKNOWN) == wanted).nonzero()[0]
        mergers = [traffic.ids[row] for row in urgent.tolist() if state[row] & _BLOCKED]
        involved += mergers
        for followers in client.get("getNeighbors", mergers, blocking_followers):
            involved += [vehicle for vehicle, _ in followers]
    return involved
