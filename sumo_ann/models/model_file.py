"""The JSON model file. It holds numbers and text only, so loading one never runs code."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, explained
from sumo_ann.support.files import check_writable, write_json

FORMAT = 3
PLAIN_FORMAT = 2  # enough for a file with parameters and no class or adjustments. Earlier releases open it
# What format 1 called the kinds that have since been built anew.
FORMAT_1_KINDS = {"ann": "ann-0.1", "neuro-fuzzy-ngsim": "neuro-fuzzy-ngsim-0.1"}
MAX_BYTES = 20_000_000


def check_model_path(path: Path, inputs: Iterable[Path]) -> None:
    check_writable(path, inputs)
    if path.suffix.lower() != ".json":
        raise SumoAnnError(f"A model file is JSON, so {path} should end in .json.")


def code_name(model: Any) -> str:
    """The `module:attribute` of a model's class, or of the function that it stands for."""
    code = model._code()
    code = code if hasattr(code, "__name__") else type(code)
    return f"{code.__module__}:{code.__name__}"


def stored_content(model: Any) -> dict[str, Any]:
    extras = ({} if model.is_bundled else {"class": code_name(model)}) | model._stored_adjustments()
    return {
        "format": FORMAT if extras or not model.parameters else PLAIN_FORMAT,
        "kind": model.kind if model.is_bundled else "user",
        **extras,
        **({"options": dict(model.options)} if model.options else {}),
        "provenance": dict(model.provenance),
        "input_range": dict(model.input_range),
        "scaling": dict(model.scaling),
        "parameters": {name: np.asarray(value).tolist() for name, value in model.parameters.items()},
    }


def write_model(model: Any, path: Path) -> None:
    if path.suffix.lower() == ".onnx":
        raise SumoAnnError(f"A model file is JSON, so {path} should end in .json.")
    with explained():
        write_json(path, stored_content(model))


def digest(model: Any) -> str:
    """A hash of the numbers that decide how the model drives."""
    numbers = {name: np.asarray(value).tolist() for name, value in model.parameters.items()}
    kind = next((old for old, new in FORMAT_1_KINDS.items() if new == model.kind), model.kind)  # as results recorded it
    content = [kind, dict(model.scaling), numbers, *model.options.items(), *filter(None, [model.content_hash])]
    content += model._stored_adjustments().items()
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
