"""A fuzzy driver's membership functions, as curves to plot."""

import numpy as np

from sumo_ann.models.base import CLEAR_VIEW, Array, average_driver
from sumo_ann.models.kinds.fuzzy import rules, sets
from sumo_ann.models.kinds.fuzzy.desire import JAM_DENSITY
from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver
from sumo_ann.papers.outcome import Line, Panel

_POINTS = 481
_SPEED, _LEADER_SPEED = 15.0, 10.0  # m/s, for which `not safe` is drawn


def set_panels(model: FuzzyDriver, before: FuzzyDriver | None = None) -> list[Panel]:
    panels = _panels(model)
    for panel, earlier in zip(panels, _panels(before) if before else (), strict=False):
        dashed = [line._replace(label="", style="dashed", colour=index) for index, line in enumerate(earlier.lines)]
        panel.lines.extend(dashed)
    return panels


def _panels(model: FuzzyDriver) -> list[Panel]:
    parameters = model.parameters
    speed, headway, relative, density = (
        np.linspace(low, high, _POINTS) for low, high in ((0, 40), (0, sets.SIGHT), (-8, 8), (0, JAM_DENSITY))
    )

    def panel(
        title: str, unit: str, x: Array, words: tuple[str, ...], curves: Array, y_label: str = "membership"
    ) -> Panel:
        return Panel(title, unit, y_label, [Line(word, x, curve) for word, curve in zip(words, curves, strict=True)])

    safe = model.safe_distance(np, average_driver(np, *np.array([[_SPEED], [1.0], [_LEADER_SPEED], [0.0], [_SPEED]])))
    headways = [*sets.bells(np, headway, parameters["headway_sets"]), sets.not_safe(np, parameters, headway, safe)]
    views = (CLEAR_VIEW, 2.5, 0.5)
    return [
        panel("Speed", "m/s", speed, sets.SPEEDS, sets.bells(np, speed, parameters["speed_sets"])),
        panel(
            "Headway", "m", headway, (*sets.HEADWAYS, f"not safe, {_SPEED:g} behind {_LEADER_SPEED:g} m/s"), headways
        ),
        *(
            panel(
                f"Relative speed at {gap} m",
                "m/s",
                relative,
                rules.RELATIVE,
                sets.relative(np, parameters, relative, gap),
            )
            for gap in (10, 80)
        ),
        panel("Speed above the desired one", "m/s", relative, rules.DESIRED, sets.around_desired(np, relative)),
        panel(
            "Desired speed",
            "density (veh/km/lane)",
            density,
            tuple(f"visibility {view:g} km" for view in views),
            [model.own_desire(np, parameters, density, view) for view in views],
            "m/s",
        ),
    ]
