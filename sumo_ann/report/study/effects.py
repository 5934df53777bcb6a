"""The pictures of a study's answer, of its sweeps, and of who gains."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from matplotlib.figure import Figure

from sumo_ann.models.loading import NATIVE
from sumo_ann.report.figures import COLOURS
from sumo_ann.report.study.intervals import LARGE, SMALL, Curve, Row, as_curves, in_rows
from sumo_ann.report.study.tables import label
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.definition import Alternative
from sumo_ann.study.estimates import Estimate
from sumo_ann.study.findings import WHO, Question, answer_of, distinct_dimensions

_MOST_ROWS = 12
_NO_CHANGE = {"mean": 0.0, "low": 0.0, "high": 0.0}
_GAIN, _LOSS, _UNRESOLVED = "#0072b2", "#d55e00", "#666666"
_CHANGE = "change in travel time (s)"


def colour(analysis: Analysis, model: str) -> str:
    study = analysis.plan.study
    models = [name for name in (*study.models, *study.fleets) if name != NATIVE]
    return "#555555" if model == NATIVE else COLOURS[models.index(model) % len(COLOURS)]


def at_largest_share(analysis: Analysis, family: str) -> list[Alternative]:
    """Each model speaks at its largest share. The leading drivers come first."""
    study = analysis.plan.study
    last = {one[:3]: one for one in analysis.results if study.scenario(one).family == family}
    return sorted(last.values(), key=lambda one: one[2:] != study.leading_drivers)


def of_the_answer(analysis: Analysis, question: Question) -> Figure:
    study = analysis.plan.study
    if study.sweeps(question.focus):
        return swept(analysis, question, study.measure, bool(analysis.effect), LARGE)
    shown = [
        one
        for one in at_largest_share(analysis, question.scenario)
        if not (study.sweeps(one) or (analysis.effect and not analysis.results[one][analysis.effect]))
    ]
    several = len({one.variant for one in shown}) > 1
    rows = [
        Row(
            f"{one.variant}, {one.drivers}" if several else one.drivers,
            answer_of(analysis, one),
            colour(analysis, one.model),
        )
        for one in sorted(shown, key=lambda one: study.variants.index(study.variant(one)))[:_MOST_ROWS]
    ]
    baseline = study.baseline_of(shown[0].scenario)
    title = {
        "variant_effect": f"{'Each variant' if several else shown[0].variant} against {baseline}",
        "model_effect": f"Each model against {study.baseline_model}",
        None: question.scenario,
    }[analysis.effect]
    return in_rows(rows, title, _axis(study.measure, bool(analysis.effect)), bool(analysis.effect), LARGE)


def swept(analysis: Analysis, question: Question, measure: str, differences: bool, width: float = SMALL) -> Figure:
    """Along the variant's sweep, with a curve for each model; or along the scenario's, with one for each variant."""
    study, focus = analysis.plan.study, question.focus
    by_scenario = study.scenario(focus).sweep is not None
    sweep, effect = study.sweeps(focus)[0], analysis.effect if differences else None
    shown = at_largest_share(analysis, question.scenario)
    if by_scenario:
        shown = [one for one in shown if not effect or analysis.results[one][effect]]
        by_variant = len({one.variant for one in shown}) > 1
        shown = [one for one in shown if not by_variant or one[2:] == study.leading_drivers]
    else:
        shown, by_variant = [one for one in shown if study.variant(one).family == question.name], False
    curves = _curves(analysis, shown, lambda one: study.sweeps(one)[0].value, measure, effect, by_variant)
    baseline = study.baseline_of(focus.scenario) if effect == "variant_effect" else study.baseline_model
    title = f"against {baseline}" if effect else "means"
    if by_variant:
        title += f", under {focus.drivers}"
    elif by_scenario:
        title = f"{shown[0].variant}: {title}"
    along = f"share of {sweep.parameter}" if sweep.within("drivers") else sweep.parameter
    return as_curves(curves, title, along, _axis(measure, bool(effect)), bool(effect), width)


def against_share(analysis: Analysis, focus: Alternative, differences: bool) -> Figure:
    """A share of 0 is the scenario's own drivers, so every model's curve starts there."""
    study, effect = analysis.plan.study, "variant_effect" if differences else None
    shown = [one for one in analysis.results if one[:2] == focus[:2] and one.model not in study.fleets]
    own = _curves(analysis, shown, lambda one: 100 * one.share, study.measure, effect, False)
    start = [point for curve in own if curve.label == NATIVE for point in curve.points]
    curves = [curve._replace(points=[*start, *curve.points]) for curve in own if curve.label != NATIVE]
    axis = _axis(study.measure, differences)
    return as_curves(curves, focus.variant, "share that the model drives (%)", axis, differences)


def _axis(measure: str, differences: bool) -> str:
    return f"change in {label(measure)}" if differences else label(measure)


def _curves(
    analysis: Analysis,
    shown: list[Alternative],
    place: Callable[[Alternative], float],
    measure: str,
    effect: str | None,
    by_variant: bool,
) -> list[Curve]:
    points: dict[str, list[tuple[float, Estimate]]] = {}
    for one in shown:
        part = analysis.results[one][effect] if effect else analysis.results[one]
        found = part["measures"][measure] if part else _NO_CHANGE
        points.setdefault(one.variant if by_variant else one.model, []).append((place(one), found))
    return [
        Curve(name, own, COLOURS[number % len(COLOURS)] if by_variant else colour(analysis, name))
        for number, (name, own) in enumerate(points.items())
    ]


def of_the_groups(analysis: Analysis, focus: Alternative) -> Iterator[tuple[Figure, str]]:
    """With a variant, its effect on each group; without, each group's travel time."""
    groups, differences = analysis.results[focus]["groups"], analysis.effect == "variant_effect"
    axis = _CHANGE if differences else label("travel_time")

    def figure_of(row: Mapping[str, Any]) -> Estimate:
        return row["effect" if differences else "measures"]["travel_time"]

    def side(found: Estimate) -> str:
        return _UNRESOLVED if not found.get("resolved") else _LOSS if found["mean"] > 0 else _GAIN

    for dimension in distinct_dimensions(groups):
        rows = [
            Row(f"{row['group']}: {row['measures']['demand']['mean']:,.0f} trips", figure_of(row), side(figure_of(row)))
            for row in groups[dimension]
        ]
        yield in_rows(rows, f"By {WHO[dimension]}", axis, differences), f"Travel time by {WHO[dimension]}"
    if len(groups["interval"]) > 1:
        curve = Curve(focus.drivers, [(float(row["group"]), figure_of(row)) for row in groups["interval"]], _UNRESOLVED)
        yield as_curves([curve], "By time", "trips due from (s)", axis, differences), "Travel time by interval"
