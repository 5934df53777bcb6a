"""Keeping a scenario's filters by vehicle type working for the twins that SUMO's own models need."""

import gzip
from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

from sumo_ann.simulator.scenario import NOT_FILES, Command
from sumo_ann.support.sumo_xml import is_zipped, mentions, scan

_FILTER = "vTypes"  # of detectors, mean data, calibrators, rerouters and actuated signals
_NO_FILTERS = ("vTypeDistribution", "personTrip")  # their `vTypes` are types to draw from
_FILE_ATTRIBUTES = ("file", "href", "output", "dest", "edgesFile", "imgFile")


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
