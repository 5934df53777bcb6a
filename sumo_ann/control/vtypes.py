"""The vehicle types and distributions that a scenario's files declare.

TraCI does not tell which types make up a distribution, nor know types that it has yet to load.
"""

import gzip
import re
from collections.abc import Iterable
from pathlib import Path
from xml.parsers import expat

from sumo_ann.errors import SumoAnnError

MAX_INCLUDE_DEPTH = 20


def declared_types(paths: Iterable[Path]) -> dict[str, set[str]]:
    """Map every type and distribution id to the ids of the types that it stands for."""
    members: dict[str, set[str]] = {}
    for path in paths:
        _scan(path, members, MAX_INCLUDE_DEPTH)
    return members


def _scan(path: Path, members: dict[str, set[str]], depth: int) -> None:
    if depth < 0:
        raise SumoAnnError(f"{path} is included more than {MAX_INCLUDE_DEPTH} files deep.")
    distribution: set[str] | None = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal distribution
        if tag == "vTypeDistribution":
            distribution = members.setdefault(attributes.get("id", ""), set())
            for name in re.findall(r"[^\s,]+", attributes.get("vTypes", "")):
                distribution |= members.get(name, {name})
        elif tag == "vType":
            name = attributes.get("id") or attributes.get("refId", "")
            members.setdefault(name, {name})
            if distribution is not None:
                distribution.add(name)
        elif tag == "include":
            _scan(path.parent / attributes.get("href", ""), members, depth - 1)

    def end(tag: str) -> None:
        nonlocal distribution
        if tag == "vTypeDistribution":
            distribution = None

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    try:
        with path.open("rb") as stream:
            zipped = stream.peek(2)[:2] == b"\x1f\x8b"
            parser.ParseFile(gzip.GzipFile(fileobj=stream) if zipped else stream)
    except (OSError, EOFError, ValueError, expat.ExpatError) as error:
        raise SumoAnnError(f"Cannot read the vehicle types in {path}: {error}.") from None
