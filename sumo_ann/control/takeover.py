"""What changes in SUMO when a vehicle is taken over, and how it is undone.

The vehicle keeps its type, so lane changes, insertion and right of way stay as the scenario has
them. SUMO's safe speed stays on, but is told to ignore the one leader that the model follows.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, repeat

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.control.selection import base_type, character
from sumo_ann.models.base import TRAITS, Array, Arrays, Model
from sumo_ann.models.safety import LEAST_GAP
from sumo_ann.simulator.client import Client

# Keep the safe speed, right of way and red lights; allow emergency braking. The safe speed
# includes the acceleration limit, so that bit is off too, and the mode marks a vehicle as taken.
SPEED_MODE = 0b11001
UNCHECKED = 32  # speed mode in which a command is obeyed whatever it takes
RELEASE = -1.0  # as a commanded speed, this lets SUMO choose
IGNORED_LEADER = "carFollowModel.ignoreIDs"
_ROUNDING = 1e-3  # m; keeps the envelope clear of SUMO's collision threshold

_TYPE_GETTERS = {
    "accel": "getAccel",
    "decel": "getDecel",
    "emergency_decel": "getEmergencyDecel",
    "tau": "getTau",
    "min_gap": "getMinGap",
    "sigma": "getImperfection",
}


@dataclass
class _Original:
    type_id: str
    speed_mode: int
    values: dict[str, float] = field(default_factory=dict)  # per-vehicle attributes since changed


class Takeover:
    def __init__(self, client: Client, model: Model, whole_types: bool, variety_seed: int | None) -> None:
        self._client, self._model, self._whole_types = client, model, whole_types
        self._variety_seed = variety_seed  # None makes every driver an average one
        self._originals: dict[str, _Original] = {}
        self._type_values: dict[tuple[str, str], float] = {}  # (type, attribute) -> value before
        factor = float(client.simulation.getOption("collision.mingap-factor"))
        # Unset, it depends on the type's own model, which TraCI does not reveal; 1 is the strictest.
        self._collision_factor = factor if factor >= 0 else 1.0

    def take(self, fleet: Fleet, ids: Sequence[str], types: Sequence[str], cars: Sequence[bool]) -> None:
        client = self._client
        for vehicle, type_id, mode in zip(ids, types, client.get("getSpeedMode", ids), strict=True):
            self._originals[vehicle] = _Original(type_id, mode)
        client.get("setSpeedMode", ids, SPEED_MODE)
        columns = self._type_columns(ids, _TYPE_GETTERS)
        min_gap = columns["min_gap"].copy()
        if not self._model.uses_vehicle_type and self._collision_factor > 0:
            # SUMO would call the model's closer following a collision.
            harmless = LEAST_GAP / self._collision_factor
            for row in np.flatnonzero(min_gap > harmless).tolist():
                self._change(ids[row], "MinGap", harmless)
                min_gap[row] = harmless
        # A vehicle would ignore a higher speed between its action steps.
        for row in np.flatnonzero(client.numbers("getActionStepLength", ids) > client.dt + 1e-6).tolist():
            self._change(ids[row], "ActionStepLength", client.dt)
        seed = self._variety_seed
        columns["character"] = np.array([[0.0] * TRAITS if seed is None else character(seed, name) for name in ids])
        fleet.add(ids, {**columns, "least_gap": self._least_gap(min_gap), "car": np.array(cars, dtype=bool)})

    def refresh(self, fleet: Fleet, types: list[str]) -> None:
        """Follow what the user has changed on the types, of which each row has one in `types`."""
        if not fleet:
            return
        asked = dict(zip(types, fleet.ids, strict=True))  # one vehicle answers for its type
        place = np.fromiter(map(dict(zip(asked, count())).__getitem__, types), int)
        # Any other model leaves the type only its braking, and `accel` and `minGap` may be our own changes.
        names = _TYPE_GETTERS if self._model.uses_vehicle_type else ("decel", "emergency_decel")
        for name, values in self._type_columns(list(asked.values()), names).items():
            fleet[name] = values[place]
        if self._model.uses_vehicle_type:
            fleet["least_gap"] = self._least_gap(fleet["min_gap"])

    def make_room(self, fleet: Fleet, acceleration: Array) -> None:
        """Raise a car's `accel` where it would cap the model. A lorry's is a physical limit, and stays."""
        for row in ((acceleration > fleet["accel"] + 1e-6) & fleet["car"]).nonzero()[0].tolist():
            vehicle = fleet.ids[row]
            needed, present = math.ceil(acceleration[row] * 10) / 10, self._client.vehicle.getAccel(vehicle)
            if needed > present:
                self._change(vehicle, "Accel", needed)
            fleet["accel"][row] = max(needed, present)

    def ignore(self, fleet: Fleet, leaders: Array) -> None:
        """Leave these leaders, or "" for none, to the model and the envelope."""
        rows = (leaders != fleet["ignored"]).nonzero()[0]
        self._client.each("setParameter", fleet.names(rows), repeat(IGNORED_LEADER), leaders[rows])
        fleet["ignored"] = leaders

    def hand_back(self, fleet: Fleet, ids: Sequence[str]) -> None:
        """Return vehicles that still exist to SUMO, as they were."""
        if not ids:
            return
        client = self._client
        client.get("setSpeed", ids, RELEASE)
        client.get("setParameter", ids, IGNORED_LEADER, "")
        client.each("setSpeedMode", ids, [self._originals[vehicle].speed_mode for vehicle in ids])
        for vehicle in ids:
            self._restore_type(vehicle, self._originals[vehicle])
        self.forget(fleet, ids)

    def forget(self, fleet: Fleet, ids: Sequence[str]) -> None:
        for vehicle in ids:
            del self._originals[vehicle]
        fleet.remove(ids)

    def restore_types(self) -> None:
        for (type_id, attribute), value in self._type_values.items():
            getattr(self._client.sumo.vehicletype, f"set{attribute}")(type_id, value)
        self._type_values.clear()

    def _type_columns(self, ids: Sequence[str], names: Iterable[str]) -> Arrays:
        columns = {name: self._client.numbers(_TYPE_GETTERS[name], ids) for name in names}
        if "sigma" in columns:
            columns["sigma"] = np.maximum(columns["sigma"], 0.0)  # -1 where the type's model has none
        columns["emergency_decel"] = np.maximum(columns["emergency_decel"], columns["decel"])
        return columns

    def _least_gap(self, min_gap: Array) -> Array:
        return np.maximum(min_gap * self._collision_factor, np.minimum(min_gap, LEAST_GAP)) + _ROUNDING

    def _change(self, vehicle: str, attribute: str, value: float) -> None:
        """Change the shared type if all its vehicles are ours, as that keeps its name in the outputs."""
        api, original = self._client.vehicle, self._originals[vehicle]
        type_id, before = api.getTypeID(vehicle), getattr(api, f"get{attribute}")(vehicle)
        if self._whole_types and base_type(type_id, vehicle) == type_id and attribute != "ActionStepLength":
            self._type_values.setdefault((type_id, attribute), before)
            getattr(self._client.sumo.vehicletype, f"set{attribute}")(type_id, value)
        else:
            original.values.setdefault(attribute, before)
            getattr(api, f"set{attribute}")(vehicle, value)

    def _restore_type(self, vehicle: str, original: _Original) -> None:
        if not original.values:
            return
        api = self._client.vehicle
        shared = base_type(original.type_id, vehicle)
        if api.getTypeID(vehicle) != f"{shared}@{vehicle}":
            return  # the user has given it another type since
        for attribute, value in original.values.items():
            getattr(api, f"set{attribute}")(vehicle, value)
        types = self._client.sumo.vehicletype
        untouched = shared == original.type_id and all(
            getattr(api, getter)(vehicle) == getattr(types, getter)(shared) for getter in _USER_GETTERS
        )
        if untouched:
            factor = api.getSpeedFactor(vehicle)  # SUMO may draw it anew with the type
            api.setType(vehicle, shared)
            api.setSpeedFactor(vehicle, factor)


# A private type is given up only if the user has changed none of these on it meanwhile.
_USER_GETTERS = (
    "getDecel", "getEmergencyDecel", "getApparentDecel", "getTau", "getImperfection", "getMaxSpeed",
    "getLength", "getWidth", "getHeight", "getVehicleClass", "getEmissionClass", "getShapeClass",
    "getMaxSpeedLat", "getMinGapLat", "getLateralAlignment",
)  # fmt: skip
