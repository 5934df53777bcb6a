"""The end of a study's report: all tables, and the method."""

from pathlib import Path
from typing import Any

from sumo_ann.report.page import Page
from sumo_ann.report.study import maps, plots, tables
from sumo_ann.runs.trip_figures import TRIP_FIGURES, of_people
from sumo_ann.simulator.versions import in_words
from sumo_ann.study.analysis import Analysis, Rank
from sumo_ann.study.definition import Scenario, Variant
from sumo_ann.study.measures import DRIVING

_TOPICS = {
    "Traffic": ("throughput", "peak_throughput", "travel_time", "travel_time_p95", "delay", "stops"),
    "Demand": ("demand", "never_entered", "never_arrived", "removed"),
    "Queues": ("queue_mean", "queue_max", "queue_length_max"),
    "Fuel and emissions": ("fuel", "fuel_per_km", "co2", "co2_per_km"),
    "Safety and validity": ("conflicts", "collisions", "teleports", "override_share", "disengaged_share"),
    "How the cars were driven": DRIVING,
}
_COMPARED = ("throughput", "peak_throughput", "travel_time", "travel_time_p95", "stops", "co2_per_km", "conflicts")
_LISTED_FAILURES = 100
_MOST_MAPS = 12  # of one scenario


def add(page: Page, analysis: Analysis, summary: dict[str, Any]) -> None:
    study = analysis.plan.study
    page.heading("Tables", new_page=True)
    page.paragraph(
        f"{summary['runs']} runs, {summary['failed']} failed. Figures are means over {len(study.seeds)} seeds, ± the "
        "half-width of their own 95% interval. A * marks a difference that is statistically significant, after "
        "allowing for the number of comparisons. The CSV files beside this report give each group and each run."
    )
    if summary["failures"]:
        page.heading("Failed runs", level=3)
        listed = summary["failures"][:_LISTED_FAILURES]
        page.table([list(listed[0]), *([str(cell) for cell in row.values()] for row in listed)], numeric=False)
    for scenario in study.scenarios:
        _tables(page, analysis, scenario)
    for family in dict.fromkeys(scenario.family for scenario in study.scenarios):
        _pictures(page, analysis, family)
    _method(page, analysis, summary)


def _tables(page: Page, analysis: Analysis, scenario: Scenario) -> None:
    study, name = analysis.plan.study, scenario.name
    opening = f"{name}: " if len(study.scenarios) > 1 else ""
    compared = list(dict.fromkeys((*_COMPARED, study.measure)))
    differences = {
        "variant_effect": f"Effect of the variants, against '{study.baseline_of(name)}' with the same drivers",
        "model_effect": f"Effect of the drivers, against {study.baseline_model} in the same variant",
    }
    found = {title: tables.differences(analysis, name, effect, compared) for effect, title in differences.items()}
    found |= {title: tables.means(analysis, name, names) for title, names in _TOPICS.items()}
    for title, rows in found.items():
        if len(rows) > 1:
            page.heading(opening + title, level=3)
            page.table(rows, labels=2)
    people = ", ".join(f"{what} {of_people()[key]:.2f} {unit}" for key, (what, unit) in TRIP_FIGURES.items())
    page.paragraph(f"Recorded people have: {people}. SUMO's share is of the speed that a model's cars lost.", "caption")
    if len(rows := tables.against_counts(analysis, name)) > 1:
        page.heading(f"{opening}Against the observed counts, interval by interval", level=3)
        page.table(rows, labels=2)
        if len(study.variants) > 1:
            page.paragraph("A variant that changes the road is not meant to match what was counted on it.", "caption")
    for one, result in tables.of_scenario(analysis, name).items():
        if result["fit"] and one == study.without_measure(one):
            page.heading(f"{opening}Observed and simulated, under {one.drivers}", level=3)
            page.table(tables.criteria(result["fit"]), labels=2)


def _pictures(page: Page, analysis: Analysis, family: str) -> None:
    study, shown = analysis.plan.study, plots.at_largest_share(analysis, family)
    shown = [one for one in shown if one.scenario == shown[0].scenario][:_MOST_MAPS]
    opening = f"{shown[0].scenario}: " if len(study.scenarios) > 1 else ""
    if any(0 < one.share < 1 for one in analysis.results):
        page.heading(f"{opening}The share that the model drives", level=3)
        page.gallery([(plots.against_share(analysis, study.without_measure(shown[0]), False), "Against the share")])
    if pictures := list(maps.speed_maps(analysis, shown)):
        page.heading(f"{opening}Speed along the route", level=3)
        page.gallery(pictures)
        page.heading(f"{opening}Fundamental diagrams", level=3)
        page.paragraph("Each point is one cell of the route during two of the map's intervals, from any seed.")
        page.gallery(maps.fundamental_diagrams(analysis, shown))


def _method(page: Page, analysis: Analysis, summary: dict[str, Any]) -> None:
    study = analysis.plan.study
    page.heading("Method")
    page.paragraph(
        "A trip counts if it was due in the period, after the warm-up. Each run goes on, with its demand, until those "
        "trips have ended or its overtime is up. A trip that has not ended counts as lasting until then. One that a "
        "calibrator, a vaporizer or a script has removed is left out. Travel time and delay "
        "run from when a vehicle was due to enter. Delay is against the speed limit in force, so judge a change of "
        "limit by travel time. All other measures keep to the period. Throughput counts arrivals, and its peak those "
        "of the best five minutes. A queue is the vehicles that stand, or wait to enter; its length is that of "
        "an unbroken line of vehicles below 5 km/h on one lane. "
        + (
            f"A conflict is a period in which two vehicles have a time to collision below {study.ttc:g} s. "
            if study.ttc
            else ""
        )
        + "Fuel and CO₂ are from SUMO's emission model. 'native' is the scenario's own drivers."
    )
    page.paragraph(
        f"All alternatives share the seeds {', '.join(map(str, study.seeds))}, and differences are paired by seed. "
        "The intervals use Student's t-distribution. The risk that chance alone makes any difference significant is "
        "below 5%. By Bonferroni's rule, the main answers share a risk of {:.1%}, the effects by group and by model "
        "{:.1%}, and all other differences {:.1%}. The intervals cover the random variation between runs, and not "
        "errors of the model or the demand.".format(*(rank.value for rank in Rank))
    )
    if analysis.plan.observations:
        page.paragraph(
            "Simulated values are means over the seeds, set against the representative day. GEH compares flows in "
            "veh/h. The verdict judges each run, and its score is the mean of its parts. "
            "Each run is judged by itself on "
            "the four criteria of FHWA's Traffic Analysis Toolbox, Volume III (2019), as section 13.5.2.4 of "
            "the Texas DOT's Traffic and Safety Analysis Procedures Manual restates them. " + " ".join(summary["notes"])
        )
    page.table(
        [
            ["scenario", "configuration", "period", "warm-up", "overtime", "options"],
            *(_setting(analysis, one) for one in study.scenarios),
        ],
        False,
    )
    page.table([["variant", "changes"], *([variant.name, _changes(variant)] for variant in study.variants)], False)
    if study.fleets:
        page.table([["fleet", "drivers"], *([name, tables.of_rules(own)] for name, own in study.fleets.items())], False)
    sources = analysis.plan.snapshot.sources
    page.table([["input", "SHA-256"], *([Path(name).name, digest] for name, digest in sources.items())], numeric=False)
    page.paragraph(in_words(summary["versions"]))


def _setting(analysis: Analysis, scenario: Scenario) -> list[str]:
    runs = [run for one, by_seed in analysis.runs.items() if one.scenario == scenario.name for run in by_seed.values()]
    period = overtime = ""
    if runs:
        period = "{begin_s:g} to {end_s:g} s, in steps of {step_s:g} s".format(**runs[0])
        used, cap = (max(run[key] - run["end_s"] for run in runs) for key in ("finish_s", "cap_s"))
        overtime = f"up to {used:,.0f} s of {cap:,.0f} s"
    options = [f"{name} {value}" for name, value in scenario.options.items() if name not in ("begin", "end")]
    return [scenario.name, scenario.config.name, period, f"{scenario.warmup:g} s", overtime, ", ".join(options)]


def _changes(variant: Variant) -> str:
    hook = [f"hook {variant.hook.module}:{variant.hook.attribute}"] if variant.hook else []
    settings = [f"{name} {value}" for name, value in (variant.options | variant.parameters).items()]
    files = [path.name for path in variant.additional_files]
    return ", ".join(filter(None, [*files, *hook, *settings, tables.of_rules(variant.drivers)])) or "none"
