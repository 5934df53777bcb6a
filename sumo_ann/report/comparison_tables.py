"""A comparison's tables, as text for the terminal and the page, and as rows for CSV."""

from typing import Any

import numpy as np

from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.scores import CRITICAL_TTC


def estimate(scores: dict[str, Any], key: str, form: str) -> str:
    if scores[key] is None:
        return "-"
    interval = scores[f"{key}_interval"]
    return f"{scores[key]:{form}}" + (f" [{interval[0]:{form}}, {interval[1]:{form}}]" if interval else "")


def accuracy(summary: dict[str, Any]) -> list[list[str]]:
    rows = [["model", "gap RMSE (m)", "difference", "speed RMSE (m/s)", "difference", "collisions"]]
    for name, scores in summary["models"].items():
        cells = [name + " *" * scores["trained_on_this_data"]]
        for key in ("gap_rmse", "speed_rmse"):
            difference = "" if name == summary["reference"] else estimate(scores, f"{key}_difference", "+.2f")
            cells += [estimate(scores, key, ".2f"), difference]
        rows.append([*cells, f"{scores['collisions']:g}"])
    return rows


def accuracy_note(summary: dict[str, Any]) -> str:
    seen = any(scores["trained_on_this_data"] for scores in summary["models"].values())
    return (
        f"{summary['windows']:,} windows of {summary['drivers']:,}{' synthetic' * summary['synthetic']} drivers. "
        f"Brackets hold 95% intervals; differences are from {summary['reference']}." + " * Trained on this data." * seen
    )


def behaviour(summary: dict[str, Any]) -> list[list[str]]:
    header = ["model", "acceleration SD (m/s²)", "jerk SD (m/s³)", f"TTC < {CRITICAL_TTC:g} s", "envelope acted"]
    return [header] + [
        [
            name,
            f"{scores['acceleration']['std']:.2f}",
            f"{scores['jerk']['std']:.2f}",
            f"{scores['critical_ttc_share']:.2%}",
            f"{scores['envelope_share']:.2%}",
        ]
        for name, scores in [("recorded", summary["recorded"]), *summary["models"].items()]
    ]


def score_rows(summary: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for name, scores in summary["models"].items():
        row = {"model": name, "windows": summary["windows"], "synthetic": summary["synthetic"]}
        population = {f"population_{key}": value for key, value in scores["population"].items()}
        for key, value in (scores | population).items():
            if key in ("population", "population_giveaways"):
                continue
            if key.endswith("_interval"):
                key, value = (
                    key.removesuffix("_interval"),
                    dict(zip(("low", "high"), value or (None, None), strict=True)),
                )
            row |= {f"{key}_{part}": cell for part, cell in value.items()} if isinstance(value, dict) else {key: value}
        rows.append(row)
    return rows


WINDOW_COLUMNS = ("model", "driver", "start_s", "gap_rmse", "speed_rmse", "collided")


def window_rows(comparison: Comparison) -> list[dict[str, Any]]:
    windows, rows = comparison.windows, []
    for name, driven in comparison.driven.items():
        errors = {f"{key}_rmse": np.sqrt(squared.mean(axis=1)) for key, squared in driven.squared_errors().items()}
        columns = {"driver": windows.driver, "start_s": windows.start.round(2), **errors, "collided": driven.collided()}
        rows += [{"model": name} | {key: column[row] for key, column in columns.items()} for row in range(len(windows))]
    return rows
