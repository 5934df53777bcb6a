"""The platoons of a comparison: their table, their rows for CSV, and their plot."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import SECOND
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.report.figures import legend_below, literal, panels

TITLE = "Platoons: each car follows the simulated car ahead, in SUMO behind the recorded head"
_FIGURES = {
    "amplification": ("amplification", ".2f"),
    "median_gap": ("median gap (m)", ".1f"),
    "speed_error": ("last car's speed error (m/s)", ".2f"),
    "collision_share": ("cars that collided", ".1%"),
}
COLUMNS = ("model", "recording", "start_s", "followers", "seconds", *_FIGURES)
_MOST_PANELS, _MOST_MODELS = 3, 4
_SHOWN = 240  # s


def _sides(platoons: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [("recorded", platoons["recorded"]), *platoons["models"].items()]


def table(summary: Mapping[str, Any]) -> list[list[str]]:
    columns = _FIGURES | {"disengaged_share": ("a person drove", ".1%")}
    seen = [name for name, own in summary["models"].items() if own["trained_on_this_data"]]
    return [["model", *(title for title, _ in columns.values())]] + [
        [
            f"{name} *" if name in seen else name,
            *("-" if own["all"][key] is None else format(own["all"][key], form) for key, (_, form) in columns.items()),
        ]
        for name, own in _sides(summary["platoons"])
    ]


def note(summary: Mapping[str, Any]) -> str:
    each, draws = summary["platoons"]["recorded"]["each"], summary["platoons"]["draws"]
    shortest, longest = (extreme(one["followers"] for one in each) for extreme in (min, max))
    followers = f"{shortest} to {longest}" if shortest < longest else f"{longest}"
    return (
        f"Platoons: {len(each)}, with {sum(one['seconds'] for one in each) / 60:,.0f} minutes in all. Followers in "
        f"each: {followers}. Each platoon was driven {draws} times, by cars that were drawn as in a run. The "
        "amplification is how much more the last car's speed varies than the head's."
    )


def rows(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    sides = _sides(summary["platoons"]) if summary["platoons"] else []
    return [{"model": name, **one} for name, own in sides for one in own["each"]]


def last_cars(comparison: Comparison, styles: Mapping[str, Any], recorded: Mapping[str, Any]) -> Figure:
    """Of the platoons with the most followers, in the minutes in which the head changed its speed most."""
    platoons = comparison.platoons
    ends = np.cumsum(list(map(len, platoons))) - 1
    shown = sorted(range(len(platoons)), key=lambda at: (-len(platoons[at]), -len(platoons[at][0].gap)))[:_MOST_PANELS]
    figure, axes = panels(len(shown), 1, 0.8 + 2.4 * len(shown))
    for panel, at in zip(axes[:, 0], shown, strict=True):
        first, last = platoons[at][0], platoons[at][-1]
        head = first.leader_speed[::SECOND]
        width = min(_SHOWN, len(head) - 1)
        seconds = np.convolve(np.abs(np.diff(head)), np.ones(width), "valid").argmax() + np.arange(width + 1)
        time = first.start + seconds * SECOND * DT
        panel.plot(time, head[seconds], ":", color="grey", label="head")
        panel.plot(time, last.speed[::SECOND][seconds], **recorded)
        for name, driven in list(comparison.driven_platoons.items())[:_MOST_MODELS]:
            panel.plot(time, np.median(driven.speed[:, ends[at], seconds], axis=0), **styles[name])
        panel.set_title(literal(f"{first.recording[-60:]}, follower {len(platoons[at])}"), size=10)
        panel.set(xlabel="time (s)", ylabel="speed (m/s)")
    legend_below(figure, axes[0, 0])
    return figure
