"""An ONNX file, its external data and its description, joined into one graph that refers to no file."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import onnx
from google.protobuf.message import DecodeError

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.exported.description import MAX_DESCRIPTION_BYTES
from sumo_ann.support.files import is_file

MAX_BYTES = 200_000_000  # of the graph and its external data together
MAX_NODES = 100_000
METADATA_KEY = "sumo_ann"
_BUILT_IN_DOMAINS = ("", "ai.onnx", "ai.onnx.ml", "com.microsoft")
_LIKE_A_DESCRIPTION = re.compile(r"""\b(format|features|scaling)["']?\s*:""", re.IGNORECASE)
_LOADS_CODE = "EPContext"  # holds, or names the file of, a graph compiled to machine code


def joined(path: Path) -> tuple[bytes, list[Path]]:
    """The graph, and the files that went into it. ONNX Runtime gets only these bytes, so it has no file to open."""
    if not is_file(path):
        raise SumoAnnError("it is not an ordinary file" if path.exists() else "there is no such file")
    try:
        graph = onnx.ModelProto.FromString(_read(path, 0, None, MAX_BYTES))
    except DecodeError:
        graph = onnx.ModelProto()
    names = [value.name for value in (*graph.graph.input, *graph.graph.output)]
    if not graph.graph.output or not all(isinstance(name, str) for name in names):
        raise SumoAnnError("it is not ONNX, or it is damaged. Export it again, as with torch.onnx.export")
    _check_nodes(graph)
    room, files = MAX_BYTES - path.stat().st_size, [path]
    for tensor in list(_all(graph, onnx.TensorProto)):
        if tensor.data_location == onnx.TensorProto.EXTERNAL:
            file, tensor.raw_data = _external_data(tensor, path.parent, room)
            room -= len(tensor.raw_data)
            files.append(file)
        tensor.ClearField("data_location")
        tensor.ClearField("external_data")
    side_files = _side_files(path)
    if len(side_files) > 1:
        raise SumoAnnError(f"both {' and '.join(file.name for file in side_files)} describe it. Keep one")
    text = next(iter(side_files.values()), description_text(graph))
    graph.ClearField("metadata_props")  # ONNX Runtime can take settings from there
    if text is not None:
        graph.metadata_props.add(key=METADATA_KEY, value=text)
    return graph.SerializeToString(deterministic=True), list(dict.fromkeys([*files, *side_files]))


def description_text(graph: Any) -> str | None:
    entries = (entry for entry in graph.metadata_props if str(entry.key).lower().replace("-", "_") == METADATA_KEY)
    return next((str(entry.value) for entry in entries), None)


def _all(message: Any, kind: type) -> Iterator[Any]:
    """Every part of that kind, wherever the format allows one. Protobuf limits the nesting to 100."""
    if isinstance(message, kind):
        yield message
    for field in message.DESCRIPTOR.fields:
        if field.message_type:
            value = getattr(message, field.name)
            for part in value if not hasattr(value, "DESCRIPTOR") else [value] if message.HasField(field.name) else ():
                yield from _all(part, kind)


def _check_nodes(graph: Any) -> None:
    functions = {(function.domain, function.name) for function in graph.functions}
    for count, node in enumerate(_all(graph, onnx.NodeProto), 1):
        if count > MAX_NODES:
            raise SumoAnnError(f"it has more than {MAX_NODES:,} nodes")
        known = node.domain in _BUILT_IN_DOMAINS or (node.domain, node.op_type) in functions
        if not known or node.op_type == _LOADS_CODE:
            raise SumoAnnError(
                f"its operator '{node.domain}.{node.op_type}' needs code of its own, which sumo-ann does not load"
            )


def _external_data(tensor: Any, folder: Path, room: int) -> tuple[Path, bytes]:
    entries = {entry.key: str(entry.value) for entry in tensor.external_data}
    location, offset, length = entries.get("location", ""), entries.get("offset", "0"), entries.get("length")
    if not all(number.isdecimal() and len(number) < 19 for number in (offset, "0" if length is None else length)):
        raise SumoAnnError(f"the offset or length of '{tensor.name}' in {location!r} is not a number of bytes")
    file = _inside(folder, location)
    return file, _read(file, int(offset), None if length is None else int(length), room)


def _inside(folder: Path, name: str) -> Path:
    path = folder / name
    try:
        outside = Path(name).anchor or ".." in Path(name).parts or not path.resolve().is_relative_to(folder.resolve())
    except (ValueError, RuntimeError):  # a null byte, or a loop of links
        outside = True
    if outside:
        raise SumoAnnError(f"it refers to {name!r}, and nothing outside the model's folder is read")
    if not is_file(path):
        raise SumoAnnError(f"it needs the file {name!r} beside it. Copy the two together")
    return path


def _read(path: Path, offset: int, length: int | None, room: int) -> bytes:
    left = path.stat().st_size - offset
    length = left if length is None else length
    if not 0 <= length <= left:
        raise SumoAnnError(f"{path.name} is cut short")
    if length > room:
        raise SumoAnnError(f"with its data, it is larger than {MAX_BYTES // 1_000_000} MB")
    with path.open("rb") as stream:
        stream.seek(offset)
        return stream.read(length)


def _side_files(path: Path) -> dict[Path, str]:
    """NAME.onnx.json, or NAME.json unless that is plainly something else."""
    full, short = (f"{path.name}.json".casefold(), f"{path.stem}.json".casefold())
    found = {}
    for name in sorted(file.name for file in path.parent.iterdir() if file.name.casefold() in (full, short)):
        with _inside(path.parent, name).open("rb") as stream:
            data = stream.read(MAX_DESCRIPTION_BYTES + 1)
        text = data.decode(json.detect_encoding(data), "replace")
        if name.casefold() == full or ('"kind"' not in text and _LIKE_A_DESCRIPTION.search(text)):
            found[path.parent / name] = text
    return found
