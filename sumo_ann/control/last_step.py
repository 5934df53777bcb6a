"""The controller's last step, for those who show it."""

from typing import NamedTuple

from sumo_ann.models.base import Array, Arrays, Model, Observation


class LastStep(NamedTuple):
    """Arrays have a row for each of `ids`."""

    model: Model
    ids: list[str]
    seen: Observation
    state: Arrays
    followed: Array  # the id of the vehicle or signal ahead
    asked: Array  # m/s; NaN where the model is not driving
    overridden: Array  # "no", or by what, in the step just made
    in_conflict: Array
