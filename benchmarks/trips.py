"""The trip figures on real scenarios: python benchmarks/trips.py SCENARIO_FOLDER [--steps S ...] [--scenarios NAME ...]

Prints each run's figures, their widest difference from those of its FCD output, and their share of the stepping time.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from scenarios import PERIODS

import sumo_ann
from sumo_ann.control.braking import Braking
from sumo_ann.runs.stepping import Stepper
from sumo_ann.runs.trip_figures import TRIP_FIGURES, TripRecorder

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from fcd_trips import figures_of, speeds_by_second

TOWNS = ("bologna_acosta", "wildau", "berlin_doerpfeldstr")


def measure(folder: Path, name: str, model: str, step: float) -> str:
    """In a process of its own, since it changes the package to time it and to learn which vehicles are cars."""
    spent, others, (begin, end) = [0.0], set(), PERIODS[name]

    def timed(function):
        def call(*arguments):
            started = time.perf_counter()
            function(*arguments)
            spent[0] += time.perf_counter() - started

        return call

    def new_code(recorder, vehicle, sampling, own=TripRecorder._new_code):
        if own(recorder, vehicle, False) < 0:
            others.add(vehicle)
        return own(recorder, vehicle, sampling)

    def run(*options):
        scenario = folder / name / "run.sumocfg"
        return sumo_ann.run(
            scenario, model, seed=1, begin=begin, end=end, sumo_options=["--step-length", step, "-W", *options]
        )

    Stepper._record_speeds, Braking.count = timed(Stepper._record_speeds), timed(Braking.count)
    summary = run().to_dict()
    cost, trips, TripRecorder._new_code = spent[0] / summary["wall_s"], summary["trips"], new_code
    with tempfile.TemporaryDirectory() as scratch:
        fcd = Path(scratch, "fcd.xml")
        run("--fcd-output", fcd, "--fcd-output.attributes", "speed", "--device.fcd.period", 1, "--precision", 6)
        theirs = figures_of(speeds_by_second(fcd, lambda vehicle: vehicle.get("id") not in others))
    widest = max(abs(trips[key] / theirs[key] - 1) for key in theirs if theirs[key] and trips[key] is not None)
    by_sumo = trips["braking_by_sumo_share"]
    cells = [
        *("-" if trips[key] is None else f"{trips[key]:.2f}" for key in TRIP_FIGURES),
        "-" if by_sumo is None else f"{by_sumo:.0%}",
        f"{widest:.1%}" + (", sampled" if trips["sampled"] else ""),
        f"{cost:.1%}",
    ]
    return f"| {name} | {model} | {step:g} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a writable copy of the scenarios")
    parser.add_argument("--steps", type=float, nargs="+", default=[0.5, 1.0])
    parser.add_argument("--scenarios", nargs="+", default=TOWNS, choices=PERIODS)
    arguments = parser.parse_args()
    titles = [*(what for what, _ in TRIP_FIGURES.values()), "braking by SUMO", "from the FCD's", "cost"]
    print(f"| scenario | model | step (s) | {' | '.join(titles)} |\n|---|---|{'--:|' * (len(titles) + 1)}")
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        runs = [
            (name, model, step)
            for name in arguments.scenarios
            for model in ("ann", "native")
            for step in arguments.steps
        ]
        for row in [pool.submit(measure, arguments.folder, *one) for one in runs]:
            print(row.result(), flush=True)
