"""sumo-ann models"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sumo_ann.cli.output import Output
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.fuzzy_rules import RULES
from sumo_ann.models.loading import bundled_names, load_model
from sumo_ann.papers.fuzzy_sets import set_panels
from sumo_ann.report.card import card, describe
from sumo_ann.report.page import Block, Table, as_text
from sumo_ann.support.sumo_xml import write_types

_PLOT = "membership.png"
_COLUMNS = 61
_WEAKEST_SHOWN = 0.005


def show(output: Output, name: str = "", state: dict[str, float] | None = None, out: Path | None = None) -> None:
    model = load_model(name) if name else None
    if model and model.has_fuzzy_rules:
        _show_fuzzy(output, model, state, out)
        return
    if model and model.computed_by_sumo and out and not state:
        write_types([model.sumo_part.vtype_element()], path := out / f"{Path(model.name).stem}.vtype.xml")
        print(f"Wrote {path}", file=sys.stderr)
    elif state or out:
        raise SumoAnnError("--state and --out are for a fuzzy driver, and --out also for one of SUMO's models.")
    if model:
        output.show(describe(model), as_text(card(model)))
    else:
        cards = {name: describe(load_model(name)) for name in bundled_names()}
        output.show({"models": cards}, Table([(name, one["description"]) for name, one in cards.items()]))


def _show_fuzzy(output: Output, model: Any, state: dict[str, float] | None, out: Path | None) -> None:
    explanation = model.explain(**state) if state else None
    blocks = list(_explained(explanation) if explanation else _rules_and_sets(model))
    if out:
        from sumo_ann.report.figures import write_figure
        from sumo_ann.report.paper import draw

        write_figure(draw(set_panels(model), 2), out / _PLOT)
        blocks += ["", f"Plot: {out / _PLOT}"]
    elif not explanation:
        blocks += [
            "",
            "Add --out DIR for a picture, or --state speed=20,gap=30,leader_speed=15 to see which rules fire.",
        ]
    sets = {name: model.parameters[name].tolist() for name in ("speed_sets", "headway_sets")}
    content = describe(model) | {"rules": model.rule_texts(), **sets} | ({"state": explanation} if explanation else {})
    output.show(content, as_text(blocks))


def _rules_and_sets(model: Any) -> Iterator[Block]:
    rules = [[f"{row + 1:2}", RULES[row].regime, text] for row, text in enumerate(model.rule_texts())]
    yield from (*card(model), "", "Rules", Table(rules, indent=2))
    levels = " ▁▂▃▄▅▆▇█" if "utf" in sys.stdout.encoding.lower() else " .:-=+*#@"
    for panel in (panel for panel in set_panels(model) if panel.y_label == "membership"):
        x = panel.lines[0].x
        yield from ("", f"{panel.title}, from {x[0]:g} to {x[-1]:g} {panel.x_label}")
        for line in panel.lines:
            heights = np.interp(np.linspace(x[0], x[-1], _COLUMNS), x, line.y) * (len(levels) - 1)
            yield f"  |{''.join(levels[round(height)] for height in heights)}|  {line.label}"


def _explained(explanation: dict[str, Any]) -> Iterator[Block]:
    rows = [
        [f"{rule['strength']:8.0%}", f"{rule['acceleration']:+5.2f}", f"{rule['number']:2}  {rule['rule']}"]
        for rule in explanation["rules"]
        if rule["strength"] >= _WEAKEST_SHOWN
    ]
    yield Table([["strength", " m/s²", "rule"], *rows])
    text = "\nThe rules give {rules_acceleration:+.2f} m/s². The desired speed is {desired_speed:.1f} m/s"
    if abs(explanation["acceleration"] - explanation["rules_acceleration"]) >= 0.005:
        text += ". The fixed limits make the acceleration {acceleration:+.2f} m/s²"
    if explanation["safe_distance"] is not None:
        text += ". The safe distance is {safe_distance:.1f} m"
    yield text.format(**explanation) + "."
