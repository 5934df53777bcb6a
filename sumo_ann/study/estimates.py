"""Means over seeds with their intervals, paired differences, and which of those are more than chance."""

from collections.abc import Iterable, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

BySeed = Mapping[int, Mapping[str, float | None]]  # seed -> measure -> value
Estimate = dict[str, Any]  # mean, low, high and n

LEVEL = 0.05
FEWEST_SEEDS, MOST_SEEDS = 5, 10_000  # of a study that runs until it is precise
_NOTHING = 1e-9


def half_width(deviation: float, count: int, level: float = LEVEL) -> float:
    """Of Student's interval, which misses with the probability `level`."""
    return float(stdtrit(count - 1, 1 - level / 2) * deviation / np.sqrt(count))


def deviation(found: Estimate) -> float:
    """The standard deviation between seeds."""
    return (found["high"] - found["mean"]) / half_width(1.0, found["n"])


def estimate(values: list[float]) -> Estimate:
    """With the 95% interval, which one value does not give."""
    count = len(values)
    mean = float(np.mean(values)) if count else None
    if mean is None or count < 2:
        return {"mean": mean, "low": None, "high": None, "n": count}
    half = half_width(float(np.std(values, ddof=1)), count)
    return {"mean": mean, "low": mean - half, "high": mean + half, "n": count}


def estimates(runs: BySeed, names: Iterable[str]) -> dict[str, Estimate]:
    return {name: estimate([value for run in runs.values() if (value := run[name]) is not None]) for name in names}


def paired(runs: BySeed, baseline: BySeed) -> BySeed:
    """The differences, for the seeds that both have."""

    def difference(one: float | None, other: float | None) -> float | None:
        return None if one is None or other is None else one - other

    return {
        seed: {name: difference(value, baseline[seed][name]) for name, value in run.items()}
        for seed, run in runs.items()
        if seed in baseline
    }


class Rank(Enum):
    """Its share of the risk that a study states anything false, which Bonferroni's rule splits evenly within it.

    They add up to 4%, not 5%, because Student's interval is only approximate for traffic.
    """

    ANSWER = 0.025
    EXPLANATION = 0.01
    DETAIL = 0.005


class Comparison(NamedTuple):
    rank: Rank
    difference: Estimate
    counted: bool = False  # whether the measure moves in whole steps, so that seeds can tie by chance


def judge(comparisons: Iterable[Comparison]) -> dict[Rank, float]:
    """Give each difference `adjusted_low`, `adjusted_high` and `resolved`. Returns the level of each rank."""
    tested: dict[Rank, list[Comparison]] = {}
    for one in comparisons:
        found = one.difference
        found |= {"adjusted_low": found["low"], "adjusted_high": found["high"], "resolved": False}
        if found["low"] is not None and not identical(found):
            tested.setdefault(one.rank, []).append(one)
    levels = {rank: rank.value / max(len(tested.get(rank, [])), 1) for rank in Rank}
    for rank, own in tested.items():
        for _, found, counted in own:
            half = half_width(deviation(found), found["n"], levels[rank])
            # Equal counts in every seed have no spread. Only their common sign speaks for them.
            by_chance = counted and half < _NOTHING and 2.0 ** (1 - found["n"]) > levels[rank]
            half = abs(found["mean"]) if by_chance else half
            found |= {"adjusted_low": found["mean"] - half, "adjusted_high": found["mean"] + half}
            found["resolved"] = abs(found["mean"]) > half
    return levels


def identical(difference: Estimate) -> bool:
    """Whether it was zero in every seed."""
    return difference["low"] is not None and max(abs(difference["low"]), abs(difference["high"])) < _NOTHING


def seeds_needed(found: Estimate, wanted: float, level: float) -> int | None:
    """For an interval of ± `wanted`, if further seeds vary as these did. None if it is beyond MOST_SEEDS."""
    spread, low, high = deviation(found), 2, MOST_SEEDS + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if half_width(spread, middle, level) <= wanted + _NOTHING else (middle + 1, high)
    return low if low <= MOST_SEEDS else None
