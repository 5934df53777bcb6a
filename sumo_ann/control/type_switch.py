"""Giving vehicles one of SUMO's own models, by moving them to their type's twin, and back."""

from sumo_ann.control.losses import vehicles
from sumo_ann.control.mix import Mix
from sumo_ann.control.selection import base_type, character
from sumo_ann.control.twins import twins_of
from sumo_ann.control.type_filters import other_uses
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.simulator.client import Client

_NO_TWIN = (
    "Vehicles of the type '{}' kept their own model and count as native: SUMO's models can be given only to types "
    "that the scenario's files declare, and before a script changes the vehicle's attributes."
)
_RENAMED = "SUMO's own models gave {} a type of another name, which {} does not know."


class TypeSwitch:
    def __init__(self, client: Client, mix: Mix, seed: int) -> None:
        self._client, self._seed = client, seed
        self._loaded = set(client.sumo.vehicletype.getIDList())
        self.twins, self._notices = twins_of(mix), list[str]()
        for number, twins in list(self.twins.items()):
            if all(f"DEFAULT_VEHTYPE@{member}" in self._loaded for member in twins.members):
                self._notices += twins.model.step_warnings(mix.names[number], client.dt)
            elif isinstance(mix.models[number], SumoModel):
                raise SumoAnnError(
                    f"'{mix.names[number]}' is one of SUMO's own models, which only SUMO can compute, and its vehicle "
                    "types must be loaded at the start. Start SUMO with sumo_ann.prepare(command, drivers)."
                )
            else:
                del self.twins[number]  # the agent of wiedemann-critical can also join the types' own models
        self._members = {member for twins in self.twins.values() for member in twins.members}
        files = client.files("net-file"), client.files("additional-files", "route-files")
        self._unkept_uses = other_uses(*files) if self.twins else []
        self._switches = 0
        self._switched: dict[str, float] = {}  # vehicle -> what its speed factor was multiplied by

    def original(self, type_id: str, vehicle: str) -> str:
        """The id that the scenario gave the type."""
        shared = base_type(type_id, vehicle)
        original, _, member = shared.rpartition("@")
        return original if member in self._members else shared

    def switch(self, vehicle: str, type_id: str, model: int, car: bool) -> str | None:
        """The vehicle's new type, or None if there is no twin for it."""
        own, members = self.twins[model]
        original, types = self.original(type_id, vehicle), self._client.sumo.vehicletype
        twin = f"{original}@{members[own.member_of(character(self._seed, vehicle))]}"
        factor = float(own.parameters.get("speedFactor", 1.0))
        if base_type(type_id, vehicle) == twin:  # from a saved state
            self._switched[vehicle] = factor
            return type_id
        if twin not in self._loaded or type_id != base_type(type_id, vehicle):
            self._notices += {_NO_TWIN.format(original)}.difference(self._notices)
            return None
        if not car and (engine := types.getAccel(original)) < types.getAccel(twin):
            types.setAccel(twin, engine)  # a truck's is a physical limit, whoever drives
        self._set_type(vehicle, twin, factor)
        self._switched[vehicle], self._switches = factor, self._switches + 1
        return twin

    def warnings(self, counted: bool) -> list[str]:
        whom = vehicles(self._switches, counted)
        return self._notices + [_RENAMED.format(whom, use) for use in self._unkept_uses if self._switches]

    def switch_back(self, vehicle: str) -> None:
        if (factor := self._switched.pop(vehicle, None)) is not None:
            type_id = self._client.vehicle.getTypeID(vehicle)
            if type_id.rpartition("@")[2] in self._members:  # else the user has changed it since
                self._set_type(vehicle, self.original(type_id, vehicle), 1 / factor if factor else 1.0)

    def forget(self, vehicle: str) -> None:
        self._switched.pop(vehicle, None)

    def _set_type(self, vehicle: str, type_id: str, factor: float) -> None:
        api = self._client.vehicle
        factor *= api.getSpeedFactor(vehicle)  # SUMO draws it anew with the type
        api.setType(vehicle, type_id)
        api.setSpeedFactor(vehicle, factor)
