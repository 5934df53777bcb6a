"""The controller's part of a run's summary."""

from typing import Any

from sumo_ann.control.step import DrivingStep
from sumo_ann.control.step_counts import StepCounts

_BY_MODEL = ("override_share", "model_share", "out_of_range_share")


def summary(step: DrivingStep | None) -> dict[str, Any]:
    """With no `step`, SUMO has kept every vehicle."""
    if step is None:
        return {"controlled_vehicles": 0, **StepCounts().summary(), "drivers": {}, "warnings": []}
    assignment, groups = step.assignment, step.groups
    found: dict[str, Any] = {"controlled_vehicles": sum(assignment.vehicles)}
    found |= StepCounts.total([group.counts for group in groups]).summary()
    shares = {group.name: group.counts.summary() for group in groups}
    found["drivers"] = {
        name: {
            "vehicles": vehicles,
            "collisions": collisions,
            **{key: shares.get(name, {}).get(key) for key in _BY_MODEL},
        }
        for name, vehicles, collisions in zip(
            assignment.mix.names, assignment.vehicles, assignment.collisions, strict=True
        )
    }
    for extension in step.extensions:
        found |= extension.summary()
    return found | {"warnings": warnings(step) + _idle(step)}


def warnings(step: DrivingStep) -> list[str]:
    several = len(step.assignment.mix.models) > 1
    found = [f"{group.name}: " * several + text for group in step.groups for text in group.counts.warnings()]
    return found + notices(step, counted=True)


def notices(step: DrivingStep, counted: bool = False) -> list[str]:
    """Unless `counted`, they are the same for every seed."""
    of_extensions = [notice for one in step.extensions for notice in one.notices]
    return of_extensions + step.assignment.switch.warnings(counted) + step.takeover.losses.warnings(counted)


def _idle(step: DrivingStep) -> list[str]:
    mix = step.assignment.mix
    several = len(mix.models) > 1
    meant = {model for rule in mix.rules for model, share in rule.shares if share or not several}
    return [
        f"The model{f' {name!r}' * several} drove no vehicle. Check the vehicle types and the share."
        for model, name in enumerate(mix.names)
        if model in meant and not step.assignment.vehicles[model]
    ]
