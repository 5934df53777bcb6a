"""What a study file may hold: its text, its keys and the form of their values."""

# ruff: noqa: RUF012  (pydantic copies a mutable default)

import json
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, field_validator, model_validator

from sumo_ann.data.sources import encoding_of
from sumo_ann.errors import SumoAnnError, nearest
from sumo_ann.models.loading import NATIVE
from sumo_ann.simulator.scenario import MAX_SEED
from sumo_ann.study.analysis import MOST_SEEDS
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.columns import day_and_time
from sumo_ann.support.units import SPEED, UNITS, spelled
from sumo_ann.support.validation import BadKey, Strict, between, number_between, shown

FORMAT = 1
MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_RUNS = 100_000
DEFAULT_MODELS = ("ann", NATIVE)  # for a study without fleets
_MAX_POINTS = 100  # of a sweep
_LARGEST_POINT = 1e12
_LONGEST = 1e7  # s
_TIME = re.compile(r"(([0-9]{1,3}:){2,3}[0-9]{1,2}|[0-9]{1,7})(\.[0-9]+)?")


def read_toml(path: Path) -> dict[str, Any]:
    with path.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise SumoAnnError(f"{path} is larger than {MAX_BYTES // 10**6} MB, so it is no study file.")
    too_deep = SumoAnnError(f"{path} is nested more than {MAX_DEPTH} deep.")
    try:
        text = data.decode(encoding_of(data)).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        # The parser's time grows with the square of a key's parts.
        if any(line.partition("=")[0].partition("#")[0].count(".") > 1000 for line in text.split("\n")):
            raise too_deep
        content = tomllib.loads(text)
    except SumoAnnError:
        raise
    except UnicodeDecodeError:
        raise SumoAnnError(f"{path} is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise SumoAnnError(f"{path} is not valid TOML: {error}.") from None
    level: list[Any] = [content]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in _children(node)]
    if level:
        raise too_deep
    return content


def _children(node: Any) -> Collection[Any]:
    return node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()


def flattened(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads the dots in names, such as those of SUMO's options, as nesting."""
    for key, value in table.items():
        yield from flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def one_of(value: str, known: Collection[str]) -> str:
    if value not in known:
        raise SumoAnnError(f"the study has no '{value}'. The nearest is '{nearest(value, known)}'")
    return value


def _distinct(values: Any) -> list[Any]:
    if not isinstance(values, list):
        raise SumoAnnError(f"it must be a list in square brackets, not {shown(values)}")
    seen = set()
    for value in values:
        if type(value) not in (str, int, float):
            raise SumoAnnError(f"{shown(value)} does not belong in this list")
        if value in seen:
            raise SumoAnnError(f"{value!r} is listed twice")
        seen.add(value)
    return values


def _not_empty(values: list[Any]) -> list[Any]:
    if not values:
        raise SumoAnnError("the list is empty")
    return values


def _texts(values: Any) -> list[str]:
    if not all(isinstance(value, str) and value.isprintable() and value for value in _distinct(values)):
        raise SumoAnnError("each entry must be one line of text in quotes")
    return values


def _texts_or(*kinds: type) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, kinds) else _texts(value))


def _check_names(names: Collection[str]) -> None:
    for name in names:
        if not (name.strip() and name.isprintable() and len(name) <= 100):
            raise SumoAnnError(f"{name[:100]!r} is no name: it must be one line of up to 100 characters")


def _options(options: Any) -> Any:
    if isinstance(options, list | str):
        raise SumoAnnError("write them as a table, such as { scale = 1.2, time-to-teleport = -1 }")
    return options


def _sweep(*parts: str) -> AfterValidator:
    """Gives one dotted key with its numbers in order. `parts` are the keys within which the table may sweep."""

    def checked(table: dict[str, Any]) -> dict[str, list[float]]:
        if len(swept := dict(flattened(table))) != 1:
            raise SumoAnnError("it takes one list of values, such as sweep.options.scale = [0.9, 1, 1.1]")
        ((key, values),) = swept.items()
        part, _, parameter = key.partition(".")
        if part not in parts or not parameter:
            raise BadKey(key, f"write it as {' or '.join(f'sweep.{part}.NAME' for part in parts)}")
        try:
            numbers = sorted(number_between(value, -_LARGEST_POINT, _LARGEST_POINT) for value in _distinct(values))
        except SumoAnnError as error:
            raise BadKey(key, str(error)) from None
        if not 2 <= len(numbers) <= _MAX_POINTS:
            raise BadKey(key, f"give from 2 to {_MAX_POINTS} numbers")
        return {key: numbers}

    return AfterValidator(checked)


Texts = Annotated[list[str], BeforeValidator(_texts)]
TextOrTexts = Annotated[str | list[str], _texts_or(str)]
Options = Annotated[dict[str, Any], BeforeValidator(_options)]
Share = Annotated[float, between(0, 1)]
Duration = Annotated[float, between(0, _LONGEST)]  # s
Interval = Annotated[float, between(1, _LONGEST)]  # s


class _Table(Strict):
    @classmethod
    def unknown_key(cls, key: str, known: list[str]) -> str:
        return f"there is no such key. The nearest is '{nearest(key, known)}'"


class ObservedTable(_Table):
    files: TextOrTexts = []
    interval: Interval | None = None
    time_zero: int = 0  # s
    speed_unit: str | None = None
    places: dict[str, str] | None = None

    @field_validator("time_zero", mode="before")
    @classmethod
    def _in_seconds(cls, time: Any) -> int:
        return day_and_time(str(time or 0), "it")[1]

    @field_validator("speed_unit")
    @classmethod
    def _known_unit(cls, unit: str) -> str:
        if not (known := spelled(unit, SPEED)):
            raise SumoAnnError(f"it is one of {', '.join(UNITS[SPEED])}")
        return known.name

    @field_validator("places", mode="before")
    @classmethod
    def _by_id_in_the_files(cls, places: Any) -> Any:
        if isinstance(places, list):
            return {name: name for name in _texts(places)}
        if not isinstance(places, dict):
            return places
        if not all(isinstance(ours, str) and ours.split() for _, ours in flattened(places)):
            raise SumoAnnError("give each of the files' ids the scenario's, as text in quotes")
        return {theirs: " ".join(ours.split()) for theirs, ours in flattened(places)}


class Timing(_Table):
    """What a scenario takes from the study, unless it has its own."""

    warmup: Duration = 0.0
    overtime: Duration | None = None
    interval: Interval | None = None


class ScenarioTable(Timing):
    config: str | None = None
    begin: str | None = None
    end: str | None = None
    options: Options = {}
    route: TextOrTexts = []
    vtypes: Texts = []
    counts: str = ""
    observed: Annotated[ObservedTable | str | list[str] | None, _texts_or(str, dict)] = None
    sweep: Annotated[dict[str, Any], _sweep("options")] = {}

    @field_validator("begin", "end", mode="before")
    @classmethod
    def _as_for_sumo(cls, time: Any) -> str:
        if isinstance(time, int | float):
            return repr(float(number_between(time, 0, _LONGEST)))
        if not _TIME.fullmatch(str(time)):  # H:M:S, with or without quotes
            raise SumoAnnError(f"{shown(time)} is not a time in seconds or H:M:S")
        return str(time)

    @model_validator(mode="after")
    def _one_key_for_observations(self) -> "ScenarioTable":
        if self.counts and self.observed is not None:
            raise BadKey("counts", "list this file under `observed` too, and leave `counts` out")
        return self


class VariantTable(_Table):
    scenarios: Annotated[Texts, AfterValidator(_not_empty)] = []
    options: Options = {}
    additional_files: Texts = []
    hook: str | None = None
    parameters: dict[str, Any] = {}
    drivers: TextOrTexts | None = None
    sweep: Annotated[dict[str, Any], _sweep("parameters", "options", "drivers")] = {}

    @field_validator("parameters")
    @classmethod
    def _fit_for_json(cls, parameters: dict[str, Any]) -> dict[str, Any]:
        try:
            json.dumps(parameters, allow_nan=False)
        except (TypeError, ValueError):
            raise SumoAnnError("they may hold text, finite numbers, true, false, lists and tables") from None
        return parameters


class BaselineTable(_Table):
    model: str | None = None
    variant: str | None = None


class StudyTable(_Table):
    format: Annotated[float, between(1, FORMAT)] = FORMAT
    title: str | None = None
    question: str = ""
    description: str = ""
    models: Texts | None = None
    shares: Annotated[list[Share], BeforeValidator(_distinct), AfterValidator(_not_empty)] = [1.0]
    drivers: Annotated[dict[str, TextOrTexts] | str | list[str] | None, _texts_or(str, dict)] = None
    seeds: list[int] = [1, 2, 3, 4, 5]
    measure: Annotated[str, AfterValidator(lambda name: one_of(name, MEASURES))] = "travel_time"
    precision: Annotated[float, between(0.001, 0.9)] | None = None
    max_seeds: Annotated[float, between(2, MOST_SEEDS)] = 50
    ttc: Annotated[float, between(0, 10)] = 1.5  # s
    timeout: Interval | None = None
    files: Texts = []
    baseline: BaselineTable = BaselineTable()
    scenarios: dict[str, ScenarioTable] = {}
    variants: dict[str, VariantTable] = {}
    # These are checked as a Timing, where a scenario takes them.
    warmup: Any = None
    overtime: Any = None
    interval: Any = None

    @field_validator("seeds", mode="before")
    @classmethod
    def _as_list(cls, seeds: Any) -> list[int]:
        if type(seeds) is int:
            return list(range(1, number_between(seeds, 1, MAX_RUNS) + 1))
        if not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in _not_empty(_distinct(seeds))):
            raise SumoAnnError(f"give their number, or a list of whole numbers from 0 to {MAX_SEED}")
        return seeds

    @field_validator("scenarios", "variants", mode="before")
    @classmethod
    def _named_tables(cls, named: Any, field: ValidationInfo) -> Any:
        if not (isinstance(named, dict) and all(isinstance(table, dict) for table in named.values())):
            raise SumoAnnError(f"give each a table of its own, headed [{field.field_name}.NAME]")
        _check_names(named)
        return named

    @field_validator("drivers")
    @classmethod
    def _named_fleets(cls, drivers: Any) -> Any:
        if isinstance(drivers, dict):
            _check_names(drivers)
        return drivers
