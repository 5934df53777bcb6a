"""The <param> elements of a scenario's vehicles and flows. TraCI does not tell those that SUMO itself reads."""

from collections.abc import Iterable
from pathlib import Path

from sumo_ann.support.sumo_xml import mentions, scan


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
