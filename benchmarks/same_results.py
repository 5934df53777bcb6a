"""Whether a faster path changes any result: python benchmarks/same_results.py SCENARIOS [--before CHECKOUT]

Each run is made through libsumo, through the socket, and by another checkout with its kernels built. It compares
the summaries and every vehicle's speed and position every ten seconds, to nine decimals. It fails if any differ.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from i210 import copy

# The scenario's folder, its period in s, and the drivers.
RUNS = (
    ("i24", 5400, 5700, "ann"),
    ("i24", 5400, 5600, "ann,krauss,acc,sumo-acc"),
    ("i210", 0, 300, "ann"),
    ("bologna_acosta", 0, 300, "ann"),
    ("bologna_acosta", 0, 300, "krauss,idm,wiedemann-critical"),
    ("wildau", 53990, 54300, "ann"),
    ("berlin_doerpfeldstr", 50300, 50600, "ann"),
    ("pypml_grid", 0, 300, "ann"),
)


def results(checkout: Path, scenario: Path, begin: int, end: int, drivers: str, backend: str) -> tuple[object, ...]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = copy(scenario, Path(scratch))
        run = ["run", "run.sumocfg", "--drivers", drivers, "--begin", str(begin), "--end", str(end), "--json"]
        options = ["--fcd-output", "fcd.xml", "--device.fcd.period", "10", "--precision", "9", "--no-warnings"]
        command = [sys.executable, "-m", "sumo_ann", *run, "--backend", backend, "--", *options]
        environment = os.environ | {"PYTHONPATH": str(checkout.absolute())}
        summary = json.loads(
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True).stdout
        )
        places = (folder / "fcd.xml").read_bytes().partition(b"<timestep")[2]
    return summary["vehicle_steps"], summary | {"wall_s": 0}, hashlib.sha256(places).digest()


def main(scenarios: Path, before: Path | None) -> int:
    here, differences = Path(__file__).parents[1], 0
    others = {"the socket": (here, "traci")} | ({"the other checkout": (before, "libsumo")} if before else {})
    for name, *run in RUNS:
        own = results(here, scenarios / name, *run, "libsumo")
        for label, (checkout, backend) in others.items():
            same = results(checkout, scenarios / name, *run, backend) == own
            print(f"| {name} | {run[-1]} | {own[0]:,} vehicle-steps | {label} | {'same' if same else 'DIFFERENT'} |")
            differences += not same
    return differences


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", type=Path)
    parser.add_argument("--before", type=Path)
    sys.exit(main(**vars(parser.parse_args())))
