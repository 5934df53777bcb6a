"""The one attribute of a type that a takeover may change.

Unless SUMO was started with --collision.mingap-factor 0, it calls a gap below `minGap` a collision, and people stand
closer than that. A change on one vehicle would give it a type of another name, so only whole types are changed.
"""

from collections.abc import Callable

import numpy as np

from sumo_ann.control.selection import base_type
from sumo_ann.models.base import Array
from sumo_ann.models.safety import LEAST_GAP
from sumo_ann.simulator.client import Client

_ROUNDING = 1e-3  # m; keeps the envelope clear of SUMO's collision threshold


class MinGaps:
    def __init__(self, client: Client, takes_whole: Callable[[str, bool], bool]) -> None:
        self._vehicles, self._types, self._takes_whole = client.vehicle, client.sumo.vehicletype, takes_whole
        factor = float(client.simulation.getOption("collision.mingap-factor"))
        # Unset, it depends on the type's own model, which TraCI does not reveal; 1 is the strictest.
        self._collision_factor = factor if factor >= 0 else 1.0
        self.harmless = LEAST_GAP / self._collision_factor if self._collision_factor else np.inf  # m
        self.before: dict[str, float] = {}  # type -> its own minGap

    def lower(self, vehicle: str, car: bool) -> bool:
        """Whether it could. It cannot on a type that others share, or that a script has made the vehicle's own."""
        type_id = self._vehicles.getTypeID(vehicle)
        if base_type(type_id, vehicle) != type_id or not self._takes_whole(type_id, car):
            return False
        self.before.setdefault(type_id, self._types.getMinGap(type_id))
        self._types.setMinGap(type_id, self.harmless)
        return True

    def restore(self) -> None:
        while self.before:
            self._types.setMinGap(*self.before.popitem())

    def least_gap(self, min_gap: Array) -> Array:
        """m that the safety envelope keeps."""
        return np.maximum(min_gap * self._collision_factor, np.minimum(min_gap, LEAST_GAP)) + _ROUNDING
