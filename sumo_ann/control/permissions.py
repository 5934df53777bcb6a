"""What a scenario allows single vehicles: overtaking on the right, and passing a signal."""

from collections.abc import Sequence

import numpy as np

from sumo_ann.control.type_attributes import TypeAttributes
from sumo_ann.models.base import Array
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.session import is_sumo_error

STOP_SIGNALS = ("ruyY", "ru", "")  # red and yellow, red, and none; `u` is red and yellow together


class Permissions:
    def __init__(self, client: Client, attributes: TypeAttributes) -> None:
        self._attributes = attributes
        self._client, self._has_signals = client, client.sumo.trafficlight.getIDCount() > 0

    def overtaking_right(self, ids: Sequence[str]) -> Array:
        """The probability in each step that a vehicle disregards the rule against it."""
        return np.array(list(map(self._overtakes_right, ids)))

    def stop_signals(self, ids: Sequence[str]) -> Array:
        """Which STOP_SIGNALS each vehicle is never allowed to pass. At the others SUMO decides, by their age."""
        states = np.zeros(len(ids), dtype=int)
        if self._has_signals:
            states[self._seconds(ids, "jmDriveAfterYellowTime") > 0] = 1
            states[self._seconds(ids, "jmDriveAfterRedTime") >= 0] = 2
        return states

    def _overtakes_right(self, vehicle: str) -> float:
        api, hidden = self._client.vehicle, self._attributes.of(vehicle)
        if api.getVehicleClass(vehicle) == "emergency" or hidden.oldest_lane_change_model:
            return 1.0
        if self._client.has_sublanes:  # their lane-change model does not tell
            return hidden.overtakes_right
        try:
            return float(api.getParameter(vehicle, "laneChangeModel.lcOvertakeRight"))
        except Exception as error:
            if not is_sumo_error(error):
                raise
            return 1.0  # it has kept the oldest model from an earlier type

    def _seconds(self, ids: Sequence[str], attribute: str) -> Array:
        """The vehicle's own value, or else its type's, or else -1."""
        client, key = self._client, f"junctionModel.{attribute}"
        types = client.get("getTypeID", ids)
        of_type = {name: client.sumo.vehicletype.getParameter(name, key) for name in set(types)}
        own = client.get("getParameter", ids, key)
        return np.array([float(text or of_type[name] or -1) for text, name in zip(own, types, strict=True)])
