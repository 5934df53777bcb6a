"""Streaming through SUMO's XML files, and the vehicle types and parameters that they declare."""

import gzip
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from xml.parsers import expat

from sumo_ann.errors import SumoAnnError
from sumo_ann.support.files import write_text

MAX_INCLUDE_DEPTH = 20
_GZIP = b"\x1f\x8b"
_BLOCK = 1 << 22  # bytes

# Those that SUMO always has -> their class, if they are road vehicles.
DEFAULT_TYPES = {
    **{"DEFAULT_VEHTYPE": "passenger", "DEFAULT_TAXITYPE": "taxi", "DEFAULT_BIKETYPE": "bicycle"},
    **dict.fromkeys(("DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE", "DEFAULT_RAILTYPE"), ""),
}


def scan(
    path: Path,
    start: Callable[[str, dict[str, str]], Any],
    end: Callable[[str], Any] | None = None,
    text: Callable[[str], Any] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    with _opened(path) as stream:
        parser.ParseFile(stream)


def is_zipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == _GZIP


def mentions(path: Path, *marks: bytes) -> bool:
    """Whether the file holds any of these texts. Far quicker than parsing it."""
    with _opened(path) as stream:
        text = b""
        while block := stream.read(_BLOCK):
            text = text[-max(map(len, marks)) :] + block
            if any(mark in text for mark in marks):
                return True
    return False


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as stream:
            yield gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == _GZIP else stream
    except SumoAnnError:
        raise
    except (OSError, EOFError, ValueError, LookupError, zlib.error, expat.ExpatError) as error:
        raise SumoAnnError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def elements(path: Path, *tags: str) -> list[dict[str, str]]:
    """The attributes of each `tags[0]`, with those of its children of the other tags under `child.attribute`."""
    found: list[dict[str, str]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag == tags[0]:
            found.append(attributes)
        elif tag in tags and found:
            found[-1].update({f"{tag}.{name}": value for name, value in attributes.items()})

    scan(path, start)
    return found


@dataclass
class Declared:
    """TraCI does not tell which types make up a distribution, nor know types that it has yet to load."""

    types: dict[str, Element] = field(default_factory=dict)
    members: dict[str, set[str]] = field(default_factory=dict)  # type or distribution -> the types it stands for


def declared_types(paths: Iterable[Path]) -> Declared:
    declared = Declared()
    for path in paths:
        _scan(path, declared, MAX_INCLUDE_DEPTH)
    return declared


def check_includes(paths: Iterable[Path]) -> None:
    """SUMO crashes on a file that includes itself. Only files that may include any are parsed, as that is slow."""
    declared_types(path for path in paths if path.is_file() and mentions(path, b"<include"))


def write_types(types: Iterable[Element], path: Path) -> None:
    root = Element("additional")
    root.extend(types)
    indent(root)
    write_text(path, tostring(root, encoding="unicode") + "\n")


def _inheriting(attributes: dict[str, str], declared: Declared) -> Element:
    """The type, with what it takes from the one that its `refId` names."""
    if (parent := declared.types.get(attributes.get("refId", ""))) is None:
        return Element("vType", attributes)
    vtype = Element("vType", {**parent.attrib, **{key: value for key, value in attributes.items() if key != "refId"}})
    vtype.extend(parent)
    return vtype


def _scan(path: Path, declared: Declared, depth: int) -> None:
    if depth < 0:
        raise SumoAnnError(f"{path} is included more than {MAX_INCLUDE_DEPTH} files deep.")
    distribution: set[str] | None = None
    vtype: Element | None = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal distribution, vtype
        if vtype is not None:
            SubElement(vtype, tag, attributes)
        elif tag == "vTypeDistribution":
            distribution = declared.members.setdefault(attributes.get("id", ""), set())
            for name in re.findall(r"[^\s,]+", attributes.get("vTypes", "")):
                distribution |= declared.members.get(name, {name})
        elif tag == "vType":
            name = attributes.get("id") or attributes.get("refId", "")
            vtype = declared.types.setdefault(name, _inheriting(attributes, declared))
            declared.members[name] = {name}
            if distribution is not None:
                distribution.add(name)
        elif tag == "include":
            _scan(path.parent / attributes.get("href", ""), declared, depth - 1)

    def end(tag: str) -> None:
        nonlocal distribution, vtype
        if tag == "vTypeDistribution":
            distribution = None
        elif tag == "vType":
            vtype = None

    scan(path, start, end)


class VehicleParameters:
    def __init__(self, paths: Iterable[Path], *prefixes: str) -> None:
        """Reads those whose keys begin with one of the prefixes."""
        self._values: dict[tuple[str, str], str] = {}  # by vehicle or flow, and key
        files, read, owner = list(paths), set(), ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal owner
            if tag in ("vehicle", "trip", "flow", "vType", "person", "personFlow"):
                owner = attributes.get("id", "") if tag in ("vehicle", "trip", "flow") else ""
            elif tag == "param" and owner and attributes.get("key", "").startswith(prefixes):
                self.set(owner, attributes["key"], attributes.get("value", ""))
            elif tag == "include":
                files.append(path.parent / attributes.get("href", ""))

        for path in files:
            if (
                path.is_file()
                and path.resolve() not in read
                and mentions(path, *map(str.encode, prefixes), b"<include")
            ):
                read.add(path.resolve())
                scan(path, start)

    def set(self, vehicle: str, key: str, value: str) -> None:
        self._values[vehicle, key] = value

    def get(self, vehicle: str, key: str) -> str:
        """The vehicle's own value, or else its flow's, or else ""."""
        if not self._values:
            return ""
        return self._values.get((vehicle, key), self._values.get((vehicle.rpartition(".")[0], key), ""))
