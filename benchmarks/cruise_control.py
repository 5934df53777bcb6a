"""The cruise controls against real cars: python benchmarks/cruise_control.py DATA_FOLDER PART...

coverage  the minutes of training by speed, and the seconds of hard braking
held-out  `acc`, `acc-long` and their rivals, on the runs that training left out
steps     the amplification on those runs at each step length
make      trained again without one make, and scored on that make in those runs
long      `acc-long` and the linear rival trained again without the one fast run that has the long setting
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from population import row

from sumo_ann import load_model
from sumo_ann.data.platoons import Platoon
from sumo_ann.data.windows import SECOND
from sumo_ann.evaluation.platoons import driven_platoons, platoon_scores, platoons_to_score
from sumo_ann.evaluation.traffic_checks import STEPS
from sumo_ann.models.base import Model

sys.path.append(str(Path(__file__).parent.parent / "trained"))
from cruise_controls import HELD_OUT, cruise_control, runs

SEEDS = (11, 12, 13)  # nothing was tuned on them
SUFFIXES = {"short": "", "long": "-long"}
FIGURES = {"amplification": ".2f", "median_gap": ".1f", "speed_error": ".2f", "collision_share": ".1%"}
TITLES = ("amplification", "median gap (m)", "last car's speed error (m/s)", "collided")
LONG_RUN = "astazero platoon4"
_MOVING, _SPEEDS = 5.0, (0, 5, 13, 29, 38, 50)  # m/s


def scores(model: Model | None, platoons: Sequence[Platoon], step: float = 0.1) -> list[dict]:
    """Means over the seeds, for all platoons together and then for each. Without a model, of the recording."""
    driven = [driven_platoons(model, platoons, seed, step=step) for seed in SEEDS] if model else [None]
    by_seed = [[found["all"], *found["each"]] for found in (platoon_scores(platoons, one) for one in driven)]
    return [{key: np.mean([one[key] for one in own]) for key in FIGURES} for own in zip(*by_seed, strict=True)]


def at_the_same_time_gap(platoons: Sequence[Platoon]) -> Model:
    """SUMO's ACC as it ships, but for a `tau` with which it keeps the median gap of these very platoons."""
    model = load_model("sumo-acc")
    gap, speed = (np.concatenate([getattr(car, name) for one in platoons for car in one]) for name in ("gap", "speed"))
    model.parameters = model.initial_parameters(0)
    tau = np.median((gap[speed > _MOVING] - model.parameters["minGap"]) / speed[speed > _MOVING])
    model.parameters, model.name = {**model.parameters, "tau": tau}, f"sumo-acc, tau {tau:.2f} s"
    return model


def table(label: str, models: Iterable[Model], platoons: Sequence[Platoon], each: bool = False) -> None:
    found = {"recorded": scores(None, platoons)} | {model.name: scores(model, platoons) for model in models}
    names = [f"{one[0].recording}, {len(one)} cars, {len(one[0].gap) // SECOND} s" for one in platoons if each]
    for place, title in enumerate([label, *names]):
        for name, own in found.items():
            row(title, name, *(format(own[place][key], form) for key, form in FIGURES.items()))


def coverage(data: Path, _: str) -> None:
    row("setting", *(f"{low} to {high} m/s" for low, high in pairwise(_SPEEDS)), "seconds of braking beyond 3 m/s²")
    for setting in SUFFIXES:
        speeds = [one.speed[::SECOND] for one in runs(data, setting)[0].episodes]
        minutes = np.histogram(np.concatenate(speeds), _SPEEDS)[0] / 60
        row(setting, *(f"{one:.0f}" for one in minutes), sum((np.diff(one) < -3).sum() for one in speeds))


def held_out(data: Path, _: str) -> None:
    row("platoons", "model", *TITLES)
    for setting, suffix in SUFFIXES.items():
        platoons = platoons_to_score(runs(data, setting)[1].episodes)
        models = [load_model(name + suffix) for name in ("acc", "linear-acc", "sumo-acc-openacc")]
        table(f"{setting} setting", [*models, at_the_same_time_gap(platoons)], platoons, len(platoons) > 1)


def steps(data: Path, _: str) -> None:
    row("model", *(f"{step:g} s: amplification, collided" for step in STEPS))
    for setting, suffix in SUFFIXES.items():
        platoons, model = platoons_to_score(runs(data, setting)[1].episodes), load_model(f"acc{suffix}")
        found = (scores(model, platoons, step)[0] for step in STEPS)
        row(model.name, *("{amplification:.2f}, {collision_share:.1%}".format(**one) for one in found))


def make(data: Path, name: str) -> None:
    """Each of its cars follows the recorded car ahead."""
    platoons = platoons_to_score([one for one in runs(data, "short")[1].episodes if one.make.name == name])
    without = [cruise_control(data, kind, make=name) for kind in ("acc", "linear-acc")]
    for model in without:
        model.name = f"{model.kind}, trained without it"
    row("platoons", "model", *TITLES)
    table(name, [*without, load_model("acc"), at_the_same_time_gap(platoons)], platoons)


def long(data: Path, _: str) -> None:
    platoons = platoons_to_score(runs(data, "long", [LONG_RUN])[1].episodes)
    models = [cruise_control(data, name, [*HELD_OUT, LONG_RUN]) for name in ("acc-long", "linear-acc-long")]
    for model in models:
        model.name = f"{model.kind}-long, trained without it"
    row("platoons", "model", *TITLES)
    table(LONG_RUN, [*models, at_the_same_time_gap(platoons)], platoons)


PARTS = {part.__name__.replace("_", "-"): part for part in (coverage, held_out, steps, make, long)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--make", default="audi a6")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.data, arguments.make)
