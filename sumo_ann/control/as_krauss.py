"""What SUMO's Krauss heeds that is no input of a model. `krauss` is shown the leader or speed with the same effect."""

from itertools import repeat

import numpy as np

from sumo_ann.control.ahead import LEADER, Ahead
from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import NO_LEADER_GAP, Array
from sumo_ann.models.safety import braking_distance, stopping_speed
from sumo_ann.simulator.client import Client


def gap_to_line(fleet: Fleet, rows: Array, room: Array, decel: Array, dt: float) -> Array:
    """m. SUMO's Krauss keeps neither `tau` nor `minGap` to a line, and stops within the `room` at `decel`."""
    speed = stopping_speed(np, room, decel, dt, dt)
    return fleet.min_gap[rows] + speed * fleet.tau[rows] + braking_distance(np, speed, fleet.decel[rows], dt)


def with_harder_leaders(fleet: Fleet, ahead: Ahead, dt: float) -> Ahead:
    """It keeps further back from a leader that seems able to brake harder than it can itself."""
    rows = (fleet.leader_apparent_decel > fleet.decel).nonzero()[0]
    if not rows.size:
        return ahead
    rows, gap = rows[fleet.is_krauss[rows] & (ahead.what[rows] == LEADER)], ahead.gap.copy()
    for decel, sign in ((fleet.leader_apparent_decel, 1), (fleet.decel, -1)):
        gap[rows] += sign * braking_distance(np, ahead.speed[rows], decel[rows], dt)
    return ahead._replace(gap=gap)


def within_engine_limits(client: Client, fleet: Fleet, speed: Array, desired: Array) -> Array:
    """The `desired` speeds in m/s. It dawdles below the speed that the slope or a profile leaves it, not above."""
    rows = (fleet.varying_accel & fleet.is_krauss).nonzero()[0]
    if not rows.size:
        return desired
    speeds, desired = speed[rows].tolist(), desired.copy()
    free = client.each("getFollowSpeed", fleet.names(rows), speeds, repeat(NO_LEADER_GAP), speeds, repeat(1.0))
    desired[rows] = np.minimum(desired[rows], free)
    return desired
