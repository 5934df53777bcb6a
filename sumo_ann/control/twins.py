"""Types for SUMO's own models. TraCI cannot change a type's model, so each type gets a twin before the start."""

import atexit
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sumolib.miscutils import parseTime

from sumo_ann.control.mix import Drivers, Mix, read_drivers, unused
from sumo_ann.control.selection import check_types
from sumo_ann.control.type_filters import extend_filters
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.kinds.critical import WiedemannCritical
from sumo_ann.models.kinds.sumo_models import SumoModel, SumoWiedemann
from sumo_ann.simulator.scenario import Command, resolve
from sumo_ann.support.files import scratch_folder
from sumo_ann.support.vtypes import DEFAULT_TYPES, Declared, declared_types, write_types

# The old model's settings must not carry over into the new one.
_DRIVER_ATTRIBUTES = ("tau", "sigma", "minGap", "accel", "decel", "apparentDecel", "probability")


class Twins(NamedTuple):
    """A type's twin is named `type@member`."""

    model: SumoModel
    members: list[str]


def twins_of(mix: Mix) -> dict[int, Twins]:
    """For those of the mix's models that need one of SUMO's."""
    found, labels = {}, list[str]()
    for number, model in enumerate(mix.models):
        if isinstance(own := SumoWiedemann() if isinstance(model, WiedemannCritical) else model, SumoModel):
            labels.append(unused(own.kind, labels))
            found[number] = Twins(own, own.member_names(labels[-1]))
    return found


def prepare(command: Sequence[str | Path], drivers: Drivers, *, variety: bool = True) -> list[str]:
    """SUMO's command line, with the vehicle types that `attach` needs for SUMO's own models among the `drivers`."""
    if isinstance(command, str) or len(command) < 2:
        raise SumoAnnError("prepare needs SUMO's command line as a list, such as ['sumo', '-c', 'city.sumocfg'].")
    program, *arguments = map(str, command)
    resolved, until_exit = resolve(None, arguments), ExitStack()
    atexit.register(until_exit.close)
    until_exit.enter_context(prepared(Mix(read_drivers(drivers), variety), resolved))
    return [program, *resolved.arguments]


@contextmanager
def prepared(mix: Mix, command: Command) -> Iterator[list[Path]]:
    """Check the types that the mix names, and add to the command the twins that it needs, if any.

    Yields the additional files that the command now loads as copies.
    """
    copied: list[Path] = []
    paths, twins = command.paths("additional-files", "route-files"), twins_of(mix).values()
    with scratch_folder() as folder:
        if twins or any(rule.vtypes for rule in mix.rules):
            declared = declared_types(filter(Path.is_file, paths))
            if all(map(Path.is_file, paths)) and "load-state" not in command.options:  # else only SUMO knows
                check_types(mix, {name: {name} for name in DEFAULT_TYPES} | declared.members)
            if twins:
                copied = extend_filters(command, _twin_names(twins, declared), folder)
                write_types(_twin_types(twins, declared, step_length(command)), folder / "types.add.xml")
                command.add_file(folder / "types.add.xml")
        yield copied


def _twin_names(all_twins: Iterable[Twins], declared: Declared) -> dict[str, list[str]]:
    """For each type and distribution."""
    members = [member for twins in all_twins for member in twins.members]
    types = {name: {name} for name, vclass in DEFAULT_TYPES.items() if vclass} | declared.members
    return {name: [f"{one}@{member}" for one in sorted(own) for member in members] for name, own in types.items()}


def _twin_types(all_twins: Iterable[Twins], declared: Declared, step: float) -> Iterator[Element]:
    types = {name: Element("vType", {"vClass": vclass}) for name, vclass in DEFAULT_TYPES.items() if vclass}
    for model, members in all_twins:
        for member, attributes in zip(members, model.members(step), strict=True):
            own = {key: value for key, value in attributes.items() if key != "speedFactor"}
            for name, original in (types | declared.types).items():
                kept = {key: value for key, value in original.attrib.items() if key not in _DRIVER_ATTRIBUTES}
                twin = Element("vType", {**kept, **own, "id": f"{name}@{member}"})
                twin.extend(child for child in original if not child.tag.startswith("carFollowing-"))
                yield twin


def step_length(command: Command) -> float:
    try:
        return float(parseTime(command.options.get("step-length", "1")))
    except (ValueError, TypeError):
        return 1.0  # SUMO will say what is wrong with it
