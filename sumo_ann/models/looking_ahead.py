"""How a driver slows for the road ahead, and how much notice it takes of the car ahead of its leader."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from sumo_ann.models.base import Array, Namespace, Observation
from sumo_ann.models.inputs import PLACES

_WALKING = 1.0  # m/s; the last of a halt is left to following, or to SUMO, so that nobody stalls short of a place
_BEFORE_THE_LINE = 2.0  # m
_OVERREACTION = 0.1  # of the braking needed, by which a driver who is late gets back to its own
_LANE_END_BRAKING = 2.0  # times the comfortable braking, since a driver expects to have changed lanes by then
_CATCHING_UP = 2.0  # s in which a driver who is slower than the place requires makes that up
_LEAST_ROOM = 0.1  # m
_FOLLOWING = 3.0  # m/s of closing in, and m/s² of freedom, below which following takes over from the approach
_WIDEST_DIFFERENCE = 3.0  # m/s


class Approach(NamedTuple):
    """One driver's way of slowing down."""

    braking: Array  # m/s² that it finds comfortable
    easing_time: Array  # s in which it goes over from cruising to that
    lag: Array  # s of its pedals, by which it plans ahead

    def limit(self, xp: Namespace, speed: Array, distance: Array, target: Array) -> Array:
        """The highest acceleration, in m/s², with which it reaches the `target` speed in good time."""
        travel = speed * self.lag
        room = xp.maximum(xp.maximum(distance - travel, travel), _LEAST_ROOM)
        needed = xp.maximum(speed**2 - target**2, 0.0) / (2 * room)
        comfortable = xp.sqrt(target**2 + 2 * self.braking * room)
        easing = (comfortable - speed) / self.easing_time + xp.maximum(target - speed, 0.0) / _CATCHING_UP
        return xp.maximum(easing, -_OVERREACTION * needed) - needed

    def to_the_road(self, xp: Namespace, seen: Observation, otherwise: Array) -> Array:
        """The lowest of the limits for each kind of place, and `otherwise`."""
        limits = [otherwise]
        for place in (place for place in PLACES if seen.has(f"{place}_distance")):
            distance, target = (seen.further_inputs[f"{place}_{what}"] for what in ("distance", "speed"))
            own = self._replace(braking=_LANE_END_BRAKING * self.braking) if place == "lane_end" else self
            distance = distance - _BEFORE_THE_LINE * (place == "signal")
            limits.append(own.limit(xp, seen.speed, distance, xp.maximum(target, _WALKING)))
        return xp.maximum(reduce(xp.minimum, limits), -seen.vehicle.decel) if limits[1:] else otherwise

    def to_the_leader(self, xp: Namespace, seen: Observation, standstill_gap: Array) -> Array:
        """Recordings of following seldom show a driver who comes from afar upon a much slower car."""
        closing = xp.maximum(seen.closing_speed, 0.0)
        freedom = _FOLLOWING * (1 - xp.tanh(closing / _FOLLOWING))
        return self.limit(xp, closing, seen.gap - standstill_gap, 0.0) + freedom


def second_leader_pull(xp: Namespace, seen: Observation, now: Mapping[str, Array], unknown: Array) -> Array:
    """m/s by which the second leader is faster than the leader, as far as that concerns the driver.

    Where a recording does not tell, there was a second leader all the same, and `unknown` is drawn in its place.
    """
    unknown, near = unknown * xp.tanh(seen.leader_speed), xp.minimum(now["near"], 1.0)
    if not seen.has("second_leader_speed"):
        return near * unknown
    difference = _WIDEST_DIFFERENCE * xp.tanh((seen.second_leader_speed - seen.leader_speed) / _WIDEST_DIFFERENCE)
    # A car that drives away from a standing leader draws nobody on.
    difference = xp.minimum(difference, 0.0) + xp.maximum(difference, 0.0) * xp.tanh(2 * seen.leader_speed)
    reach = 2 * now["steady_gap"]
    difference = difference * xp.minimum(2 * reach / (reach + xp.maximum(seen.second_leader_gap, 0.0)), 1.0)
    absent = seen.is_absent("second_leader_speed")
    return near * (difference if absent is False else xp.where(absent, unknown, difference))
