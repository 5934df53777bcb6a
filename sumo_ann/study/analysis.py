"""From the runs of a study to its results, in all and by route, origin, vehicle class, driver and time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from sumo_ann.runs.entries import mean_by_edge
from sumo_ann.study.definition import Alternative, Study
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import against_counts, by_run, fit
from sumo_ann.study.observed.verdict import verdict
from sumo_ann.study.plan import Plan
from sumo_ann.study.trips import DIMENSIONS, of_the_same_vehicles

BySeed = Mapping[int, Mapping[str, float | None]]  # seed -> measure -> value
Estimate = dict[str, Any]  # mean, low, high and n

LEVEL = 0.05
FEWEST_SEEDS, MOST_SEEDS = 5, 10_000  # of a study that runs until it is precise
_NOTHING = 1e-9

EFFECTS = ("variant_effect", "model_effect", "interaction")
USUAL_PRECISION = 0.05
Runs = dict[Alternative, dict[int, dict[str, Any]]]  # the finished ones, by seed
Trips = Callable[[str], list[dict[str, str]]]  # of the run with that key

_FIGURES = ("demand", "travel_time", "delay")
_MOST_GROUPS = 12  # in a dimension other than time; the smaller ones are joined
_OTHERS = "all others"
Groups = Mapping[str, Mapping[str, Mapping[str, float]]]  # dimension -> label -> figure -> value, of one run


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
            "not_entered": mean_by_edge([run["not_entered"] for run in runs[one].values()]),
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
    judged = {"verdict": verdict(observations, simulated, next(iter(runs.values()))["places"])}
    return {"geh": against_counts(observations, simulated), "fit": fit(observations, simulated) | judged}


def _add_groups(plan: Plan, runs: Runs, results: dict[Alternative, dict[str, Any]], trips: Trips) -> None:
    """A group's effect is that of the variant."""
    study, keys = plan.study, {(run.alternative, run.seed): run.key for run in plan.runs}
    labels = {
        scenario.name: _chosen_labels(
            run for one in runs if one.scenario == scenario.name for run in runs[one].values()
        )
        for scenario in study.scenarios
    }
    for one, result in results.items():
        plain = study.without_measure(one)
        own: dict[int, Groups] = {seed: run["groups"] for seed, run in runs[one].items()}
        baseline = {seed: dict(run["groups"]) for seed, run in runs[plain].items() if seed in own}
        if study.variant(one).drivers != study.variant(plain).drivers:
            for seed, groups in baseline.items():
                groups["driver"] = of_the_same_vehicles(trips(keys[one, seed]), trips(keys[plain, seed]))
        result["groups"] = _breakdown(labels[one.scenario], own, None if one == plain else baseline)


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


def _chosen_labels(runs: Iterable[Mapping[str, Any]]) -> dict[str, dict[str, str]]:
    """For one scenario: in each dimension, the labels that get a row of their own, and that row's name."""
    sizes, names = {dimension: Counter[str]() for dimension in DIMENSIONS}, dict[str, str]()
    for run in runs:
        names |= run["route_names"]
        for dimension, labels in run["groups"].items():
            sizes[dimension].update({label: figures["demand"] for label, figures in labels.items()})
    chosen = {}
    for dimension, size in sizes.items():
        labels = (
            sorted(size, key=float)
            if dimension == "interval"
            else sorted(sorted(size), key=size.__getitem__, reverse=True)
        )
        if dimension != "interval" and len(labels) > _MOST_GROUPS:
            labels = labels[: _MOST_GROUPS - 1]
        named = dimension == "route"
        chosen[dimension] = {one: f"{names[one]} ({one})" if named and one in names else one for one in labels}
    if len(sizes["origin"]) == len(sizes["route"]):  # it would say the same
        del chosen["origin"]
    return chosen


def _breakdown(
    labels: Mapping[str, Mapping[str, str]], own: Mapping[int, Groups], baseline: Mapping[int, Groups] | None
) -> dict[str, list[dict[str, Any]]]:
    """For one alternative, from its groups and its baseline's by seed."""
    found = {}
    for dimension, names in labels.items():
        mine, theirs = (_by_name(dimension, names, runs or {}) for runs in (own, baseline))
        found[dimension] = [
            {
                "group": name,
                "measures": estimates(runs, _FIGURES),
                "effect": None if baseline is None else estimates(paired(runs, theirs.get(name, {})), _FIGURES[1:]),
            }
            for name, runs in mine.items()
        ]
    return found


def _by_name(dimension: str, names: Mapping[str, str], runs: Mapping[int, Groups]) -> dict[str, BySeed]:
    parts: dict[str, dict[int, list[Mapping[str, float]]]] = {name: {} for name in (*names.values(), _OTHERS)}
    for seed, groups in runs.items():
        for label, figures in groups[dimension].items():
            parts[names.get(label, _OTHERS)].setdefault(seed, []).append(figures)
    return {name: {seed: _joined(own.get(seed, [])) for seed in runs} for name, own in parts.items() if own}


def _joined(parts: list[Mapping[str, float]]) -> dict[str, float | None]:
    demand = sum(part["demand"] for part in parts)
    means = {key: sum(part["demand"] * part[key] for part in parts) / demand if parts else None for key in _FIGURES[1:]}
    return {"demand": demand, **means}
