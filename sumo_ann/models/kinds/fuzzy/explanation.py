"""A fuzzy driver's reasons, in one situation that a user describes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.base import CLEAR_VIEW, NO_LEADER_GAP, average_driver
from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver
from sumo_ann.models.kinds.fuzzy.rules import RULES

# name -> default, lowest, highest
_QUANTITIES = {
    "speed": (math.nan, 0.0, 100.0),
    "gap": (math.inf, 0.0, math.inf),
    "leader_speed": (math.nan, 0.0, 100.0),
    "leader_acceleration": (0.0, -20.0, 20.0),
    "speed_limit": (100.0, 0.1, 100.0),
    "density": (0.0, 0.0, 1000.0),
    "visibility": (CLEAR_VIEW, 0.0, CLEAR_VIEW),
}


def explain(model: FuzzyDriver, given: Mapping[str, float]) -> dict[str, Any]:
    for name in given:
        if name not in _QUANTITIES:
            raise SumoAnnError(
                f"A state has no '{name}'.{suggestion(name, _QUANTITIES)} It has: {', '.join(_QUANTITIES)}."
            )
    values = {name: default for name, (default, _, _) in _QUANTITIES.items()}
    values |= {"leader_speed": given.get("speed", 0.0), **given}
    for name, (_, low, high) in _QUANTITIES.items():
        if not low <= values[name] <= high:
            raise SumoAnnError(f"The state needs a '{name}' from {low:g} to {high:g}.")
    names = ("speed", "gap", "leader_speed", "leader_acceleration", "speed_limit")
    seen = average_driver(np, *np.array([[values[name]] for name in names], dtype=float))
    seen = seen._replace(density=values["density"], visibility=values["visibility"])
    found = model.infer(np, model.parameters, seen, model.initial_state(np, model.parameters, seen))
    fired = [
        {"number": row + 1, "regime": rule.regime, "rule": text, "strength": float(found.strengths[row, 0])}
        | {"acceleration": float(found.conclusions[row, 0])}
        for row, (rule, text) in enumerate(zip(RULES, model.rule_texts(), strict=True))
    ]
    return {
        "acceleration": float(found.acceleration[0]),
        "rules_acceleration": float(found.blend[0]),
        "desired_speed": float(found.desired_speed[0]),
        "safe_distance": float(model.safe_distance(np, seen)[0]) if seen.gap[0] < NO_LEADER_GAP else None,
        "rules": [fired[index] for index in np.argsort(-found.strengths[:, 0], kind="stable")],
    }
