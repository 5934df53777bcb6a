"""A delay line: what each driver saw in the last seconds, a slot for every integration step."""

import math

from sumo_ann.models.base import Array, Namespace


def filled(xp: Namespace, signals: Array, seconds: float, dt: float) -> Array:
    """(vehicles, signals, slots) for drivers with no past, who are taken to have seen all along what they see now."""
    return xp.repeat(signals[:, :, None], math.ceil(seconds / dt - 1e-6) + 1, axis=2)


def pushed(xp: Namespace, past: Array, signals: Array, stale: Array) -> Array:
    """With the present in slot 0. Where `stale`, (vehicles, signals), the past was another leader's and is dropped."""
    present = signals[:, :, None]
    return xp.where(stale[:, :, None], present, xp.concatenate([present, past[:, :, :-1]], axis=2))


def delayed(xp: Namespace, past: Array, delays: Array, dt: float) -> Array:
    """(vehicles, signals, delays), interpolated where a delay is no whole number of steps."""
    vehicles, signals, slots = past.shape
    weights = xp.maximum(1 - xp.abs(xp.arange(slots)[:, None] - delays / dt), 0.0)
    return (past.reshape(-1, slots) @ weights).reshape(vehicles, signals, weights.shape[1])
