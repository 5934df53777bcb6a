"""The report: the question and its answer first, then why to believe it."""

import json
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from sumo_ann.report.page import Page
from sumo_ann.report.study import appendix, maps, plots, tables
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.definition import Alternative, ModelFile
from sumo_ann.study.findings import ANSWER, DRIVERS, GAINS, Question, precision_in_words, questions
from sumo_ann.study.measures import MEASURES
from sumo_ann.study.observed.fit import in_words
from sumo_ann.study.observed.verdict import verdict_in_words

_ON_THE_FIRST_SCREEN = 2  # answers
_IN_DEPTH = 6  # questions
_MOST_MAPS = 5  # beside the observed one
_SWEPT = ("peak_throughput", "co2_per_km")
_KEY = (
    "Dots are means over {} seeds, and bars or bands their intervals. For differences these allow for the number of "
    "comparisons. A hollow dot marks a difference that is not statistically significant."
)
_ROAD_KEY = (
    "In maps of speed, each row is a place, upwards in the direction of travel, and white is a missing value. A black "
    "line marks a bottleneck, from its onset and for its duration. The curves are of the slowest and the busiest "
    "places, and any grey bands show how much the observed days differ. The tables at the end list every "
    "place."
)
_TABLE_KEY = "± is each figure's own 95% interval. A * marks a change that is statistically significant."


def report(analysis: Analysis, summary: dict[str, Any]) -> Page:
    study, asked = analysis.plan.study, questions(analysis)
    page, several = Page(study.title), len({scenario.family for scenario in study.scenarios}) > 1

    def said(topic: str, question: Question | None = None) -> list[str]:
        return [
            f"{found['scenario']}: {found['text']}" if several else found["text"]
            for found in summary["findings"]
            if found["topic"] == topic and (question is None or (found["scenario"], found["subject"]) == question[:2])
        ]

    page.paragraph(study.question or _question(analysis, asked), "lead")
    for text in said(ANSWER)[:_ON_THE_FIRST_SCREEN] or ["No run gave a result."]:
        page.paragraph(text, "finding")
    if asked:
        gains = (one for one in summary["findings"] if one["topic"] == GAINS and one["resolved"])
        for found in islice(gains, len(asked) < _ON_THE_FIRST_SCREEN):
            page.paragraph(found["text"], "finding")
        page.figure(plots.of_the_answer(analysis, asked), "The answer, with its intervals", "answer")
        caption = _KEY.format(len(study.seeds))
        if warned := len(summary["warnings"]):
            caption += f" Mind the {warned} {'cautions' if warned > 1 else 'caution'} below."
        page.paragraph(caption, "caption")
    for text in said(ANSWER)[_ON_THE_FIRST_SCREEN:]:
        page.paragraph(text, "finding")
    if study.description:
        page.paragraph(study.description)
    for warning in summary["warnings"]:
        page.paragraph(warning, "warning")
    asked = asked[:_IN_DEPTH]
    if asked:
        _road(page, analysis, asked)
        _sweeps(page, analysis, asked)
        page.heading(
            "Who gains, and who loses?" if analysis.effect == "variant_effect" else "Whose trips take how long?"
        )
        for question in asked:
            page.heading(tables.in_full(analysis, question.focus), level=3)
            for text in said(GAINS, question):
                page.paragraph(text)
            page.gallery(plots.of_the_groups(analysis, question.focus))
        if said(DRIVERS):
            page.heading("Does the answer depend on the drivers?")
            for text in said(DRIVERS):
                page.paragraph(text)
            _drivers(page, analysis, asked)
        page.heading("How precise is the answer?")
        page.paragraph(precision_in_words(analysis))
    appendix.add(page, analysis, summary)
    return page


def _question(analysis: Analysis, asked: list[Question]) -> str:
    label, names = MEASURES[analysis.plan.study.measure].label, dict.fromkeys(f"'{one.name}'" for one in asked)
    if analysis.effect == "variant_effect" and names:
        return f"What {'do' if len(names) > 1 else 'does'} {' and '.join(names)} do to the {label}?"
    return f"Does the {label} depend on the drivers?" if analysis.effect else f"What is the {label}?"


def _road(page: Page, analysis: Analysis, asked: list[Question]) -> None:
    study = analysis.plan.study
    bases = list(dict.fromkeys(study.without_measure(question.focus) for question in asked))
    page.heading("Does the simulation match the road?")
    if not any(analysis.results[one]["fit"] for one in bases):
        page.paragraph("That is unknown: the study has no observations to compare with.")
    for one in bases:
        if fit := analysis.results[one]["fit"]:
            page.heading(tables.in_full(analysis, one), level=3)
            page.paragraph(" ".join(verdict_in_words(fit["verdict"])), "finding")
            page.paragraph(" ".join(in_words(fit)))
            if held_out := _held_out_in_tuning(analysis, one):
                page.paragraph(
                    f"{one.model} was tuned to these observations, so they are no independent test. "
                    f"Held out: {held_out}."
                )
            rivals = [other for other, result in analysis.results.items() if other[:2] == one[:2] and result["fit"]]
            fits = {other.drivers: analysis.results[other]["fit"] for other in dict.fromkeys([one, *rivals])}
            places = next(iter(analysis.runs[one].values()))["places"]
            page.gallery(maps.detector_maps(dict(islice(fits.items(), _MOST_MAPS)), places))
            page.table(tables.verdicts("drivers", {name: own["verdict"] for name, own in fits.items()}))
            if fit["verdict"]["bottlenecks"]:
                page.table(tables.bottlenecks(fit["verdict"]), labels=2)
            page.gallery(maps.profiles(fit, plots.colour(analysis, one.model)))
            page.paragraph(_ROAD_KEY, "caption")
    shown = list(dict.fromkeys([*bases, *(question.focus for question in asked)]))
    for scenario in dict.fromkeys(one.scenario for one in shown):
        if pictures := list(maps.speed_maps(analysis, [one for one in shown if one.scenario == scenario])):
            where = f" in {scenario}" if len(study.scenarios) > 1 else ""
            page.heading(f"Where is the congestion{where}?")
            page.paragraph("Simulated speed with the first seed. The dashed line ends the warm-up; white is empty.")
            page.gallery(pictures)


def _held_out_in_tuning(analysis: Analysis, one: Alternative) -> str | None:
    """None unless the model's file says that it was tuned to the same files of observations."""
    plan = analysis.plan
    source, observed = plan.study.sources.get(one.model), plan.study.scenario(one).observed
    if isinstance(source, Path | ModelFile) and observed:
        with suppress(OSError, ValueError, LookupError, TypeError):  # a provenance may hold anything
            content = source.read_bytes() if isinstance(source, Path) else source.content
            record = json.loads(content)["provenance"]["tuned_to_study"]
            if any(plan.snapshot.sources[str(path)] in str(record["input_sha256"]) for path in observed.paths):
                return str(record["scenarios"][one.scenario]["held_out"])
    return None


def _sweeps(page: Page, analysis: Analysis, asked: list[Question]) -> None:
    study, drawn = analysis.plan.study, set[tuple[str, str]]()
    for question in asked:
        for sweep in {sweep[:2] for sweep in study.sweeps(question.focus)[:1]} - drawn:
            drawn.add(sweep)
            page.heading(f"Along the sweep of {sweep[0]}")
            curves = [(study.measure, False), *((name, bool(analysis.effect)) for name in (study.measure, *_SWEPT))]
            is_the_answer = question == asked[0] and not plots.side_by_side(analysis, asked)
            in_the_answer = (study.measure, bool(analysis.effect)) if is_the_answer else None
            page.gallery(
                (plots.swept(analysis, question, *plot), f"{MEASURES[plot[0]].label} along the sweep")
                for plot in dict.fromkeys(curves)
                if plot != in_the_answer
            )


def _drivers(page: Page, analysis: Analysis, asked: list[Question]) -> None:
    for question in asked:
        shown = [one for one in analysis.results if one[:2] == question.focus[:2]]
        page.table(tables.by_drivers(analysis, shown))
    page.paragraph(_TABLE_KEY, "caption")
    if any(0 < one.share < 1 for one in analysis.results):
        page.gallery((plots.against_share(analysis, one.focus, True), "The effect against the share") for one in asked)
