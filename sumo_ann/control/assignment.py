"""The model of each vehicle in the network. One of SUMO's own is given by moving the vehicle to its type's twin."""

import warnings
from collections.abc import Iterable

from sumo_ann.control.mix import Mix
from sumo_ann.control.selection import Selection, base_type, character
from sumo_ann.control.twins import other_uses, twins_of
from sumo_ann.control.vehicle_types import vehicles
from sumo_ann.errors import SumoAnnError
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
            elif mix.models[number].computed_by_sumo:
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


class Assignment:
    """A model is known by its place in the mix."""

    def __init__(self, client: Client, mix: Mix, seed: int) -> None:
        self._client, self.mix = client, mix
        self.selection, self.switch = Selection(client, mix, seed), TypeSwitch(client, mix, seed)
        self.model_of: dict[str, int] = {}  # of the vehicles that a model has begun to drive
        self.vehicles, self.collisions = [0] * len(mix.models), [0] * len(mix.models)
        self.history: dict[str, int] | None = None  # if set, it keeps each vehicle's first model beyond its trip
        self._assigned: dict[str, int] = {}
        self._counted: set[str] = set()
        self._touching: set[frozenset[str]] = set()

    def drawn(self, vehicle: str, type_id: str, car: bool) -> int | None:
        return self.selection.model_of(vehicle, self.switch.original(type_id, vehicle), car)

    def assign(self, vehicle: str, type_id: str, car: bool) -> tuple[str, bool]:
        """The vehicle's type from now on, and whether it is for the fleet. SUMO's own models need no more than this."""
        self.model_of.pop(vehicle, None)
        if (model := self.drawn(vehicle, type_id, car)) is None:
            return type_id, False
        if model in self.switch.twins:
            if self.contested(vehicle) or (twin := self.switch.switch(vehicle, type_id, model, car)) is None:
                return type_id, False
            type_id = twin
        self._assigned[vehicle] = model
        if by_sumo := self.mix.models[model].computed_by_sumo:
            self.begin(vehicle)
        return type_id, not by_sumo

    def begin(self, vehicle: str) -> int:
        """Its model drives from now on, for the first time or again."""
        model = self.model_of[vehicle] = self._assigned[vehicle]
        if vehicle not in self._counted:
            self._counted.add(vehicle)
            self.vehicles[model] += 1
            if self.history is not None:
                self.history[vehicle] = model
        return model

    def by_sumo_model(self, vehicle: str) -> bool:
        return vehicle in self.model_of and self.mix.models[self.model_of[vehicle]].computed_by_sumo

    def contested(self, vehicle: str) -> bool:
        """Whether another controller has it."""
        if held := any(other.drives(vehicle) for other in self._client.tap.listeners):
            warnings.warn("Two controllers chose the same vehicles; the first keeps them.", stacklevel=1)
        return held

    def withdraw(self, ids: Iterable[str]) -> None:
        """Give vehicles that still exist their own types back."""
        for vehicle in ids:
            self.model_of.pop(vehicle, None)
            self.switch.switch_back(vehicle)

    def forget(self, ids: set[str]) -> None:
        self._counted -= ids
        for vehicle in ids:
            self.model_of.pop(vehicle, None)
            self._assigned.pop(vehicle, None)
            self.switch.forget(vehicle)

    def count_collisions(self) -> None:
        """Each goes to the vehicle that ran into the other. SUMO lists one for as long as the two overlap."""
        listed = {frozenset((one.collider, one.victim)): one for one in self._client.simulation.getCollisions()}
        for pair in listed.keys() - self._touching:
            if (model := self.model_of.get(listed[pair].collider)) is not None:
                self.collisions[model] += 1
        self._touching = set(listed)
