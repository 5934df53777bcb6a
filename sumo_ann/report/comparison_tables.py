"""A comparison's tables, as text for the terminal and the page, and as rows for CSV."""

from typing import Any

import numpy as np

from sumo_ann.evaluation.classifier import FEATURES
from sumo_ann.evaluation.compare import Comparison
from sumo_ann.evaluation.scores import CRITICAL_TTC
from sumo_ann.models.adjusted import OTHER_THAN_CARS


def estimate(scores: dict[str, Any], key: str, form: str) -> str:
    if scores[key] is None:
        return "-"
    interval = scores[f"{key}_interval"]
    return f"{scores[key]:{form}}" + (f" [{interval[0]:{form}}, {interval[1]:{form}}]" if interval else "")


def accuracy(summary: dict[str, Any]) -> list[list[str]]:
    rows = [["model", "gap RMSE (m)", "difference", "speed RMSE (m/s)", "difference", "collisions"]]
    for name, scores in summary["models"].items():
        cells = [name + (" *" if scores["trained_on_this_data"] else "")]
        for key in ("gap_rmse", "speed_rmse"):
            difference = "" if name == summary["reference"] else estimate(scores, f"{key}_difference", "+.2f")
            cells += [estimate(scores, key, ".2f"), difference]
        rows.append([*cells, f"{scores['collisions']:g}"])
    return rows


def accuracy_note(summary: dict[str, Any]) -> str:
    seen = any(scores["trained_on_this_data"] for scores in summary["models"].values())
    return (
        f"{summary['windows']:,} windows of {summary['drivers']:,} {_drivers(summary)}. "
        f"Brackets hold 95% intervals; differences are from {summary['reference']}."
        + (" * Trained on this data." if seen else "")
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
                key = key.removesuffix("_interval")
                value = dict(zip(("low", "high"), value or (None, None), strict=True))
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


def scores(summary: dict[str, Any]) -> list[list[str]]:
    rows = [["model", "AUC", "gap CRPS (m)", "difference", "speed CRPS (m/s)", "difference", "coverage", "gap ratio"]]
    for name, own in summary["models"].items():
        found = own["population"]
        cells = [name + (" *" if own["trained_on_this_data"] else ""), estimate(found, "auc", ".2f")]
        for key, form in (("gap_crps", ".2f"), ("speed_crps", ".3f")):
            difference = "" if name == summary["reference"] else estimate(found, f"{key}_difference", f"+{form}")
            cells += [f"{found[key]:{form}}" if difference else estimate(found, key, form), difference]
        rows.append([*cells, f"{found['coverage']:.0%}", f"{found['gap_ratio']:.2f}"])
    return rows


def note(summary: dict[str, Any]) -> str:
    models, extent = summary["models"], summary["population"]
    shares = {name: own["population"]["collision_share"] for name, own in models.items()}
    collided = ", ".join(f"{name} {share:.2%}" for name, share in shares.items() if share)
    return (
        f"{extent['stretches']:,} stretches of {extent['drivers']:,} {_drivers(summary)}. "
        f"Brackets hold 95% intervals; differences are from {summary['reference']}. "
        + (f"Drives that collided: {collided}." if collided else "No drive collided.")
        + (" * Trained on this data." if any(own["trained_on_this_data"] for own in models.values()) else "")
    )


def class_note(summary: dict[str, Any]) -> str:
    name = summary["vehicle_class"]
    vehicle = OTHER_THAN_CARS.get(name)
    limits = f", which accelerates at up to {vehicle.type.accel:g} m/s²" if vehicle else ""
    return f"Only {name}s are scored as followers. Every model drove SUMO's default {name}{limits}."


def giveaways(summary: dict[str, Any]) -> list[list[str]]:
    def spread(percentiles: list[float]) -> str:
        low, median, high = percentiles
        return f"{median:z.2f} ({low:z.2f} to {high:z.2f})"

    return [["model", "feature", "AUC lost", "recorded", "simulated"]] + [
        [
            name * (not rank),
            FEATURES[one["feature"]],
            f"{one['auc_lost']:z.3f}",
            *map(spread, (one["recorded"], one["simulated"])),
        ]
        for name, own in summary["models"].items()
        for rank, one in enumerate(own["population"]["giveaways"])
    ]


def stretch_rows(comparison: Comparison) -> list[dict[str, Any]]:
    stretches, samples = comparison.stretches, comparison.stretches.scored.sum(axis=1)
    return [
        {"model": name, "driver": stretches.driver[row], "start_s": round(float(stretches.start[row]), 2)}
        | {key: totals[row] / samples[row] for key, totals in population.totals.items()}
        for name, population in comparison.populations.items()
        for row in range(len(stretches))
    ]


def _drivers(summary: dict[str, Any]) -> str:
    return "synthetic drivers" if summary["synthetic"] else "drivers"
