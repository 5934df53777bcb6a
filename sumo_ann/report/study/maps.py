"""Speed in time and space, fundamental diagrams, and observed beside simulated series."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.models.base import Array
from sumo_ann.report.figures import literal, single
from sumo_ann.report.study.plots import SMALL, colour
from sumo_ann.study.analysis import Analysis
from sumo_ann.study.definition import Alternative
from sumo_ann.study.observed.observations import short_name

Picture = tuple[Figure, str]  # and its description
_MOST_POINTS = 4000  # in a fundamental diagram
_MOST_NAMES = 14  # along an axis
_MOST_SERIES = 3  # of each quantity
_SPEEDS = "RdYlBu"


def _panel(title: str) -> tuple[Figure, Any]:
    figure, panel = single(SMALL, 3.3)
    panel.set_title(literal(fill(title[:120], 42)), fontsize=10)
    return figure, panel


def _top(speeds: Sequence[Array]) -> float:
    return float(np.percentile(np.concatenate([[1.0], *(speed.compressed() for speed in speeds)]), 99))


def speed_maps(analysis: Analysis, shown: Sequence[Alternative]) -> Iterator[Picture]:
    """Of the first seed: a mean over seeds would blur the waves."""
    maps = {one: run["map"] for one in shown for run in list(analysis.runs[one].values())[:1] if run["map"]}
    speeds = [np.ma.masked_equal(found["density"], 0) ** -1 * found["flow"] for found in maps.values()]  # km/h
    for (one, found), speed in zip(maps.items(), speeds, strict=True):
        (figure, panel), starts = _panel(f"{one.variant}, {one.drivers}"), np.array(found["edge_starts_m"]) / 1000
        extent = (found["begin_s"], found["begin_s"] + len(speed) * found["interval_s"], 0, starts[-1])
        image = panel.imshow(speed.T, _SPEEDS, origin="lower", aspect="auto", extent=extent, vmin=0, vmax=_top(speeds))
        panel.grid(False)
        panel.axvline(found["begin_s"] + analysis.plan.study.scenario(one).warmup, color="black", ls="--", lw=0.8)
        if len(found["edges"]) <= _MOST_NAMES:
            panel.hlines(starts[1:-1], *extent[:2], color="black", linewidth=0.4, alpha=0.6)
            names = [literal(name[:12]) for name in found["edges"]]
            panel.secondary_yaxis("right").set_ticks((starts[:-1] + starts[1:]) / 2, names, fontsize=8)
        panel.set(xlabel="time (s)", ylabel="along the route (km)")
        figure.colorbar(image, label="speed (km/h)", location="bottom", aspect=40, pad=0.02)
        yield figure, f"Speed in time and space: {one}"


def fundamental_diagrams(analysis: Analysis, shown: Sequence[Alternative]) -> Iterator[Picture]:
    clouds = {}
    for one in shown:
        if maps := [run["map"] for run in analysis.runs[one].values() if run["map"]]:
            first = int(np.ceil(analysis.plan.study.scenario(one).warmup / maps[0]["interval_s"] - 1e-9))
            clouds[one] = [
                np.concatenate([_paired(found[key][first:]) for found in maps]) for key in ("density", "flow")
            ]
    for one, (density, flow) in clouds.items():
        figure, panel = _panel(f"{one.variant}, {one.drivers}")
        chosen = np.random.default_rng(0).permutation(len(flow))
        points = density[chosen[:_MOST_POINTS]], flow[chosen[:_MOST_POINTS]]
        panel.scatter(*points, 4, colour(analysis, one.model), alpha=0.3, linewidths=0)
        right, top = (max(cloud[axis].max(initial=1) for cloud in clouds.values()) for axis in (0, 1))
        panel.set(xlim=(0, right), ylim=(0, top), xlabel="density (veh/km/lane)", ylabel="flow (veh/h/lane)")
        yield figure, f"Flow against density: {one}"


def _paired(cells: list[list[float]]) -> Array:
    """Means of two intervals each; one holds too few vehicles."""
    return np.mean([cells[:-1:2], cells[1::2]], axis=0).ravel()


def detector_maps(fits: Mapping[str, Mapping[str, Any]], places: Mapping[str, Any]) -> Iterator[Picture]:
    """The observed speeds, and beside them those of each of the drivers by whose names the `fits` go."""
    day = (first := next(iter(fits.values())))["representative_day"]
    shown = [(f"Observed, {day}" if day else "Observed", first, "observed")]
    shown += [(f"Simulated, {drivers}, mean of the seeds", fit, "simulated") for drivers, fit in fits.items()]
    grids = [DetectorMap(fit, places, side) for _, fit, side in shown]
    for (title, *_), grid in zip(shown, grids, strict=True) if grids[0].places else ():
        figure, panel = _panel(title)
        image = grid.draw(panel, _top([one.speeds for one in grids]))
        figure.colorbar(image, label="speed (km/h)", location="bottom", aspect=40, pad=0.02)
        yield figure, f"Speed at the detectors. {title}"


class DetectorMap:
    """The "observed" or "simulated" `side` of a fit. The places on the road come first, in the direction of travel."""

    def __init__(self, fit: Mapping[str, Any], places: Mapping[str, Any], side: str) -> None:
        def order(one: Mapping[str, Any]) -> float:
            position = places["{kind} {place}".format(**one)]["position_m"]
            return np.inf if position is None else position

        series = sorted((one for one in fit["series"] if one["quantity"] == "speed"), key=order)
        self.places = [one["place"] for one in series]
        self._times = times = np.unique([time for one in series for time in (*one["begin"], *one["end"])])
        grid = np.full((len(series), max(len(times) - 1, 0)), np.nan)
        for row, one in enumerate(series):
            for first, last, value in zip(*np.searchsorted(times, (one["begin"], one["end"])), one[side], strict=True):
                grid[row, first:last] = value
        self.speeds, verdict = np.ma.masked_invalid(grid), fit["verdict"]
        self._bottlenecks = [
            (one["place"], one[side])
            for one in verdict["bottlenecks"]
            if one[side] and (side == "observed" or 2 * one["runs"] >= verdict["runs"])
        ]

    def draw(self, panel: Any, top_speed: float) -> Any:
        rows = np.arange(len(self.places) + 1) - 0.5
        image = panel.pcolormesh(self._times, rows, self.speeds, cmap=_SPEEDS, vmin=0, vmax=top_speed)
        for station, own in self._bottlenecks:
            row = max(at for at, place in enumerate(self.places) if f" {place} " in f" {station} ")
            end = min(own["onset_s"] + own["duration_s"], self._times[-1])
            panel.hlines(row + 0.42, own["onset_s"], end, color="black", linewidth=2)
        named = range(0, len(self.places), -(-len(self.places) // _MOST_NAMES))
        panel.set_yticks(named, [literal(short_name(self.places[row])[:18]) for row in named], fontsize=8)
        panel.set(xlabel="time (s)")
        panel.grid(False)
        return image


def profiles(fit: Mapping[str, Any], line_colour: str) -> Iterator[Picture]:
    """The longest travel times, the lowest speeds and the highest counts, with any bands of FHWA's criteria."""
    series = []
    for quantity, sign in (("travel_time", -1), ("speed", 1), ("count", -1)):
        own = [one for one in fit["series"] if one["quantity"] == quantity and len(one["begin"]) > 1]
        series += sorted(own, key=lambda one: sign * np.mean(one["observed"]))[:_MOST_SERIES]
    for one in series:
        place = one["place"].replace(" ", " to ") if one["kind"] == "route" else short_name(one["place"])
        title = f"{one['quantity'].replace('_', ' ').capitalize()}, {place}"
        (figure, panel), middle = _panel(title), np.add(one["begin"], one["end"]) / 2
        for width, name in ((1.96, "1.96 standard deviations"), (1, None)) if one["criteria"] else ():
            band = width * np.array(one["criteria"]["sigma"])
            panel.fill_between(
                middle,
                one["observed"] - band,
                one["observed"] + band,
                color="black",
                alpha=0.1,
                lw=0,
                label=name and f"1 and {name}",
            )
        panel.plot(middle, one["observed"], "o-", color="black", markersize=4, label="observed")
        panel.plot(
            middle, np.array(one["simulated"], dtype=float), "o-", color=line_colour, markersize=4, label="simulated"
        )
        # From zero, lest an error of a few percent fill the picture.
        panel.set(xlabel="time (s)", ylabel=one["unit"], ylim=(0, 1.08 * panel.get_ylim()[1]))
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8, columnspacing=1)
        yield figure, title
