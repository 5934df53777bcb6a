"""What `sumo-ann models` shows of a fuzzy driver."""

import argparse
import sys
from typing import Any

import numpy as np

from sumo_ann.cli.card import describe, print_card
from sumo_ann.cli.output import print_json, print_table
from sumo_ann.models.kinds.fuzzy.driver import FuzzyDriver
from sumo_ann.models.kinds.fuzzy.rules import RULES
from sumo_ann.papers.fuzzy_sets import set_panels

_PLOT = "membership.png"
_COLUMNS = 61
_WEAKEST_SHOWN = 0.005


def show(model: FuzzyDriver, arguments: argparse.Namespace) -> None:
    explanation = model.explain(**arguments.state) if arguments.state else None
    if arguments.out:
        from sumo_ann.report.figures import write_figure
        from sumo_ann.report.paper import draw

        write_figure(draw(set_panels(model), 2), arguments.out / _PLOT)
    if arguments.json:
        sets = {name: model.parameters[name].tolist() for name in ("speed_sets", "headway_sets")}
        state = {"state": explanation} if explanation else {}
        print_json(describe(model) | {"rules": model.rule_texts(), **sets, **state})
        return
    if explanation:
        _print_explanation(explanation)
    else:
        print_card(model)
        print("\nRules")
        print_table(
            ([f"{row + 1:2}", RULES[row].regime, text] for row, text in enumerate(model.rule_texts())), indent=2
        )
        _print_sets(model)
    if arguments.out:
        print(f"\nPlot: {arguments.out / _PLOT}")
    elif not explanation:
        print("\nAdd --out DIR for a picture, or --state speed=20,gap=30,leader_speed=15 to see which rules fire.")


def _print_sets(model: FuzzyDriver) -> None:
    levels = " ▁▂▃▄▅▆▇█" if "utf" in sys.stdout.encoding.lower() else " .:-=+*#@"
    for panel in (panel for panel in set_panels(model) if panel.y_label == "membership"):
        x = panel.lines[0].x
        print(f"\n{panel.title}, from {x[0]:g} to {x[-1]:g} {panel.x_label}")
        for line in panel.lines:
            heights = np.interp(np.linspace(x[0], x[-1], _COLUMNS), x, line.y) * (len(levels) - 1)
            print(f"  |{''.join(levels[round(height)] for height in heights)}|  {line.label}")


def _print_explanation(explanation: dict[str, Any]) -> None:
    rows = [
        [f"{rule['strength']:8.0%}", f"{rule['acceleration']:+5.2f}", f"{rule['number']:2}  {rule['rule']}"]
        for rule in explanation["rules"]
        if rule["strength"] >= _WEAKEST_SHOWN
    ]
    print_table([["strength", " m/s²", "rule"], *rows])
    text = "\nThe rules give {rules_acceleration:+.2f} m/s². The desired speed is {desired_speed:.1f} m/s"
    if abs(explanation["acceleration"] - explanation["rules_acceleration"]) >= 0.005:
        text += ". The fixed limits make the acceleration {acceleration:+.2f} m/s²"
    if explanation["safe_distance"] is not None:
        text += ". The safe distance is {safe_distance:.1f} m"
    print(text.format(**explanation) + ".")
