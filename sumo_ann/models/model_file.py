"""The JSON model file. It holds numbers and text only, so loading one never runs code."""

import hashlib
import json
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, explained
from sumo_ann.support.files import check_writable, format_number, write_json

FORMAT = 4  # for a driver who looks ahead, or a cruise control. Every file gets the lowest format that holds it
ADJUSTED_FORMAT = 3  # with a user's class, or with adjustments
PLAIN_FORMAT = 2  # enough for a file with parameters and no class or adjustments. Earlier releases open it
# What format 1 called the kinds that have since been built anew.
FORMAT_1_KINDS = {"ann": "ann-0.1", "neuro-fuzzy-ngsim": "neuro-fuzzy-ngsim-0.1"}
MAX_BYTES = 20_000_000
MAX_NESTING = 20
MAX_NUMBER = 1e12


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
    lowest = ADJUSTED_FORMAT if extras or not model.parameters else PLAIN_FORMAT
    lowest = max(lowest, model.first_format)
    return {
        "format": FORMAT if model.parameters.keys() & set(model.later_parameters) else lowest,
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


def check_content(content: Any) -> None:
    """The names and shapes of the numbers depend on the model, and are checked as it is built."""
    from pydantic_core import ValidationError

    if (number := format_number(content)) is None or "kind" not in content:
        raise SumoAnnError("it has no 'format' number and 'kind', so sumo-ann did not write it")
    if not 1 <= number <= FORMAT:
        raise SumoAnnError(f"it has format {number}, and this sumo-ann reads up to format {FORMAT}. Upgrade sumo-ann")
    _check_values(content, "the file", MAX_NESTING)
    try:
        _schema().validate_python(content, strict=True)
    except ValidationError as error:
        mistake = error.errors()[0]
        raise SumoAnnError(f"'{mistake['loc'][-1]}' {mistake.get('ctx', {}).get('error', mistake['msg'])}") from None


@cache
def _schema() -> Any:
    """In pydantic's core alone. Its classes would add a fifth to the time that `run` takes to start."""
    from pydantic_core import SchemaValidator
    from pydantic_core import core_schema as core

    def must_be(what: str, schema: Any) -> Any:
        return core.custom_error_schema(schema, "wrong", custom_error_message=f"must be {what}")

    table = must_be("a JSON object", core.dict_schema())
    numbers = core.chain_schema([table, core.dict_schema(None, core.no_info_plain_validator_function(_numbers_only))])
    fields = {
        **dict.fromkeys(("options", "provenance"), table),
        **dict.fromkeys(("parameters", "scaling", "input_range", "flow_factors"), numbers),
        "max_acceleration": must_be("a positive number of m/s²", core.nullable_schema(core.float_schema(gt=0))),
    }
    return SchemaValidator(
        core.typed_dict_schema({key: core.typed_dict_field(fields[key]) for key in fields}, total=False)
    )


def _numbers_only(value: Any) -> None:
    try:
        array = np.asarray(value)
    except ValueError:
        raise SumoAnnError("has rows that differ in length") from None
    # Among numbers, NumPy would take true for 1.
    if array.dtype.kind not in "if" or bool in map(type, np.asarray(value, dtype=object).flat):
        raise SumoAnnError("must hold numbers only")
    if (np.abs(array) > MAX_NUMBER).any():
        raise SumoAnnError(f"holds a number beyond ±{MAX_NUMBER:g}")


def _check_values(value: Any, where: str, depth: int) -> None:
    if depth < 0:
        raise SumoAnnError(f"it is nested more than {MAX_NESTING} deep")
    if isinstance(value, dict):
        for key, item in value.items():
            _check_values(item, f"'{key}'", depth - 1)
    elif isinstance(value, list):
        for item in value:
            _check_values(item, where, depth - 1)
    elif isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
        raise SumoAnnError(f"{where} holds NaN or an infinite number")


def digest(model: Any) -> str:
    """A hash of the numbers that decide how the model drives."""
    numbers = {name: np.asarray(value).tolist() for name, value in model.parameters.items()}
    kind = next((old for old, new in FORMAT_1_KINDS.items() if new == model.kind), model.kind)  # as results recorded it
    content = [kind, dict(model.scaling), numbers, *model.options.items(), *filter(None, [model.content_hash])]
    content += model._stored_adjustments().items()
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
