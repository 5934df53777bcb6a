"""Writing a study's report, and its results as JSON and as tidy rows with one value or estimate in each."""

from pathlib import Path
from typing import Any

from sumo_ann.report.study.story import report
from sumo_ann.study.analysis import EFFECTS, Analysis
from sumo_ann.study.definition import Alternative
from sumo_ann.study.measures import MEASURES
from sumo_ann.support.files import write_csv, write_json, write_text

_WHO = Alternative._fields
_ESTIMATE = ("measure", "unit", "mean", "low", "high", "n")
_JUDGED = ("adjusted_low", "adjusted_high", "resolved")
_SWEPT = ("scenario_value", "variant_value")
Sheet = tuple[list[dict[str, Any]], tuple[str, ...]]  # rows and columns


def _estimates(measures: dict[str, Any]) -> list[dict[str, Any]]:
    return [{"measure": name, "unit": MEASURES[name].unit, **found} for name, found in measures.items()]


def _who(analysis: Analysis, one: Alternative) -> dict[str, Any]:
    sweeps = (analysis.plan.study.scenario(one).sweep, analysis.plan.study.variant(one).sweep)
    return one._asdict() | {column: sweep.value for column, sweep in zip(_SWEPT, sweeps, strict=True) if sweep}


def _runs(analysis: Analysis) -> Sheet:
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


def _results(analysis: Analysis) -> Sheet:
    rows = [
        _who(analysis, one) | row for one, result in analysis.results.items() for row in _estimates(result["measures"])
    ]
    return rows, (*_WHO, *_ESTIMATE, *_SWEPT)


def _differences(analysis: Analysis) -> Sheet:
    rows = [
        {
            **_who(analysis, one),
            "effect": effect,
            **{f"baseline_{key}": found["baseline"][key] for key in _WHO[1:]},
            **row,
        }
        for one, result in analysis.results.items()
        for effect in EFFECTS
        if (found := result[effect])
        for row in _estimates(found["measures"])
    ]
    return rows, (*_WHO, "effect", *(f"baseline_{key}" for key in _WHO[1:]), *_ESTIMATE, *_JUDGED, *_SWEPT)


def _groups(analysis: Analysis) -> Sheet:
    rows = [
        {**_who(analysis, one), "dimension": dimension, "group": group["group"], "figure": figure, **row}
        for one, result in analysis.results.items()
        for dimension, own in result["groups"].items()
        for group in own
        for figure, key in (("mean", "measures"), ("variant_effect", "effect"))
        for row in _estimates(group[key] or {})
    ]
    return rows, (*_WHO, "dimension", "group", "figure", *_ESTIMATE, *_JUDGED, *_SWEPT)


def _observed(analysis: Analysis) -> Sheet:
    named, by_interval = ("quantity", "unit", "kind", "place"), ("begin", "end", "observed", "simulated")
    rows = [
        {**one._asdict(), **{key: series[key] for key in named}, **dict(zip(by_interval, values, strict=True))}
        for one, result in analysis.results.items()
        for series in (result["fit"]["series"] if result["fit"] else ())
        for values in zip(*map(series.get, by_interval), strict=True)
    ]
    return rows, (*_WHO, *named, *by_interval)


def _geh(analysis: Analysis) -> Sheet:
    found = {one: result["geh"]["counts"] for one, result in analysis.results.items() if result["geh"]}
    rows = [one._asdict() | count for one, counts in found.items() for count in counts]
    return rows, (*_WHO, "kind", "place", "begin", "end", "observed", "simulated", "geh")


SHEETS = {
    "results": _results,
    "differences": _differences,
    "groups": _groups,
    "runs": _runs,
    "geh": _geh,
    "observed": _observed,
}
FILES = ("report.html", "results.json", *(f"{name}.csv" for name in SHEETS))


def write_study(analysis: Analysis, summary: dict[str, Any], out: Path) -> None:
    page = report(analysis, summary).html()
    write_json(out / FILES[1], summary)
    for name, sheet in SHEETS.items():
        write_csv(out / f"{name}.csv", *sheet(analysis))
    write_text(out / FILES[0], page)
