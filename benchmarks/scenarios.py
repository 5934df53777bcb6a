"""The controller on real scenarios: python benchmarks/scenarios.py SCENARIO_FOLDER [options]

Prints, for each scenario, SUMO alone beside each model through the controller: its traffic, and then its trips.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from sumo_ann.runs.trip_figures import TRIP_FIGURES

# name -> begin and end, s
PERIODS = {
    "corridor": (0, 800),  # ends while the peak is still on the road, so arrivals can differ
    "i24": (5400, 6600),
    "bologna_acosta": (0, 1200),
    "wildau": (53990, 55190),
    "berlin_doerpfeldstr": (50300, 51500),
    "pypml_grid": (0, 300),
}


def run(folder: Path, name: str, model: str, seed: int, step: float | None = None) -> dict:
    scenario = name if name == "corridor" else str(folder / name / "run.sumocfg")
    begin, end = PERIODS[name]
    options = ["--model", model, "--seed", str(seed), "--begin", str(begin), "--end", str(end), "--json"]
    options += ["--", "--step-length", str(step)] if step else []
    done = subprocess.run([sys.executable, "-m", "sumo_ann", "run", scenario, *options], capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode()[-2000:])
    return json.loads(done.stdout)


def main(folder: Path, seeds: int, models: list[str], scenarios: list[str], step: float | None) -> None:
    titles = ("arrived", "of native", "collisions", "teleports", "emergency brakings", "override share", "model share")
    print(f"| scenario | model | {' | '.join(titles)} |\n|---|---|{'--:|' * len(titles)}")
    with ThreadPoolExecutor(2) as pool:
        jobs = {
            (name, model): [pool.submit(run, folder, name, model, seed, step) for seed in range(1, seeds + 1)]
            for name in scenarios
            for model in ("native", *models)
        }

        def average(name: str, model: str, key: str) -> float:
            return mean(job.result()[key] for job in jobs[name, model])

        for name, model in jobs:
            arrived, native = (average(name, which, "arrived") for which in (model, "native"))
            counts = (average(name, model, key) for key in ("collisions", "teleports", "emergency_brakings"))
            cells = [
                f"`{name}`",
                f"`{model}`",
                f"{arrived:.0f}",
                f"{arrived / native:.1%}" if native else "-",
            ]
            cells += [*(f"{count:.1f}" for count in counts), f"{average(name, model, 'override_share'):.1%}"]
            cells += [
                f"{average(name, model, 'model_share'):.1%}" if jobs[name, model][0].result()["model_share"] else "-"
            ]
            print(f"| {' | '.join(cells)} |", flush=True)

    keys = {key: what for key, (what, _) in TRIP_FIGURES.items()} | {"braking_by_sumo_share": "braking by SUMO"}
    print(f"\n| scenario | model | {' | '.join(keys.values())} |\n|---|---|{'--:|' * len(keys)}")
    for (name, model), own in jobs.items():
        figures = ([job.result()["trips"][key] for job in own] for key in keys)
        cells = ["-" if None in values else f"{mean(values):.3f}" for values in figures]
        print(f"| `{name}` | `{model}` | {' | '.join(cells)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--models", nargs="+", default=["krauss", "ann"])
    parser.add_argument("--scenarios", nargs="+", default=list(PERIODS), choices=PERIODS)
    parser.add_argument("--step", type=float, help="s, in place of each scenario's own")
    main(**vars(parser.parse_args()))
