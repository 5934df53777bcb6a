"""GEH, and the four acceptability criteria of FHWA's Traffic Analysis Toolbox, Volume III (2019), chapter 5."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sumo_ann.models.base import Array

GOOD_GEH = 5.0
CRITERIA = {
    "outliers": "I: outliers",
    "inliers": "II: inliers",
    "absolute_error": "III: absolute error",
    "systematic_error": "IV: systematic error",
}
_TWO_SIGMA = 1.96
_FEW_INTERVALS = 20  # below it, one outlier is allowed in place of 5%
_ROUNDING = 1e-9


def geh(simulated: float, observed: float) -> float:
    """Both in vehicles per hour; the statistic is not free of units."""
    return math.sqrt(2 * (simulated - observed) ** 2 / (simulated + observed)) if simulated + observed else 0.0


def acceptability(days: Array, representative: int, simulated: Array, worse_is_lower: bool) -> dict[str, Any] | None:
    """`days` has shape (days, intervals), and NaN where unobserved. None unless each interval has two days."""
    if np.isfinite(days).sum(axis=0).min() < 2:
        return None
    target, sigma = days[representative], np.nanstd(days, axis=0)
    error = simulated - target
    # An interval in which no simulated vehicle passed lies outside both bands.
    within_one, within_two = (np.abs(error) <= width * sigma + _ROUNDING for width in (1, _TWO_SIGMA))
    critical = _critical(-target if worse_is_lower else target)
    others = np.abs(np.delete(days, representative, axis=0) - target)
    threshold = float(np.nanmean(others[np.isfinite(others).any(axis=1)], axis=1).mean())
    error = np.where(np.isfinite(error), error, -target)
    absolute, systematic = float(np.abs(error).mean()), float(error.mean())
    outside = int((~within_two).sum())
    return {
        "outliers": outside <= (1 if len(target) < _FEW_INTERVALS else 0.05 * len(target)),
        "inliers": bool(3 * within_one.sum() >= 2 * len(target) and within_one[critical].all()),
        "absolute_error": absolute <= threshold + _ROUNDING,
        "systematic_error": abs(systematic) <= threshold / 3 + _ROUNDING,
        "outside_two_sigma": outside,
        "within_one_sigma": int(within_one.sum()),
        "critical_intervals": critical,
        "bdae_threshold": threshold,
        "sigma": sigma.tolist(),
    }


def of_each_run(verdicts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """FHWA judges single runs: their mean is smoother than any day. A criterion is met if every run meets it."""
    return verdicts[0] | {
        **{name: all(one[name] for one in verdicts) for name in CRITERIA},
        "outside_two_sigma": max(one["outside_two_sigma"] for one in verdicts),
        "within_one_sigma": min(one["within_one_sigma"] for one in verdicts),
        "by_run": [{name: bool(one[name]) for name in CRITERIA} for one in verdicts],
    }


def _critical(load: Array) -> list[int]:
    """The worst interval, and the worst that does not adjoin it."""
    first, *rest = np.argsort(-load, kind="stable").tolist()
    return [first, *[other for other in rest if abs(other - first) > 1][:1]]
