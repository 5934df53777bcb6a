"""Checking the content of a file with pydantic, and saying in our own words what is wrong with it.

Importing pydantic is slow, so this module is imported where a file is checked, and not on the way to a simulation.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from sumo_ann.errors import SumoAnnError, suggestion

# By the type of pydantic's error, and filled in from its context.
_EXPECTED = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "literal_error": "{expected}",
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "too_short": "a list of {min_length} or more",
    "too_long": "a list of {max_length} or fewer",
}


class BadKey(SumoAnnError):
    """For a validator that blames one key within the table that it checks."""

    def __init__(self, key: str, reason: str) -> None:
        super().__init__(reason)
        self.key = key


class Strict(BaseModel):
    """A table without unknown keys, in which neither true, text nor NaN is a number.

    A validator refuses a value by raising SumoAnnError or BadKey with the reason.
    """

    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, defer_build=True, protected_namespaces=())

    @classmethod
    def unknown_key(cls, key: str, known: list[str]) -> str:
        return f"there is no such key.{suggestion(key, known)}"

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, content: Any) -> Any:
        """A subclass with extra="ignore" or extra="allow" takes any key."""
        if isinstance(content, dict) and cls.model_config.get("extra") not in ("ignore", "allow"):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in content:
                if key not in known:
                    raise BadKey(str(key), cls.unknown_key(str(key), known))
        return content


Schema = TypeVar("Schema", bound=BaseModel)
Naming = Callable[[list[str]], str]  # from the keys that lead to a value to the subject of a sentence about it


def validated(schema: type[Schema], content: Any, where: str = "", naming: Naming | None = None) -> Schema:
    """The content as the schema. The first mistake is raised as "where: table.key: reason.", or by its `naming`."""
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        mistake = error.errors(include_url=False)[0]
        keys, reason = _keys(mistake, content), _reason(mistake)
        if naming and reason.startswith("it "):
            raise refusal(where, "", naming(keys) + reason.removeprefix("it")) from None
        raise refusal(where, ".".join(keys), reason) from None


def refusal(where: str, key: str, reason: str) -> SumoAnnError:
    """The same form of message, for what is checked after the schema."""
    sentence = reason if reason.endswith("?") else f"{reason.rstrip('.')}."
    return SumoAnnError(": ".join(part for part in (where, key, sentence) if part))


def between(low: float, high: float) -> BeforeValidator:
    """As in `Annotated[float, between(0, 1)]`. Its message gives both ends."""
    return BeforeValidator(lambda value: number_between(value, low, high))


def number_between(value: Any, low: float, high: float) -> Any:
    if type(value) not in (int, float) or not low <= value <= high:
        raise SumoAnnError(f"{shown(value)} is not a number from {low:g} to {high:g}")
    return value


def shown(value: Any) -> str:
    return repr(str(value)[:60])


def _keys(mistake: Mapping[str, Any], content: Any) -> list[str]:
    """pydantic's location also holds positions in lists and the members of unions, which are not keys."""
    keys = []
    for part in mistake["loc"]:
        if isinstance(content, dict) and part in content:
            keys.append(str(part))
            content = content[part]
        elif isinstance(content, list) and isinstance(part, int) and part < len(content):
            content = content[part]
    if mistake["type"] == "missing":
        keys.append(str(mistake["loc"][-1]))
    elif isinstance(cause := mistake.get("ctx", {}).get("error"), BadKey):
        keys.append(cause.key)
    return keys


def _reason(mistake: Mapping[str, Any]) -> str:
    kind, context = mistake["type"], mistake.get("ctx", {})
    if isinstance(context.get("error"), SumoAnnError):
        return str(context["error"])
    if kind == "missing":
        return "it is missing"
    if kind in _EXPECTED:
        return f"it must be {_EXPECTED[kind].format(**context)}, not {shown(mistake['input'])}"
    return f"{shown(mistake['input'])} cannot be used here"
