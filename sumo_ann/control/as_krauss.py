"""What SUMO's Krauss heeds that is no input of a model. `krauss` is shown the leader or speed with the same effect."""

from itertools import repeat

import numpy as np

from sumo_ann.control.ahead import FIRST_SIGNAL, LEADER, Ahead, StopLines, margin_behind_line
from sumo_ann.control.fleet import Fleet
from sumo_ann.models.base import Array
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.motion import braking_distance, stopping_speed
from sumo_ann.simulator.client import Client

_LEAST_ROOM = 1e-9  # m


def equivalent_gaps(fleet: Fleet, speed: Array, ahead: Ahead, lines: StopLines, dt: float, ballistic: bool) -> Ahead:
    """The gaps at which `krauss` chooses the speed that SUMO's Krauss chooses at the true ones.

    That one allows for the position update and for a leader that seems to brake harder than itself. To a signal's line
    it keeps neither `tau` nor `minGap`.
    """
    if not fleet.is_krauss.any():
        return ahead
    at_line, harder = ahead.what >= FIRST_SIGNAL, fleet.leader_apparent_decel > fleet.decel
    rows = (fleet.is_krauss & (at_line | (ahead.what == LEADER) & (harder | ballistic))).nonzero()[0]
    at_line, speed, leader_speed = at_line[rows], speed[rows], ahead.speed[rows]
    decel, tau, min_gap = fleet.decel[rows], fleet.tau[rows], fleet.min_gap[rows]
    leader_decel = np.maximum(decel, fleet.leader_apparent_decel[rows])
    leader_travel = (
        leader_speed**2 / (2 * leader_decel) if ballistic else braking_distance(np, leader_speed, leader_decel, dt)
    )
    room = np.where(at_line, (ahead.gap - margin_behind_line(fleet))[rows], ahead.gap[rows] - min_gap + leader_travel)
    braking, reaction = np.where(at_line, lines.decel(fleet)[rows], decel), np.where(at_line, dt, tau)
    if ballistic:
        safe = _ballistic_speed(speed, room, braking, reaction, dt)
    else:
        safe = stopping_speed(np, room, braking, reaction, dt)
    gap = ahead.gap.copy()
    gap[rows] = min_gap + safe * tau + braking_distance(np, safe, decel, dt)
    gap[rows] -= braking_distance(np, leader_speed, decel, dt)
    return ahead._replace(gap=gap)


def _ballistic_speed(speed: Array, room: Array, decel: Array, reaction: Array, dt: float) -> Array:
    """After one step of an acceleration that is held for the `reaction` time, and then leaves `room` to stop."""
    room, half = np.maximum(room, _LEAST_ROOM), decel * reaction / 2
    spare = 2 * room - reaction * speed
    reached = np.sqrt(half**2 + decel * np.maximum(spare, 0.0)) - half
    acceleration = np.where(spare > 0, (reached - speed) / reaction, -(speed**2) / (2 * room))
    return np.maximum(speed + acceleration * dt, 0.0)


def within_engine_limits(client: Client, fleet: Fleet, speed: Array, desired: Array) -> Array:
    """The `desired` speeds in m/s. It dawdles below the speed that the slope or a profile leaves it, not above."""
    rows = (fleet.varying_accel & fleet.is_krauss).nonzero()[0]
    if not rows.size:
        return desired
    speeds, desired = speed[rows].tolist(), desired.copy()
    free = client.each("getFollowSpeed", fleet.names(rows), speeds, repeat(NO_LEADER_GAP), speeds, repeat(1.0))
    desired[rows] = np.minimum(desired[rows], free)
    return desired
