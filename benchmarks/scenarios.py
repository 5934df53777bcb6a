"""The controller on real scenarios: python benchmarks/scenarios.py SCENARIO_FOLDER [options]

Prints, for each scenario, SUMO alone beside each model through the controller.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

# name -> begin and end, s
PERIODS = {
    "corridor": (0, 800),  # ends while the peak is still on the road, so arrivals can differ
    "i24": (5400, 6600),
    "bologna_acosta": (0, 1200),
    "wildau": (53990, 55190),
    "berlin_doerpfeldstr": (50300, 51500),
    "pypml_grid": (0, 300),
}


def run(folder: Path, name: str, model: str, seed: int) -> dict:
    scenario = name if name == "corridor" else str(folder / name / "run.sumocfg")
    begin, end = PERIODS[name]
    options = ["--model", model, "--seed", str(seed), "--begin", str(begin), "--end", str(end), "--json"]
    done = subprocess.run([sys.executable, "-m", "sumo_ann", "run", scenario, *options], capture_output=True)
    if done.returncode:
        sys.exit(done.stderr.decode()[-2000:])
    return json.loads(done.stdout)


def main(folder: Path, seeds: int, models: list[str], scenarios: list[str]) -> None:
    titles = ("arrived", "of native", "collisions", "teleports", "emergency brakings", "override share", "model share")
    print(f"| scenario | model | {' | '.join(titles)} |\n|---|---|{'--:|' * len(titles)}")
    with ThreadPoolExecutor(2) as pool:
        jobs = {
            (name, model): [pool.submit(run, folder, name, model, seed) for seed in range(1, seeds + 1)]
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--models", nargs="+", default=["krauss", "ann"])
    parser.add_argument("--scenarios", nargs="+", default=list(PERIODS), choices=PERIODS)
    main(**vars(parser.parse_args()))
