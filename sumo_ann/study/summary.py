"""results.json."""

from typing import Any

from sumo_ann.simulator.versions import merged
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.findings import findings
from sumo_ann.study.measures import MEASURES

FORMAT = 1


def summarise(analysis: Analysis, errors: dict[str, str]) -> dict[str, Any]:
    """`errors` are by the runs' keys."""
    plan = analysis.plan
    failures = [
        {**run.alternative._asdict(), "seed": run.seed, "error": errors[run.key]}
        for run in plan.runs
        if run.key in errors
    ]
    return {
        "format": FORMAT,
        "title": plan.study.title,
        "runs": len(plan.runs),
        "failed": len(failures),
        "failures": failures,
        "whole_trips": all(run.job.overtime for run in plan.runs),
        "findings": [finding._asdict() for finding in findings(analysis)],
        "precision": analysis.precision,
        "units": {name: measure.unit for name, measure in MEASURES.items()},
        "results": list(analysis.results.values()),
        "warnings": plan.warnings + _warnings(analysis, len(failures)),
        "notes": list(dict.fromkeys(note for observed in plan.observations.values() for note in observed.notes)),
        "versions": merged([run["versions"] for by_seed in analysis.runs.values() for run in by_seed.values()]),
    }
