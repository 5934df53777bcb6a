"""Finding the flow factors with which a model gives the flows that an engineer has measured."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.calibration.settings import Progress
from sumo_ann.errors import SumoAnnError
from sumo_ann.evaluation import traffic_checks
from sumo_ann.models.adjusted import NEUTRAL, ROADS, with_factors
from sumo_ann.models.base import Arrays, Model
from sumo_ann.models.loading import refuse_graph
from sumo_ann.runs.track import Track
from sumo_ann.simulator.versions import versions
from sumo_ann.support.optional import KernelUse
from sumo_ann.support.workers import Task, Workers, sendable

TOLERANCE = 0.03  # a target that is missed by more is called unreachable
_CLOSE_ENOUGH = 0.01
_ROUNDS = 6  # of two trials each, for each target
_SLACKEST, _KEENEST = -1.5, 0.6  # the ends of a scale
_JAMS_FROM = 0.17
_RESPONSE_SHARE = 2.6  # of the logarithms; closer following needs quicker answers, or the waves eat the gain


class FactorScale(NamedTuple):
    """One number that moves a road's factors together. At 0 the drivers are as learned, and above it keener."""

    road: str
    experiment: Callable[[Track], dict[str, Any]]  # as `check` makes it
    slope: float  # of the flow's logarithm, roughly

    def factors(self, setting: float) -> Arrays:
        # The data shows a freeway's jams, so they stay as learned until the rest can give no more.
        in_jams = np.clip(2 * (setting - _JAMS_FROM), 0.0, max(setting, 0.0))
        factors = {}
        for name in ROADS[self.road]:
            own = in_jams if name.startswith("jam") else setting
            logarithm = _RESPONSE_SHARE * max(own, 0.0) if name.endswith("response") else -own
            factors[name] = np.asarray(np.exp(logarithm).round(4))
        return factors


FACTOR_SCALES = {
    "saturation_flow": FactorScale("town", traffic_checks.saturation_flow, 1.2),
    "capacity": FactorScale("freeway", traffic_checks.fundamental_diagram, 0.8),
}


def check_tunable(model: Model) -> None:
    if model.sumo_part:
        raise SumoAnnError(
            f"'{model.name}' has no flow factors, since SUMO itself computes it. SUMO's populations take "
            "--option saturation_flow=N when they are calibrated."
        )
    refuse_graph(model)


def tune_to_flows(
    model: Model, targets: Mapping[str, float], reset: bool, seed: int, workers: Workers, progress: Progress
) -> Model:
    """`targets` are in veh/h/lane. A road without one keeps its factors, unless they are `reset`."""
    check_tunable(model)
    tuned, record = with_factors(model, NEUTRAL if reset else {}), model.provenance.get("tuned")
    record = dict(record) if isinstance(record, dict) and not reset else {}
    for number, (name, target) in enumerate(targets.items()):
        scale, trials = FACTOR_SCALES[name], dict[float, tuple[float, KernelUse | None]]()
        flow: Task = partial(_flow, tuned, scale, seed)
        flow, able = (flow, workers) if model.is_bundled else sendable(flow, workers)
        with able.pool() as pool:
            for done in range(_ROUNDS):
                progress(f"tuning the {name.replace('_', ' ')}", (number + done / _ROUNDS) / len(targets))
                settings = _next_settings(scale, {setting: trial[0] for setting, trial in trials.items()}, target)
                trials.update(zip(settings, pool.map(flow, settings), strict=True))
                best = min(trials, key=lambda setting: abs(trials[setting][0] - target))
                if not settings or abs(trials[best][0] / target - 1) <= _CLOSE_ENOUGH:
                    break
        tuned = with_factors(tuned, scale.factors(best))
        record[name] = {
            "target": target,
            "reached": trials[best][0],
            "seed": seed,
            "versions": versions(trials[best][1]),
        }
    tuned.provenance = {**model.provenance, "tuned": record}
    return tuned


def _flow(model: Model, scale: FactorScale, seed: int, setting: float) -> tuple[float, KernelUse | None]:
    candidate = with_factors(model, scale.factors(setting))
    result = scale.experiment(Track(candidate, traffic_checks.STEPS[0], seed))
    return float(result["flow"]), result["kernel_use"]


def _next_settings(scale: FactorScale, flows: dict[float, float], target: float) -> list[float]:
    """Two untried ones. The flow is noisy, so a line through the nearest trials guides better than a secant."""
    if not flows:
        return [0.0, 0.25]
    settings, misses = np.array(list(flows)), np.log(np.maximum(list(flows.values()), 300.0) / target)
    nearest = np.argsort(np.abs(misses))[:3]
    settings, misses = settings[nearest], misses[nearest]
    slope = np.clip(np.polyfit(settings, misses, 1)[0], scale.slope / 4, 2 * scale.slope)
    guess = settings[0] - misses[0] / slope
    spread = np.clip(abs(guess - settings[0]) / 3, 0.008, 0.1)
    wanted = np.clip([guess - spread, guess + spread, guess, guess + 3 * spread], _SLACKEST, _KEENEST).round(3).tolist()
    return [setting for setting in dict.fromkeys(wanted) if setting not in flows][:2]
