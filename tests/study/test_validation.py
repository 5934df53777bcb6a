"""pydantic's errors in our own words."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

from sumo_ann import SumoAnnError
from sumo_ann.support.validation import Strict, between, validated


class Window(Strict):
    interval: float = Field(gt=0)


class Description(Strict):
    windows: list[Window] = Field(default_factory=list)
    share: Annotated[float, between(0, 1)] = 1.0
    output: Literal["speed", "acceleration"] = "speed"
    size: int | list[int] = 1
    own: str = Field("", alias="class")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"shore": 1}, "shore: there is no such key. Did you mean 'share'?"),
        ({"xyz": 1}, "xyz: there is no such key."),
        ({"windows": [{}]}, "windows.interval: it is missing."),
        ({"windows": [{"interval": True}]}, "windows.interval: it must be a number, not 'True'."),
        ({"windows": [{"interval": float("inf")}]}, "windows.interval: it must be a finite number, not 'inf'."),
        ({"windows": [{"interval": 0}]}, "windows.interval: it must be above 0, not '0'."),
        ({"share": float("nan")}, "share: 'nan' is not a number from 0 to 1."),
        ({"output": "gap"}, "output: it must be 'speed' or 'acceleration', not 'gap'."),
        ({"size": "1"}, "size: it must be a whole number, not '1'."),
        ({"class": 1}, "class: it must be text in quotes, not '1'."),
        ([], "it must be a table, not '[]'."),
    ],
)
def test_a_mistake_is_one_sentence_that_names_its_key(content, message):
    with pytest.raises(SumoAnnError) as raised:
        validated(Description, content, "net.json")
    assert str(raised.value) == f"net.json: {message}"
