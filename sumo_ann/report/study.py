"""The files that `study` writes."""

from pathlib import Path

from sumo_ann.report import study_plots as plots
from sumo_ann.report import study_rows
from sumo_ann.report import study_tables as tables
from sumo_ann.report.page import Page
from sumo_ann.simulator.versions import in_words
from sumo_ann.study.analysis import Analysis, baseline_variant
from sumo_ann.study.definition import Scenario, Variant
from sumo_ann.support.files import write_csv, write_json, write_text

_SHEETS = {
    "results.csv": study_rows.results,
    "differences.csv": study_rows.differences,
    "runs.csv": study_rows.runs,
    "geh.csv": study_rows.geh,
}
FILES = ("report.html", "results.json", *_SHEETS)
_GROUPS = {
    "Traffic": ("throughput", "peak_throughput", "travel_time", "travel_time_p95", "delay", "stops"),
    "Demand and queues": ("demand", "never_entered", "never_arrived", "queue_mean", "queue_max", "queue_length_max"),
    "Fuel and emissions": ("fuel", "fuel_per_km", "co2", "co2_per_km"),
    "Safety and validity": ("conflicts", "collisions", "teleports", "override_share"),
}  # fmt: skip
_COMPARED = ("throughput", "peak_throughput", "travel_time", "travel_time_p95", "stops", "co2_per_km", "conflicts")
_ROWS_IN_A_FIGURE = 4
_LISTED_FAILURES = 100


def write_study(analysis: Analysis, out: Path) -> None:
    page = _page(analysis).html()
    write_json(out / FILES[1], analysis.summary)
    for name, sheet in _SHEETS.items():
        write_csv(out / name, *sheet(analysis))
    write_text(out / FILES[0], page)


def _page(analysis: Analysis) -> Page:
    study, summary = analysis.plan.study, analysis.summary
    page = Page(study.title)
    if study.description:
        page.paragraph(study.description)
    for scenario in study.scenarios:
        for verdict in tables.verdicts(analysis, scenario.name):
            page.paragraph(f"{scenario.name}: " * (len(study.scenarios) > 1) + verdict, "finding")
    for warning in summary["warnings"]:
        page.paragraph(warning, "warning")
    page.paragraph(
        f"{summary['runs']} runs, {summary['failed']} failed. Figures are means over {len(study.seeds)} seeds, "
        "± the half-width of their 95% interval. A * marks a difference whose interval excludes zero."
    )
    if summary["failures"]:
        page.heading("Failed runs")
        listed = summary["failures"][:_LISTED_FAILURES]
        page.table([list(listed[0]), *([str(cell) for cell in row.values()] for row in listed)], numeric=False)
    for scenario in study.scenarios:
        page.heading(f"Scenario {scenario.name}")
        _comparisons(page, analysis, scenario)
        _along_the_route(page, analysis, scenario)
        for title, names in _GROUPS.items():
            page.heading(title, level=3)
            page.table(tables.means(analysis, scenario.name, names), labels=2)
        if scenario.counts:
            page.heading("Against the observed counts", level=3)
            page.table(tables.against_counts(analysis, scenario.name), labels=2)
            page.paragraph("GEH compares hourly flows, the simulated ones as means over seeds. geh.csv has each count.")
    _method(page, analysis)
    return page


def _comparisons(page: Page, analysis: Analysis, scenario: Scenario) -> None:
    study = analysis.plan.study
    base = baseline_variant(study, scenario.name)
    others = [variant.name for variant in study.variants if scenario.name in variant.scenarios and variant.name != base]
    if others:
        page.heading(f"Effect of the variants, against '{base}' with the same drivers", level=3)
        page.table(tables.differences(analysis, scenario.name, "variant_effect", _COMPARED), labels=2)
        for name in others:
            page.figure(plots.against_share(analysis, scenario.name, name, True), f"Effect of {name} against the share")
    if len(rows := tables.differences(analysis, scenario.name, "model_effect", _COMPARED)) > 1:
        page.heading(f"Effect of the drivers, against {study.baseline_model} in the same variant", level=3)
        page.table(rows, labels=2)
    page.figure(plots.against_share(analysis, scenario.name, base, False), f"Measures of {base} against the share")


def _along_the_route(page: Page, analysis: Analysis, scenario: Scenario) -> None:
    rows = plots.mapped(analysis, scenario.name)
    if not scenario.route:
        page.paragraph("For speed maps and fundamental diagrams, give the scenario a `route` in the study file.")
    if not rows:
        return
    parts = [rows[start : start + _ROWS_IN_A_FIGURE] for start in range(0, len(rows), _ROWS_IN_A_FIGURE)]
    page.heading("Speed along the route", level=3)
    page.paragraph(
        "The first seed, with each model at its largest share. The dashed line ends the warm-up; white is empty."
    )
    for part in parts:
        page.figure(plots.speed_maps(analysis, part, scenario.warmup), "Time-space speed maps")
    page.heading("Fundamental diagrams", level=3)
    page.paragraph("Each point is one cell of the route during two of the map's intervals, from any seed.")
    for part in parts:
        page.figure(plots.fundamental_diagrams(analysis, part, scenario.warmup), "Flow against density")


def _method(page: Page, analysis: Analysis) -> None:
    study = analysis.plan.study
    page.heading("Method")
    page.paragraph(
        "Trips count if they were due after the warm-up. Delay is against the speed limit in force, so judge a "
        "change of limit by travel time. Travel time and delay run from when a vehicle "
        "was due to enter; one that never enters or never arrives is charged until the end of the run. Throughput "
        "counts all arrivals after the warm-up, and its peak those of the best five minutes. "
        "A queue is the vehicles that stand, or wait to enter. "
        + (f"A conflict is an encounter with a time to collision below {study.ttc:g} s. " if study.ttc else "")
        + "Fuel and CO₂ are from SUMO's emission model. 'native' is the scenario's own drivers. "
        f"All alternatives share the seeds {', '.join(map(str, study.seeds))}, and differences are paired by seed. "
        "Intervals are Student's, with no correction for making many comparisons."
    )
    rows = [["scenario", "configuration", "period", "warm-up", "options"]]
    for scenario in study.scenarios:
        runs = [
            run for one, by_seed in analysis.runs.items() if one.scenario == scenario.name for run in by_seed.values()
        ]
        period = "{begin_s:g} to {end_s:g} s, in steps of {step_s:g} s".format(**runs[0]) if runs else ""
        options = [f"{name} {value}" for name, value in scenario.options.items() if name not in ("begin", "end")]
        rows.append([scenario.name, scenario.config.name, period, f"{scenario.warmup:g} s", ", ".join(options)])
    page.table(rows, numeric=False)
    page.table([["variant", "changes"], *([variant.name, _changes(variant)] for variant in study.variants)], False)
    sources = analysis.plan.snapshot.sources
    page.table([["input", "SHA-256"], *([Path(name).name, digest] for name, digest in sources.items())], numeric=False)
    page.paragraph(in_words(analysis.summary["versions"]))


def _changes(variant: Variant) -> str:
    hook = [f"hook {variant.hook.module}:{variant.hook.attribute}"] if variant.hook else []
    settings = [f"{name} {value}" for name, value in (variant.options | variant.parameters).items()]
    return ", ".join([*(path.name for path in variant.additional_files), *hook, *settings]) or "none"
