"""Generated scenarios in plain SUMO, and under `krauss` and `ann`: python benchmarks/differential.py [options]

Each row sums its seeds. The cells with three figures give them in that order.
"""

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from generated import Scenario

INCIDENTS = ("collisions", "in_junctions", "teleports", "impossible")


def measure(number: int, seeds: int) -> tuple[str, bool, list[Counter]]:
    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(number, folder)
        return (
            f"{number}: {scenario}",
            scenario.agrees,
            [scenario.totals(model, seeds) for model in (None, "krauss", "ann")],
        )


def row(name: str, found: list[Counter]) -> bool:
    """Whether `krauss` agrees with plain SUMO within 5%."""
    plain, krauss, _ = found
    arrivals = krauss["arrived"] / plain["arrived"]
    trip = krauss["seconds"] / plain["seconds"] / arrivals
    cells = [" / ".join(str(one[key]) for one in found) for key in INCIDENTS]
    print(f"| {name} | {arrivals:.1%} | {trip:.1%} | {' | '.join(cells)} |", flush=True)
    return max(abs(arrivals - 1), abs(trip - 1)) <= 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=48)
    parser.add_argument("--first", type=int, default=0, help="the first scenario's number")
    parser.add_argument("--seeds", type=int, default=6)
    chosen = parser.parse_args()
    print("| scenario | arrivals | trip time | collisions on lanes | in junctions | teleports | impossible brakings |")
    totals, agreeing, comparable = [Counter(), Counter(), Counter()], 0, 0
    with ProcessPoolExecutor(2) as pool:
        for name, agrees, found in pool.map(
            partial(measure, seeds=chosen.seeds), range(chosen.first, chosen.first + chosen.scenarios)
        ):
            agreeing += row(name, found) and agrees
            comparable += agrees
            for total, one in zip(totals, found, strict=True):
                total.update(one)
    row(f"all; within 5%: {agreeing} of the {comparable} in which `krauss` is SUMO's own driver", totals)
