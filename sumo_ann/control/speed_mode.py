"""The bits of SUMO's speed mode. Those on right of way always stay as the vehicle has them."""

from sumo_ann.models.base import Array

SAFE_SPEED, LIMIT_ACCEL, LIMIT_DECEL = 0b001, 0b010, 0b100
HEEDS_RED, _IGNORES_LIMIT = 0b1_0000, 0b100_0000
UNCHECKED = 32  # the mode in which a command is obeyed whatever it takes
_CHECKS = SAFE_SPEED | LIMIT_ACCEL | LIMIT_DECEL


def ignores_limit(mode: Array) -> Array:
    """Without the safe speed SUMO disregards the lane's limit too, even for a vehicle that nobody commands."""
    return mode & (SAFE_SPEED | _IGNORES_LIMIT) != SAFE_SPEED


def under_command(own: Array, checks: Array) -> Array:
    """The vehicle's `own` mode, with the first three bits as in `checks`."""
    return own & ~_CHECKS | checks & _CHECKS | ignores_limit(own) * _IGNORES_LIMIT
