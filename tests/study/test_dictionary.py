"""A study as a dictionary, with models as objects."""

import copy
import importlib
import signal
import subprocess
import sys
import tempfile
import threading
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from studying import one_road

import sumo_ann
from sumo_ann import SumoAnnError
from sumo_ann.models.loading import bundled_names
from sumo_ann.models.model_file import write_model
from sumo_ann.report.study.files import write_study
from sumo_ann.study.execution import Store, run_plan
from sumo_ann.study.findings import summarise
from sumo_ann.study.observed.trials import KeptTrials
from sumo_ann.study.observed.tuning import Choices, HeldOut, tune_to_study
from sumo_ann.study.plan import plan
from sumo_ann.study.study_file import read_study
from sumo_ann.support.files import bundled
from sumo_ann.support.progress import ProgressLine
from sumo_ann.support.workers import Workers

FLOW = '<flow id="f" route="r" begin="0" end="600" period="3"/>'
MERGE = {"scenarios": {"merge": {"end": 30}}}
OWN = """
import sumo_ann

class Eager(sumo_ann.Model):
    def __init__(self, gain=0.1):
        self.gain = gain

    def step(self, xp, parameters, seen, state, dt):
        return self.gain * (seen.desired_speed - seen.speed), state
"""


@pytest.fixture
def road(tmp_path, roads, monkeypatch):
    one_road(tmp_path, roads, FLOW, "")
    monkeypatch.chdir(tmp_path)
    return {"seeds": 1, "overtime": 0, "scenarios": {"road": {"config": Path("road.sumocfg"), "end": 40}}}


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    (tmp_path / "code/eager_driver.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path / "code")
    yield importlib.import_module("eager_driver")
    del sys.modules["eager_driver"]


def run(study, jobs=1, progress=lambda *_: None):
    return run_plan(plan(read_study(study)), Store(Path("out")), Workers(jobs), progress)


def slower(model):
    changed = copy.copy(model)
    changed.parameters = {name: 0.9 * value for name, value in model.parameters.items()}
    return changed


@pytest.mark.parametrize("path", sorted(bundled("studies").glob("*.toml")), ids=lambda path: path.stem)
def test_a_dictionary_gives_the_study_of_its_file(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    study = read_study(tomllib.loads(path.read_text("utf-8")))
    assert study.name == "study"
    assert replace(study, name=path.stem, path=path) == read_study(path)


def test_pythons_own_values_are_taken_and_left_as_they_are():
    def study(shares, seeds, end, scales, **more):
        return {"shares": shares, "seeds": seeds, "scenarios": {"merge": {"end": end, "sweep": scales}}} | more

    given = study((np.float32(0.5), 1), range(3), np.int64(30), {"options.scale": np.array([1.0, 2.0])}, timeout=None)
    before = repr(given)
    assert read_study(given) == read_study(study([0.5, 1], [0, 1, 2], 30, {"options": {"scale": [1.0, 2.0]}}))
    assert repr(given) == before


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sedes": 1}, "The study: sedes: there is no such key. The nearest is 'seeds'."),
        ({"ttc": np.True_}, "ttc: 'True' is not a number"),
        ({1: 2}, "1: there is no such key"),
        ({"models": [object()]}, "does not belong in this list"),
        ({"variants": {"v": {"hook": "a:b", "parameters": {"c": sumo_ann.Model()}}}}, "they may hold text"),
        ({"models": ["idm"], "baseline": {"model": sumo_ann.load_model("idm")}}, "the study has no 'idm-2'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(SumoAnnError) as raised:
        read_study(MERGE | keys)
    assert message in str(raised.value)


def test_a_dictionary_that_holds_itself_is_refused():
    study = dict(MERGE)
    study["variants"] = study
    with pytest.raises(SumoAnnError, match="nested more than"):
        read_study(study)


def test_an_object_stands_wherever_a_name_does():
    mine = sumo_ann.load_model("idm")
    variant = {"drivers": {"car": {mine: 0.3}}, "sweep": {"drivers": {mine: [0.1, 0.2]}}}
    fleets = {"mixed": {None: {mine: 0.7, "idm": 0.3}, "truck": mine}}
    keys = {"models": ["ann", mine], "drivers": fleets, "baseline": {"model": mine}, "variants": {"v": variant}}
    study = read_study(MERGE | keys)
    assert (study.models, study.baseline_model, study.sources["idm"]) == (["ann", "idm-2"], "idm-2", "idm")
    assert [rule[:2] for rule in study.fleets["mixed"]] == [
        (None, [("idm-2", 0.7), ("idm", 0.3)]),
        (["truck"], [("idm-2", 1.0)]),
    ]
    assert [one.drivers[0].shares for one in study.variants] == [[("idm-2", 0.1)], [("idm-2", 0.2)]]
    assert mine.name == "idm"


def test_an_object_does_not_take_the_place_of_the_default_model():
    study = read_study(MERGE | {"variants": {"v": {"drivers": sumo_ann.load_model("ann")}}})
    assert (study.sources["ann"], study.variants[0].drivers[0].shares) == ("ann", [("ann-2", 1.0)])


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_model_can_be_given_as_an_object(name):
    assert read_study(MERGE | {"models": [sumo_ann.load_model(name)]}).models == [name]


def test_runs_are_reused_by_a_models_content(road, tmp_path):
    mine = slower(sumo_ann.load_model("idm-ngsim"))
    write_model(mine, tmp_path / "mine.json")
    files = set(tmp_path.iterdir())
    analysis, done = run(road | {"models": [mine]})
    assert (done.errors, done.reused, [one.model for one in analysis.results]) == ({}, 0, ["idm-ngsim"])
    assert set(tmp_path.iterdir()) - files == {tmp_path / "out"}
    assert run(road | {"models": [copy.deepcopy(mine)]})[1].reused == 1
    assert run(road | {"models": [slower(mine)]})[1].reused == 0
    (by_file,), (by_object,) = (one.results.values() for one in (run(road | {"models": ["mine.json"]})[1], done))
    assert by_file["measures"] == by_object["measures"]
    write_study(analysis, summarise(analysis, {}), tmp_path / "out")


def test_an_object_of_an_importable_class_drives(road, own):
    analysis, done = run(road | {"models": [own.Eager()]})
    (result,) = done.results.values()
    assert result["controlled_vehicles"] > 0
    assert [one.model for one in analysis.results] == ["Eager"]


def test_an_object_that_no_file_could_restore_is_refused(own):
    class Local(own.Eager):
        pass

    in_a_notebook = type("Eager", (own.Eager,), {"__module__": "__main__"})
    for model, message in ((own.Eager(0.5), "`gain`"), (Local(), "a .py file"), (in_a_notebook(), "a .py file")):
        with pytest.raises(SumoAnnError, match=message):
            read_study(MERGE | {"models": [model]})


def test_a_loaded_network_drives(road, tmp_path):
    graphs = pytest.importorskip("graphs", reason="needs the extra onnx")
    graph = graphs.linear("n, 3", [-0.1875, 0.125, 0.5])
    path = graphs.write(tmp_path / "net.onnx", graph, features=["speed", "gap", "relative_speed"], max_gap=100)
    network = sumo_ann.load_model(path)
    path.unlink()
    (result,) = run(road | {"models": [network]})[1].results.values()
    assert result["controlled_vehicles"] > 0


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to one thread")
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupt_leaves_no_process_and_the_study_can_be_run_again(road, tmp_path, monkeypatch, jobs):
    hook = f"import pathlib, time\ndef wait(sumo, now):\n    pathlib.Path({str(tmp_path / 'begun')!r}).touch()\n"
    (tmp_path / "slow.py").write_text(f"{hook}    time.sleep(60)\n")
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    started, start, over = [], subprocess.Popen, threading.Event()
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **named: started.append(start(*args, **named)) or started[-1]
    )

    def interrupt():
        while not over.wait(0.05):
            if (tmp_path / "begun").exists():
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                return

    study = road | {"models": ["native"], "seeds": 3, "variants": {"v": {"hook": "slow.py:wait"}}}
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run(study, jobs)
    finally:
        over.set()
    assert started
    assert all(process.returncode is not None for process in started)
    assert not list((tmp_path / "temporary").iterdir())
    (tmp_path / "slow.py").write_text(hook)
    assert len(run(study | {"seeds": 1}, jobs)[1].results) == 1


@pytest.mark.slow
def test_an_object_is_tuned_as_its_name_is(road, tmp_path):
    (tmp_path / "counts.csv").write_text("edge,begin,end,count\nab,0,20,6\nab,20,40,6\n")
    road["scenarios"]["road"]["counts"] = "counts.csv"
    model, choices = sumo_ann.load_model("idm"), Choices(HeldOut(), (), None, (), 12, 0)
    by_name, as_object = (
        tune_to_study(name, model, read_study(road), choices, Workers(2), KeptTrials(None), ProgressLine())[1]
        for name in ("idm", None)
    )
    assert as_object | {"estimated_s": 0} == by_name | {"estimated_s": 0}
    assert as_object["study"] == "study"
