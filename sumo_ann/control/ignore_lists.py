"""The vehicles that SUMO's car following overlooks: those that the scenario or the user names, and ours."""

from sumo_ann.simulator.client import Client
from sumo_ann.support.vehicle_parameters import VehicleParameters

IGNORED_IDS, IGNORED_TYPES = "carFollowModel.ignoreIDs", "carFollowModel.ignoreTypes"
# Our part of a list is marked, so that it can be cut from a file. No id may hold a bar. Blanks cost SUMO less to read.
AFTER_THEIRS, ALL_OURS = " | ", "  "


class IgnoreLists:
    """SUMO does not tell a vehicle's lists, so they are read from the scenario's files."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._lists = VehicleParameters(client.files("additional-files", "route-files"), "carFollowModel.ignore")
        self._own = self._lists.get

    def set(self, vehicle: str, key: str, value: str) -> None:
        if key in (IGNORED_IDS, IGNORED_TYPES):
            self._lists.set(vehicle, key, value)

    def has(self, vehicle: str) -> bool:
        return bool(self._own(vehicle, IGNORED_IDS) or self._own(vehicle, IGNORED_TYPES))

    def ignores(self, vehicle: str, other: str) -> bool:
        return other in self._own(vehicle, IGNORED_IDS).split() or (
            self._client.vehicle.getTypeID(other) in self._own(vehicle, IGNORED_TYPES).split()
        )

    def joined(self, vehicle: str, ours: str) -> str:
        """The value of IGNORED_IDS."""
        own = self._own(vehicle, IGNORED_IDS)
        return own + (AFTER_THEIRS if own else ALL_OURS) + ours if ours else own
