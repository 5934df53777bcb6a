"""What control costs, beside plain `sumo` and a plain TraCI loop: python benchmarks/speed.py [PART ...]

Contenders take turns, and each ratio is the median of its rounds, since a shared machine changes pace.
Costs are in µs per vehicle-step, with every car controlled. They leave out starting and loading, unless they are of the
whole command.
"""

import argparse
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from freeway import write_freeway
from i210 import copy

import sumo_ann
from sumo_ann.simulator.installation import binary
from sumo_ann.simulator.session import session
from sumo_ann.support.files import bundled
from sumo_ann.support.optional import CALLS, MACHINE, NO_KERNELS, kernel

SCENARIOS = Path(__file__).parents[2] / "shared/scenarios"
I24, BOLOGNA, I210 = (SCENARIOS / name / "run.sumocfg" for name in ("i24", "bologna_acosta", "i210"))
PRODUCT = [sys.executable, "-m", "sumo_ann"]
Cost = Callable[[], float]


def output(command: list[str | Path], **environment: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True, env=os.environ | environment).stdout


def plain_sumo(config: Path, begin: int, end: int, whole: bool = False) -> float:
    options = ["--no-step-log", "--no-warnings", "--duration-log.statistics", "--collision.mingap-factor", "0"]
    started = time.perf_counter()
    said = output([binary("sumo"), "-c", config, "-b", str(begin), "-e", str(end), *options])
    stepping, rate = (float(re.findall(rf"{name}: ([\d.]+)", said)[0]) for name in ("Duration", "UPS"))
    return 1e6 / rate * ((time.perf_counter() - started) / stepping if whole else 1)


def product(config: Path, begin: int, end: int, *options: str, whole: bool = False, **environment: str) -> float:
    command = [*PRODUCT, "run", config, "--begin", str(begin), "--end", str(end), "--json", *options]
    started = time.perf_counter()
    summary = json.loads(output([*command, "--", "--no-warnings"], **environment))
    return (time.perf_counter() - started if whole else summary["wall_s"]) / summary["vehicle_steps"] * 1e6


def plain_loop(config: Path) -> float:
    return float(output([sys.executable, Path(__file__).with_name("plain_loop.py"), config, "20"]).split()[-1])


def compare(label: str, target: str, measured: Cost, reference: Cost, rounds: int) -> str:
    """Each measurement is set against the mean of the references just before and after it."""
    references, costs = [reference()], []
    for _ in range(rounds):
        costs.append(measured())
        references.append(reference())
    ratios = [2 * cost / sum(references[index : index + 2]) for index, cost in enumerate(costs)]
    spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    return f"| {label} | {median(costs):.1f} | {median(references):.1f} | {spread} | {target} |"


def against_sumo(
    label: str, target: str, rounds: int, *run: Path | int, model: str = "ann", whole: bool = False
) -> str:
    measured = partial(product, *run, "--model", model, whole=whole)
    return compare(f"{label} / plain sumo", target, measured, partial(plain_sumo, *run, whole=whole), rounds)


def ann(folder: Path, rounds: int) -> Iterator[str]:
    ring = write_freeway(folder, 1000)
    yield against_sumo("ann, 1,000 vehicles, the whole command", "at most 1.6", rounds, ring, 0, 120, whole=True)


def large(folder: Path, rounds: int) -> Iterator[str]:
    yield against_sumo("ann, 10,000 vehicles", "no more than at 1,000", rounds, write_freeway(folder, 10_000), 0, 15)


def i24(folder: Path, rounds: int) -> Iterator[str]:
    if I24.exists():
        label = "ann, i24 from 5400 s to 7200 s, the whole command"
        yield against_sumo(label, "at most 2.5", rounds, I24, 5400, 7200, whole=True)


def bologna(folder: Path, rounds: int) -> Iterator[str]:
    if BOLOGNA.exists():
        label = "ann, bologna_acosta for 1,200 s, the whole command"
        yield against_sumo(label, "at most 3", rounds, BOLOGNA, 0, 1200, whole=True)


def i210(folder: Path, rounds: int) -> Iterator[str]:
    if I210.exists():
        label = "ann, the first hour of i210, the whole command"
        yield against_sumo(label, "at most 2.5", rounds, copy(I210.parent, folder) / I210.name, 0, 3600, whole=True)


def kernels(folder: Path, rounds: int) -> Iterator[str]:
    runs = {"1,000 vehicles": (write_freeway(folder, 1000), 0, 30), "i24 from 5400 s to 6000 s": (I24, 5400, 6000)}
    for label, run in runs.items():
        if run[0].exists():
            without, usual = partial(product, *run, **{NO_KERNELS: "1"}), partial(product, *run)
            yield compare(f"ann without the kernels / with them, {label}", "at most 1.4", without, usual, rounds)


def parts_of_a_step(config: Path, begin: int, end: int) -> list[float]:
    """Under `ann`: SUMO's own step, the kernel that reads and commands, that of the model, and all else."""
    seconds, vehicle_steps = dict.fromkeys(("sumo", CALLS, MACHINE, "controller"), 0.0), 0

    def timed(part: str, function: Callable[..., Any], *arguments: Any) -> Any:
        started = time.perf_counter()
        answer = function(*arguments)
        seconds[part] += time.perf_counter() - started
        return answer

    options = ["--no-step-log", "--no-warnings", "--collision.mingap-factor", "0"]
    with session(["-c", str(config), "-b", str(begin), *options]) as sumo, ExitStack() as stack:
        for part in (CALLS, MACHINE):
            for name, function in inspect.getmembers(kernel(part), inspect.isbuiltin):
                stack.enter_context(patch.object(kernel(part), name, partial(timed, part, function)))
        controller = sumo_ann.attach(sumo, "ann")
        controller._abandon()  # so that it is stepped here, outside SUMO's step
        while sumo.simulation.getTime() < end:
            timed("sumo", sumo.simulationStep)
            timed("controller", controller._step.drive, sumo.simulation.getTime())
            vehicle_steps += len(controller._step.presence.everyone)
    seconds["controller"] -= seconds[CALLS] + seconds[MACHINE]
    return [spent / vehicle_steps * 1e6 for spent in seconds.values()]


def profile(folder: Path, rounds: int) -> Iterator[str]:
    """Where the time goes, as multiples of plain SUMO's. The start is left out."""
    runs = {"1,000 vehicles": (write_freeway(folder, 1000), 0, 60)}
    if SCENARIOS.exists():
        i210 = copy(I210.parent, folder / "i210") / I210.name
        runs |= {"i24": (I24, 5400, 7200), "bologna": (BOLOGNA, 0, 1200), "i210": (i210, 0, 1200)}
    yield "\n| scenario | SUMO's own step | reading and commanding | the model | Python |\n|---|---|---|---|---|"
    for label, run in runs.items():
        ratios = [np.divide(parts_of_a_step(*run), plain_sumo(*run)) for _ in range(rounds)]
        yield f"| {label} | {' | '.join(f'{part:.2f}' for part in np.median(ratios, axis=0))} |"


def models(folder: Path, rounds: int) -> Iterator[str]:
    ring = write_freeway(folder, 1000)
    for name in ("idm", "krauss", *sorted(path.stem for path in bundled("trained").glob("*.json"))):
        if name != "ann":
            yield against_sumo(name, "at most 2.5", rounds, ring, 0, 20, model=name)


def mixed(folder: Path, rounds: int) -> Iterator[str]:
    """The second mix has three networks of the same cost, so it shows what mixing itself costs."""
    ring, copies = (
        write_freeway(folder, 1000),
        [shutil.copy(bundled("trained") / "ann.json", folder / name) for name in "ab"],
    )
    for label, drivers in (
        ("ann, idm and sumo-acc", "ann,idm,sumo-acc"),
        ("three of ann", "ann,{},{}".format(*copies)),
    ):
        three, one = (partial(product, ring, 0, 30, "--drivers", text) for text in (drivers, "ann"))
        yield compare(f"{label} / ann, 1,000 vehicles", "at most 1.15", three, one, rounds)


def socket(folder: Path, rounds: int) -> Iterator[str]:
    ring = write_freeway(folder, 1000)
    ours = partial(product, ring, 0, 15, "--backend", "traci")
    yield compare("plain loop / ann over the socket", "at least 8", partial(plain_loop, ring), ours, rounds)


def unfavourable(folder: Path, rounds: int) -> Iterator[str]:
    yield against_sumo("ann, one lane", "", rounds, write_freeway(folder, 1000, lanes=1), 0, 60)
    yield against_sumo("ann, 100 vehicles", "", rounds, write_freeway(folder, 100), 0, 200)


def memory(folder: Path, rounds: int) -> Iterator[str]:
    """Linux only. On i24 the vehicles come and go."""
    runs = {"10,000 vehicles": (write_freeway(folder, 10_000), 0, 800), "i24": (I24, 5400, 10_800)}
    for label, (config, begin, steps) in runs.items():
        if not config.exists():
            continue
        with session(["-c", str(config), "-b", str(begin), "--no-step-log", "--no-warnings"]) as sumo:
            controller, sizes = sumo_ann.attach(sumo, "ann"), []
            for _ in range(steps):
                sumo.simulationStep()
                sizes.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6)
            controller._abandon()
        early = sizes[steps // 4]
        yield f"| MB after {steps:,} steps / after a quarter, {label} | {sizes[-1]:.0f} | {early:.0f} | {sizes[-1] / early:.2f} | flat |"  # noqa: E501


def start(folder: Path, rounds: int) -> Iterator[str]:
    def seconds(command: list[str]) -> float:
        started = time.perf_counter()
        output(command)
        return time.perf_counter() - started

    for words, target in ((["--help"], 0.3), (["run", "--end", "1"], 1)):
        taken = median(seconds([*PRODUCT, *words]) for _ in range(rounds))
        yield f"| s for `sumo-ann {' '.join(words)}` | {taken:.2f} | | | under {target} s |"


PARTS = {
    part.__name__: part
    for part in (ann, large, i24, bologna, i210, kernels, models, mixed, socket, unfavourable, memory, start, profile)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()
    print("| A / B | A | B | ratio (range) | target |\n|---|---|---|---|---|")
    for name in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            for line in PARTS[name](Path(scratch), arguments.rounds):
                print(line, flush=True)
