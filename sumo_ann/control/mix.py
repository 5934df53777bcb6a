"""Which models drive which vehicle types, and in what shares: `car=ann@0.7,sumo-acc@0.3`."""

import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Model
from sumo_ann.models.loading import NATIVE, ModelSource, load_model

Drivers = str | Iterable[str] | Mapping[Any, Any]
MAX_MODELS = 100
_ROUNDING = 1e-9
_EXAMPLE = "car=ann@0.7,sumo-acc@0.3"
_SHARE = re.compile(r"([-+]?[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?|[0-9]+\.)\s*(%?)")
_DECIMAL_COMMA = re.compile(r"@\s*[0-9]+,[0-9]+\s*%?\s*(,|$)")


class Rule(NamedTuple):
    """The models of some vehicle types. What their shares leave stays SUMO's, or goes to a later `draw`."""

    vtypes: Sequence[str] | None  # types or distributions; None for the cars that no other rule names
    shares: Sequence[tuple[Any, float]]  # a ModelSource or NATIVE, and its share
    draw: str = ""  # rules with another one draw their vehicles independently


def one_model(model: ModelSource, vtypes: Iterable[str] | None, share: float) -> list[Rule]:
    names = None if vtypes is None else [vtypes] if isinstance(vtypes, str) else list(vtypes)
    return [Rule(names, [(model, _checked(share))])]


def read_drivers(drivers: Drivers, shares: Mapping[str, float] = {}) -> list[Rule]:
    """From texts as for --drivers, or a mapping of each type to a model, such a text, or models with their shares.

    `shares` take the place of those that these models are given.
    """
    if isinstance(drivers, Mapping):
        given: list[Any] = list(drivers.items())
    else:
        texts = list(drivers) if isinstance(drivers, Iterable) and not isinstance(drivers, str) else [drivers]
        if not all(isinstance(text, str) for text in texts):
            raise SumoAnnError(f"The drivers must be text such as '{_EXAMPLE}', or a mapping of types to models.")
        given = [tuple(text.split("=", 1)) if "=" in text else (None, text) for text in map(str, texts)]
    rules = [_rule(vtypes, models, shares) for vtypes, models in given]
    if not rules:
        raise SumoAnnError(f"The drivers are empty. Write them like '{_EXAMPLE}'.")
    named = [name for rule in rules for name in rule.vtypes or [""]]
    for name in named:
        if named.count(name) > 1:
            twice = "Drivers without a type are given twice" if not name else f"The type '{name}' is named twice"
            raise SumoAnnError(f"{twice}. List all its models in one place, like '{_EXAMPLE}'.")
    return rules


def _rule(vtypes: Any, models: Any, shares: Mapping[str, float]) -> Rule:
    names = None if vtypes is None else re.findall(r"[^\s,]+", str(vtypes))
    whose = "the cars" if names is None else f"'{str(vtypes).strip()}'"
    if names == []:
        raise SumoAnnError(f"The drivers lack a vehicle type before the '='. Write them like '{_EXAMPLE}'.")
    if isinstance(models, str):
        given = _listed(models, whose)
    else:
        given = list(models.items()) if isinstance(models, Mapping) else [(models, None)]
    given = [(source, shares.get(source, share) if shares else share) for source, share in given]
    sources = [source for source, _ in given]
    for source in sources:
        if sources.count(source) > 1:
            raise SumoAnnError(f"The model '{source}' is named twice for {whose}.")
    total = sum(_checked(share) for _, share in given if share is not None)
    if total > 1 + _ROUNDING:
        raise SumoAnnError(f"The shares for {whose} add up to {total:.10g}, which is more than 1.")
    if not given:
        raise SumoAnnError(f"No model is given for {whose}.")
    rest = max(1 - total, 0.0) / max(sum(share is None for _, share in given), 1)
    return Rule(names, [(source, rest if share is None else share) for source, share in given])


def _listed(text: str, whose: str) -> list[tuple[Any, float | None]]:
    if _DECIMAL_COMMA.search(text):
        raise SumoAnnError(f"Write the shares for {whose} with a decimal point, since a comma separates the models.")
    if "=" in text:
        raise SumoAnnError(f"The drivers of {whose} hold a second '='. Give each type's drivers apart.")
    given: list[tuple[Any, float | None]] = []
    for entry in map(str.strip, text.split(",")):
        name, at, share = (part.strip() for part in entry.rpartition("@"))
        if not at or re.search(r"[/\\]|\.[^\W\d]", share):  # an @ may also be part of a path
            name, number = entry, None
        elif found := _SHARE.fullmatch(share):
            number = float(found[1]) / (100 if found[2] else 1)
        else:
            raise SumoAnnError(f"The share of '{name}' for {whose} must be a number from 0 to 1, not '{share}'.")
        if not name:
            raise SumoAnnError(f"A model's name is missing for {whose}. Write the drivers like '{_EXAMPLE}'.")
        given.append((name, number))
    return given


def _checked(share: float) -> float:
    if not (isinstance(share, numbers.Real) and 0 <= share <= 1):
        raise SumoAnnError(f"The share must be a number from 0 to 1, not {share!r}.")
    return share


class Mix:
    """The rules, with each model loaded once and known by its place in `models`."""

    def __init__(self, rules: Iterable[Rule], variety: bool = True, load: Callable[[Any], Model] = load_model) -> None:
        self.models: list[Model] = []
        self.names: list[str] = []  # as the user gave them, and all different
        self._sources: list[Any] = []
        self._variety, self._load = variety, load
        self.rules = [
            rule._replace(shares=[(self._number(source), share) for source, share in rule.shares]) for rule in rules
        ]

    def _number(self, source: Any) -> int | None:
        """None for SUMO's own drivers."""
        if source == NATIVE:
            return None
        if source not in self._sources:
            if len(self.models) == MAX_MODELS:
                raise SumoAnnError(f"One run takes at most {MAX_MODELS} models.")
            model = self._load(source)
            name = os.fspath(source) if isinstance(source, str | os.PathLike) else model.name
            self.names.append(unused(name, [*self.names, NATIVE]))
            self.models.append(
                model.sumo_part.average_only() if model.computed_by_sumo and not self._variety else model
            )
            self._sources.append(source)
        return self._sources.index(source)


def unused(name: str, taken: Sequence[str]) -> str:
    """The name, or the first of name-2, name-3, ... that is free."""
    candidates = [name, *(f"{name}-{number}" for number in range(2, len(taken) + 2))]
    return next(candidate for candidate in candidates if candidate not in taken)
