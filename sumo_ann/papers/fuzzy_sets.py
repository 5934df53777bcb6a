"""A fuzzy driver's membership functions, as curves to plot."""

import numpy as np

from sumo_ann.models import fuzzy_rules
from sumo_ann.models.base import Array, average_driver
from sumo_ann.models.fuzzy_rules import JAM_DENSITY
from sumo_ann.models.inputs import CLEAR_VIEW
from sumo_ann.models.kinds.neuro_fuzzy import FuzzyDriver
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
        np.linspace(low, high, _POINTS) for low, high in ((0, 40), (0, fuzzy_rules.SIGHT), (-8, 8), (0, JAM_DENSITY))
    )

    def panel(
        title: str, unit: str, x: Array, words: tuple[str, ...], curves: Array, y_label: str = "membership"
    ) -> Panel:
        return Panel(title, unit, y_label, [Line(word, x, curve) for word, curve in zip(words, curves, strict=True)])

    safe = model.safe_distance(np, average_driver(np, *np.array([[_SPEED], [1.0], [_LEADER_SPEED], [0.0], [_SPEED]])))
    headways = [
        *fuzzy_rules.bells(np, headway, parameters["headway_sets"]),
        fuzzy_rules.not_safe(np, parameters, headway, safe),
    ]
    views = (CLEAR_VIEW, 2.5, 0.5)
    return [
        panel("Speed", "m/s", speed, fuzzy_rules.SPEEDS, fuzzy_rules.bells(np, speed, parameters["speed_sets"])),
        panel(
            "Headway",
            "m",
            headway,
            (*fuzzy_rules.HEADWAYS, f"not safe, {_SPEED:g} behind {_LEADER_SPEED:g} m/s"),
            headways,
        ),
        *(
            panel(
                f"Relative speed at {gap} m",
                "m/s",
                relative,
                fuzzy_rules.RELATIVE,
                fuzzy_rules.relative(np, parameters, relative, gap),
            )
            for gap in (10, 80)
        ),
        panel(
            "Speed above the desired one",
            "m/s",
            relative,
            fuzzy_rules.DESIRED,
            fuzzy_rules.around_desired(np, relative),
        ),
        panel(
            "Desired speed",
            "density (veh/km/lane)",
            density,
            tuple(f"visibility {view:g} km" for view in views),
            [model.own_desire(np, parameters, density, view) for view in views],
            "m/s",
        ),
    ]
