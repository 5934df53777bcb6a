"""results.json, with the warnings that a reader must know before trusting its figures."""

from collections.abc import Callable
from typing import Any

from sumo_ann.control.step_counts import HIGH_OUT_OF_RANGE_SHARE, HIGH_OVERRIDE_SHARE
from sumo_ann.simulator.versions import merged
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.findings import findings, first_few, unfinished
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import unit_warnings

FORMAT = 1

_SIGNS: dict[str, Callable[[dict[str, Any]], bool]] = {
    "Some trips had not ended when the `overtime` was up, or SUMO had given up on them. They are charged until then, "
    "so travel time and delay are lower bounds in a gridlock, and fuel and CO₂ are too low": lambda run: (
        unfinished(run) > 0
    ),
    "A calibrator, a vaporizer or a script removed vehicles. Travel time, delay and throughput leave them out, which "
    "flatters the result if they were the slow ones": lambda run: run["removed"] > 0,
    "No vehicle was due after the warm-up": lambda run: not run["demand"],
    "SUMO teleported vehicles, which shortens their trips and can hide a gridlock": lambda run: (
        run["teleports"] + run["in_overtime"]["teleports"] > 0
    ),
    "Vehicles collided": lambda run: run["collisions"] + run["in_overtime"]["collisions"] > 0,
    f"The model was overridden in over {HIGH_OVERRIDE_SHARE:.0%} of following steps": lambda run: (
        (run["override_share"] or 0) > HIGH_OVERRIDE_SHARE
    ),
    f"The model's inputs lay outside its training data in over {HIGH_OUT_OF_RANGE_SHARE:.0%} of following steps": (
        lambda run: run["out_of_range_share"] > HIGH_OUT_OF_RANGE_SHARE
    ),
    "The model drove no vehicle": lambda run: run["share"] > 0 and not run["controlled_vehicles"],
}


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


def _warnings(analysis: Analysis, failed: int) -> list[str]:
    study, runs, found = analysis.plan.study, analysis.runs, list[str]()
    if failed:
        found.append(f"{failed} of the runs failed. Means and differences leave them out, which may bias them.")
    if len(study.seeds) < 2:
        found.append("One seed gives no confidence intervals.")
    if study.precision and analysis.precision and analysis.precision["reached"] > study.precision:
        found.append(f"The wanted precision was not reached with {len(study.seeds)} seeds, the most allowed.")
    found += [text for observed in analysis.plan.observations.values() for text in observed.warnings]
    for one, result in analysis.results.items():
        if result["fit"] and study.is_reference(one):
            found += unit_warnings(result["fit"])
    for text, shows in _SIGNS.items():
        hit = [one for one in runs if any(shows(run | run["measures"] | one._asdict()) for run in runs[one].values())]
        if hit:
            where = "every alternative" if len(hit) == len(runs) > 1 else first_few(list(map(str, hit)), "; ")
            found.append(f"{text}. This concerns {where}.")
    demands: dict[tuple[str, str, int], set[str]] = {}
    for one, by_seed in runs.items():
        for seed, run in by_seed.items():
            demands.setdefault((one.scenario, one.variant, seed), set()).add(run["demand"])
            found += run["cautions"]
    for scenario in dict.fromkeys(key[0] for key, seen in demands.items() if len(seen) > 1):
        found.append(
            f"In '{scenario}' the demand depends on the traffic, so the models did not get the same vehicles. "
            "Differences are valid, but pairing narrows their intervals less."
        )
    return list(dict.fromkeys(found))
