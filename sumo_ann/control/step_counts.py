"""Counting how much of the driving was really the model's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.models.base import DISENGAGEMENTS, Array, Model, Observation
from sumo_ann.models.following import OVERRIDE_TOLERANCE
from sumo_ann.models.inputs import RANGED_INPUTS

FOLLOWING_GAP = 60.0  # m; a vehicle with a leader this close is following
HIGH_OVERRIDE_SHARE = 0.10
HIGH_OUT_OF_RANGE_SHARE = 0.10
HIGH_DISENGAGED_SHARE = 0.25


def outside_training(model: Model, seen: Observation, rows: Array | slice) -> Array:
    """0, or the number from 1 of the first input in the model's `input_range` that lies outside it."""
    outside = np.zeros(len(seen.speed[rows]), dtype=int)
    for number, (name, (low, high)) in reversed(list(enumerate(model.input_range.items(), 1))):
        values = getattr(seen, name)[rows]
        if name == "gap":
            values = np.minimum(values, FOLLOWING_GAP)  # further away, the road counts as free
        outside[(values < low) | (values > high)] = number
    return outside


def _count(flags: Array) -> int:
    return int(np.count_nonzero(flags))


class Overrides(NamedTuple):
    """Who ended the step slower than the model asked, and who of those by the envelope, merging or keeping right."""

    at_all: Array
    envelope: Array
    cooperation: Array
    keeping_right: Array

    @classmethod
    def of(cls, fleet: Fleet, speed: Array, dt: float) -> "Overrides":
        """Judge the step just made, given the speeds that it ended with."""
        enough = fleet.asked - OVERRIDE_TOLERANCE * dt
        overridden = speed < enough
        envelope = overridden & (fleet.allowed < enough)
        by_sumo, merging = overridden & ~envelope, fleet.driver == Driver.MERGING.value
        return cls(overridden, envelope, by_sumo & merging, by_sumo & ~merging & fleet.keeps_right)


@dataclass
class StepCounts:
    """Vehicle-steps. All but `controlled` and `by_driver` count only steps with a leader within FOLLOWING_GAP."""

    input_range: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    controlled: int = 0
    following: int = 0
    by_envelope: int = 0
    by_cooperation: int = 0
    by_sumo: int = 0
    by_keeping_right: int = 0  # part of `by_sumo`
    yielding: int = 0
    out_of_range: int = 0

    def __post_init__(self) -> None:
        self.by_driver = np.zeros(len(Driver), dtype=int)
        self.by_input = np.zeros(len(self.input_range) + 1, dtype=int)  # by the values of `outside_training`
        self.by_disengagement = np.zeros(len(DISENGAGEMENTS) + 1, dtype=int)  # of a cruise control; first, engaged

    @classmethod
    def total(cls, parts: Sequence["StepCounts"]) -> "StepCounts":
        whole = cls({}, *(sum(getattr(part, count.name) for part in parts) for count in fields(cls)[1:]))
        whole.by_driver = sum((part.by_driver for part in parts), whole.by_driver)
        whole.by_disengagement = sum((part.by_disengagement for part in parts), whole.by_disengagement)
        return whole

    def count(self, fleet: Fleet, rows: Array | slice, overrides: Overrides) -> None:
        """Add the step that these `rows` have just made."""
        following, driver = fleet.following[rows], fleet.driver[rows]
        overridden, envelope, cooperation, keeping_right = (_count(following & flags[rows]) for flags in overrides)
        self.controlled += _count(np.isfinite(fleet.asked[rows]))
        made = np.isfinite(fleet.speed[rows])  # a new row has made no step yet
        self.by_driver += np.bincount(driver[made], minlength=len(Driver))
        self.following += _count(following)
        self.by_envelope += envelope
        self.by_cooperation += cooperation
        self.by_sumo += overridden - envelope - cooperation
        self.by_keeping_right += keeping_right
        self.yielding += _count(following & (driver == Driver.MERGING.value))
        self.by_input += np.bincount(fleet.outside[rows][following], minlength=len(self.by_input))
        self.out_of_range = self.following - int(self.by_input[0])

    def count_disengagements(self, causes: Array) -> None:
        self.by_disengagement += np.bincount(causes, minlength=len(self.by_disengagement))

    def summary(self) -> dict[str, Any]:
        return self._shares() | self._drivers() | self._disengagements()

    def _disengagements(self) -> dict[str, Any]:
        engaged, *steps = self.by_disengagement.tolist()
        share = sum(steps) / (engaged + sum(steps)) if engaged or any(steps) else None
        return {"disengaged_share": share, "disengaged_steps": dict(zip(DISENGAGEMENTS, steps, strict=True))}

    def _drivers(self) -> dict[str, Any]:
        steps = {driver.name.lower(): int(self.by_driver[driver]) for driver in Driver}
        total = sum(steps.values())
        return {"model_share": steps.pop("model") / total if total else None, "handed_over_steps": steps}

    def _shares(self) -> dict[str, float]:
        following = max(self.following, 1)
        return {
            "controlled_steps": self.controlled,
            "following_steps": self.following,
            "override_share": (self.by_envelope + self.by_cooperation + self.by_sumo) / following,
            "override_share_envelope": self.by_envelope / following,
            "override_share_cooperation": self.by_cooperation / following,
            "override_share_sumo": self.by_sumo / following,
            "override_share_keeping_right": self.by_keeping_right / following,
            "cooperation_share": self.yielding / following,
            "out_of_range_share": self.out_of_range / following,
        }

    def warnings(self) -> list[str]:
        shares, found = self._shares(), []
        if shares["override_share"] > HIGH_OVERRIDE_SHARE:
            found.append(
                f"SUMO or the safety envelope overrode the model in {shares['override_share']:.0%} of "
                "following steps, so these results are not the model's alone."
            )
            if shares["override_share_keeping_right"] > shares["override_share"] / 2:
                found[-1] += " Most of it was SUMO's rule against overtaking on the right."
        if ((disengaged := self._disengagements()["disengaged_share"]) or 0) > HIGH_DISENGAGED_SHARE:
            found.append(
                f"A person drove in place of the cruise control in {disengaged:.0%} of the steps, so these results "
                "are largely those of human drivers."
            )
        if shares["out_of_range_share"] > HIGH_OUT_OF_RANGE_SHARE:
            name, (low, high) = list(self.input_range.items())[int(self.by_input[1:].argmax())]
            found.append(
                f"In {shares['out_of_range_share']:.0%} of following steps the model's inputs lay outside "
                f"the range of its training data, mostly the {name.replace('_', ' ')} (trained on {low:g} to {high:g} "
                f"{RANGED_INPUTS.get(name, 'in SI units')}). Beyond that range the model extrapolates."
            )
        return found
