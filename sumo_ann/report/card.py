"""A model's card: what it is, and where it came from."""

import tomllib
from typing import Any

import numpy as np

from sumo_ann.models.adjusted import NEUTRAL, adjustments, factors_of
from sumo_ann.models.base import Model
from sumo_ann.models.inputs import RANGED_INPUTS
from sumo_ann.report.page import Block, Table
from sumo_ann.support.files import bundled


def describe(model: Model) -> dict[str, Any]:

    values = {name: np.asarray(value) for name, value in model.parameters.items()}
    known, is_graph = origin(model), bool(model.content_hash)
    return {
        "name": model.name,
        "kind": model.kind,
        "description": _description(model),
        "source": known.get("source"),
        "departures": known.get("departures"),
        "parameter_count": getattr(model, "weight_count", 0)
        if is_graph
        else sum(value.size for value in values.values()),
        "parameters": {
            name: float(value)
            for name, value in values.items()
            if value.ndim == 0 and value.dtype.kind in "biuf" and np.isfinite(value)
        },
        "options": dict(model.options),
        "input_range": dict(model.input_range),
        "provenance": {name: value for name, value in model.provenance.items() if name != "episodes"},
        **({"network": model.card_rows()} if is_graph else {}),
    }


def _description(model: Model) -> str:
    text = ((type(model).__doc__ or "").strip() or "A user's own model.").splitlines()[0]
    if model.bounds:
        text += " Calibrated." if "method" in model.provenance else " Not calibrated."
    if model.learns_on_the_road and "pairs_learned_on_the_road" not in model.provenance:
        text += " Fresh from pre-training."
    return text + (" Fitted to synthetic data." if model.provenance.get("synthetic") else "")


def origin(model: Model) -> dict[str, str]:
    origins = tomllib.loads((bundled("trained") / "cards.toml").read_text("utf-8"))
    return origins.get(model.kind, {}) if model.is_bundled else {}


def card(model: Model) -> list[Block]:
    return [f"{model.name}: {_description(model)}", Table(card_rows(model), indent=2, header=False)]


def card_rows(model: Model) -> list[tuple[str, str]]:
    card, own_rows = describe(model), dict(model.card_rows())
    if "Parameters" in own_rows:
        parameters = own_rows.pop("Parameters")
    elif model.uses_vehicle_type:
        parameters = "each vehicle's own, from its SUMO type"
        parameters += f", and {card['parameter_count']} numbers" if card["parameter_count"] else ""
    elif 0 < len(card["parameters"]) == card["parameter_count"]:
        parameters = ", ".join(f"{name} {value:.3g}" for name, value in card["parameters"].items())
    else:
        parameters = f"{card['parameter_count']} numbers"
    rows = [(name.capitalize(), card[name]) for name in ("source", "departures") if card[name]]
    if card["parameter_count"] or "network" not in card:  # a graph may keep its numbers inside its nodes
        rows.append(("Parameters", parameters if card["parameter_count"] or model.uses_vehicle_type else "none"))
    rows += () if model.computed_by_sumo else own_rows.items()
    if model.parameters.keys() >= NEUTRAL.keys() or adjustments(model).flow_factors:
        rows.append(("Flow factors", ", ".join(f"{name} {factor:.3g}" for name, factor in factors_of(model).items())))
    if highest := adjustments(model).max_acceleration:
        rows.append(("Highest acceleration", f"{highest:g} m/s²"))
    if model.options:
        rows.append(("Options", ", ".join(f"{name} {_option_text(value)}" for name, value in model.options.items())))
    rows += own_rows.items() if model.computed_by_sumo else ()
    for name, (low, high) in card["input_range"].items():
        rows.append((f"Trained on {name.replace('_', ' ')}", f"{low:g} to {high:g} {RANGED_INPUTS.get(name, '')}"))
    try:
        rows += _provenance_rows(card["provenance"])
    except (KeyError, TypeError, ValueError, AttributeError):  # it is free text to whoever edits the file
        rows += [(str(name).replace("_", " ").capitalize(), str(value)) for name, value in card["provenance"].items()]
    return rows


def _option_text(value: float) -> str:
    return ("yes" if value else "no") if isinstance(value, bool) else f"{value:g}"


def _provenance_rows(provenance: dict[str, Any]) -> list[tuple[str, str]]:
    tuned = [
        (f"Tuned {name.replace('_', ' ')}", "{reached:,.0f} veh/h/lane, for {target:,.0f}".format(**flow))
        for name, flow in provenance.get("tuned", {}).items()
    ]
    if road := provenance.get("tuned_to_study"):
        tuned.append(
            ("Tuned to the road", f"{', '.join(road['fitted_factors'])}, on the observations of {road['study']}")
        )
    if tuned and "method" not in provenance:
        return tuned
    rows = [
        ("Data", ", ".join(entry["file"] for entry in provenance["data"]) or "the synthetic sample"),
        ("Method", "{method}, seed {seed}, validation split by {validation_by}".format(**provenance)),
    ]
    if "started_from" in provenance:
        rows.append(("Started from", provenance["started_from"]["model"]))
    if provenance.get("vehicle_class"):
        rows.append(("Vehicle class", str(provenance["vehicle_class"])))
    rows += tuned
    if population := provenance.get("population"):
        text = "gap CRPS {gap_crps:.2f} m, speed CRPS {speed_crps:.2f} m/s, gap ratio {gap_ratio:.2f}"
        text += ("" if population["auc"] is None else ", AUC {auc:.2f}") + ", over {stretches} stretches"
        rows.append(("Validation, as a population" + (", untuned" if tuned else ""), text.format(**population)))
    if platoons := provenance.get("platoons"):
        text = "amplification {0[amplification]:.2f} (recorded {1[amplification]:.2f}), "
        text = text if platoons["recorded"]["amplification"] else ""
        text += "median gap {0[median_gap]:.1f} m (recorded {1[median_gap]:.1f}), "
        text += "speed error of the last car {0[speed_error]:.2f} m/s; platoons: {2}"
        rows.append(("Validation, in platoons", text.format(*map(platoons.get, ("simulated", "recorded", "count")))))
    for part, scores in provenance["scores"].items():
        if scores["gap_rmse"] is None:
            continue
        extent = "over {events} events" if "events" in scores else "{collisions} of {windows} windows collide"
        text = "gap RMSE {gap_rmse:.2f} m, speed RMSE {speed_rmse:.2f} m/s, " + extent
        rows.append((f"{part.capitalize()}, as a forecast", text.format(**scores)))
    if "one_step" in provenance:
        text = "MSE {mse:.3f} (m/s²)², MSNE {msne:.4f}, R² {r2:.2f}"
        rows.append(("Validation, one step ahead", text.format(**provenance["one_step"])))
    return rows
