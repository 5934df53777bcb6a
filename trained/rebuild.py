"""Rebuild every shipped model but those of earlier releases: python trained/rebuild.py DATA_FOLDER [NAME...]

DATA_FOLDER holds 100car/, acc/, loops/, solo-rides/ and the files named below. The periods us101-0805 and i80-1700 are
kept out for scoring, as are one junction and one day of the loops, and some runs on cruise control.
"""

import json
import shutil
import sys
import tempfile
import time
from pathlib import Path

from cruise_controls import CRUISE_CONTROLS, cruise_control
from recordings import flows, free_driving, manners, ordinary_following

from sumo_ann import load_model
from sumo_ann.calibration.calibrate import save
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.settings import FromScratch, Settings
from sumo_ann.cli import main
from sumo_ann.data.dataset import read_dataset
from sumo_ann.models.base import KINDS as MODELS
from sumo_ann.models.base import Model
from sumo_ann.support.files import sha256, write_json
from sumo_ann.support.progress import ProgressLine

HERE = Path(__file__).parent
TRAINING = ("ngsim/us101-0750-raw.txt.gz", "ngsim/us101-0750.csv.gz", "ngsim/i80-1600.csv.gz")
RIDES = "solo-rides/rides.csv.gz"
TEST_TRACKS = ("astazero-run3", "astazero-run10", "zalazone-handling-part22", "zalazone-handling-part26")
EVERYWHERE = (*TRAINING, "tgsim/i294.csv.gz", *(f"openacc/{name}.csv.gz" for name in ("vicolungo", *TEST_TRACKS)))
CALIBRATED = (
    "ffw", "ffw-memory", "multi-regime", "stop-and-go", "chandler", "idm-ngsim", "krauss-ngsim", "sumo-krauss",
    "sumo-wiedemann", "sumo-w99", "sumo-idm", "sumo-eidm",
)  # fmt: skip
STEPS = {"ann": 2400, "neuro-fuzzy-ngsim": 1500}
RIVALS = ("sumo-krauss-population", "sumo-wiedemann-population", "sumo-eidm-population")
SATURATION_FLOW, CAPACITY = 1900, 2050  # veh/h/lane
KINDS = {"idm-ngsim": "idm", "krauss-ngsim": "krauss"}  # where the shipped name is not the kind's


def sumo_ann(*words: object) -> None:
    if code := main(list(map(str, words))):
        sys.exit(code)


def calibrate(data: Path, name: str) -> None:
    sumo_ann("calibrate", KINDS.get(name, name), *(data / file for file in TRAINING), "--out", HERE / f"{name}.json")


def learned(data: Path, name: str) -> Model:
    """Ours and SUMO's get the same pairs and the same split. Ours go on from their weights of release 0.2."""
    dataset = read_dataset(data / file for file in EVERYWHERE)
    dataset.episodes += ordinary_following(data / "100car")
    from_scratch, further = FromScratch(0, {}, TEST_TRACKS), ["100car/time-series.zip"]
    if name in STEPS:
        further += [RIDES, "loops/stop-lines.csv.gz", "loops/helsinki-loops.csv.gz"]
        alone = free_driving(data / RIDES)
        earlier = {key: value for key, value in load_model(f"{name}-0.2").parameters.items() if "reader" not in key}
        start = {**earlier, **alone, **manners(data / RIDES, alone["launch"])}
        from_scratch = FromScratch(STEPS[name], start, TEST_TRACKS, flows(data))
    with ProgressLine() as line:
        settings = Settings(from_scratch=from_scratch, validation_share=0.1)
        model = calibration_of(MODELS[name](), settings).fit(dataset, None, line.show)
    model.provenance["data"] += [{"file": file, "sha256": sha256(data / file)} for file in further]
    return model


def population(data: Path, name: str) -> None:
    save(learned(data, name), HERE / f"{name}.json")
    if name in STEPS:
        sumo_ann(
            "tune",
            name,
            "--reset",
            "--saturation-flow",
            SATURATION_FLOW,
            "--capacity",
            CAPACITY,
            "--out",
            HERE / f"{name}.json",
        )


def automated(data: Path, name: str) -> None:
    save(cruise_control(data, name), HERE / f"{name}.json")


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
    **dict.fromkeys((*STEPS, *RIVALS), population),
    **dict.fromkeys(CRUISE_CONTROLS, automated),  # after ann, which takes over from them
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
