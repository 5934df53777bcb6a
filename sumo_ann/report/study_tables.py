"""A study's tables and conclusions, as text for the terminal and the page."""

from collections.abc import Sequence
from typing import Any

from sumo_ann.study.analysis import Analysis, baseline_variant
from sumo_ann.study.definition import Alternative
from sumo_ann.study.estimates import Estimate, sign
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.result_warnings import cut_short

Rows = list[list[str]]


def label(name: str) -> str:
    measure = MEASURES[name]
    return measure.label if measure.unit == "count" else f"{measure.label} ({measure.unit})"


def of_scenario(analysis: Analysis, scenario: str) -> dict[Alternative, dict[str, Any]]:
    return {one: result for one, result in analysis.results.items() if one.scenario == scenario}


def cell(found: Estimate, name: str, difference: bool = False) -> str:
    if found["mean"] is None:
        return "-"
    digits = MEASURES[name].digits
    text = f"{found['mean']:{'+' * difference}z,.{digits}f}"
    if found["low"] is not None:
        text += f" ± {found['high'] - found['mean']:,.{digits}f}"
    return text + " *" * bool(difference and sign(found))


def means(analysis: Analysis, scenario: str, names: Sequence[str]) -> Rows:
    seeds = len(analysis.plan.study.seeds)
    return [["variant", "drivers", *map(label, names)]] + [
        [
            one.variant,
            one.drivers + f" ({len(result['seeds'])} of {seeds} runs)" * (len(result["seeds"]) < seeds),
            *(cell(result["measures"][name], name) for name in names),
        ]
        for one, result in of_scenario(analysis, scenario).items()
    ]


def headline(analysis: Analysis, scenario: str) -> Rows:
    return means(analysis, scenario, ("peak_throughput", "travel_time", "conflicts", "never_entered", "never_arrived"))


def differences(analysis: Analysis, scenario: str, effect: str, names: Sequence[str]) -> Rows:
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


def verdicts(analysis: Analysis, scenario: str) -> list[str]:
    """For each variant, what it does to the travel time, and whether that depends on the drivers. Then the GEH."""
    study, results = analysis.plan.study, of_scenario(analysis, scenario)
    base, found = baseline_variant(study, scenario), []
    for variant in dict.fromkeys(one.variant for one in results if one.variant != base):
        # Each model at its largest share speaks for it.
        models = {one.model: (one, result) for one, result in results.items() if one.variant == variant}
        groups: dict[str, list[str]] = {}
        for one, result in models.values():
            change = result["variant_effect"]["measures"]["travel_time"]
            if change["low"] is not None:
                verb = ("has no clear effect on", "raises", "lowers")[sign(change)]
                groups.setdefault(verb, []).append(
                    f"{one.drivers} ({cell(change, 'travel_time', True).removesuffix(' *')} s)"
                )
        if not groups:
            continue
        parts = [f"{verb} the travel time under {', '.join(names)}" for verb, names in groups.items()]
        text = f"Against '{base}', '{variant}' {'; and '.join(parts)}."
        unlike = [
            one.drivers
            for one, result in models.values()
            if result["interaction"] and sign(result["interaction"]["measures"]["travel_time"])
        ]
        if unlike:
            text += f" The effect depends on the drivers: {', '.join(unlike)} against {study.baseline_model}."
        elif len(models) > 1:
            text += f" These seeds do not show that any model's effect differs from that under {study.baseline_model}."
        runs = [run for one in results if one.variant in (base, variant) for run in analysis.runs[one].values()]
        if any(any(cut_short(run["measures"])) for run in runs):
            text += " Many trips were cut short, which can hide a change."
        found.append(text)
    fits = [result["geh"]["share_below_5"] for one, result in results.items() if one.variant == base and result["geh"]]
    if fits:
        shares = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(fits), max(fits))))
        found.append(f"In '{base}', {shares} of the observed counts are met with a GEH below 5.")
    return found
