"""A study that is given as a Python dictionary, and the model objects in it."""

import copy
import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from sumo_ann.control.mix import unused
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import adjustments, plain
from sumo_ann.models.base import Model
from sumo_ann.models.loading import NATIVE, bundled_names, load_model, read_model
from sumo_ann.models.model_file import code_name, digest, write_model
from sumo_ann.study.definition import UNNAMED, ModelFile, Reference, Source
from sumo_ann.study.schema import DEFAULT_MODELS, MAX_DEPTH
from sumo_ann.support.files import scratch_folder

_SEPARATORS = re.compile("[=,@]")  # in the text of a fleet
_STORED = ("name", "parameters", "scaling", "input_range", "provenance", "options")


def as_file_content(study: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Model]]:
    """A copy as a TOML file would give it, with names in place of model objects; and the objects by those names."""
    content = _plain(study, MAX_DEPTH)
    objects = _named_objects(content)
    content = _with_names(content, {identity: name for identity, (name, _) in objects.items()})
    for variant in _variants(content):
        if "drivers" in variant:
            variant["drivers"] = _as_texts(variant["drivers"])
    if isinstance(content.get("drivers"), dict):
        content["drivers"] = {name: _as_texts(fleet) for name, fleet in content["drivers"].items()}
    return content, dict(objects.values())


def _plain(value: Any, depth: int, keep_none: bool = False) -> Any:
    """A key whose value is None counts as left out, except among a hook's parameters."""
    if depth <= 0:
        raise SumoAnnError(f"{UNNAMED} is nested more than {MAX_DEPTH} deep.")
    if isinstance(value, Mapping):
        return {
            _plain_key(key): _plain(item, depth - 1, keep_none or key == "parameters")
            for key, item in value.items()
            if keep_none or item is not None
        }
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), depth - 1, keep_none)
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth - 1, keep_none) for item in value]
    return Path(value).as_posix() if isinstance(value, os.PathLike) else value


def _plain_key(key: Any) -> str | Model:
    return key if isinstance(key, Model) else "" if key is None else str(_plain(key, MAX_DEPTH))


def _variants(content: dict[str, Any]) -> list[dict[str, Any]]:
    named = content.get("variants")
    return [table for table in named.values() if isinstance(table, dict)] if isinstance(named, dict) else []


def _named_objects(content: dict[str, Any]) -> dict[int, tuple[str, Model]]:
    """By each object's id. Text keeps its meaning, so beside "ann" a calibrated ann is called ann-2."""
    models = content.get("models", [] if content.get("drivers") else list(DEFAULT_MODELS))
    given = list(_leaves([models, *(table.get("drivers") for table in (content, *_variants(content)))]))
    texts = [text for text in given if isinstance(text, str)]
    taken = [NATIVE, *texts, *(word.strip() for text in texts for word in _SEPARATORS.split(text))]
    objects = {}
    for one in [*given, *_leaves(content.get("baseline"))]:
        if isinstance(one, Model) and id(one) not in objects:
            model = load_model(copy.copy(one))  # loading fills in what a user's class leaves out
            taken.append(name := unused(_SEPARATORS.sub("_", model.name).strip(), taken))
            objects[id(one)] = name, model
    return objects


def _leaves(value: Any) -> Iterator[Any]:
    """Of a table, also the keys that have a share as their value."""
    if isinstance(value, dict):
        value = [key if isinstance(item, int | float) else item for key, item in value.items()]
    if isinstance(value, list):
        for item in value:
            yield from _leaves(item)
    else:
        yield value


def _with_names(value: Any, names: Mapping[int, str]) -> Any:
    if isinstance(value, dict):
        return {
            _with_names(key, names): item if key == "parameters" else _with_names(item, names)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_with_names(item, names) for item in value]
    return names.get(id(value), value.name) if isinstance(value, Model) else value


def _as_texts(fleet: Any) -> Any:
    """["car=ann@0.7,idm@0.3", "truck=idm"] for {"car": {"ann": 0.7, "idm": 0.3}, "truck": "idm"}."""
    if not isinstance(fleet, dict):
        return fleet
    texts = []
    for vtypes, models in fleet.items():
        if isinstance(models, dict):
            models = ",".join(f"{name}@{share}" for name, share in models.items())
        texts.append(f"{vtypes}={models}" if vtypes else str(models))
    return texts


def stored(model: Model) -> Source:
    """What a run's process needs to make the same model again."""
    try:
        source, again = _stored(model)
        for name, value in vars(plain(model)).items():
            if name not in _STORED and not _same(value, getattr(again, name, None)):
                raise SumoAnnError(
                    f"a model file does not hold its attribute `{name}`. Make that one of its `parameters`, or set it "
                    "in a class of your own."
                )
    except (ValueError, TypeError) as error:
        reason = re.sub(r"^Cannot use model file .*?\.json: ", "", str(error))
        raise SumoAnnError(f"The model '{model.name}' cannot be stored for a study's runs: {reason}") from None
    return source


def _stored(model: Model) -> tuple[Source, Model]:
    """With the model that this gives back."""
    if model.content_hash:
        if any(adjustments(model)) or not hasattr(model, "content"):
            raise SumoAnnError("give the path of its file instead.")
        return ModelFile(model.content, "onnx"), model
    code = None if model.is_bundled else _code_of(model)
    if not (code or model.parameters):  # it takes them from each vehicle's type, which a file cannot say
        for name in bundled_names():
            if name.startswith(model.kind) and digest(again := load_model(name)) == digest(model):
                return name, again
    with scratch_folder("sumo-ann-") as folder:
        write_model(model, path := folder / "model.json")
        file = ModelFile(path.read_bytes(), "json")
        again = read_model(path, load_model(code_name(model)) if code else None)
    return code._replace(stored=file) if code else file, again


def _code_of(model: Model) -> Reference:
    name, _, attribute = code_name(model).rpartition(":")
    module = sys.modules.get(name)
    if name == "__main__" or not hasattr(module, attribute) or not (file := getattr(module, "__file__", None)):
        raise SumoAnnError(
            f"each run has a process of its own, which cannot import {attribute} from a notebook, from the "
            "main script or from inside a function. Define it at the top level of a .py file, and import it from there."
        )
    is_one_file = Path(file).name == f"{name}.py"
    return Reference(name, attribute, Path(file).absolute() if is_one_file else None)


def _same(one: Any, other: Any) -> bool:
    try:
        return one is other or joblib.hash(one) == joblib.hash(other)
    except Exception:  # what cannot be pickled, such as an open file, is made anew by its class
        return type(one) is type(other)
