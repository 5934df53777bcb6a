"""Which signals a network can be given, and in what shape they go into each of its inputs."""

import re
from collections.abc import Collection, Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import onnx

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.base import TRAITS, Array, Observation, VehicleType
from sumo_ann.models.exported.description import AXES, DESCRIPTION_FORMAT, MAX_WINDOW_STEPS, Description, Window
from sumo_ann.models.inputs import OPTIONAL, STANDARD, optional_input

PREVIOUS = "previous_acceleration"
_TRAITS = tuple(f"character_{number}" for number in range(TRAITS))
OFFERED = (*STANDARD, *OPTIONAL, *(f"vehicle.{name}" for name in VehicleType._fields), PREVIOUS, "character")

_SPELLINGS = {
    **{name.replace(".", "_"): (name,) for name in (*OFFERED, *_TRAITS)},
    # A bare `accel` may as well mean the car's present acceleration.
    **{name: (f"vehicle.{name}",) for name in VehicleType._fields if name != "accel"},
    "character": _TRAITS,
}

MAX_BATCH = 100_000  # vehicles, where the graph fixes their number
MAX_STATE = 100_000  # numbers for each vehicle
_HOW_TO_DESCRIBE = (
    f'For a matrix, a window or a state, add a description such as {{"format": {DESCRIPTION_FORMAT}, "features": '
    '["speed", "gap"]} in NAME.onnx.json beside the file (docs/onnx.md)'
)

Shape = tuple[int | None, ...]  # None where the size is free


def plain(name: str) -> str:
    """Without what exporters add: TensorFlow's `serving_default_speed:0`, or PyTorch's `speed.1`."""
    return re.sub(r"[-. ]", "_", re.sub(r"^serving_default_|[:.]\d+$", "", name.strip().lower()))


def named(name: str) -> tuple[str, ...]:
    """The signals that a name stands for, if any."""
    name = plain(name)
    return _SPELLINGS.get(name) or ((name,) if optional_input(name) else ())


def all_named(names: Iterable[str], where: str) -> tuple[str, ...]:
    for name in names:
        if not named(name):
            raise SumoAnnError(f"in its description, '{name[:100]}' in {where} is unknown.{on_offer(name)}")
    return tuple(signal for name in names for signal in named(name))


def on_offer(name: str) -> str:
    return f"{suggestion(name, OFFERED)} The names on offer are {', '.join(OFFERED)}."


def measure(names: Iterable[str], seen: Observation, previous: Array) -> Array:
    """(vehicles, signals), in SI units."""
    names = tuple(names)
    values = np.empty((len(seen.speed), len(names)))
    for column, name in enumerate(names):
        if name in _TRAITS:
            values[:, column] = seen.character[:, _TRAITS.index(name)]
        else:
            values[:, column] = previous if name == PREVIOUS else attrgetter(name)(seen)
    return values


class Port(NamedTuple):
    """An input of the graph."""

    name: str
    dtype: np.dtype[Any]
    batch: int | None  # vehicles in a call, if the graph fixes that
    row: tuple[int, ...]  # the shape of one vehicle's share
    axes: tuple[int, ...] | None  # how (vehicles, *row) is transposed; None if it has no axis for vehicles
    signals: tuple[str, ...] = ()
    steps: int = 1
    fed_by: str = ""  # for a state, the output that gives its next value


def wire(graph: Any, description: Description) -> tuple[list[Port], str]:
    """The inputs, and the name of the output that drives."""
    constants = {tensor.name for tensor in graph.initializer}
    inputs = {value.name: value for value in graph.input if value.name not in constants}
    outputs = [value.name for value in graph.output]
    state = {_find(name, inputs, "input"): _find(to, outputs, "output") for name, to in description.state.items()}
    described = {
        _find(name, inputs, "input"): all_named(names, f"the input '{name}'")
        for name, names in description.inputs.items()
    }
    others = [name for name in inputs if name not in state and name not in described]
    if description.features:
        unnamed = [name for name in others if not named(name)] or others
        if not unnamed:
            raise SumoAnnError("no input is left for the description's 'features'")
        described[unnamed[0]] = all_named(description.features, "'features'")
    ports = []
    for name, value in inputs.items():
        if name in state:
            continue
        if names := described.get(name) or named(name):
            ports.append(_signal_port(name, *_declared(value), names, description.window))
        else:
            raise SumoAnnError(f"its input '{name}' cannot be matched.{on_offer(name)} {_HOW_TO_DESCRIBE}")
    batch = max((port.batch or 1 for port in ports), default=1)
    ports += [_state_port(name, *_declared(inputs[name]), output, batch) for name, output in state.items()]
    if any((port.batch or 1) > MAX_BATCH for port in ports):
        raise SumoAnnError(f"it takes a fixed batch of more than {MAX_BATCH:,} vehicles")
    return ports, _driving_output([name for name in outputs if name not in state.values()] or outputs, description)


def _find(name: str, known: Collection[str], word: str) -> str:
    alike = [name] if name in known else [other for other in known if plain(other) == plain(name)]
    if len(alike) != 1:
        raise SumoAnnError(f"it has no {word} '{name}'.{suggestion(name, known)} Its {word}s are {', '.join(known)}")
    return alike[0]


def _driving_output(outputs: list[str], description: Description) -> str:
    if description.output:
        return _find(description.output, outputs, "output")
    named = [name for name in outputs if plain(name) == (description.predicts or "acceleration")] or outputs
    if len(named) > 1:
        raise SumoAnnError(
            f"none of its outputs ({', '.join(outputs)}) is named 'acceleration'. Rename one, or name it as "
            "'output' in the description"
        )
    if not description.predicts and any(word in named[0].lower() for word in ("speed", "velocity")):
        raise SumoAnnError(
            f"its output '{named[0]}' does not sound like an 'acceleration'. In the description, set 'predicts' "
            "to 'speed' or 'acceleration'"
        )
    return named[0]


def _declared(value: Any) -> tuple[np.dtype[Any], Shape | None]:
    tensor = value.type.tensor_type
    known = tensor.elem_type in onnx.helper.get_all_tensor_dtypes()
    dtype = np.dtype(onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type) if known else object)
    if dtype.kind not in "fiub":
        raise SumoAnnError(f"its input '{value.name}' is not a tensor of plain numbers")
    shape = tuple(size.dim_value if size.dim_value > 0 else None for size in tensor.shape.dim)
    return dtype, shape if tensor.HasField("shape") else None


def _signal_port(name: str, dtype: np.dtype[Any], shape: Shape | None, names: tuple[str, ...], window: Window) -> Port:
    if dtype.kind == "b" and set(names) != {"new_leader"}:
        raise SumoAnnError(f"its input '{name}' takes true or false, and only new_leader is that")
    width, steps = len(names), int(window.steps or 1)
    if shape is None:
        shape = (None,) * (3 if steps > 1 else 2 if width > 1 else 1)
    if len(shape) == 3:
        batch, length, features = (shape[window.axes.index(axis)] for axis in AXES)
        if not (length or window.steps):
            raise SumoAnnError(f"its input '{name}' is a window of any length, so the description needs its 'steps'")
        steps = length or steps
        if steps > MAX_WINDOW_STEPS:
            raise SumoAnnError(f"its input '{name}' is a window of more than {MAX_WINDOW_STEPS} steps")
        if features in (None, width) and steps in (1, window.steps or steps):
            return Port(name, dtype, batch, (steps, width), tuple(map(AXES.index, window.axes)), names, steps)
    elif len(shape) == 2 and shape[1] in (None, width, steps * width):
        steps = 1 if shape[1] == width else steps
        return Port(name, dtype, shape[0], (steps * width,), (0, 1), names, steps)
    elif len(shape) == 1 and width == 1:
        return Port(name, dtype, shape[0], (), (0,), names)
    elif shape == (width,) or (shape == () and width == 1):
        return Port(name, dtype, 1, (width,) * len(shape), None, names)
    over = f" over {steps} steps" if steps > 1 else ""
    raise SumoAnnError(
        f"its input '{name}' has shape {_shown(shape)}, which does not fit {', '.join(names)}{over}. Check the "
        "description's 'features', and its window's 'steps' and 'axes'"
    )


def _state_port(name: str, dtype: np.dtype[Any], shape: Shape | None, output: str, batch: int) -> Port:
    if not shape or shape.count(None) > 1:
        raise SumoAnnError(f"its state '{name}' must have fixed sizes, apart from the axis for vehicles")
    # With every size fixed, three axes are PyTorch's (layers, vehicles, hidden).
    axis = shape.index(None) if None in shape else int(len(shape) == 3 and (shape[1] == batch or shape[0] != batch))
    row = tuple(size or 1 for number, size in enumerate(shape) if number != axis)
    if np.prod(row, dtype=float) > MAX_STATE:
        raise SumoAnnError(f"its state '{name}' holds more than {MAX_STATE:,} numbers for a vehicle")
    axes = [*range(1, len(shape))]
    axes.insert(axis, 0)
    return Port(name, dtype, shape[axis], row, tuple(axes), fed_by=output)


def _shown(shape: Shape) -> str:
    return f"({', '.join(str(size or 'any') for size in shape)})"
