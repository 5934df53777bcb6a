"""What a reader must know before trusting a study's figures."""

from collections.abc import Callable
from typing import Any

from sumo_ann.control.step_counts import HIGH_OUT_OF_RANGE_SHARE, HIGH_OVERRIDE_SHARE
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.findings import first_few, unfinished
from sumo_ann.study.observed.fit import unit_warnings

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
