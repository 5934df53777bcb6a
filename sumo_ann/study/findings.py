"""What a study says: its findings in sentences, its warnings, and the summary that holds them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import fmean
from typing import Any, NamedTuple

from sumo_ann.control.step_counts import HIGH_DISENGAGED_SHARE, HIGH_OUT_OF_RANGE_SHARE, HIGH_OVERRIDE_SHARE
from sumo_ann.runs.entries import backlog_warnings
from sumo_ann.simulator.versions import merged
from sumo_ann.study.analysis import FEWEST_SEEDS, Analysis, Estimate, identical
from sumo_ann.study.definition import Alternative
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import unit_warnings

ANSWER, GAINS, DRIVERS = "answer", "gains", "drivers"
_NAMED = 3  # names in one sentence
WHO = {"route": "route", "origin": "origin", "vehicle_class": "vehicle class", "driver": "driver model"}

FORMAT = 1


class Finding(NamedTuple):
    topic: str
    scenario: str
    subject: str  # the variant, or the drivers where there is none
    text: str
    resolved: bool  # whether it states a difference


class Question(NamedTuple):
    """One measure in one scenario, under the leading drivers. A sweep has several `points`."""

    scenario: str
    name: str
    points: list[Alternative]
    focus: Alternative  # the point with the largest effect


def questions(analysis: Analysis) -> list[Question]:
    study, effect, found = analysis.plan.study, analysis.effect, dict[tuple[str, str], list[Alternative]]()
    for one in analysis.answering:
        if analysis.runs[one]:
            name = study.variant(one).family if effect == "variant_effect" else one.drivers
            found.setdefault((study.scenario(one).family, name), []).append(one)

    def size(one: Alternative) -> tuple[bool, float]:
        change = answer_of(analysis, one)
        return change.get("resolved", False), abs(change["mean"] or 0)

    return [Question(*key, points, max(points, key=size)) for key, points in found.items()]


def answer_of(analysis: Analysis, one: Alternative) -> Estimate:
    result = analysis.results[one]
    return (result[analysis.effect] if analysis.effect else result)["measures"][analysis.plan.study.measure]


def findings(analysis: Analysis) -> list[Finding]:
    return [
        Finding(topic, question.scenario, question.name, text, resolved)
        for question in questions(analysis)
        if answer_of(analysis, question.focus)["mean"] is not None
        for topic, sentences in ((ANSWER, _answer), (GAINS, _gains), (DRIVERS, _drivers))
        for text, resolved in sentences(analysis, question)
    ]


def amount(value: float, measure: str, signed: bool = True) -> str:
    unit = MEASURES[measure].unit
    return _number(value, measure, signed) + ("" if unit in ("count", "0 to 1") else f" {unit}")


def first_few(names: Sequence[str], separator: str = ", ") -> str:
    more = [f"and {len(names) - _NAMED} more"] if len(names) > _NAMED else []
    return separator.join([*names[:_NAMED], *more])


def unfinished(measures: Mapping[str, Any]) -> int:
    return measures["never_entered"] + measures["never_arrived"]


def _number(value: float, measure: str, signed: bool = True) -> str:
    return f"{value:{'+' if signed else ''}z,.{MEASURES[measure].digits}f}".replace("-", "\N{MINUS SIGN}")


def _interval(change: Estimate, measure: str) -> str:
    return f"{_number(change['adjusted_low'], measure)} to {amount(change['adjusted_high'], measure)}"


def _at(analysis: Analysis, one: Alternative) -> str:
    return " and ".join(map(str, analysis.plan.study.sweeps(one)))


def _subject(analysis: Analysis, question: Question) -> str:
    at = _at(analysis, question.focus)
    return f"'{question.name}' at {at}" if at else f"'{question.name}'"


def _answer(analysis: Analysis, question: Question) -> Iterator[tuple[str, bool]]:
    study, one = analysis.plan.study, question.focus
    change, measure, subject = answer_of(analysis, one), study.measure, _subject(analysis, question)
    label, mean = MEASURES[measure].label, amount(change["mean"], measure, bool(analysis.effect))
    if not analysis.effect:
        ends = [amount(change[end], measure, False) for end in ("low", "high") if change[end] is not None]
        interval = f" (interval {' to '.join(ends)})" if ends else ""
        yield f"Under {subject} the {label} is {mean}{interval}.", False
        return
    plain = Alternative(**analysis.results[one][analysis.effect]["baseline"])
    usual, by_variant = analysis.results[plain]["measures"][measure]["mean"], analysis.effect == "variant_effect"
    opening = f"Under {one.drivers}, against '{plain.variant}', " if by_variant else f"Against '{plain.drivers}', "
    if change["resolved"]:
        share = f", or {abs(change['mean'] / usual):.0%}" if usual else ""
        text = (
            f"{opening}{subject} {'raises' if change['mean'] > 0 else 'lowers'} the {label} by "
            f"{amount(abs(change['mean']), measure, False)}{share} (interval {_interval(change, measure)})."
        )
    elif change["low"] is None:
        text = f"{opening}the effect of {subject} on the {label} was {mean}. One seed cannot show if it is significant."
    elif identical(change):
        text = f"{opening}{subject} gives exactly the same {label} in every seed. Check that it acts."
    else:
        text = (
            f"{opening}the effect of {subject} on the {label} is not statistically significant with {change['n']} "
            f"seeds: {mean} (interval {_interval(change, measure)})."
        )
    others: dict[str, list[str]] = {}
    for point in (point for point in question.points if point != one):
        found = answer_of(analysis, point)
        verdict = "not significantly changed" if not found["resolved"] else "raised" if found["mean"] > 0 else "lowered"
        others.setdefault(verdict, []).append(_at(analysis, point))
    if others:
        text += f" That is the sweep's largest{' significant' if change['resolved'] else ''} effect. The {label} is "
        text += "; ".join(f"{verdict} at {_shortened(points)}" for verdict, points in others.items()) + "."
    yield text + _unfinished_caveat(analysis, one), change["resolved"]


def _unfinished_caveat(analysis: Analysis, one: Alternative) -> str:
    assert analysis.effect
    plain = Alternative(**analysis.results[one][analysis.effect]["baseline"])
    cut_off = any(unfinished(run["measures"]) for side in (one, plain) for run in analysis.runs[side].values())
    return " Some trips never ended, so the size of this effect is uncertain." if cut_off else ""


def _shortened(points: list[str]) -> str:
    """'scale 1, 1.2' for 'scale 1' and 'scale 1.2'."""
    start = points[0].rpartition(" ")[0] + " "
    return ", ".join([points[0], *(point.removeprefix(start) for point in points[1:])])


def distinct_dimensions(groups: Mapping[str, list[dict[str, Any]]]) -> list[str]:
    """The dimensions that divide the trips, and not just as an earlier one does."""
    first: dict[tuple[float, ...], str] = {}
    for dimension in WHO:
        if len(rows := groups.get(dimension, [])) > 1:
            means = (row["measures"]["travel_time"]["mean"] or 0 for row in rows)
            first.setdefault(tuple(sorted(round(mean, 6) for mean in means)), dimension)
    return list(first.values())


def _gains(analysis: Analysis, question: Question) -> Iterator[tuple[str, bool]]:
    groups = analysis.results[question.focus]["groups"]
    for dimension in distinct_dimensions(groups) if analysis.effect == "variant_effect" else ():
        changes = {row["group"]: row["effect"]["travel_time"] for row in groups[dimension]}
        resolved = [
            f"{group} {'loses' if change['mean'] > 0 else 'gains'} {amount(abs(change['mean']), 'travel_time', False)}"
            for group, change in changes.items()
            if change["resolved"]
        ]
        text = f"With {_subject(analysis, question)}, by {WHO[dimension]}: {'; '.join(resolved) or 'no clear change'}."
        text += _unfinished_caveat(analysis, question.focus) if resolved else ""
        if unresolved := first_few([group for group, change in changes.items() if not change["resolved"]]):
            text += f" The change is not statistically significant for {unresolved}."
        yield text, bool(resolved)


def _drivers(analysis: Analysis, question: Question) -> Iterator[tuple[str, bool]]:
    study, measure = analysis.plan.study, analysis.plan.study.measure
    results = {one: result for one, result in analysis.results.items() if one[:2] == question.focus[:2]}
    if analysis.effect != "variant_effect" or len(results) < 2:
        return
    changes = {one: answer_of(analysis, one) for one in results}
    parts = [
        f"{amount(change['mean'], measure)} under {one.drivers}" + ("" if change["resolved"] else " (not significant)")
        for one, change in changes.items()
        if change["mean"] is not None
    ]
    unlike = [
        one.drivers
        for one, result in results.items()
        if result["interaction"] and result["interaction"]["measures"][measure]["resolved"]
    ]
    verdict = (
        f"The answer depends on the drivers: the effect under {', '.join(unlike)} differs from that under"
        if unlike
        else "The answer is not shown to depend on the drivers: no effect differs significantly from that under"
    )
    text = f"{_subject(analysis, question)} changes the {MEASURES[measure].label} by {'; '.join(parts)}."
    yield f"{text} {verdict} {study.baseline_model}.", bool(unlike) or any(one["resolved"] for one in changes.values())


def precision_in_words(analysis: Analysis) -> str:
    if not (found := analysis.precision):
        return "It takes two seeds to say how precise the answer is."
    label, needed = MEASURES[found["measure"]].label, found["seeds_needed"]
    text = f"With {found['seeds']} seeds, the widest interval of the answer is ±{found['reached']:.1%} of the {label}."
    wanted = f"±{100 * found['wanted']:g}%"
    if found["reached"] <= found["wanted"]:
        return f"{text} That meets {wanted}."
    if needed is None:
        return f"{text} No practical number of seeds would give {wanted}."
    options = f"--precision {wanted[1:]} --max-seeds {max(needed + needed // 2, FEWEST_SEEDS)}"
    return f"{text} {wanted} needs about {needed} seeds. With {options}, the study runs until it is reached."


_SIGNS: dict[str, Callable[[dict[str, Any]], bool]] = {
    "Some trips had not ended when the `overtime` was up, or SUMO had given up on them. They are counted as lasting "
    "until then. So travel time and delay are lower bounds in a gridlock, and fuel and CO₂ are too low": lambda run: (
        unfinished(run) > 0
    ),
    "A calibrator, a vaporizer or a script removed vehicles. Travel time, delay and throughput leave them out, which "
    "makes the result look too good if they were the slow ones": lambda run: run["removed"] > 0,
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
    f"A person drove in place of the cruise control in over {HIGH_DISENGAGED_SHARE:.0%} of its cars' steps": (
        lambda run: (run["disengaged_share"] or 0) > HIGH_DISENGAGED_SHARE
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


def _backlog_warnings(analysis: Analysis) -> Iterator[str]:
    """For each scenario, of the alternative that lets the fewest in. The figures are means over the seeds."""
    for scenario in analysis.plan.study.scenarios:
        said = {}
        for one, by_seed in analysis.runs.items():
            if one.scenario == scenario.name and by_seed:
                by_edge = analysis.results[one]["not_entered"]
                entered = fmean(run["entered"] for run in by_seed.values())
                for text in backlog_warnings(by_edge, entered, f"At the end of the period of {one}"):
                    said[one] = (sum(by_edge.values()), text)
        if said:
            worst = max(said, key=said.__getitem__)
            others = [str(one) for one in said if one != worst]
            yield said[worst][1] + (f" This also concerns {first_few(others, '; ')}." if others else "")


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
    found += _backlog_warnings(analysis)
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
