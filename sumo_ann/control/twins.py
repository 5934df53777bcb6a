"""Types for SUMO's own models. TraCI cannot change a type's model, so each type gets a twin before the start."""

import atexit
import gzip
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sumolib.miscutils import parseTime

from sumo_ann.control.mix import Drivers, Mix, read_drivers, unused
from sumo_ann.control.selection import check_types
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.simulator.scenario import NOT_FILES, Command, resolve
from sumo_ann.support.files import scratch_folder
from sumo_ann.support.sumo_xml import DEFAULT_TYPES, Declared, declared_types, is_zipped, mentions, scan, write_types

_FILTER = "vTypes"  # of detectors, mean data, calibrators, rerouters and actuated signals
_NO_FILTERS = ("vTypeDistribution", "personTrip")  # their `vTypes` are types to draw from
_FILE_ATTRIBUTES = ("file", "href", "output", "dest", "edgesFile", "imgFile")

# The old model's settings must not carry over into the new one.
_DRIVER_ATTRIBUTES = ("tau", "sigma", "minGap", "accel", "decel", "apparentDecel", "probability")


def extend_filters(command: Command, twins: Mapping[str, Sequence[str]], folder: Path) -> list[Path]:
    """Load copies of the additional files that have filters, in which a type or distribution brings its `twins`.

    Returns the files that were replaced.
    """
    paths = command.paths("additional-files")
    copies = [_with_twins(path, twins, folder) for path in paths]
    if copies != paths:
        command.replace_files(copies)
    return [path for path in paths if path not in copies]


def other_uses(nets: Sequence[Path], files: Sequence[Path]) -> list[str]:
    """Where a scenario names types in ways that cannot be extended to the twins."""
    found: dict[str, None] = {}
    in_calibrator = False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal in_calibrator
        in_calibrator |= tag == "calibrator"
        if tag == "param" and attributes.get("key", "").endswith(".ignoreTypes"):
            found[attributes["key"]] = None
        elif in_calibrator and tag == "flow" and "type" in attributes and "vehsPerHour" not in attributes:
            found["a calibrator that changes types"] = None

    def end(tag: str) -> None:
        nonlocal in_calibrator
        in_calibrator &= tag != "calibrator"

    for path in files:
        if mentions(path, b".ignoreTypes", b"<calibrator"):
            scan(path, start, end)
    if any(mentions(net, b'key="vTypes"') for net in nets):
        found["vTypes of a signal in the network file"] = None
    return list(found)


def _with_twins(path: Path, twins: Mapping[str, Sequence[str]], folder: Path) -> Path:
    """The file itself, if it needs no change."""
    if not (path.is_file() and mentions(path, _FILTER.encode(), b"<include")):
        return path
    with (gzip.open if is_zipped(path) else open)(path, "rb") as stream:
        tree, changed = ElementTree.parse(stream), False
    for element in tree.iter():
        slots = {element.get("key"): "value"} if element.tag == "param" else {name: name for name in element.attrib}
        for name, slot in slots.items():
            value = element.get(slot, "")
            if name == _FILTER and element.tag not in _NO_FILTERS:
                more = [twin for vtype in value.split() for twin in twins.get(vtype, ())]
                element.set(slot, " ".join([value, *more]))
                changed |= bool(more)
            elif name in _FILE_ATTRIBUTES and _is_relative(value):
                element.set(slot, str(path.parent / value))  # the copy lies in another folder
        if element.tag == "include" and (included := Path(element.get("href", ""))) != (
            copy := _with_twins(included, twins, folder)
        ):
            element.set("href", str(copy))
            changed = True
    if not changed:
        return path
    copy = folder / f"{len(list(folder.iterdir()))}.add.xml"
    tree.write(copy, encoding="utf-8")
    return copy


def _is_relative(name: str) -> bool:
    """SUMO takes a colon for host:port, and expands ~ and ${NAME}."""
    return name not in NOT_FILES and ":" not in name and not name.startswith(("~", "${", "/"))


class Twins(NamedTuple):
    """A type's twin is named `type@member`."""

    model: SumoModel
    members: list[str]


def twins_of(mix: Mix) -> dict[int, Twins]:
    """For those of the mix's models that need one of SUMO's."""
    found, labels = {}, list[str]()
    for number, model in enumerate(mix.models):
        if own := model.sumo_part:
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
