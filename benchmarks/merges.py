"""Flow through a saturated zipper merge and lane drop, beside plain SUMO's: python benchmarks/merges.py [--seeds N]

Both roads are synthetic. The figures are vehicles that arrive in 400 s, as means over the seeds.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from rules import DROP, ZIPPER, Row
from simulating import build_roads
from staging import drive

SECONDS = 400

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    seeds = range(101, 101 + parser.parse_args().seeds)
    print("| road | step, s | plain SUMO | `krauss` | `ann` |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        roads = build_roads(Path(scratch))
        for name, stage in (("Zipper merge", ZIPPER), ("Lane drop", DROP)):
            row = Row(name, stage._replace(seconds=SECONDS))
            for step in (0.1, 0.5, 1.0):
                plain, *others = (
                    fmean(drive(row, model, roads, roads, seed, step).arrived for seed in seeds)
                    for model in (None, "krauss", "ann")
                )
                cells = " | ".join(f"{arrived / plain:.1%}" for arrived in others)
                print(f"| {name} | {step:g} | {plain:.0f} | {cells} |", flush=True)
