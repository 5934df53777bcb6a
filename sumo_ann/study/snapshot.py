"""A scenario's files, copied so that a run needs nothing else and writes nowhere else.

A run has the inputs in one folder and writes to its neighbour. Every file name in SUMO's options
and in the XML files is changed to suit. An input is named after its content.
"""

import gzip
import hashlib
import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.sax.saxutils import XMLGenerator
from xml.sax.xmlreader import AttributesImpl

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.loading import read_model
from sumo_ann.simulator.scenario import NOT_FILES, Command, file_options
from sumo_ann.study.definition import ModelFile
from sumo_ann.support.files import is_file, sha256
from sumo_ann.support.sumo_xml import MAX_INCLUDE_DEPTH, scan

INPUTS, OUTPUTS = "in", "out"
MAX_BYTES = 2_000_000_000  # of all inputs together
KEPT = (
    "tripinfo.xml",
    "summary.xml",
    "ssm.xml",
    "sumo.log",
    "result.json",
    "trips.csv",
)  # the study's own

_XML_OPTIONS = ("net-file", "route-files", "additional-files", "load-state")
_OTHER_INPUT_OPTIONS = (
    "weight-files", "astar.all-distances", "astar.landmark-distances", "device.fcd-replay.files",
    "fcd-output.filter-edges.input-file",
)  # fmt: skip
_UNCOPIED_OPTIONS = ("phemlight-path",)  # a folder
_GUI_OPTIONS = ("gui-settings-file", "edgedata-files", "alternative-net-file", "selection-file")
_READS_ITS_FILE = ("variableSpeedSign", "rerouter", "calibrator")
_OUTPUT_PARAMETERS = ("device.toc.file",)
_FLOWS = ("flow", "personFlow", "containerFlow")
_RATES = ("period", "probability", "perHour", "vehsPerHour", "personsPerHour", "containersPerHour")
_MEASURING = ("tripinfo", "emissions")  # devices
_LOOPS = ("inductionLoop", "e1Detector")

Attributes = dict[str, str]


class Snapshot:
    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}  # by SHA-256
        self.sources: dict[str, str] = {}  # each file read -> the SHA-256 of the original

    def read(self, path: Path) -> bytes:
        if not is_file(path):
            raise SumoAnnError(f"There is no file {path}.")
        if path.stat().st_size + sum(map(len, self.contents.values())) > MAX_BYTES:
            raise SumoAnnError(f"With {path}, the study's inputs exceed {MAX_BYTES // 10**9} GB.")
        data = path.read_bytes()
        self.sources[str(path)] = hashlib.sha256(data).hexdigest()
        return data

    def model(self, source: Path | ModelFile) -> tuple[str, str]:
        """A model file's place in a run's folder, and its SHA-256."""
        file = source if isinstance(source, ModelFile) else self._model_file(source)
        digest = self.store(file.content)
        return f"{INPUTS}/{digest[:16]}.{file.suffix}", digest

    def _model_file(self, path: Path) -> ModelFile:
        """A network's files travel as one."""
        if path.suffix.lower() != ".onnx":
            return ModelFile(self.read(path), "json")
        network: Any = read_model(path)
        self.sources |= {str(file): sha256(file) for file in network.files}
        return ModelFile(network.content, "onnx")

    def store(self, data: bytes) -> str:
        digest = hashlib.sha256(data).hexdigest()
        self.contents.setdefault(digest, data)
        return digest


class Setup:
    """One scenario under one variant."""

    def __init__(self, snapshot: Snapshot, command: Command, with_ssm: bool = False) -> None:
        self._snapshot, self._end = snapshot, command.options.get("end", "-1")
        self._devices = (*_MEASURING, "ssm") if with_ssm else _MEASURING
        self._outputs: dict[Path, str] = {}
        self.files: dict[str, str] = {}  # path in the run's folder -> SHA-256
        self.loops: dict[str, Attributes] = {}  # the induction loops declared
        self.sets_ssm = any(name.startswith("device.ssm.") for name in command.options)
        self.options: dict[str, str] = {}
        for name, value in command.options.items():
            if name in _GUI_OPTIONS or name.startswith("device.ssm."):
                continue
            if name in _XML_OPTIONS or name in _OTHER_INPUT_OPTIONS:
                value = ",".join(self._input(path, name in _XML_OPTIONS, 0) for path in command.paths(name))
            elif name in _UNCOPIED_OPTIONS:
                value = ",".join(map(str, command.paths(name)))
            elif (name in file_options() or name in _OUTPUT_PARAMETERS) and value not in NOT_FILES:
                value = ",".join(map(self._output, command.paths(name)))
            self.options[name] = value
        self.options.setdefault("save-state.prefix", f"../{OUTPUTS}/state")

    def _input(self, path: Path, xml: bool, depth: int) -> str:
        if depth > MAX_INCLUDE_DEPTH:
            raise SumoAnnError(f"{path} is included more than {MAX_INCLUDE_DEPTH} files deep.")
        data = self._snapshot.read(path)
        if xml:
            data = _rewritten(path, data, lambda *element: self._element(path.parent, depth, *element), self._devices)
        digest = self._snapshot.store(data)
        name = f"{digest[:8]}-{_plain(path.name)}"
        self.files[f"{INPUTS}/{name}"] = digest
        return name

    def _output(self, path: Path) -> str:
        if path not in self._outputs:
            name, taken = _plain(path.name), {*KEPT, *(name.lower() for name in self._outputs.values())}
            while name.lower() in taken:
                name = f"_{name}"
            self._outputs[path] = name
        return f"../{OUTPUTS}/{self._outputs[path]}"

    def _element(self, folder: Path, depth: int, parent: str, tag: str, attributes: Attributes) -> Attributes:
        changed = dict(attributes)
        if tag == "param":
            key = attributes.get("key", "")
            if key.startswith("device.ssm.") or key == "has.ssm.device":
                self.sets_ssm = True
                changed["key"] = f"unused.{key}"
            elif key in (form.format(one) for one in _MEASURING for form in ("has.{}.device", "device.{}.probability")):
                changed["key"] = f"unused.{key}"  # a study measures every vehicle
            names_output = key in _OUTPUT_PARAMETERS or (key, parent) == ("file", "tlLogic")
            if names_output and attributes.get("value", "") not in NOT_FILES:
                changed["value"] = self._output(folder / attributes["value"])
            return changed
        if (
            tag in _FLOWS
            and parent not in ("interval", "calibrator")
            and attributes.keys().isdisjoint(("end", *_RATES))
        ):
            changed["end"] = self._end  # SUMO would spread its vehicles over the overtime too
        if tag in _LOOPS:
            self.loops[attributes.get("id", "")] = attributes
        for name, value in attributes.items():
            if (tag, name) == ("include", "href") or (name == "file" and tag in _READS_ITS_FILE and value):
                changed[name] = self._input(folder / value, True, depth + 1)
            elif name == "edgesFile" and value:
                changed[name] = f"../{INPUTS}/{self._input(folder / value, False, depth + 1)}"
            elif (name in ("file", "output") or (tag, name) == ("timedEvent", "dest")) and value not in NOT_FILES:
                changed[name] = self._output(folder / value)
        return changed


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-100:]


def _rewritten(
    path: Path, data: bytes, change: Callable[[str, str, Attributes], Attributes], devices: Sequence[str]
) -> bytes:
    """The XML with `change(parent, tag, attributes)` applied. Most files name no other, and stay as they are.

    The vehicles of a saved state get the `devices`, which SUMO's options do not give to them.
    """
    changes: dict[int, Attributes] = {}
    saved: set[int] = set()
    parents, elements = [""], 0

    def note(tag: str, attributes: Attributes) -> None:
        nonlocal elements
        if (changed := change(parents[-1], tag, attributes)) != attributes:
            changes[elements] = changed
        if (parents[-1], tag) == ("snapshot", "vehicle"):
            saved.add(elements)
        parents.append(tag)
        elements += 1

    scan(path, note, lambda tag: parents.pop())
    if not (changes or saved):
        return data
    stream, numbers = io.BytesIO(), iter(range(elements))
    writer = XMLGenerator(stream, "utf-8", short_empty_elements=True)

    def write(tag: str, attributes: Attributes) -> None:
        writer.startElement(tag, AttributesImpl(changes.get(number := next(numbers), attributes)))
        for device in devices if number in saved else ():
            writer.startElement("param", AttributesImpl({"key": f"has.{device}.device", "value": "true"}))
            writer.endElement("param")

    scan(path, write, writer.endElement, writer.characters)
    writer.endDocument()
    return gzip.compress(stream.getvalue(), mtime=0) if path.suffix == ".gz" else stream.getvalue()
