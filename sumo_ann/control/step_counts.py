"""Counting how much of the driving was really the model's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sumo_ann.control.fleet import Driver, Fleet
from sumo_ann.models.base import RANGED_INPUTS, Array, Model, Observation
from sumo_ann.models.following import OVERRIDE_TOLERANCE

FOLLOWING_GAP = 60.0  # m; a vehicle with a leader this close is following
HIGH_OVERRIDE_SHARE = 0.10
HIGH_OUT_OF_RANGE_SHARE = 0.10


def outside_training(model: Model, seen: Observation) -> Array:
    """0, or the number from 1 of the first input in the model's `input_range` that lies outside it."""
    outside = np.zeros(len(seen.speed), dtype=int)
    for number, (name, (low, high)) in reversed(list(enumerate(model.input_range.items(), 1))):
        values = getattr(seen, name)
        if name == "gap":
            values = np.minimum(values, FOLLOWING_GAP)  # further away, the road counts as free
        outside[(values < low) | (values > high)] = number
    return outside


def _count(flags: Array) -> int:
    return int(np.count_nonzero(flags))


@dataclass
class StepCounts:
    """Vehicle-steps. All but `controlled` and `by_driver` count only steps with a leader within FOLLOWING_GAP."""

    input_range: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    controlled: int = 0
    following: int = 0
    by_envelope: int = 0
    by_cooperation: int = 0
    by_sumo: int = 0
    yielding: int = 0

    def __post_init__(self) -> None:
        self.by_driver = np.zeros(len(Driver), dtype=int)
        self.by_input = np.zeros(len(self.input_range) + 1, dtype=int)  # by the values of `outside_training`

    def count(self, fleet: Fleet, speed: Array, dt: float) -> tuple[Array, Array, Array]:
        """Judge the step just made, given the speeds that it ended with.

        Returns who was overridden, and who of those by the envelope and by merging.
        """
        following, merging = fleet.following, fleet.driver == Driver.MERGING.value
        enough = fleet.asked - OVERRIDE_TOLERANCE * dt
        overridden = speed < enough
        envelope = overridden & (fleet.allowed < enough)
        cooperation = overridden & ~envelope & merging
        self.controlled += _count(np.isfinite(enough))
        made = np.isfinite(fleet.speed)  # a new row has made no step yet
        self.by_driver += np.bincount(fleet.driver[made], minlength=len(Driver))
        self.following += _count(following)
        self.by_envelope += _count(following & envelope)
        self.by_cooperation += _count(following & cooperation)
        self.by_sumo += _count(following & overridden & ~(envelope | cooperation))
        self.yielding += _count(following & merging)
        self.by_input += np.bincount(fleet.outside[following], minlength=len(self.by_input))
        return overridden, envelope, cooperation

    def summary(self, vehicles: int, expect_vehicles: bool = True) -> dict[str, Any]:
        idle = ["The model drove no vehicle. Check the vehicle types and the share."] * (
            expect_vehicles and not vehicles
        )
        return {
            "controlled_vehicles": vehicles,
            **self._shares(),
            **self._drivers(),
            "warnings": self.warnings() + idle,
        }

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
            "cooperation_share": self.yielding / following,
            "out_of_range_share": int(self.by_input[1:].sum()) / following,
        }

    def warnings(self) -> list[str]:
        shares, found = self._shares(), []
        if shares["override_share"] > HIGH_OVERRIDE_SHARE:
            found.append(
                f"SUMO or the safety envelope overrode the model in {shares['override_share']:.0%} of "
                "following steps, so these results are not the model's alone."
            )
        if shares["out_of_range_share"] > HIGH_OUT_OF_RANGE_SHARE:
            name, (low, high) = list(self.input_range.items())[int(self.by_input[1:].argmax())]
            found.append(
                f"In {shares['out_of_range_share']:.0%} of following steps the model's inputs lay outside "
                f"the range of its training data, mostly the {name.replace('_', ' ')} (trained on {low:g} to {high:g} "
                f"{RANGED_INPUTS.get(name, 'in SI units')}). Beyond that range the model extrapolates."
            )
        return found
