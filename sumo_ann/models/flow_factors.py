"""The named factors that set a driver's flows, on top of what it learned. `sumo-ann tune` finds them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Namespace

TOWN_SPEED, FREEWAY_SPEED = 17.0, 22.0  # m/s of desired speed up to, and from, which a road is wholly of that kind
JAM_SPEED = 10.0  # m/s below which a freeway is jammed, and has factors of its own
ROADS = {
    "town": ("town_time_gap", "town_standstill_gap", "town_response"),
    "freeway": ("freeway_time_gap", "freeway_response", "jam_time_gap", "jam_response"),
}
NEUTRAL = {name: np.asarray(1.0) for names in ROADS.values() for name in names}
LOWEST, HIGHEST = 0.1, 10.0


class Factors(NamedTuple):
    standstill_gap: Array = 1.0
    slow_time_gap: Array = 1.0  # on the steady gap's rise with speed, below JAM_SPEED
    fast_time_gap: Array = 1.0  # and above it
    response: Array = 1.0  # on all gains, and its root on the acceleration on a free road


def on_this_road(xp: Namespace, parameters: Mapping[str, Array], speed: Array, desired_speed: Array) -> Factors:
    share = xp.clip((desired_speed - TOWN_SPEED) / (FREEWAY_SPEED - TOWN_SPEED), 0.0, 1.0)
    flowing = xp.clip(speed / JAM_SPEED - 1, 0.0, 1.0)
    town = (parameters[f"town_{name}"] for name in ("standstill_gap", "time_gap", "time_gap", "response"))
    response = parameters["jam_response"] + flowing * (parameters["freeway_response"] - parameters["jam_response"])
    freeway = (1.0, parameters["jam_time_gap"], parameters["freeway_time_gap"], response)
    return Factors(*(slow + share * (fast - slow) for slow, fast in zip(town, freeway, strict=True)))


def tuned_roads(parameters: Mapping[str, Array]) -> list[str]:
    return [road for road, names in ROADS.items() if any(parameters.get(name, 1) != 1 for name in names)]


def check(parameters: Mapping[str, Array]) -> None:
    for name in NEUTRAL:
        if not LOWEST <= parameters[name] <= HIGHEST:
            raise SumoAnnError(f"'{name}' must be from {LOWEST:g} to {HIGHEST:g}")
