"""Rebuild every shipped model: python trained/rebuild.py DATA_FOLDER [NAME...]

DATA_FOLDER holds 100car/, and ngsim/ with the files named below.
 The periods us101-0805 and i80-1700 are kept
out, for scoring.
"""

import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

from sumo_ann.cli import main
from sumo_ann.files import write_json

HERE = Path(__file__).parent
TRAINING = ("ngsim/us101-0750-raw.txt.gz", "ngsim/us101-0750.csv.gz", "ngsim/i80-1600.csv.gz")
CALIBRATED = (
    "ann", "ffw", "ffw-memory", "multi-regime", "stop-and-go", "chandler", "neuro-fuzzy-ngsim", "idm-ngsim",
    "krauss-ngsim", "sumo-krauss", "sumo-wiedemann", "sumo-w99", "sumo-idm", "sumo-eidm", "sumo-krauss-population",
    "sumo-wiedemann-population", "sumo-eidm-population",
)  # fmt: skip
KINDS = {"idm-ngsim": "idm", "krauss-ngsim": "krauss"}  # where the shipped name is not the kind's


def sumo_ann(*words: object) -> None:
    if code := main(list(map(str, words))):
        sys.exit(code)


def calibrate(data: Path, name: str) -> None:
    sumo_ann("calibrate", KINDS.get(name, name), *(data / file for file in TRAINING), "--out", HERE / f"{name}.json")


def school(data: Path, name: str) -> None:
    """The paper's three scenarios, and then practice on a freeway and in town. It needs no data."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        sumo_ann("reproduce", "ben-amor-watanabe", "--out", folder)
        shutil.copyfile(folder / "beginner.json", HERE / f"{name}-beginner.json")
        sumo_ann("run", "corridor", "--end", 400, "--model", folder / "experienced.json", "--learn", folder / "a.json")
        sumo_ann("run", "arterial", "--end", 400, "--model", folder / "a.json", "--learn", HERE / f"{name}.json")


def agent(data: Path, name: str) -> None:
    """Both kinds hold the same agent and classifier."""
    sumo_ann("calibrate", name, data / "100car", "--out", HERE / f"{name}.json")
    content = json.loads((HERE / f"{name}.json").read_bytes())
    write_json(HERE / "wiedemann-critical.json", content | {"kind": "wiedemann-critical"})


RECIPES = {
    **dict.fromkeys(CALIBRATED, calibrate),
    "neuro-fuzzy": school,
    "critical": agent,
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not RECIPES.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    for name in sys.argv[2:] or RECIPES:
        started = time.perf_counter()
        RECIPES[name](Path(sys.argv[1]), name)
        print(f"{name} took {time.perf_counter() - started:.0f} s\n", flush=True)
