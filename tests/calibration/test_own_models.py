"""A user's class, outside the package: calibrated, tuned and stored."""

import json
import pickle
import runpy
import shutil
import sys
import threading
from typing import ClassVar

import numpy as np
import pytest
from conftest import ROOT

from sumo_ann import Model, SumoAnnError, follow, load_model
from sumo_ann.calibration import evolution, gradient
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.sample import simulate_pairs
from sumo_ann.calibration.settings import Settings
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.models.adjusted import factors_of, with_factors
from sumo_ann.models.kinds.ann import Ann
from sumo_ann.models.kinds.equations import Idm
from sumo_ann.models.loading import model_files
from sumo_ann.models.model_file import digest, write_model

EXAMPLE = runpy.run_path(str(ROOT / "examples/own_model.py"))
Helly, SmallNetwork = EXAMPLE["Helly"], EXAMPLE["SmallNetwork"]


class PlainNumpy(Model):
    """Claims a shipped kind, needs an argument, cannot be pickled, and is undefined below a tau of 0.7 s."""

    kind = "ann"
    bounds: ClassVar = {"tau": (0.5, 3.0)}

    def __init__(self, gain):
        self.lock, self.parameters = threading.Lock(), {"gain": gain, "tau": 1.0}

    def step(self, xp, parameters, seen, state, dt):
        error = seen.gap - 2 - (0.7 + np.sqrt(parameters["tau"] - 0.7) ** 2) * seen.speed
        return np.clip(parameters["gain"] * error + seen.relative_speed, -6, 2), state


class Unbounded(PlainNumpy):
    bounds: ClassVar = {}


class ReadsSelf(SmallNetwork):
    def step(self, xp, parameters, seen, state, dt):
        return super().step(xp, self.parameters, seen, state, dt)


class Backwards(Helly):
    bounds: ClassVar = {"tau": (3.0, 0.5)}


class MyIdm(Idm):
    pass


class MyAnn(Ann):
    pass


@pytest.fixture(scope="module")
def episodes():
    return simulate_pairs({"carFollowModel": "IDM", "tau": "2.2", "minGap": "2"}, 5, 0)


@pytest.fixture
def fit(episodes, monkeypatch):
    monkeypatch.setattr(evolution, "GENERATIONS", 1)
    monkeypatch.setattr(gradient, "ROUNDS", 2)

    def fit(model, **settings):
        calibration = calibration_of(load_model(model), Settings(**{"jobs": 1} | settings))
        return calibration.fit(Dataset("none", episodes), None, lambda *_: None)

    return fit


def steady_gap(model, limit=14.0):
    return follow(model, np.full(900, 10.0), gap=20.0, speed=10.0, desired_speed=limit).gap[-1]


@pytest.mark.slow
def test_calibrate_tune_and_drive_by_the_commands(cli, tmp_path, episodes):
    shutil.copy(ROOT / "examples/own_model.py", tmp_path / "mine.py")
    with (tmp_path / "mine.py").open("a") as module:
        module.write("print('imported')\nHelly.bounds = {'tau': (0.5, 3.0)}\n")
    write_pairs(episodes, tmp_path / "p.csv")
    fitted = cli.json("calibrate", "mine:Helly", "p.csv", "--out", "m.json", "--no-check", "--jobs", 2)
    assert fitted["name"] == "mine:Helly:m.json"
    assert 2.0 < fitted["parameters"]["tau"] < 2.7
    assert "kept their values: gap_gain, speed_gain" in fitted["warnings"][0]
    tuned = cli.json("tune", fitted["name"], "--saturation-flow", 1500, "--out", "t.json", "--jobs", 2)
    assert tuned["saturation_flow"] == pytest.approx(1500, rel=0.03)
    assert tuned["factors"]["town_time_gap"] < 1
    assert cli.json("run", "platoon", "--model", tuned["model"], "--end", 20)["controlled_vehicles"]
    assert "m.json" in cli.error("tune", fitted["name"], "--reset", "--out", "m.json")


def test_arrays_are_trained_by_gradient(fit, tmp_path):
    write_model(fitted := fit(SmallNetwork), tmp_path / "m.json")
    assert fitted.provenance["method"] == "closed-loop"
    assert (
        steady_gap(load_model(SmallNetwork, tmp_path / "m.json")) == steady_gap(fitted) > steady_gap(SmallNetwork) + 2
    )


def test_plain_numpy_is_searched_within_its_bounds(fit, tmp_path):
    write_model(fit(PlainNumpy(0.2), jobs=2), tmp_path / "m.json")
    stored = load_model(PlainNumpy(0.9), tmp_path / "m.json")
    assert (type(stored), stored.parameters["gain"]) == (PlainNumpy, 0.2)
    assert 2.0 < stored.parameters["tau"] < 2.7


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (Unbounded(0.2), "must use `xp`.*`bounds`"),
        (ReadsSelf, "no difference"),
        (Backwards, "rising"),
        (EXAMPLE["time_gap"], "no parameters"),
    ],
)
def test_what_cannot_be_fitted_is_told(fit, model, cause):
    with pytest.raises(SumoAnnError, match=cause):
        fit(model)


def test_a_subclass_of_a_shipped_model_stays_itself(fit, tmp_path):
    write_model(fit(MyIdm), path := tmp_path / "m.json")
    assert type(load_model(MyIdm, path)) is MyIdm
    with pytest.raises(SumoAnnError, match="class of your own"):
        load_model(path)
    assert steady_gap(MyAnn) == steady_gap(load_model(MyAnn, ROOT / "trained/ann.json")) == steady_gap("ann")


def test_a_file_imports_nothing_and_fits_one_class(tmp_path, monkeypatch):
    write_model(load_model(Helly), path := tmp_path / "m.json")
    for other, file in ((SmallNetwork, path), (Backwards, path), (Helly, ROOT / "trained/ann.json")):
        with pytest.raises(SumoAnnError, match="was made for"):
            load_model(other, file)
    with pytest.raises(SumoAnnError, match="unknown entry"):
        load_model(type("Helly", (SmallNetwork,), {}), path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "named_in_a_file.py").touch()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"class": "named_in_a_file:Helly"}))
    with pytest.raises(SumoAnnError, match=r"as named_in_a_file:Helly:.*m\.json"):
        load_model(path)
    assert "named_in_a_file" not in sys.modules


def test_the_files_of_a_name():
    names = ("ann", "native", "a.b:C", "a.b:C:x/m.json", "m.json")
    assert [[path.as_posix() for path in model_files(name)] for name in names] == [[], [], [], ["x/m.json"], ["m.json"]]


@pytest.mark.parametrize("name", ["idm", "krauss", "ann", "ann-0.1", "ffw"])
def test_any_model_takes_flow_factors_and_keeps_them(name, tmp_path):
    model = load_model(name)
    write_model(keen := with_factors(model, {"town_time_gap": 0.5}), tmp_path / "m.json")
    stored = pickle.loads(pickle.dumps(load_model(tmp_path / "m.json")))
    assert factors_of(stored) == factors_of(model) | {"town_time_gap": 0.5}
    assert digest(stored) == digest(keen) != digest(model)
    assert steady_gap(stored) < 0.95 * steady_gap(model)
    assert steady_gap(stored, 30.0) == pytest.approx(steady_gap(model, 30.0))
    assert digest(with_factors(stored, factors_of(model))) == digest(model)
