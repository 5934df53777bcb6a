"""The recipes of the shipped cruise controls and their rivals. All get the same runs."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from sumo_ann import load_model
from sumo_ann.calibration.families import PLATOONS, calibration_of
from sumo_ann.calibration.settings import FromScratch, Settings
from sumo_ann.data.dataset import Dataset, read_dataset
from sumo_ann.data.recording import ReadOptions
from sumo_ann.models.base import KINDS, Model
from sumo_ann.models.kinds.cruise_control import SHARE, Acc, with_prefix
from sumo_ann.support.progress import ProgressLine

FILES = ("acc/astazero.csv.gz", "acc/roads.csv.gz", "acc/zalazone.csv.gz")
HELD_OUT = (
    "astazero platoon5",
    "astazero platoon7",
    "roads Cher-JRC_240918_rec2_part1",
    "zalazone dynamic_part10",
    "zalazone dynamic_part20",
    "zalazone dynamic_part25",  # with the long setting
)
# name -> the kind, or the shipped model to start from, and the setting
CRUISE_CONTROLS = {
    "acc": ("acc", "short"),
    "acc-long": ("acc", "long"),
    "linear-acc": ("linear-acc", "short"),
    "linear-acc-long": ("linear-acc", "long"),
    "sumo-acc-openacc": ("sumo-acc", "short"),
    "sumo-acc-openacc-long": ("sumo-acc", "long"),
}
STEPS = {"short": 2000, "long": 1200}


def runs(data: Path, setting: str, held_out: Collection[str] = HELD_OUT, make: str = "") -> tuple[Dataset, Dataset]:
    """Those to train on, without any follower of this `make`, and those that are held out."""
    whole = read_dataset([data / file for file in FILES], ReadOptions(setting=setting))
    training = [one for one in whole.episodes if one.recording not in held_out and one.make.name != make]
    return replace(whole, episodes=training), replace(
        whole, episodes=[one for one in whole.episodes if one.recording in held_out], formats={}
    )


def cruise_control(data: Path, name: str, held_out: Collection[str] = HELD_OUT, make: str = "") -> Model:
    """Ours for the long setting start from those for the short one, which have far more recordings."""
    kind, setting = CRUISE_CONTROLS[name]
    person, start = load_model("ann"), {}
    if name != kind and not KINDS[kind].computed_by_sumo:
        start = dict(load_model(kind).parameters)
    elif kind == Acc.kind:
        start = {trait: np.array([usual]) for trait, (usual, _, _) in Acc.traits.items()}
        start |= {SHARE: np.ones(1)} | with_prefix(person.parameters)
    settings = Settings(PLATOONS, from_scratch=FromScratch(STEPS[setting], start, ()))
    with ProgressLine() as line:
        model = calibration_of(KINDS[kind](), settings).fit(*runs(data, setting, held_out, make), line.show)
    if kind == Acc.kind:
        model.provenance["person"] = {"model": person.name, "data": person.provenance["data"]}
    return model
