"""The safety envelope: the highest speed from which a collision with the leader stays avoidable."""

from sumo_ann.models.base import Array, Namespace, Observation

LEAST_GAP = 0.5  # m that the envelope keeps clear


def braking_distance(xp: Namespace, speed: Array, decel: Array, dt: float) -> Array:
    """Metres covered while braking to a halt from the next step on, under SUMO's Euler update."""
    steps = xp.floor(speed / (decel * dt))
    return dt * steps * (speed - decel * dt * (steps + 1) / 2)


def stopping_speed(xp: Namespace, room: Array, decel: Array, reaction: Array, dt: float) -> Array:
    """The speed v that solves `v * reaction + braking_distance(v) = room`."""
    room = xp.maximum(room, 0.0)
    offset = reaction / dt - 0.5
    steps = xp.floor(xp.sqrt(offset**2 + 2 * room / (decel * dt**2)) - offset)
    return (room + decel * dt**2 * steps * (steps + 1) / 2) / (reaction + steps * dt)


def safe_speed(
    xp: Namespace,
    seen: Observation,
    dt: float,
    ballistic: bool,
    least_gap: Array = LEAST_GAP,
    leader_decel: Array = 0.0,
) -> Array:
    """The highest speed, in m/s, that the envelope allows at the end of the next step.

    The leader is taken to brake from now on as hard as the follower can, or at `leader_decel`
    if that is harder. The same bound at ordinary deceleration makes the envelope act early and
    gently where it can.
    """

    def bound(decel: Array, leader_braking: Array) -> Array:
        if ballistic:
            travel = seen.leader_speed**2 / (2 * leader_braking) - seen.speed * dt / 2
        else:
            travel = braking_distance(xp, seen.leader_speed, leader_braking, dt)
        return stopping_speed(xp, seen.gap - least_gap + travel, decel, dt, dt)

    decel, emergency = seen.vehicle.decel, seen.vehicle.emergency_decel
    gentle = xp.maximum(bound(decel, decel), seen.speed - decel * dt)
    hard = xp.maximum(bound(emergency, xp.maximum(emergency, leader_decel)), seen.speed - emergency * dt)
    return xp.minimum(gentle, hard)
