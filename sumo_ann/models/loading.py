"""From what a user calls a model to the model."""

import importlib
import json
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models import kinds
from sumo_ann.models.adjusted import NEUTRAL, adjusted, plain, plain_class, with_factors
from sumo_ann.models.base import KINDS, Array, Arrays, Model, Namespace, Observation, inputs_of, read_options
from sumo_ann.models.inputs import RANGED_INPUTS
from sumo_ann.models.model_file import (
    ADJUSTED_FORMAT,
    FORMAT_1_KINDS,
    MAX_BYTES,
    PLAIN_FORMAT,
    check_content,
    code_name,
    stored_content,
)
from sumo_ann.support.files import bundled, without_repeats

for _module in pkgutil.walk_packages(kinds.__path__, f"{kinds.__name__}."):  # which fills KINDS
    importlib.import_module(_module.name)

ModelSource = str | os.PathLike[str] | Model | type[Model] | Callable[[Observation], Array]

NATIVE = "native"  # not a model: SUMO keeps every vehicle
MODEL_SUFFIXES = (".json", ".onnx")
_AS_SHIPPED = "-default"
# The order in which users are shown the kinds. Any others follow by name.
_LISTED = (
    *("ann", "ffw", "ffw-memory", "multi-regime", "stop-and-go", "neuro-fuzzy", "neuro-fuzzy-ngsim", "critical"),
    *("wiedemann-critical", "acc", "linear-acc", "chandler", "idm", "krauss", "sumo-krauss", "sumo-wiedemann"),
    *("sumo-w99", "sumo-idm", "sumo-eidm", "sumo-acc", "sumo-cacc", "sumo-krauss-population"),
    *("sumo-wiedemann-population", "sumo-eidm-population"),
)
_SHORTEST_STEP = 0.001  # s, as in SUMO
_IMPORT_PATH = re.compile(r"([^\W\d][\w.]*):([^\W\d]\w*)(?::(.+))?")  # module:attribute[:file]


def bundled_names() -> list[str]:
    trained = sorted(path.stem for path in bundled("trained").glob("*.json"))
    listed = list(dict.fromkeys([*_LISTED, *sorted(KINDS)]))
    sumos = (kind for kind in listed if KINDS[kind].computed_by_sumo)
    as_shipped = [kind + _AS_SHIPPED for kind in sumos if KINDS[kind].calibrated_as != "mixture"]
    return list(dict.fromkeys([*listed, *as_shipped, *trained]))


def load_model(source: ModelSource, file: str | os.PathLike[str] | None = None) -> Model:
    """Load a bundled model by name, a model file, or a user's own `module:attribute`.

    A class of your own gets its stored parameters from `file`, or by the name `module:Class:file`.
    """
    if file is not None:
        own = load_model(source)
        return read_model(Path(file), own, f"{own.name}:{os.fspath(file)}")
    if not isinstance(source, str | os.PathLike):
        return _as_model(source, getattr(source, "__name__", type(source).__name__))
    name = os.fspath(source)
    if isinstance(source, str) and name in bundled_names():
        if (trained := bundled("trained") / f"{name}.json").exists():
            model = _build(json.loads(trained.read_bytes()), trained, None)  # the tests have checked its content
        else:
            model = _untrained(KINDS[name.removesuffix(_AS_SHIPPED)])
        model.name = name
        return model
    if code_and_file := split_own(name):
        module, attribute, stored = code_and_file
        model = _as_model(import_attribute(module, attribute), f"{module}:{attribute}")
        return read_model(Path(stored), model, name) if stored else model
    if Path(name).exists() or name.lower().endswith(MODEL_SUFFIXES):
        return read_model(Path(name))
    if name == NATIVE:
        raise SumoAnnError("'native' is not a model: it stands for a run in which SUMO drives every vehicle.")
    raise SumoAnnError(
        f"Unknown model '{name}'.{suggestion(name, bundled_names())} Give a bundled name "
        f"({', '.join(bundled_names())}), a model file, or module:attribute."
    )


def split_own(name: str) -> tuple[str, str, str | None] | None:
    """The module, the attribute and any model file, if `name` is `module:attribute` or `module:attribute:file`."""
    match = _IMPORT_PATH.fullmatch(name)
    return (match[1], match[2], match[3]) if match and not os.path.exists(name) else None  # noqa: PTH110


def model_files(source: ModelSource) -> list[Path]:
    """The files that a model's name refers to. A bundled name has none, and modules do not count."""
    if not isinstance(source, str | os.PathLike) or source == NATIVE or source in bundled_names():
        return []
    name = os.fspath(source)
    file = own[2] if (own := split_own(name)) else name
    return [Path(file)] if file else []


def stored_name(source: ModelSource, model: Model, file: Path) -> str:
    """What to call a model that came from `source`, once it is stored in `file`."""
    if isinstance(source, str) and (own := split_own(source)):
        return f"{own[0]}:{own[1]}:{file}"
    return str(file) if model.is_bundled else f"{code_name(model)}:{file}"


def _untrained(kind: type[Model]) -> Model:
    model = kind.shaped()
    if not (model.uses_vehicle_type or model.computed_by_sumo):
        model.parameters = model.initial_parameters(0)
    return model


class _FunctionModel(Model):
    """A user's function from an observation to accelerations."""

    def __init__(self, function: Callable[[Observation], Array]) -> None:
        self._function, self.reads = function, getattr(function, "reads", ())

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        return self._function(seen), state

    def _code(self) -> Any:
        return self._function


def _as_model(thing: object, name: str) -> Model:
    if isinstance(thing, type) and issubclass(thing, Model):
        try:
            thing = thing()
        except (Exception, SystemExit) as error:
            raise SumoAnnError(f"Cannot create model '{name}': {type(error).__name__}: {error}") from error
    elif callable(thing) and not isinstance(thing, type | Model):
        thing = _FunctionModel(thing)
    if not isinstance(thing, Model):
        raise SumoAnnError(
            f"'{name}' is not a model. It must be a sumo_ann.Model, or a function from an observation to accelerations."
        )
    if not isinstance(thing.max_step, Real) or not float(thing.max_step) >= _SHORTEST_STEP:
        raise SumoAnnError(f"The max_step of model '{name}' must be a number of seconds, {_SHORTEST_STEP:g} or more.")
    if thing.name == Model.name:
        thing.name = name
    if not thing.is_bundled:
        inputs_of(thing)  # refuses an unknown one
        _complete(thing)
    return thing


def _complete(model: Model) -> None:
    """Give a user's model the options and parameters that it lacks. A shipped ancestor lends its trained ones."""
    if model.known_options and not model.options:
        model.options = read_options(model.name, model.known_options, {})
    if model.parameters and all(name in model.parameters for name in model.bounds):
        return
    if model.uses_vehicle_type or model.computed_by_sumo:
        return
    ancestor = next((name for base in type(model).__mro__ for name in KINDS if KINDS[name] is base), None)
    shipped = load_model(ancestor) if ancestor and not model.parameters else Model()
    if parameters := starting_parameters(model, 0, shipped.parameters):
        model.parameters = parameters
    if shipped.parameters:
        model.scaling = {**model.scaling, **shipped.scaling}
        model.provenance = {name: value for name, value in shipped.provenance.items() if name == "episodes"}


def import_attribute(module: str, attribute: str) -> object:
    # A console script does not have the working directory on its path, as `python` does.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        with redirect_stdout(sys.stderr):  # standard output may be meant for JSON alone
            return getattr(importlib.import_module(module.removesuffix(".py")), attribute)
    except (Exception, SystemExit) as error:
        raise SumoAnnError(f"Cannot import {module}:{attribute}: {type(error).__name__}: {error}") from error


def read_model(path: Path, own: Model | None = None, name: str = "") -> Model:
    """`own` is the model of a user's class that the file is for. The file only ever gives it numbers."""
    try:
        if own is None and path.suffix.lower() == ".onnx":
            return _read_onnx(path)
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)  # a pipe or a device does not tell its size
        if len(data) > MAX_BYTES:
            raise SumoAnnError(f"it is larger than {MAX_BYTES // 1_000_000} MB")
        # Given bytes, json detects UTF-16 and byte-order marks.
        check_content(content := json.loads(data, object_pairs_hook=without_repeats))
        model = _build(content, path, own)
    except OSError as error:
        raise SumoAnnError(f"Cannot read model file {error.filename or path}: {error.strerror}.") from None
    except SumoAnnError as error:
        reason = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise SumoAnnError(f"Cannot use model file {path}: {reason}") from None
    except RecursionError:
        raise SumoAnnError(f"Cannot use model file {path}: it is nested too deeply.") from None
    except ValueError as error:
        raise SumoAnnError(f"{path} is not a JSON model file: {error}.") from None
    model.name = name or str(path)
    return model


def _read_onnx(path: Path) -> Model:
    try:
        from sumo_ann.models.exported.files import joined
        from sumo_ann.models.exported.model import OnnxModel
    except ImportError as error:
        raise SumoAnnError(f"it needs the extra sumo-ann[onnx] ({error}). Run: pip install onnxruntime onnx") from None
    model = OnnxModel(*joined(path))
    model.name = str(path)
    return model


def as_stored(model: Model, name: str) -> Model:
    """The model as it would come back from its model file."""
    content = json.loads(json.dumps(stored_content(model)))
    restored = _build(content, Path(name), None if model.is_bundled else model)
    restored.name = name
    return restored


def _build(content: dict[str, Any], path: Path, own: Model | None) -> Model:
    model = _unfitted(content, path, own)
    lacking = model.later_parameters if content["format"] <= ADJUSTED_FORMAT else ()
    shapes = {name: np.shape(value) for name, value in starting_parameters(model, 0).items() if name not in lacking}
    has_defaults = model.uses_vehicle_type or (model.computed_by_sumo and model.calibrated_as != "mixture")
    if not (has_defaults and content["format"] > PLAIN_FORMAT and content.get("parameters") == {}):
        model.parameters = _arrays(content, "parameters", shapes)
    model.check_parameters()
    scaling = _arrays(content, "scaling", dict.fromkeys(model.scaling, ()))
    if any(scale <= 0 for scale in scaling.values()):
        raise SumoAnnError("'scaling' must be positive")
    model.scaling = {name: float(scale) for name, scale in scaling.items()}
    if content.get("input_range"):
        ranges = _arrays(
            content, "input_range", {name: (2,) for name in RANGED_INPUTS if not own or name in content["input_range"]}
        )
        if any(low > high for low, high in ranges.values()):
            raise SumoAnnError("each range in 'input_range' must rise")
        model.input_range = {name: (float(low), float(high)) for name, (low, high) in ranges.items()}
    model.provenance = content.get("provenance", {})
    return _as_adjusted(model, content)


def _unfitted(content: dict[str, Any], path: Path, own: Model | None) -> Model:
    kind, stored = str(content["kind"]), str(content.get("class", ""))[:200]
    kind = FORMAT_1_KINDS.get(kind, kind) if content["format"] == 1 else kind
    if not stored and kind not in KINDS:
        raise SumoAnnError(f"its kind '{kind}' is unknown.{suggestion(kind, KINDS)}")
    module, _, name = stored.rpartition(":")
    if own is None:
        if stored:
            raise SumoAnnError(
                f"it holds the parameters of a class of your own, and a model file never imports code. Name both, as "
                f"{'MODULE' if module == '__main__' else module}:{name}:{path}"
            )
        return KINDS[kind].shaped(**content.get("options", {}))
    # The module may be reached by another name than it was.
    if not (code_name(own).rpartition(":")[2] == name if stored else issubclass(plain_class(own), KINDS[kind])):
        raise SumoAnnError(f"it was made for {stored or kind}, not for {code_name(own)}")
    model = plain(own)
    if model.known_options:
        model.options = read_options(own.name, model.known_options, content.get("options", {}))
    return model


def _as_adjusted(model: Model, content: dict[str, Any]) -> Model:
    if model.computed_by_sumo and content.keys() & {"flow_factors", "max_acceleration"}:
        raise SumoAnnError("SUMO's own models take neither 'flow_factors' nor 'max_acceleration'")
    if "flow_factors" in content:
        model = with_factors(model, _arrays(content, "flow_factors", dict.fromkeys(NEUTRAL, ())))
    if (highest := content.get("max_acceleration")) is not None:
        model = adjusted(model, max_acceleration=float(highest))
    return model


def _arrays(content: dict[str, Any], key: str, shapes: dict[str, tuple[int, ...]]) -> dict[str, Array]:
    table, arrays = content.get(key, {}), {}
    for name in table:
        if name not in shapes:
            raise SumoAnnError(f"'{key}' has the unknown entry '{name}'.{suggestion(name, shapes)}")
    for name, shape in shapes.items():
        if name not in table:
            raise SumoAnnError(f"'{key}' lacks '{name}'")
        array = np.asarray(table[name], dtype=float)
        if shape[:1] == (0,) and array.ndim:  # a table of any length
            array, shape = array if array.size else np.zeros(shape), (len(array), *shape[1:])
        if array.shape != shape:
            raise SumoAnnError(f"'{name}' has shape {array.shape} and should have {shape}")
        arrays[name] = array
    return arrays


def starting_parameters(model: Model, seed: int, learned: Mapping[str, Array] | None = None) -> Arrays:
    """`model.initial_parameters`, checked, with those of `learned` in their place that have the same shape."""
    try:
        found = {name: np.asarray(value, dtype=float) for name, value in model.initial_parameters(seed).items()}
    except (Exception, SystemExit) as error:
        raise SumoAnnError(
            f"Cannot get the parameters of '{model.name}', which must be a dict of numbers or arrays: "
            f"{type(error).__name__}: {error}"
        ) from error
    for name, value in found.items():
        if not (isinstance(name, str) and np.isfinite(value).all()):
            raise SumoAnnError(f"The parameter {name!r} of '{model.name}' needs a text as its name, and finite values.")
    return found | {
        name: value for name, value in (learned or {}).items() if name in found and np.shape(value) == found[name].shape
    }


def refuse_graph(model: Model) -> None:
    """For whatever ends in a model file, which cannot hold an ONNX graph."""
    if model.content_hash:
        raise SumoAnnError(
            f"'{model.name}' cannot be tuned or calibrated: an ONNX network is trained in its own framework."
        )
