"""A study's tables, as text for the terminal and the page."""

from collections.abc import Mapping, Sequence
from typing import Any

from sumo_ann.control.mix import Rule
from sumo_ann.study.analysis import Analysis, Estimate
from sumo_ann.study.definition import Alternative
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import CRITERIA
from sumo_ann.study.observed.verdict import PARTS, where

Rows = list[list[str]]
_HEADLINE = ("peak_throughput", "travel_time", "conflicts", "never_entered", "never_arrived")


def label(name: str) -> str:
    measure = MEASURES[name]
    return measure.label if measure.unit == "count" else f"{measure.label} ({measure.unit})"


def of_scenario(analysis: Analysis, scenario: str) -> dict[Alternative, dict[str, Any]]:
    return {one: result for one, result in analysis.results.items() if one.scenario == scenario}


def cell(found: Estimate, name: str, difference: bool = False) -> str:
    if found["mean"] is None:
        return "-"
    digits = MEASURES[name].digits
    text = f"{found['mean']:{'+' if difference else ''}z,.{digits}f}"
    if found["low"] is not None:
        text += f" ± {found['high'] - found['mean']:,.{digits}f}"
    return f"{text} *" if found.get("resolved") else text


def _measured(analysis: Analysis, names: Sequence[str]) -> list[str]:
    return [name for name in names if name != "conflicts" or analysis.plan.study.ttc]


def means(analysis: Analysis, scenario: str, names: Sequence[str]) -> Rows:
    seeds, names = len(analysis.plan.study.seeds), _measured(analysis, names)
    return [["variant", "drivers", *map(label, names)]] + [
        [
            one.variant,
            one.drivers + (f" ({len(result['seeds'])} of {seeds} runs)" if len(result["seeds"]) < seeds else ""),
            *(cell(result["measures"][name], name) for name in names),
        ]
        for one, result in of_scenario(analysis, scenario).items()
    ]


def headline(analysis: Analysis, scenario: str) -> Rows:
    return means(analysis, scenario, list(dict.fromkeys((*_HEADLINE, analysis.plan.study.measure))))


def differences(analysis: Analysis, scenario: str, effect: str, names: Sequence[str]) -> Rows:
    names = _measured(analysis, names)
    return [["variant", "drivers", *map(label, names)]] + [
        [one.variant, one.drivers, *(cell(result[effect]["measures"][name], name, True) for name in names)]
        for one, result in of_scenario(analysis, scenario).items()
        if result[effect]
    ]


def against_counts(analysis: Analysis, scenario: str) -> Rows:
    rows = [["variant", "drivers", "counts", "mean GEH", "largest GEH", "GEH below 5"]]
    for one, result in of_scenario(analysis, scenario).items():
        if geh := result["geh"]:
            largest = max(count["geh"] for count in geh["counts"])
            figures = [str(len(geh["counts"])), f"{geh['mean']:.1f}", f"{largest:.1f}", f"{geh['share_below_5']:.0%}"]
            rows.append([one.variant, one.drivers, *figures])
    return rows


def by_drivers(analysis: Analysis, shown: Sequence[Alternative]) -> Rows:
    """One variant under each model, beside its baseline."""
    study = analysis.plan.study
    name, rows = study.measure, []
    for one in shown:
        sides = [analysis.results[side]["measures"][name] for side in (study.without_measure(one), one)]
        change = analysis.results[one]["variant_effect"]["measures"][name]
        rows.append([one.drivers, *(cell(side, name) for side in sides), cell(change, name, True)])
    return [[label(name), study.baseline_of(shown[0].scenario), shown[0].variant, "change"], *rows]


def verdicts(heading: str, by_name: Mapping[str, Mapping[str, Any]]) -> Rows:
    columns = {**PARTS, "speed_rmse": "speed RMSE (km/h)", "score": "score"}
    values = {name: one["parts"] | {key: one[key] for key in ("speed_rmse", "score")} for name, one in by_name.items()}
    shown = [key for key in columns if any(own[key] is not None for own in values.values())]
    return [[heading, *map(columns.__getitem__, shown)]] + [
        [
            name,
            *("-" if own[key] is None else format(own[key], ".1f" if key == "speed_rmse" else ".0%") for key in shown),
        ]
        for name, own in values.items()
    ]


def bottlenecks(verdict: Mapping[str, Any]) -> Rows:
    """The simulated figures are means over the runs that have the bottleneck."""
    rows = [["bottleneck", "on", "onset (s)", "duration (min)", "discharge (veh/h)"]]
    for one in verdict["bottlenecks"]:
        for side, name in (("observed", "the road"), ("simulated", f"{one['runs']} of {verdict['runs']} runs")):
            cells = ["none", "-", "-"]
            if own := one[side]:
                discharge = "-" if own["discharge"] is None else f"{own['discharge']:,.0f}"
                cells = [f"{own['onset_s']:,.0f}", f"{own['duration_s'] / 60:,.0f}", discharge]
            rows.append([where(one), name, *cells])
    return rows


def criteria(fit: Mapping[str, Any]) -> Rows:
    rows = [["place", "quantity", "intervals", "observed", "simulated", *CRITERIA.values()]]
    for one in fit["series"]:
        own = [value for value in one["simulated"] if value is not None]
        means = [f"{sum(values) / len(values):,.1f}" if values else "-" for values in (one["observed"], own)]
        verdicts = [_verdict(one["criteria"], name) for name in CRITERIA]
        quantity = f"{one['quantity'].replace('_', ' ')} ({one['unit']})"
        rows.append([one["place"], quantity, str(len(one["observed"])), *means, *verdicts])
    return rows


def _verdict(judged: Mapping[str, Any] | None, criterion: str) -> str:
    if not judged:
        return "not judged"
    meeting = [run[criterion] for run in judged["by_run"]]
    return "met" if all(meeting) else f"{sum(meeting)} of {len(meeting)} runs" if any(meeting) else "NOT MET"


def in_full(analysis: Analysis, one: Alternative) -> str:
    study = analysis.plan.study
    parts = [name for name, among in ((one.scenario, study.scenarios), (one.variant, study.variants)) if len(among) > 1]
    return ", ".join([*parts, f"under {one.drivers}"])


def of_rules(rules: Sequence[Rule]) -> str:
    return "; ".join(
        f"{', '.join(rule.vtypes or ['cars'])}: {', '.join(f'{name} {100 * share:g}%' for name, share in rule.shares)}"
        for rule in rules
    )
