"""The experiment of Ghaffari et al.: forecasting the acceleration in stop-and-go manoeuvres."""

from collections.abc import Mapping, Sequence

import numpy as np

from sumo_ann.calibration.regression import examples
from sumo_ann.calibration.settings import Progress
from sumo_ann.calibration.split import given_split, split_groups
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import stop_and_go
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.kinds.published import HELD_OUT, HORIZONS, StopAndGo
from sumo_ann.papers.bench import Bench, data_settings
from sumo_ann.papers.outcome import Claim, Judgement, Line, Noise, Outcome, Panel, Section, exact, lower, of_parts

# Their Table II, by horizon: RMSE in m/s², and MAPE in per cent.
_PUBLISHED = dict(zip(HORIZONS, ((0.0487, 2.34), (0.1217, 5.98), (0.2119, 10.51), (0.3100, 12.31)), strict=True))
_NEGLIGIBLE = 0.1  # m/s²; relative errors leave out smaller accelerations, as a standing car's is zero
_ERRORS = "RMSE {rmse:.4f} m/s², MAPE {mape:.1f}%"
_SITES = (
    "The paper's data is from Lankershim Boulevard and Peachtree Street; on other data the figures are only roughly "
    "comparable. The causal filter cannot undo smoothing that a file's publisher has applied."
)

Readings = Mapping[str, tuple[Dataset, Dataset | None]]  # filter -> the data, and any validation files


def repeat(readings: Readings, seed: int, progress: Progress) -> Outcome:
    """The first filter is the paper's."""
    dataset, held_out = next(iter(readings.values()))
    outcome = Outcome("ghaffari", "The experiment of Ghaffari et al., repeated", data_settings(dataset, held_out, seed))
    held = _validation_drivers(dataset, held_out, seed)
    for index, (name, (dataset, held_out)) in enumerate(readings.items()):
        progress(f"training on the {name} filter", index / len(readings))
        manoeuvres = stop_and_go(dataset.episodes)
        training = [episode for episode in manoeuvres if episode.driver not in held]
        validation = stop_and_go(held_out.episodes) if held_out else [one for one in manoeuvres if one.driver in held]
        _experiment(outcome, name, Bench(training, validation, seed), published=not index)
    text = (
        "Each measure is the mean over the validation manoeuvres, as in the paper. Persistence forecasts that the "
        f"acceleration stays as it is. MAPE and SDE leave out accelerations under {_NEGLIGIBLE:g} m/s². {_SITES}"
    )
    outcome.sections.append(Section("Measures and data", text))
    return outcome


def _validation_drivers(dataset: Dataset, held_out: Dataset | None, seed: int) -> set[str]:
    if held_out:
        given_split(dataset.episodes, held_out.episodes)
        return set()
    manoeuvres = stop_and_go(dataset.episodes)
    if len({episode.driver for episode in manoeuvres}) < 2:
        raise SumoAnnError("Too little stop-and-go driving: a split by driver needs two drivers who stop and move off.")
    parts = split_groups(manoeuvres, "driver", seed, HELD_OUT, lambda own: sum(len(one.gap) for one in own))
    return {episode.driver for episode in parts.validation}


def _measures(forecast: Array, recorded: Array, manoeuvre: Array) -> tuple[list[int], Arrays]:
    """The manoeuvres that have an acceleration to speak of, and each measure for each of them."""
    each = {}
    for index in np.unique(manoeuvre):
        error, size = np.abs(forecast - recorded)[manoeuvre == index], np.abs(recorded[manoeuvre == index])
        relative = error[size >= _NEGLIGIBLE] / size[size >= _NEGLIGIBLE]
        if len(relative):
            each[index] = np.sqrt(np.mean(error**2)), 100 * relative.mean(), relative.std()
    return list(each), dict(zip(("rmse", "mape", "sde"), np.transpose(list(each.values())), strict=True))


def as_accurate(network: Array, persistence: Array, published: float, noise: Noise) -> Judgement:
    """From one measure's errors by manoeuvre. On smooth data, a paper's figure can be met without any model."""
    own, plain = (noise.mean(errors, np.ones(len(errors))) for errors in (network, persistence))
    judgement = lower(own, exact(published), noise)
    return judgement.imposed("persistence meets the paper's figure too") if plain.value <= published else judgement


def _experiment(outcome: Outcome, name: str, bench: Bench, published: bool) -> None:
    table = [
        ["horizon (s)", "RMSE (m/s²)", "persistence", "paper", "MAPE (%)", "persistence", "paper", "SDE", "persistence"]
    ]
    scores, panels = {}, []
    for horizon, (rmse, mape) in _PUBLISHED.items():
        model = bench.fit(StopAndGo.shaped(horizon=horizon), "levenberg-marquardt").model
        found = examples(bench.validation, model.signals, model.delays, max(HORIZONS))
        forecast = model.predict(np, model.parameters, found.inputs)
        unchanged = found.inputs[:, model.signals.index("acceleration"), 0]
        (scored, network), (_, persistence) = (
            _measures(series, found.acceleration, found.episode) for series in (forecast, unchanged)
        )
        own, plain = ({key: float(each.mean()) for key, each in one.items()} for one in (network, persistence))
        scores[f"{horizon:g}"] = {"network": own, "persistence": plain}
        table.append(
            [f"{horizon:g}", *(f"{value:.4f}" for value in (own["rmse"], plain["rmse"], rmse))]
            + [f"{value:.1f}" for value in (own["mape"], plain["mape"], mape)]
            + [f"{value:.2f}" for value in (own["sde"], plain["sde"])]
        )
        shown = found.episode == 0
        time, recorded = np.arange(shown.sum()) * DT, found.acceleration[shown]
        lines = [Line("network", time, forecast[shown]), Line("recorded", time, recorded, "recorded")]
        errors = [
            Line("persistence", time, unchanged[shown] - recorded, colour=1),
            Line("network", time, forecast[shown] - recorded, colour=0),
        ]
        panels += [
            Panel(f"{horizon:g} s ahead", "time (s)", "acceleration (m/s²)", lines),
            Panel(f"Error, {horizon:g} s ahead", "time (s)", "m/s²", errors),
        ]
        question = f"Error {horizon:g} s ahead, {name} filter"
        ours = f"{_ERRORS.format(**own)}; persistence {_ERRORS.format(**plain)}"
        claim = Claim(question, "Not tried", ours)
        if published:
            noise = Noise(np.array([bench.validation[index].driver for index in scored]), bench.seed)
            bars = {"rmse": rmse, "mape": mape}
            parts = {key.upper(): as_accurate(network[key], persistence[key], bars[key], noise) for key in bars}
            claim = Claim(question, _ERRORS.format(**bars), ours, of_parts(parts))
        outcome.claims[f"{name}_{horizon:g}"] = claim
    counts = {"training": _counted(bench.training), "validation": _counted(bench.validation)}
    beaten = all(pair["network"]["rmse"] < pair["persistence"]["rmse"] for pair in scores.values())
    outcome.figures[name] = {**counts, "horizons": scores, "beats_persistence": beaten}
    text = "Trained on {manoeuvres} manoeuvres of {drivers} drivers".format(**counts["training"])
    text += ", and scored on {manoeuvres} of {drivers} others. The plots show the first.".format(**counts["validation"])
    outcome.sections.append(Section(f"With the {name} filter", text, table, panels))


def _counted(manoeuvres: Sequence[Episode]) -> dict[str, int]:
    return {"manoeuvres": len(manoeuvres), "drivers": len({episode.driver for episode in manoeuvres})}
