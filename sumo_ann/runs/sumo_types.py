"""Giving vehicles one of SUMO's own models. TraCI cannot change a type's model, so each type gets a twin."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sumolib.miscutils import parseTime

from sumo_ann.control.selection import Selection, character, is_car
from sumo_ann.models.base import Model
from sumo_ann.models.kinds.critical import WiedemannCritical
from sumo_ann.models.kinds.sumo_models import SumoModel, SumoWiedemann
from sumo_ann.models.kinds.sumo_populations import SumoPopulation
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.scenario import Command
from sumo_ann.support.files import scratch_folder, write_text
from sumo_ann.support.vtypes import declared_types

_BUILT_IN = {"DEFAULT_VEHTYPE": "passenger", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_BIKETYPE": "bicycle"}
# The old model's settings must not carry over into the new one.
_DRIVER_ATTRIBUTES = ("tau", "sigma", "minGap", "accel", "decel", "apparentDecel", "probability")


def write_types(types: Iterable[Element], path: Path) -> None:
    root = Element("additional")
    root.extend(types)
    indent(root)
    write_text(path, tostring(root, encoding="unicode") + "\n")


def write_vtype(model: SumoModel, path: Path) -> None:
    """A file that plain SUMO loads with --additional-files."""
    if not isinstance(model, SumoPopulation):
        write_types([Element("vType", {"id": model.kind, **model.vtype_attributes()})], path)
        return
    distribution = Element("vTypeDistribution", id=model.kind)
    for name, member, share in zip(member_names(model), model.members(0.0), model.shares, strict=True):
        SubElement(distribution, "vType", {"id": name, **member, "probability": f"{share:.6g}"})
    write_types([distribution], path)


def member_names(model: SumoModel) -> list[str]:
    if isinstance(model, SumoPopulation):
        return [f"{model.kind}.{number}" for number in range(len(model.shares))]
    return [model.kind]


def write_twins(model: SumoModel, step: float, scenario_files: Iterable[Path], path: Path) -> None:
    types = {name: Element("vType", {"vClass": vehicle_class}) for name, vehicle_class in _BUILT_IN.items()}
    types |= declared_types(scenario_files).types
    twins = []
    for member, attributes in zip(member_names(model), model.members(step), strict=True):
        own = {key: value for key, value in attributes.items() if key != "speedFactor"}
        for name, original in types.items():
            kept = {key: value for key, value in original.attrib.items() if key not in _DRIVER_ATTRIBUTES}
            twin = Element("vType", {**kept, **own, "id": f"{name}@{member}"})
            twin.extend(child for child in original if not child.tag.startswith("carFollowing-"))
            twins.append(twin)
    write_types(twins, path)


@contextmanager
def twin_types(model: Model | None, command: Command) -> Iterator[None]:
    """Add to the command the types that the model needs, if any."""
    with scratch_folder() as folder:
        if own := sumo_part(model):
            declaring = filter(Path.is_file, command.paths("additional-files", "route-files"))
            write_twins(own, _step(command), declaring, folder / "types.add.xml")
            command.add_file(folder / "types.add.xml")
        yield


def _step(command: Command) -> float:
    try:
        return float(parseTime(command.options.get("step-length", "1")))
    except (ValueError, TypeError):
        return 1.0  # SUMO will say what is wrong with it


def sumo_part(model: Model | None) -> SumoModel | None:
    """The one of SUMO's own models that the vehicles need, if any."""
    return SumoWiedemann() if isinstance(model, WiedemannCritical) else model if isinstance(model, SumoModel) else None


class TypeSwitch:
    """Moves the chosen vehicles to their type's twin as they enter."""

    def __init__(self, sumo: Any, model: SumoModel, vtypes: Iterable[str] | None, share: float, seed: int) -> None:
        self._client, self._model, self._seed, self._members = Client(sumo), model, seed, member_names(model)
        self._selection = Selection(self._client, vtypes, share, seed)
        self.twins = {name for name in sumo.vehicletype.getIDList() if name.rpartition("@")[2] in self._members}
        self.switched = 0  # vehicles
        self.latest: list[str] = []  # those of the last step

    def after_step(self) -> None:
        api, self.latest = self._client.vehicle, []
        for vehicle in self._client.simulation.getDepartedIDList():
            type_id = api.getTypeID(vehicle)
            car = is_car(api.getVehicleClass(vehicle), api.getLength(vehicle), api.getShapeClass(vehicle))
            twin = f"{type_id}@{self._members[self._model.member_of(character(self._seed, vehicle))]}"
            if twin in self.twins and self._selection.takes(vehicle, type_id, car):
                factor = api.getSpeedFactor(vehicle) * float(self._model.parameters.get("speedFactor", 1.0))
                api.setType(vehicle, twin)
                api.setSpeedFactor(vehicle, factor)
                self.switched += 1
                self.latest.append(vehicle)
