"""Plots of estimates with their intervals: the answer, the sweeps, and who gains."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.models.loading import NATIVE
from sumo_ann.report.figures import COLOURS, literal, single
from sumo_ann.report.study.tables import label
from sumo_ann.study.analysis import Analysis, Estimate
from sumo_ann.study.definition import Alternative
from sumo_ann.study.findings import WHO, Question, answer_of, distinct_dimensions

SMALL, LARGE = 4.4, 6.2  # inches wide
_WIDEST = 3  # times the furthest mean or resolved end
_LONGEST_LABEL = 24  # characters in a line
_MOST_ROWS = 12
_NO_CHANGE = {"mean": 0.0, "low": 0.0, "high": 0.0}
_GAIN, _LOSS, _UNRESOLVED = "#0072b2", "#d55e00", "#666666"
_CHANGE = "change in travel time (s)"


class Row(NamedTuple):
    label: str
    found: Estimate
    colour: str


class Curve(NamedTuple):
    label: str
    points: Sequence[tuple[float, Estimate]]
    colour: str


def _numbers(found: Estimate) -> list[float]:
    """The mean and its interval. That of a difference allows for the number of comparisons."""
    ends = (found.get(f"adjusted_{end}", found[end]) for end in ("low", "high"))
    return [np.nan if value is None else value for value in (found["mean"], *ends)]


def _dot(panel: Any, x: float, y: float, found: Estimate, colour: str) -> None:
    """Hollow for a difference that is not resolved."""
    resolved = found.get("resolved", True)
    panel.plot(x, y, "o", color=colour, markerfacecolor=colour if resolved else "white", ms=7, zorder=3 + resolved)


def _limits(drawn: tuple[float, float], estimates: Sequence[Estimate]) -> tuple[float, float]:
    """An unresolved interval runs off the axis, before it flattens a resolved one."""
    if not (ends := [abs(end) for found in estimates if found.get("resolved") for end in _numbers(found)]):
        return drawn
    reach = _WIDEST * max(*ends, *(abs(found["mean"] or 0) for found in estimates))
    return max(drawn[0], -reach), min(drawn[1], reach)


def _in_rows(rows: Sequence[Row], title: str, axis: str, differences: bool, width: float = SMALL) -> Figure:
    figure, panel = single(width, 1.1 + 0.42 * len(rows))
    for place, (_, found, colour) in enumerate(rows):
        mean, low, high = _numbers(found)
        panel.hlines(place, low, high, color=colour, linewidth=2.5)
        _dot(panel, mean, place, found, colour)
    panel.set_yticks(range(len(rows)), [literal(fill(row.label[:70], _LONGEST_LABEL)) for row in rows])
    panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel=literal(axis))
    panel.grid(axis="y", visible=False)
    if differences:
        panel.axvline(0, color="black", linewidth=0.9, zorder=1)
        panel.set_xlim(_limits(panel.get_xlim(), [row.found for row in rows]))
    panel.locator_params(axis="x", nbins=4)
    return _titled(figure, title)


def _as_curves(
    curves: Sequence[Curve], title: str, along: str, axis: str, differences: bool, width: float = SMALL
) -> Figure:
    figure, panel = single(width, 3.1)
    lines = []
    for _, points, colour in curves:
        places, (mean, low, high) = [x for x, _ in points], np.array([_numbers(found) for _, found in points]).T
        panel.fill_between(places, low, high, color=colour, alpha=0.16, linewidth=0)
        lines += panel.plot(places, mean, color=colour)
        for (x, found), y in zip(points, mean, strict=True):
            _dot(panel, x, y, found, colour)
    if differences:
        panel.axhline(0, color="black", linewidth=0.9, zorder=1)
        panel.set_ylim(_limits(panel.get_ylim(), [found for curve in curves for _, found in curve.points]))
    panel.set(xlabel=literal(along), ylabel=literal(fill(axis, 30)))
    labels = [literal(curve.label[:60]) for curve in curves]
    columns = max(1, int(11 * width) // (max(map(len, labels)) + 5))
    figure.legend(lines, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    figure.set_figheight(3.1 + 0.2 * -(-len(labels) // columns))
    return _titled(figure, title)


def _titled(figure: Figure, title: str) -> Figure:
    figure.suptitle(literal(fill(title[:160], int(11 * figure.get_figwidth()))), fontsize=11)
    return figure


def colour(analysis: Analysis, model: str) -> str:
    study = analysis.plan.study
    models = [name for name in (*study.models, *study.fleets) if name != NATIVE]
    return "#555555" if model == NATIVE else COLOURS[models.index(model) % len(COLOURS)]


def at_largest_share(analysis: Analysis, family: str) -> list[Alternative]:
    """Each model speaks at its largest share. The leading drivers come first."""
    study = analysis.plan.study
    last = {one[:3]: one for one in analysis.results if study.scenario(one).family == family}
    return sorted(last.values(), key=lambda one: one[2:] != study.leading_drivers)


def side_by_side(analysis: Analysis, asked: Sequence[Question]) -> list[Row]:
    """Several variants with a sweep each, under the leading drivers. Nothing, unless there are such and they fit."""
    study, peers = analysis.plan.study, [one for one in asked if one.scenario == asked[0].scenario]
    points = [one for question in peers for one in question.points]
    swept = len(peers) > 1 and study.sweeps(asked[0].focus) and len({one.scenario for one in points}) == 1
    if not (swept and analysis.effect == "variant_effect" and len(points) <= _MOST_ROWS):
        return []
    return [Row(one.variant, answer_of(analysis, one), colour(analysis, one.model)) for one in points]


def of_the_answer(analysis: Analysis, asked: Sequence[Question]) -> Figure:
    study, question = analysis.plan.study, asked[0]
    if rows := side_by_side(analysis, asked):
        title = f"Each variant against {study.baseline_of(question.focus.scenario)}, under {question.focus.drivers}"
        return _in_rows(rows, title, _axis(study.measure, True), True, LARGE)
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
    return _in_rows(rows, title, _axis(study.measure, bool(analysis.effect)), bool(analysis.effect), LARGE)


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
    return _as_curves(curves, title, along, _axis(measure, bool(effect)), bool(effect), width)


def against_share(analysis: Analysis, focus: Alternative, differences: bool) -> Figure:
    """A share of 0 is the scenario's own drivers, so every model's curve starts there."""
    study, effect = analysis.plan.study, "variant_effect" if differences else None
    shown = [one for one in analysis.results if one[:2] == focus[:2] and one.model not in study.fleets]
    own = _curves(analysis, shown, lambda one: 100 * one.share, study.measure, effect, False)
    start = [point for curve in own if curve.label == NATIVE for point in curve.points]
    curves = [curve._replace(points=[*start, *curve.points]) for curve in own if curve.label != NATIVE]
    axis = _axis(study.measure, differences)
    return _as_curves(curves, focus.variant, "share that the model drives (%)", axis, differences)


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
        yield _in_rows(rows, f"By {WHO[dimension]}", axis, differences), f"Travel time by {WHO[dimension]}"
    if len(groups["interval"]) > 1:
        curve = Curve(focus.drivers, [(float(row["group"]), figure_of(row)) for row in groups["interval"]], _UNRESOLVED)
        yield _as_curves([curve], "By time", "trips due from (s)", axis, differences), "Travel time by interval"
