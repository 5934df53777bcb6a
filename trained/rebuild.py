"""Rebuild every shipped model: python trained/rebuild.py DATA_FOLDER [NAME...]

DATA_FOLDER holds ngsim/ with the files named below. The periods us101-0805 and i80-1700 are kept
out, for scoring.
"""

import sys
import time
from pathlib import Path

from sumo_ann.cli import main

TRAINING = ("ngsim/us101-0750-raw.txt.gz", "ngsim/us101-0750.csv.gz", "ngsim/i80-1600.csv.gz")
# shipped name -> kind
MODELS = {
    "ann": "ann",
    "ffw": "ffw",
    "ffw-memory": "ffw-memory",
    "multi-regime": "multi-regime",
    "stop-and-go": "stop-and-go",
    "chandler": "chandler",
    "idm-ngsim": "idm",
    "krauss-ngsim": "krauss",
    "sumo-krauss": "sumo-krauss",
    "sumo-wiedemann": "sumo-wiedemann",
    "sumo-w99": "sumo-w99",
    "sumo-idm": "sumo-idm",
}


def rebuild(data: Path, name: str) -> None:
    started = time.perf_counter()
    out = Path(__file__).with_name(f"{name}.json")
    if code := main(["calibrate", MODELS[name], *(str(data / file) for file in TRAINING), "--out", str(out)]):
        sys.exit(code)
    print(f"{name} took {time.perf_counter() - started:.0f} s\n", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2 or not MODELS.keys() >= set(sys.argv[2:]):
        sys.exit(__doc__)
    for name in sys.argv[2:] or MODELS:
        rebuild(Path(sys.argv[1]), name)
