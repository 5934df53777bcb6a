"""Pictures of what was read from trajectory files, in which a wrong unit or pairing stands out."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.models.base import Array
from sumo_ann.report.figures import COLOURS, WIDTH, literal, panels, single, write_figure
from sumo_ann.report.page import Page
from sumo_ann.support.files import write_json, write_text

FORMAT = 1
_PICTURES = ("tracks.png", "time-space.png", "gap-speed.png", "dropped.png")
_FOLLOWING = "following"
_STATE_COLOURS = {
    _FOLLOWING: COLOURS[1],
    "no leader": "#bbbbbb",
    "leader unclear": COLOURS[4],
    "pedestrian or cyclist": COLOURS[2],
}
_MOST_POINTS = 150_000
_LANE_REACH = 1.8  # m
_LONGEST_VIEW = 300.0  # s
_EPISODES_SHOWN = 6


def write_inspection(dataset: Dataset, found: dict[str, Any], out: Path) -> None:
    page, figures = inspection_page(dataset, found)
    for name in _PICTURES:
        if name in figures:
            write_figure(figures[name], out / name)
        else:
            (out / name).unlink(missing_ok=True)  # it would pass for a picture of these files
    write_json(out / "inspection.json", {"format": FORMAT, **found})
    write_text(out / "report.html", page.html())


def inspection_page(dataset: Dataset, found: dict[str, Any]) -> tuple[Page, dict[str, Figure]]:
    page = Page("What was read")
    page.paragraph(
        "{episodes:,} episodes of {drivers:,} drivers, {minutes:,.1f} minutes in all.".format(**found), "lead"
    )
    for note in found["warnings"]:
        page.paragraph(note, "warning")
    drawn = {picture[0]: picture[1:] for picture in _pictures(dataset, found)}
    for figure, title, help_ in (drawn[name] for name in _PICTURES if name in drawn):
        page.heading(title)
        page.paragraph(help_)
        page.figure(figure, title)
    page.table([["file", "format"], *found["files"].items()], numeric=False)
    return page, {name: picture[0] for name, picture in drawn.items()}


def _pictures(dataset: Dataset, found: dict[str, Any]) -> Iterator[tuple[str, Figure, str, str]]:
    name, rows = max(dataset.overviews.items(), key=lambda item: len(item[1]), default=("", pl.DataFrame()))
    if not rows.is_empty():
        rows = rows.with_columns(state=pl.when(pl.col("leader").is_null()).then("state").otherwise(pl.lit(_FOLLOWING)))
        rows = rows.with_columns(pl.col("x", "y", "time") - pl.col("x", "y", "time").min())
        text = "Lanes should be about 3.5 m apart, and each arrow should point to the next vehicle in its own lane."
        if len(dataset.overviews) > 1:
            text += f" This is {name}, the largest of {len(dataset.overviews)} recordings."
        yield "tracks.png", _from_above(rows), "The tracks from above", text
        text = "All who drove in the lane of the longest follower. Lines should not cross."
        yield "time-space.png", _along_a_lane(rows), "Time and space", text
    elif dataset.episodes:
        text = "The longest episodes. Only vehicles that were paired by their x and y get a view from above."
        yield "time-space.png", _of_episodes(dataset.episodes), "Time and space", text
    if dataset.episodes:
        text = "People stand 1 to 3 m apart, and follow at about 1 to 2 s. Much else suggests a wrong unit or length."
        yield "gap-speed.png", _gap_against_speed(dataset.episodes), "Gap against speed", text
    if found["dropped_rows"]:
        yield (
            "dropped.png",
            _dropped(found["dropped_rows"]),
            "What was dropped, and why",
            "Rows of the files, by reason.",
        )


def _by_state(panel: Any, rows: pl.DataFrame, x: str, y: str) -> None:
    rows = rows.gather_every(len(rows) // _MOST_POINTS + 1)
    others = iter(COLOURS[:1] + COLOURS[3:4] + COLOURS[5:])
    for (state,), own in sorted(rows.group_by("state"), key=lambda item: (item[0] != ("no leader",), str(item[0]))):
        colour = _STATE_COLOURS.get(str(state)) or next(others)
        panel.plot(own[x], own[y], ".", markersize=2, color=colour, label=state, markeredgewidth=0)
    panel.figure.legend(loc="outside lower center", ncols=5, frameon=False, markerscale=6)


def _from_above(rows: pl.DataFrame) -> Figure:
    """Turned so that the longest extent runs across the page."""
    places = rows.select("x", "y").to_numpy()
    angle = np.arctan2(*np.linalg.eigh(np.cov(places.T) + 1e-9 if len(rows) > 1 else np.eye(2))[1][::-1, 1])
    x, y = pl.col("x"), pl.col("y")
    rows = rows.with_columns(x=x * np.cos(angle) + y * np.sin(angle), y=y * np.cos(angle) - x * np.sin(angle))
    rows = rows.with_columns(pl.col("x", "y") - pl.col("x", "y").min())
    figure, axes = panels(2, 1, 9)
    whole, close = axes[:, 0]
    _by_state(whole, rows, "x", "y")
    busiest = rows.group_by("time").agg(pl.col("leader").count()).sort("leader", "time")["time"][-1]
    now = rows.filter(pl.col("time") == busiest)
    pairs = now.join(now.select(leader="vehicle", to_x="x", to_y="y"), "leader")
    close.plot(*rows.gather_every(len(rows) // _MOST_POINTS + 1).select("x", "y"), ".", markersize=1, color="#dddddd")
    close.plot(now["x"], now["y"], "o", color="black", markersize=4)
    steps = (pairs["to_x"] - pairs["x"], pairs["to_y"] - pairs["y"])
    if len(pairs):
        close.quiver(
            pairs["x"],
            pairs["y"],
            *steps,
            color=COLOURS[1],
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.002,
            zorder=3,
        )
    middle = [np.median((pairs if len(pairs) else now)[axis].to_numpy()) for axis in "xy"]
    close.set(xlim=middle[0] + np.array([-110, 110]), ylim=middle[1] + np.array([-38, 38]), aspect="equal")
    whole.set_aspect("equal", "datalim")
    whole.set(title="All positions", ylabel="m")
    close.set(title=f"Who follows whom after {busiest:g} s, when most do", xlabel="m", ylabel="m")
    return figure


def _along_a_lane(rows: pl.DataFrame) -> Figure:
    extent = sum((pl.col(axis).max() - pl.col(axis).min()) ** 2 for axis in "xy") ** 0.5
    ranked = rows.group_by("vehicle").agg(score=extent * (pl.col("leader").count() + 0.1)).sort("score", "vehicle")
    own = rows.filter(pl.col("vehicle") == ranked["vehicle"][-1]).sort("time")
    line = own.select("x", "y").to_numpy()
    length = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    stations = np.linspace(0, length[-1], min(int(4 * length[-1]) + 2, 200_000))
    points = np.column_stack([np.interp(stations, length, axis) for axis in line.T])
    rows = rows.filter((pl.col("time") - own["time"][len(own) // 2]).abs() <= _LONGEST_VIEW / 2)
    aside, nearest = KDTree(points).query(rows.select("x", "y").to_numpy())
    rows = rows.with_columns(station=stations[nearest]).filter(aside < _LANE_REACH).sort("vehicle", "time")
    figure, panel = single(WIDTH, 5)
    lines = [part.select("time", "station").to_numpy() for part in rows.partition_by("vehicle")]
    pieces = [piece for line in lines for piece in np.split(line, np.flatnonzero(np.diff(line[:, 0]) > 1.1) + 1)]
    panel.add_collection(LineCollection(pieces, colors="#999999", linewidths=0.4))
    _by_state(panel, rows, "time", "station")
    for dots in panel.get_lines():
        dots.set_markersize(4)
    panel.set(xlabel="time (s)", ylabel="along the lane (m)")
    return figure


def _of_episodes(episodes: Sequence[Episode]) -> Figure:
    figure, axes = panels(2, _EPISODES_SHOWN // 2, 6)
    longest = sorted(episodes, key=lambda episode: -len(episode.gap))
    for panel, episode in zip(axes.flat, longest, strict=False):
        shown = episode.piece(0, round(60 / DT))
        time, place = np.arange(len(shown.gap)) * DT, shown.position - shown.position[0]
        panel.plot(time, place + shown.gap, color="black", label="leader's rear")
        panel.plot(time, place, color=COLOURS[1], label="follower's front")
        panel.set_title(literal(episode.driver[-40:]), fontsize=9)
    for panel in axes.flat[len(longest) :]:
        panel.set_visible(False)
    axes[0, 0].legend(frameon=False)
    figure.supxlabel("time (s)", fontsize=10)
    figure.supylabel("distance (m)", fontsize=10)
    return figure


def _gap_against_speed(episodes: Sequence[Episode]) -> Figure:
    speed, gap = (np.concatenate([getattr(episode, name)[::5] for episode in episodes]) for name in ("speed", "gap"))
    figure, panel = single(WIDTH, 4.8)
    right, top = max(float(speed.max()), 10.0), max(float(np.percentile(gap, 99)), 20.0)
    image = panel.hexbin(
        speed, gap, gridsize=(90, 30), extent=(0, right, 0, top), mincnt=1, bins="log", cmap="Blues", vmin=0.3
    )
    speeds: Array = np.array([0, right])
    for time_gap, style in ((0.5, ":"), (1.5, "-"), (3.0, "--")):
        panel.plot(speeds, 2 + time_gap * speeds, style, color=COLOURS[0], linewidth=1, label=f"2 m + {time_gap:g} s")
    panel.set(xlim=(0, right), ylim=(0, top), xlabel="speed (m/s)", ylabel="gap (m)")
    panel.secondary_xaxis("top", (lambda value: 3.6 * value, lambda value: value / 3.6)).set_xlabel("km/h")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.colorbar(image, label="half-seconds")
    return figure


def _dropped(reasons: dict[str, int]) -> Figure:
    figure, panel = single(WIDTH, 1 + 0.35 * len(reasons))
    bars = panel.barh(range(len(reasons)), list(reasons.values()), color="#888888")
    panel.bar_label(bars, [f"{count:,}" for count in reasons.values()], padding=3)
    panel.set_yticks(range(len(reasons)), [literal(reason) for reason in reasons])
    panel.set(xlabel="rows", ylim=(len(reasons) - 0.4, -0.6))
    return figure
