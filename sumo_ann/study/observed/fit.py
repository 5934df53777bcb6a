"""How well simulated runs meet the observations: errors, GEH, and FHWA's acceptability criteria."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sumo_ann.models.base import Array
from sumo_ann.study.observed.observations import QUANTITIES, Observations, Series

ONE_DAY = (
    "There is one day of observations, so none of FHWA's four criteria can be judged: their bounds come from how "
    "much the days differ."
)
_FEW_DAYS = 5
_UNLIKE = {"count": 2.0, "speed": 1.4}  # ratios at which a wrong unit is likelier than a wrong model
_HINTS = {
    "count": "Check that `count` is vehicles in the interval and `flow` is veh/h, and that the lanes match",
    "speed": "Check `speed_unit`",
}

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


def as_compared(observations: Observations, run: Mapping[str, Any]) -> Array:
    """A run's values, of shape (cells, QUANTITIES)."""
    hours = np.array([cell.end - cell.begin for cell in observations.cells]) / 3600
    return np.array([run["counts"] / hours, run["speeds"], run["travel_times"]], dtype=float).T


def by_run(observations: Observations, runs: Iterable[Mapping[str, Any]]) -> Array:
    """Of shape (runs, cells, QUANTITIES)."""
    return np.array([as_compared(observations, run) for run in runs])


def _mean(runs: Array) -> Array:
    return np.ma.masked_invalid(runs).mean(axis=0).filled(np.nan)


def against_counts(observations: Observations, runs: Array) -> dict[str, Any] | None:
    simulated = _mean(runs)
    flows = zip(observations.cells, observations.target[:, 0].tolist(), simulated[:, 0].tolist(), strict=True)
    rows = [
        {**cell._asdict(), "observed": observed, "simulated": own, "geh": geh(own, observed)}
        for cell, observed, own in flows
        if np.isfinite(observed)
    ]
    if not rows:
        return None
    statistics = np.array([row["geh"] for row in rows])
    return {"mean": float(statistics.mean()), "share_below_5": float((statistics < GOOD_GEH).mean()), "counts": rows}


def fit(observations: Observations, simulated: Array, series: Sequence[Series] | None = None) -> dict[str, Any]:
    """Of all series, or of those given, against the representative day. `simulated` holds one run or several."""
    runs = simulated.reshape(-1, *observations.target.shape)
    rows = [_of_series(observations, runs, one) for one in (observations.series if series is None else series)]
    by_quantity = {name: own for name in QUANTITIES if (own := [row for row in rows if row["quantity"] == name])}
    verdicts = [row["criteria"]["by_run"] for row in rows if row["criteria"]]
    return {
        "runs": len(runs),
        "runs_meeting_all": sum(all(all(one.values()) for one in run) for run in zip(*verdicts, strict=True))
        if verdicts
        else None,
        "days": len(observations.days),
        "representative_day": observations.days[observations.representative] or None,
        "quantities": {name: _of_quantity(own) for name, own in by_quantity.items()},
        "series": rows,
    }


def _of_series(observations: Observations, runs: Array, series: Series) -> dict[str, Any]:
    days, own = (values[:, series.rows, series.column] for values in (observations.values, runs))
    verdicts = [acceptability(days, observations.representative, run, series.quantity == "speed") for run in own]
    cells = [observations.cells[row] for row in series.rows]
    return {
        "quantity": series.quantity,
        "unit": QUANTITIES[series.quantity],
        "kind": series.kind,
        "place": series.place,
        "begin": [cell.begin for cell in cells],
        "end": [cell.end for cell in cells],
        "observed": days[observations.representative].tolist(),
        "simulated": [value if np.isfinite(value) else None for value in _mean(own).tolist()],
        "criteria": _of_each_run(list(filter(None, verdicts))) if verdicts[0] else None,
    }


def _of_quantity(series: list[dict[str, Any]]) -> dict[str, Any]:
    observed, own = (
        np.array([value for one in series for value in one[key]], float) for key in ("observed", "simulated")
    )
    observed, own = observed[np.isfinite(own)], own[np.isfinite(own)]
    judged = [one["criteria"]["by_run"] for one in series if one["criteria"]]
    good = (
        [geh(*pair) < GOOD_GEH for pair in zip(own, observed, strict=True)] if series[0]["quantity"] == "count" else []
    )

    def mean(values: Any) -> float | None:
        return float(np.mean(values)) if len(values) else None

    def in_a_run(names: Iterable[str]) -> float:
        """How many series meet these criteria, on average."""
        passed = sum(sum(all(run[name] for name in names) for run in runs) for runs in judged)
        whole, rest = divmod(passed, len(judged[0])) if judged else (0, 0)
        return passed / len(judged[0]) if rest else whole

    return {
        "unit": series[0]["unit"],
        "places": len(series),
        "values": len(own),
        "observed": mean(observed),
        "simulated": mean(own),
        "mean_absolute_error": mean(np.abs(own - observed)),
        "share_geh_below_5": mean(good),
        "judged": len(judged),
        "passed": {name: in_a_run([name]) for name in CRITERIA},
        "passed_all": in_a_run(CRITERIA),
    }


def in_words(found: Mapping[str, Any]) -> list[str]:
    quantities, said = found["quantities"], []
    for name, one in quantities.items():
        if one["values"]:
            text = "{label} average {simulated:,.0f} {unit} against {observed:,.0f} observed".format(
                label=_label(name), **one
            )
            said.append(f"{text}; the mean error is {one['mean_absolute_error']:,.1f} {one['unit']}.")
    if judged := sum(one["judged"] for one in quantities.values()):
        passed, total = (sum(one[key] for one in quantities.values()) for key in ("passed_all", "places"))
        text = (
            f"In a run, {round(passed, 1):g} of {judged} series meet all four of FHWA's criteria, against the "
            f"representative day, {found['representative_day']}, of {found['days']}."
        )
        if found["runs"] > 1:
            text += (
                f" That is the mean of {found['runs']} runs, of which {found['runs_meeting_all']} meet them everywhere."
            )
        if total > judged:
            text += f" {total - judged} more have an interval with one day only, and cannot be judged."
        if found["days"] < _FEW_DAYS:
            text += " So few days give only rough bounds."
        said.append(text)
    return said if judged else [*said, ONE_DAY]


def unit_warnings(found: Mapping[str, Any]) -> list[str]:
    """The high values are compared, since congestion changes those least."""
    said = []
    for name, ratio in _UNLIKE.items():
        series = [one for one in found["series"] if one["quantity"] == name]
        values = [[value for one in series for value in one[key] if value] for key in ("observed", "simulated")]
        if all(values):
            observed, own = (np.percentile(side, 90) for side in values)
            if not 1 / ratio < observed / own < ratio:
                said.append(
                    f"The highest observed {_label(name).lower()} are about {observed:,.0f} {QUANTITIES[name]}, and "
                    f"the simulated ones {own:,.0f}. {_HINTS[name]}."
                )
    return said


def _label(quantity: str) -> str:
    return f"{quantity.replace('_', ' ').capitalize()}s"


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


def _of_each_run(verdicts: Sequence[dict[str, Any]]) -> dict[str, Any]:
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
