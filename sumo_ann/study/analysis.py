"""From the runs of a study to its results."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sumo_ann.study.breakdown import Groups, breakdown, chosen_labels
from sumo_ann.study.definition import Alternative, Study
from sumo_ann.study.estimates import LEVEL, BySeed, Estimate, deviation, estimates, half_width, paired
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import against_counts, by_run, fit
from sumo_ann.study.plan import Plan
from sumo_ann.study.significance import Comparison, Rank, judge, seeds_needed
from sumo_ann.study.trips import of_the_same_vehicles

EFFECTS = ("variant_effect", "model_effect", "interaction")
USUAL_PRECISION = 0.05
Runs = dict[Alternative, dict[int, dict[str, Any]]]  # the finished ones, by seed
Trips = Callable[[str], list[dict[str, str]]]  # of the run with that key


@dataclass
class Analysis:
    plan: Plan
    runs: Runs
    results: dict[Alternative, dict[str, Any]]
    effect: str | None  # the one that answers the study's question; None if nothing is compared
    answering: list[Alternative]  # those whose effect, or else whose mean, is the answer
    precision: dict[str, Any] | None


def analyse(plan: Plan, finished: Mapping[str, dict[str, Any]], trips: Trips) -> Analysis:
    """`finished` holds the results by the runs' keys."""
    study = plan.study
    runs: Runs = {run.alternative: {} for run in plan.runs}
    for run in plan.runs:
        if run.key in finished:
            runs[run.alternative][run.seed] = finished[run.key]
    values = {one: {seed: run["measures"] for seed, run in by_seed.items()} for one, by_seed in runs.items()}
    results = {
        one: {
            **one._asdict(),
            "seeds": list(runs[one]),
            "sweep": {sweep.key: sweep.value for sweep in study.sweeps(one)},
            "measures": estimates(values[one], MEASURES),
            **_effects(study, one, values),
            **_against_the_road(plan, one, runs[one]),
        }
        for one in runs
    }
    _add_groups(plan, runs, results, trips)
    effect = next((name for name in EFFECTS[:2] if any(result[name] for result in results.values())), None)
    answering = [
        one
        for one, result in results.items()
        if (not effect or result[effect]) and (effect != "variant_effect" or one[2:] == study.leading_drivers)
    ]
    levels = judge(
        comparison
        for one, result in results.items()
        for comparison in _comparisons(study, result, effect if one in answering else None)
    )
    precision = _precision(study, results, answering, effect, levels[Rank.ANSWER])
    return Analysis(plan, runs, results, effect, answering, precision)


def _effects(study: Study, one: Alternative, values: Mapping[Alternative, BySeed]) -> dict[str, Any]:
    """Against the baseline variant, against the baseline model, and how far the first depends on the model."""
    shares = [other.share for other in values if other[:3] == (*one[:2], study.baseline_model)]
    plain = study.without_measure(one)
    usual = one._replace(model=study.baseline_model, share=one.share if one.share in shares else max(shares))
    effects: dict[str, Any] = dict.fromkeys(EFFECTS)

    def against(baseline: Alternative, differences: BySeed) -> dict[str, Any]:
        return {"baseline": baseline._asdict(), "measures": estimates(differences, MEASURES)}

    if one != plain:
        effects["variant_effect"] = against(plain, paired(values[one], values[plain]))
    if one != usual:
        effects["model_effect"] = against(usual, paired(values[one], values[usual]))
    if one not in (plain, usual):
        under_usual = paired(values[usual], values[study.without_measure(usual)])
        effects["interaction"] = against(usual, paired(paired(values[one], values[plain]), under_usual))
    return effects


def _against_the_road(plan: Plan, one: Alternative, runs: Mapping[int, dict[str, Any]]) -> dict[str, Any]:
    if not (runs and (observations := plan.observations.get(one.scenario))):
        return {"geh": None, "fit": None}
    simulated = by_run(observations, runs.values())
    return {"geh": against_counts(observations, simulated), "fit": fit(observations, simulated)}


def _add_groups(plan: Plan, runs: Runs, results: dict[Alternative, dict[str, Any]], trips: Trips) -> None:
    """A group's effect is that of the variant."""
    study, keys = plan.study, {(run.alternative, run.seed): run.key for run in plan.runs}
    labels = {
        scenario.name: chosen_labels(run for one in runs if one.scenario == scenario.name for run in runs[one].values())
        for scenario in study.scenarios
    }
    for one, result in results.items():
        plain = study.without_measure(one)
        own: dict[int, Groups] = {seed: run["groups"] for seed, run in runs[one].items()}
        baseline = {seed: dict(run["groups"]) for seed, run in runs[plain].items() if seed in own}
        if study.variant(one).drivers != study.variant(plain).drivers:
            for seed, groups in baseline.items():
                groups["driver"] = of_the_same_vehicles(trips(keys[one, seed]), trips(keys[plain, seed]))
        result["groups"] = breakdown(labels[one.scenario], own, None if one == plain else baseline)


def _comparisons(study: Study, result: Mapping[str, Any], answers: str | None) -> Iterator[Comparison]:
    """`answers` is the effect, if any, in which this result answers the study's question."""
    for effect in EFFECTS:
        for name, found in result[effect]["measures"].items() if result[effect] else ():
            rank = Rank.DETAIL if name != study.measure else Rank.ANSWER if effect == answers else Rank.EXPLANATION
            yield Comparison(rank, found, MEASURES[name].counted)
    for dimension, rows in result["groups"].items():
        for name, found in (item for row in rows for item in (row["effect"] or {}).items()):
            explains = name == "travel_time" and dimension != "interval" and len(rows) > 1
            yield Comparison(Rank.EXPLANATION if explains else Rank.DETAIL, found)


def _precision(
    study: Study,
    results: Mapping[Alternative, dict[str, Any]],
    answering: list[Alternative],
    effect: str | None,
    level: float,
) -> dict[str, Any] | None:
    """Of the answer's widest interval, as a share of its baseline's mean."""
    pairs: list[tuple[Estimate, Estimate]] = [
        (
            result[effect]["measures"][study.measure],
            results[Alternative(**result[effect]["baseline"])]["measures"][study.measure],
        )
        if effect
        else (result["measures"][study.measure],) * 2
        for result in map(results.__getitem__, answering)
    ]
    sized = [(found, abs(base["mean"])) for found, base in pairs if found["low"] is not None and base["mean"]]
    if not sized:
        return None
    wanted, level = study.precision or USUAL_PRECISION, level if effect else LEVEL
    needs = [seeds_needed(found, wanted * size, level) for found, size in sized]
    return {
        "measure": study.measure,
        "wanted": wanted,
        "reached": max(half_width(deviation(found), found["n"], level) / size for found, size in sized),
        "seeds": len(study.seeds),
        "seeds_needed": None if None in needs else max(filter(None, needs)),
    }
