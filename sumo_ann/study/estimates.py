"""Means over seeds with their intervals, and paired differences."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import stdtrit

from sumo_ann.study.measures import MEASURES

BySeed = Mapping[int, Mapping[str, float | None]]  # seed -> measure -> value
Estimate = dict[str, Any]  # mean, low, high and n


def estimate(values: list[float]) -> Estimate:
    """With Student's 95% interval, which one value does not give."""
    count = len(values)
    mean = float(np.mean(values)) if count else None
    if mean is None or count < 2:
        return {"mean": mean, "low": None, "high": None, "n": count}
    half = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))
    return {"mean": mean, "low": mean - half, "high": mean + half, "n": count}


def estimates(runs: BySeed) -> dict[str, Estimate]:
    return {name: estimate([value for run in runs.values() if (value := run[name]) is not None]) for name in MEASURES}


def paired(runs: BySeed, baseline: BySeed) -> BySeed:
    """The differences, for the seeds that both have."""

    def difference(one: float | None, other: float | None) -> float | None:
        return None if one is None or other is None else one - other

    return {
        seed: {name: difference(run[name], baseline[seed][name]) for name in MEASURES}
        for seed, run in runs.items()
        if seed in baseline
    }


def sign(found: Estimate) -> int:
    """1 or -1 where the interval excludes zero."""
    return 0 if found["low"] is None else (found["low"] > 0) - (found["high"] < 0)
