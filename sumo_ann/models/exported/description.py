"""What the description of an ONNX file may hold."""

import json
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.model_file import MAX_NUMBER
from sumo_ann.support.files import format_number, without_repeats
from sumo_ann.support.validation import Strict, validated

DESCRIPTION_FORMAT = 1
MAX_DESCRIPTION_BYTES = 100_000
MAX_WINDOW_STEPS = 1000
AXES = ["vehicles", "steps", "features"]
_UNITS = {"step": " (s)", "interval": " (s)", "max_gap": " (m)"}
_SPREADS = 3  # standard deviations above the mean gap, where nothing else tells where the data ended


def _subject(keys: list[str]) -> str:
    match keys:
        case ["scaling", name, key]:
            return f"'{key}' in the scaling of '{name}'"
        case ["window", key]:
            return f"the window's '{key}'{_UNITS.get(key, '')}"
        case [*_, key]:
            return f"'{key}'{_UNITS.get(key, '')}"
    return "the whole"


def _between(low: float, high: float) -> BeforeValidator:
    def check(value: Any) -> Any:
        if type(value) not in (int, float) or not low <= value <= high:
            raise SumoAnnError(f"it must be a number from {low:g} to {high:g}")
        return value

    return BeforeValidator(check)


def _rising(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise SumoAnnError("it must be two numbers, the lower first")
    return ends


def _whole(number: float) -> int:
    if number % 1:
        raise SumoAnnError("it must be a whole number")
    return int(number)


Number = Annotated[float, _between(-MAX_NUMBER, MAX_NUMBER)]
Span = Annotated[list[Number], AfterValidator(_rising)]
Seconds = Annotated[float, _between(0.001, 10)]
Names = Annotated[list[str], Field(min_length=1), BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]


class _Table(Strict):
    @classmethod
    def unknown_key(cls, key: str, known: list[str]) -> str:
        return f"'{key[:100]}' is unknown.{suggestion(key, known)} Here the keys are {', '.join(known)}"


class Scale(_Table):
    """The network's number is (value - zero) / unit."""

    mean: Number = 0.0
    std: Annotated[float, _between(1e-12, MAX_NUMBER)] = 1.0
    min: Number | None = None
    max: Number | None = None
    to: Span = Field(default=[0.0, 1.0])

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.model_fields_set != {"mean", "std"}:
            if self.model_fields_set - {"to"} != {"min", "max"} or self.min is None or self.max is None:
                raise SumoAnnError("it needs 'mean' and 'std', or 'min' and 'max'")
            if self.min >= self.max:
                raise SumoAnnError("'min' and 'max' must be two numbers, the lower first")
        return self

    @property
    def zero_and_unit(self) -> tuple[float, float]:
        if self.min is None or self.max is None:
            return self.mean, self.std
        unit = (self.max - self.min) / (self.to[1] - self.to[0])
        return self.min - self.to[0] * unit, unit

    @property
    def top(self) -> float:
        """About the largest value in the data."""
        return self.mean + _SPREADS * self.std if self.max is None else self.max


class Window(_Table):
    steps: Annotated[float, _between(1, MAX_WINDOW_STEPS), AfterValidator(_whole)] | None = None
    interval: Seconds | None = None
    newest_first: bool = False
    axes: list[str] = AXES

    @model_validator(mode="after")
    def _has_all_axes(self) -> Self:
        if sorted(self.axes) != sorted(AXES):
            raise SumoAnnError(f"its 'axes' must be {json.dumps(AXES)} in some order")
        return self


class Ranges(_Table):
    speed: Span | None = None
    gap: Span | None = None
    relative_speed: Span | None = None


class Description(_Table):
    """What a graph does not say about itself: the meaning of its inputs, their scaling, and its step."""

    format: Any = None
    features: Names = Field(default=[])
    inputs: dict[str, Names] = Field(default={})
    output: str | None = None
    predicts: Literal["acceleration", "speed"] | None = None
    step: Seconds | None = None
    window: Window = Field(default_factory=Window)
    state: dict[str, str] = Field(default={})  # input -> the output that feeds it
    scaling: dict[str, Scale] = Field(default={})
    input_range: Ranges = Field(default_factory=Ranges)
    max_gap: Annotated[float, _between(1, NO_LEADER_GAP)] | None = None  # m
    keep_to_limit: bool = True
    free_road: Literal["network", "idm"] = "network"


def read_description(text: str | None) -> Description:
    """A graph without one drives as the same function in NumPy would."""
    if text is None:
        return Description(keep_to_limit=False)
    if len(text.encode()) > MAX_DESCRIPTION_BYTES:
        raise SumoAnnError(f"its description is larger than {MAX_DESCRIPTION_BYTES // 1000} kB")
    try:
        content = json.loads(text, object_pairs_hook=without_repeats)
        if (number := format_number(content) or 0) > DESCRIPTION_FORMAT:
            raise SumoAnnError(
                f"the format is {number}, and this sumo-ann reads up to {DESCRIPTION_FORMAT}. Upgrade sumo-ann"
            )
        description = validated(Description, content, naming=_subject)
        if number != DESCRIPTION_FORMAT:
            raise SumoAnnError(f'there must be "format": {DESCRIPTION_FORMAT}, as a plain whole number')
    except SumoAnnError as error:
        raise SumoAnnError(f"in its description, {error}".replace("must be a table", "must be a JSON object")) from None
    except (ValueError, RecursionError) as error:
        raise SumoAnnError(f"its description is not JSON: {error}") from None
    return description
