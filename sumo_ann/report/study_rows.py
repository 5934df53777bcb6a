"""A study's results as tidy rows: one value, or one estimate, in each."""

from typing import Any

from sumo_ann.study.analysis import EFFECTS, Analysis
from sumo_ann.study.definition import Alternative
from sumo_ann.study.measures import MEASURES

_WHO = Alternative._fields
_ESTIMATE = ("measure", "unit", "mean", "low", "high", "n")
Sheet = tuple[list[dict[str, Any]], tuple[str, ...]]  # rows and columns


def _estimates(measures: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"measure": name, "unit": MEASURES[name].unit, **found} for name, found in measures.items()]


def runs(analysis: Analysis) -> Sheet:
    rows = [
        {
            **run.alternative._asdict(),
            **{"seed": run.seed, "measure": name, "unit": measure.unit, "value": result["measures"][name]},
            "run": f"runs/{run.key}",
        }
        for run in analysis.plan.runs
        if (result := analysis.runs[run.alternative].get(run.seed))
        for name, measure in MEASURES.items()
    ]
    return rows, (*_WHO, "seed", "measure", "unit", "value", "run")


def results(analysis: Analysis) -> Sheet:
    rows = [one._asdict() | row for one, result in analysis.results.items() for row in _estimates(result["measures"])]
    return rows, (*_WHO, *_ESTIMATE)


def differences(analysis: Analysis) -> Sheet:
    rows = [
        {**one._asdict(), "effect": effect, **{f"baseline_{key}": found["baseline"][key] for key in _WHO[1:]}, **row}
        for one, result in analysis.results.items()
        for effect in EFFECTS
        if (found := result[effect])
        for row in _estimates(found["measures"])
    ]
    return rows, (*_WHO, "effect", *(f"baseline_{key}" for key in _WHO[1:]), *_ESTIMATE)


def geh(analysis: Analysis) -> Sheet:
    found = {one: result["geh"]["counts"] for one, result in analysis.results.items() if result["geh"]}
    rows = [one._asdict() | count for one, counts in found.items() for count in counts]
    return rows, (*_WHO, "kind", "place", "begin", "end", "observed", "simulated", "geh")
