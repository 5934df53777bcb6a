"""Fixed rules for what recordings of congested traffic cannot teach: a free road, and emergencies."""

from sumo_ann.models.base import Array, Namespace, Observation

_LAUNCH = 2.4  # m/s² from a standstill
_NO_PULL_SPEED = 55.0  # m/s at which that would have fallen to nothing
_SETTLING_TIME = 1.0  # s in which the last of the desired speed is gained,
_TOWN_SPEED = 18.0  # m/s, up to this desired speed; on faster roads drivers take longer
_COASTING = 2.0  # m/s² at most, when above the desired speed
_CLEARANCE = 1.6  # m to keep after an emergency stop
_ALARM = 3.0  # m/s² of needed braking from which the reflex allows no slack
_OVERREACTION = 1.15
_FOLLOWING_GAP, _FOLLOWING_TIME = 6.0, 3.0  # m and s; beyond them a leader starts to lose its hold
_GENTLE_BRAKING = 1.0  # m/s²
_STEP_CLEARANCE = 0.6  # m
_STEPS_TO_USE_UP = 1.15  # the room that is left; the safety envelope would allow it in one


def free_acceleration(xp: Namespace, seen: Observation, pull: Array | None = None) -> Array:
    """`pull` is the acceleration far below the desired speed, for a model that has learned its own."""
    if pull is None:
        pull = _LAUNCH * xp.maximum(1 - seen.speed / _NO_PULL_SPEED, 0.2)
    settling = _SETTLING_TIME * xp.maximum(seen.desired_speed / _TOWN_SPEED, 1.0) ** 2
    return xp.maximum(xp.minimum(pull, (seen.desired_speed - seen.speed) / settling), -_COASTING)


def following_range(xp: Namespace, seen: Observation) -> Array:
    """m within which a leader has its full hold on the driver."""
    closing = xp.maximum(-seen.relative_speed, 0.0)
    return _FOLLOWING_GAP + _FOLLOWING_TIME * seen.speed + closing**2 / (2 * _GENTLE_BRAKING)


def within_free_flow(xp: Namespace, seen: Observation, wish: Array) -> Array:
    """For models that know only following: never brisker than on a free road, and just that far from a leader."""
    free = free_acceleration(xp, seen)
    freedom = xp.clip(seen.gap / following_range(xp, seen) - 1, 0.0, 1.0)
    return xp.minimum(free, wish + freedom * (free - wish))


def needed_braking(xp: Namespace, seen: Observation) -> Array:
    """The steady deceleration, in m/s², that just avoids a leader who keeps braking as now."""
    room = xp.maximum(xp.maximum(seen.gap - _CLEARANCE, 0.3 * seen.gap), 0.01)
    closing = xp.maximum(-seen.relative_speed, 0.0)
    braking = xp.maximum(-seen.leader_acceleration, 1e-3)
    to_match = braking + closing**2 / (2 * room)
    to_stop = seen.speed**2 / (2 * room + seen.leader_speed**2 / braking)
    leader_stops_first = closing * seen.leader_speed <= 2 * room * braking
    return xp.where(leader_stops_first, to_stop, to_match)


def step_margin_limit(xp: Namespace, seen: Observation) -> Array:
    """The highest acceleration at which the driver only slowly uses up the room that a long step requires.

    A driver who next looks in a second needs that second's travel to spare. People look all the time, and keep less.
    """
    step, decel = seen.simulation_step, seen.vehicle.decel
    room = seen.gap - _STEP_CLEARANCE - seen.speed * step - (seen.speed**2 - seen.leader_speed**2) / (2 * decel)
    opening = seen.relative_speed + seen.leader_speed * xp.minimum(seen.leader_acceleration, 0.0) / decel
    return xp.maximum(
        (xp.minimum(opening, 0.0) + room / (_STEPS_TO_USE_UP * step)) / (step + seen.speed / decel), -decel
    )


def braking_limit(xp: Namespace, needed: Array) -> Array:
    """The highest acceleration allowed. It leaves ordinary following alone, and ends up below `-needed`."""
    return xp.maximum(_ALARM - needed, 0.0) - _OVERREACTION * needed
