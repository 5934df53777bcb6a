"""All the behaviour checks of one model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from sumo_ann.evaluation import traffic_checks
from sumo_ann.evaluation.driver_checks import DriverChecks, Finding, basis
from sumo_ann.evaluation.realism import STEP, experiments, in_parallel, not_a_person, realism, seeds_from, sources_of
from sumo_ann.evaluation.traffic_checks import STEPS, arizona_ring, capacity_drop
from sumo_ann.models.base import Model, absence_warnings, inputs_of
from sumo_ann.models.following import refuse_switching
from sumo_ann.runs.track import Track
from sumo_ann.simulator.versions import versions

FORMAT = 1


@dataclass(frozen=True)
class Behaviour:
    summary: dict[str, Any]
    findings: dict[str, Finding]
    curves: dict[str, Any]  # of the reported experiments


def check_behaviour(
    model: Model,
    progress: Callable[[str, float], None],
    seed: int = 0,
    variety: bool = True,
    jobs: int = -1,
    references: Mapping[str, Any] | None = None,
) -> Behaviour:
    """Without `references`, the figures of real traffic, only the checks that `passed` is about are run."""
    refuse_switching(model)
    tracks = [Track(model, step, seed, variety) for step in STEPS]
    unjudged = {"capacity_drop": capacity_drop, "arizona_ring": arizona_ring} if references else {}
    calls = [
        *((experiment, tracks[1]) for experiment in unjudged.values()),
        *((traffic_checks.fundamental_diagram, track) for track in tracks),
        *((traffic_checks.saturation_flow, track) for track in tracks),
        (traffic_checks.jam, tracks[0]),
        (_one_driver, DriverChecks(model, seed)),
    ]
    measuring = experiments(model, references, seed, variety) if references else []
    results = in_parallel([*calls, *measuring], model, jobs, partial(progress, "checking behaviour"))
    results, tallies = results[: len(calls)], results[len(calls) :]
    reports = dict(zip(unjudged, results, strict=False))
    curves = {name: report.pop("curves") for name, report in reports.items()}
    *flows, dense, (findings, stability) = results[len(unjudged) :]
    diagrams, queues = (dict(zip(STEPS, flows[first : first + len(STEPS)], strict=True)) for first in (0, len(STEPS)))
    findings |= traffic_checks.judge(queues, diagrams, dense)
    recorded = model.provenance.get("time_gap_percentiles")
    if variety and model.style_parameters and recorded and "driver" not in model.provenance:
        findings["variety"] = traffic_checks.variety(diagrams[STEPS[0]]["time_gaps"], recorded)
    summary: dict[str, Any] = {
        "format": FORMAT,
        "model": model.name,
        "seed": seed,
        "variety": variety,
        "passed": all(finding.passed for finding in findings.values()),
        "saturation_flow": float(queues[STEPS[0]]["flow"]),
        "capacity": float(diagrams[STEPS[0]]["flow"]),
        "checks": {name: finding.as_json() | {"basis": basis(model, name)} for name, finding in findings.items()},
        "string_stability": stability,
        **{name: report | {"basis": basis(model, name)} for name, report in reports.items()},
        "versions": versions(dense.kernel_use),
        "warnings": absence_warnings(model, (one.name for one in inputs_of(model)), "the checks of one driver lack"),
    }
    summary["warnings"] += not_a_person(model)
    if references:
        figures = realism(model, references, tallies)
        summary["measured"] = {
            "passed": all(figure["passed"] for figure in figures.values()),
            "seeds": seeds_from(seed),
            "step_s": STEP,
            "figures": figures,
            "recordings": sources_of(references),
        }
        summary["warnings"] += [text for one in references.values() for text in one["warnings"]]
    return Behaviour(summary, findings, curves)


def verdict(summary: dict[str, Any]) -> str:
    failed = [name for name, result in summary["checks"].items() if not result["passed"]]
    if not failed:
        return f"{summary['model']} passes all {len(summary['checks'])} checks."
    return f"{summary['model']} fails {len(failed)} of {len(summary['checks'])} checks: {', '.join(failed)}."


def measured_verdict(summary: dict[str, Any]) -> str:
    figures = summary["measured"]["figures"].values()
    passed = [figure for figure in figures if figure["passed"]]
    text = f"{summary['model']} matches real traffic in {len(passed)} of {len(figures)} measured figures"
    fitted = sum(figure["fitted"] for figure in passed)
    return f"{text}, and was fitted to {fitted} of those." if fitted else f"{text}."


def _one_driver(checks: DriverChecks) -> tuple[dict[str, Finding], dict[str, list[float]]]:
    findings = {
        "standing_car": checks.standing_car(),
        "braking_leader": checks.braking_leader(6.0, safety=False),
        "cut_in": checks.cut_in(),
        "braking_leader_envelope": checks.braking_leader(9.0, safety=True),
        **checks.steady_following(),
        **checks.free_road(),
    }
    return findings, checks.string_stability()
