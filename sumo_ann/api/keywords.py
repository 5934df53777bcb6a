"""The values that keywords take. A flag of the same name takes the same, as text."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar, cast

from sumo_ann.errors import SumoAnnError, explained, suggestion
from sumo_ann.runs.gui.choices import SCHEMES

Reader = Callable[[Any], Any]  # it also takes what it has returned
Function = TypeVar("Function", bound=Callable[..., Any])

_MAX_SEED = 2**31 - 1  # SUMO's limit
CHOICES = {
    "backend": ("libsumo", "traci"),
    "colour": tuple(SCHEMES),
    "filter": ("gaussian", "average", "median", "causal", "none"),
    "followers": ("human", "automated", "all"),
    "position": ("front", "centre", "rear"),
    "split": ("driver", "period", "time", "event"),
    "vehicle_class": ("car", "truck", "motorcycle"),
}
# The keywords that a function takes as `**reading`, with their defaults.
READING = {
    "synthetic": False,
    "followers": "human",
    "filter": "gaussian",
    **dict.fromkeys(("site", "period", "columns", "units", "frame_rate", "position"), None),
    **dict.fromkeys(("vehicle_length", "filter_width", "vehicle_class", "setting"), None),
}


def _refusal(value: Any, wanted: str) -> SumoAnnError:
    return SumoAnnError(f"'{str(value)[:200]}' is not {wanted}")


def _number(value: Any, form: str) -> float:
    """NaN unless it is a number, or text of that form."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return float(value) if is_number or (isinstance(value, str) and re.fullmatch(form, value)) else float("nan")


def whole_number(low: int, high: int) -> Reader:
    def read(value: Any) -> int:
        if not (low <= (number := _number(value, r"[0-9]{1,10}")) <= high and number.is_integer()):
            raise _refusal(value, f"a whole number from {low} to {high}")
        return int(number)

    return read


def positive(value: Any) -> float:
    if not 0 < (number := _number(value, r"[0-9]{0,3}\.?[0-9]{1,6}")) < 1000:
        raise _refusal(value, "a number above 0 and below 1000")
    return number


def _flow(value: Any) -> float:
    if not 100 <= (number := _number(value, r"[1-9][0-9]{2,4}(\.[0-9]{1,2})?")) < 100_000:
        raise _refusal(value, "a flow from 100 to 99999 veh/h/lane, with no separator, as 1900")
    return number


def _precision(value: Any) -> float:
    found = re.fullmatch(r"([0-9]{0,2}\.?[0-9]{1,20}) ?(%?)", str(value))
    if not (found and 0.001 <= (share := float(found[1]) / (100 if found[2] else 1)) <= 0.9):
        raise _refusal(value, "a share from 0.1% to 90%, such as 2% or 0.02")
    return share


def _clock_time(value: Any) -> str:
    if not re.fullmatch(r"([0-9]{1,12}:){0,3}[0-9]{1,12}(\.[0-9]*)?", text := str(value)) or text.count(":") == 1:
        raise _refusal(value, "a time in seconds or H:M:S")
    return text


def _path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise _refusal(value, "a path")
    return Path(value)


def several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def paths_among(*values: Any) -> list[Path]:
    """Of data, which may be tables too."""
    return [Path(one) for value in values for one in several(value) if isinstance(one, str | os.PathLike)]


def _texts(value: Any) -> list[str]:
    return list(map(str, several(value)))


def names(value: Any) -> list[str]:
    return list(dict.fromkeys(re.findall(r"[^\s,]+", " ".join(_texts(value)))))


def assignment(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not value:
        raise _refusal(text, "NAME=VALUE")
    return name.strip().replace("-", "_"), value.strip()


def _entries(value: Any, of_text: Callable[[str], tuple[str, Any]]) -> Iterable[tuple[str, Any]]:
    """Of mappings, or of texts as the flag takes them."""
    for part in several(value):
        yield from part.items() if isinstance(part, Mapping) else [of_text(str(part))]


def _options(value: Any) -> dict[str, str]:
    return {str(name): str(given) for name, given in _entries(value, assignment)}


def _bounds(value: Any) -> dict[str, tuple[float, float]]:
    bounds = {}
    for name, ends in _entries(value, lambda text: (text.partition("=")[0], text.partition("=")[2])):
        numbers = [
            _number(end, r"-?[0-9]*\.?[0-9]+") for end in (ends.split(":") if isinstance(ends, str) else several(ends))
        ]
        if len(numbers) != 2 or not -float("inf") < numbers[0] < numbers[1] < float("inf"):
            raise _refusal(f"{name}={ends}", "a rising range such as decel=2:7")
        bounds[str(name)] = (numbers[0], numbers[1])
    return bounds


def _swarm(value: Any) -> tuple[float, float, int]:
    parts = value.split(",") if isinstance(value, str) else several(value)
    alpha, beta, population = map(positive, parts) if len(parts) == 3 else (0.0, 0.0, 0.0)
    if beta > 1 or population < 2 or not population.is_integer():
        raise _refusal(value, "like 0.05,0.5,40, with BETA up to 1 and P from 2 to 999")
    return alpha, beta, int(population)


def _one_of(choices: tuple[str, ...]) -> Reader:
    def read(value: Any) -> str:
        if (text := str(value).lower().replace("center", "centre")) not in choices:
            raise _refusal(value, f"one of {', '.join(choices)}")
        return text

    return read


READERS: dict[str, Reader] = {
    "seed": whole_number(0, _MAX_SEED),
    "jobs": whole_number(1, 999),
    "worker_wait": whole_number(1, 10**6),
    "max_seeds": whole_number(2, 10_000),
    "runs": whole_number(12, 9000),
    "precision": _precision,
    "factors": names,
    "setting": str,
    "option": _options,
    "bound": _bounds,
    "swarm": _swarm,
    **dict.fromkeys(("frame_rate", "vehicle_length", "filter_width", "speed_limit"), positive),
    **dict.fromkeys(("learning_coefficient", "frame_interval"), positive),
    **dict.fromkeys(("saturation_flow", "capacity"), _flow),
    **dict.fromkeys(("begin", "end", "record_from", "validate_from", "fit_from", "fit_until"), _clock_time),
    **dict.fromkeys(("out", "gif", "screenshots"), _path),
    **{name: _one_of(choices) for name, choices in CHOICES.items()},
}


def public(function: Function) -> Function:
    """Check its keywords, and let every failure that a user can mend be a SumoAnnError.

    As on the command line, `no_variety=True` says `variety=False`. `class_` and `color` are taken too.
    """
    import inspect  # `sumo-ann --help` need not wait for it

    parameters = inspect.signature(function).parameters
    known = {name for name in parameters if name != "reading"} | set(READING if "reading" in parameters else ())

    @functools.wraps(function)
    def checked(*arguments: Any, **given: Any) -> Any:
        keywords = {}
        for name, value in given.items():
            name = {"class_": "vehicle_class", "color": "colour"}.get(name, name)
            if name.startswith("no_") and name[3:] in known:
                name, value = name[3:], not value
            if name not in known:
                raise SumoAnnError(f"{function.__name__} has no keyword '{name}'.{suggestion(name, known)}")
            default = parameters[name].default if name in parameters else None
            if name in READERS and (value is None or (type(value) is type(default) and value == default)):
                continue
            try:
                keywords[name] = READERS[name](value) if name in READERS else value
            except SumoAnnError as error:
                raise SumoAnnError(f"{name}: {error}.") from None
        with explained():
            return function(*arguments, **keywords)

    if "reading" in parameters:  # so that `help` and a notebook's completion show them
        further = (inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=READING[name]) for name in READING)
        vars(checked)["__signature__"] = inspect.Signature([*list(parameters.values())[:-1], *further])
    return cast(Function, checked)
