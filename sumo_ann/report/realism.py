"""The tables and pictures that set models beside real traffic, for `check` and for the scorecard."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from sumo_ann.evaluation.measurements import FLOW_BANDS, HEADWAYS, QUEUE_PLACES
from sumo_ann.report.figures import COLOURS, legend_below, literal, panels
from sumo_ann.report.page import Page

Figures = Mapping[str, Mapping[str, Any]]  # of one model, by name

SCALES = {"pair": "In pairs", "trip": "Over whole trips", "traffic": "As traffic"}
MEANINGS = (
    "The sampling error is the usual distance between two random halves of the real data. A figure passes if the model "
    "is no further from the recording than such halves nearly always are. A figure that the model was fitted to is no "
    "evidence that it is realistic."
)
_MARKERS = "osD^vP*X"
_NEAREST_SHOWN = 0.1  # floors
_BANDS = [f"under {FLOW_BANDS[1]:,.0f}", *(f"from {flow:,.0f}" for flow in FLOW_BANDS[1:])]
# Each curve's title, the places of its points, and the labels of its axes.
_CURVES: dict[str, tuple[str, Any, str, str]] = {
    "queue_headways": ("Headways from a queue", range(1, QUEUE_PLACES + 1), "place in the queue", "headway (s)"),
    "motorway_headways": ("Headways on a busy motorway", HEADWAYS, "headway (s)", "share at or below"),
    "speed_against_flow": ("Speed against flow", _BANDS, "flow (veh/h/lane)", "speed (% of that at the lowest flow)"),
}


def is_curve(figure: Mapping[str, Any]) -> bool:
    return isinstance(figure["recorded"], list)


def _label(figure: Mapping[str, Any]) -> str:
    what = f"{figure['what']}, distance" if is_curve(figure) else figure["what"]
    return f"{what} ({figure['unit']})" if figure["unit"] else what


def _number(value: float | None, figure: Mapping[str, Any], interval: Sequence[float] | None = None) -> str:
    if value is None:
        return "none"
    form = ".3f" if is_curve(figure) and not figure["unit"] else ".2f"
    return f"{value:{form}} [{interval[0]:{form}}, {interval[1]:{form}}]" if interval else f"{value:{form}}"


def _of_people(figure: Mapping[str, Any]) -> str:
    return "0" if is_curve(figure) else _number(figure["recorded"], figure, figure["recorded_interval"])


def _of_model(figure: Mapping[str, Any], with_interval: bool = True) -> str:
    """A curve is given by its distance."""
    key = "distance" if is_curve(figure) else "simulated"
    return _number(figure[key], figure, figure[f"{key}_interval"] if with_interval else None)


def check_table(figures: Figures) -> list[list[str]]:
    return [["figure", "people", "model", "sampling error", "tolerance", "verdict", "fitted to it"]] + [
        [
            _label(one),
            _of_people(one),
            _of_model(one),
            *(_number(one[key], one) for key in ("floor", "tolerance")),
            "pass" if one["passed"] else "FAIL",
            ("trained" if "trained" in one["fitted_how"] else "tuned") if one["fitted"] else "no",
        ]
        for one in figures.values()
    ]


def scorecard_table(models: Mapping[str, Figures]) -> list[list[str]]:
    rows, first = [["figure", "people", "sampling error", *models]], next(iter(models.values()))
    for scale, title in SCALES.items():
        if not (names := [name for name, one in first.items() if one["scale"] == scale]):
            continue
        passed = (f"{sum(own[name]['passed'] for name in names)} of {len(names)} pass" for own in models.values())
        rows.append([title.upper(), "", "", *passed])
        for name in names:
            cells = (
                _of_model(own[name], False)
                + (" ✓" if own[name]["passed"] else "")
                + (" *" if own[name]["fitted"] else "")
                for own in models.values()
            )
            people = _of_people({**first[name], "recorded_interval": None})
            rows.append([_label(first[name]), people, _number(first[name]["floor"], first[name]), *cells])
    return rows


def who_braked(models: Mapping[str, Figures]) -> list[str]:
    """A sentence, unless SUMO computes all of the models anyway."""
    shares = {
        name: figure["braking_by_sumo_share"]
        for name, own in models.items()
        for figure in own.values()
        if "braking_by_sumo_share" in figure
    }
    parts = ", ".join(f"{share:.0%} under {name}" for name, share in shares.items())
    return [f"On the trips, SUMO and not the model did this share of the braking: {parts}."] if shares else []


def rows_of(figures: Figures) -> list[dict[str, Any]]:
    """For a table of numbers, in which a curve has only its distance."""
    rows = []
    for name, one in figures.items():
        row = {"figure": name, **{key: one[key] for key in ("scale", "what", "unit")}}
        for key in ("recorded", "simulated", "distance"):
            is_number = key == "distance" or not is_curve(one)
            low, high = (one[f"{key}_interval"] if is_number else None) or (None, None)
            row |= {key: one[key] if is_number else None, f"{key}_low": low, f"{key}_high": high}
        rows.append(row | {key: one[key] for key in ("floor", "tolerance", "passed", "fitted", "fitted_how")})
    return rows


def distances(models: Mapping[str, Figures]) -> Figure:
    """A row for each figure, and a mark for each model at its distance from people, in floors."""
    first = next(iter(models.values()))
    by_scale = {title: [name for name in first if first[name]["scale"] == scale] for scale, title in SCALES.items()}
    by_scale = {title: names for title, names in by_scale.items() if names}
    sizes = [len(names) for names in by_scale.values()]
    row_height = 0.22 + 0.05 * min(len(models), 8)  # inches
    figure, axes = panels(len(sizes), 1, 1.8 + row_height * sum(sizes), sharex=True, height_ratios=sizes)
    for panel, (title, names) in zip(axes[:, 0], by_scale.items(), strict=True):
        floors = np.array([max(first[name]["floor"], 1e-4) for name in names])
        passing = np.array([first[name]["tolerance"] for name in names]) / floors
        panel.barh(range(len(names)), passing - _NEAREST_SHOWN / 2, 1.0, _NEAREST_SHOWN / 2, color="#e3f1e3")
        panel.axvline(1, color="black", linewidth=1, label="sampling error of the real data")
        for number, (model, own) in enumerate(models.items()):
            shift = 0.7 * ((number + 0.5) / len(models) - 0.5)
            _marks(panel, [own[name] for name in names], floors, shift, model, number)
        panel.set_yticks(range(len(names)), [first[name]["what"] for name in names])
        panel.set(xscale="log", ylim=(len(names) - 0.5, -0.5))
        panel.set_title(title, loc="left", fontweight="bold")
    panel.set_xlim(left=_NEAREST_SHOWN * 0.9)
    panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.set_xlabel("distance from people, in sampling errors. Green passes. A hollow mark was fitted to that figure")
    legend_below(figure, panel)
    return figure


def _marks(
    panel: Any, figures: Sequence[Mapping[str, Any]], floors: Any, shift: float, model: str, number: int
) -> None:
    style = {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)], "linestyle": ""}
    panel.plot([], [], label=model if not model.startswith("_") else f" {model}", **style)
    for row, (one, floor) in enumerate(zip(figures, floors, strict=True)):
        if one["distance"] is None:
            place = panel.get_yaxis_transform()
            panel.text(
                0.99,
                row + shift,
                f"{literal(model)}: not reached",
                transform=place,
                ha="right",
                va="center",
                fontsize=7,
            )
            continue
        ends = np.maximum(np.array(one["distance_interval"] or []) / floor, _NEAREST_SHOWN)
        panel.plot(ends, np.full(len(ends), row + shift), color=style["color"], linewidth=1)
        face = "white" if one["fitted"] else style["color"]
        panel.plot(
            max(one["distance"] / floor, _NEAREST_SHOWN), row + shift, markerfacecolor=face, markersize=5, **style
        )


def curves(models: Mapping[str, Figures]) -> Figure | None:
    first = next(iter(models.values()))
    if not (names := [name for name in _CURVES if name in first]):
        return None
    figure, axes = panels(1, len(names), 4.2)
    for panel, name in zip(axes[0], names, strict=True):
        title, places, x_label, y_label = _CURVES[name]
        marker = "" if name == "motorway_headways" else "o"
        panel.fill_between(
            places, *np.array(first[name]["recorded_interval"], dtype=float), color="black", alpha=0.15, linewidth=0
        )
        panel.plot(
            places,
            np.array(first[name]["recorded"], dtype=float),
            color="black",
            marker=marker,
            markersize=4,
            label="people",
        )
        for number, (model, own) in enumerate(models.items()):
            values = np.array(own[name]["simulated"] or [None] * len(places), dtype=float)
            panel.plot(places, values, color=COLOURS[number % len(COLOURS)], marker=marker, markersize=3, label=model)
        panel.set(title=title, xlabel=x_label, ylabel=y_label)
        panel.tick_params(axis="x", labelsize=8)
    legend_below(figure, panel)
    return figure


def add_pictures(page: Page, models: Mapping[str, Figures], recordings: Mapping[str, Any]) -> Figure:
    """With the sources. Returns the picture of the distances."""
    page.figure(picture := distances(models), "Each model's distance from people, for each figure")
    if drawn := curves(models):
        page.figure(drawn, "Headways from a queue and on a motorway, and speed against flow")
    rows = ([name.replace("_", " "), one["source"], one["extent"]] for name, one in recordings.items())
    page.table([["recording", "source", "extent"], *rows], numeric=False)
    return picture
