"""The public functions: the same figures as their commands, and good manners in a user's process."""

import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading

import grimp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from conftest import ROOT, posix_only

import sumo_ann
from sumo_ann import SumoAnnError, load_model
from sumo_ann.calibration.sample import simulate_pairs
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.models.loading import bundled_names, read_model
from sumo_ann.models.model_file import digest

STUDY = """seeds = 2
ttc = 0
models = ["native", "idm"]
[scenarios.platoon]
config = "platoon"
end = 40
"""
# The command, the same as a call, and a table with one of its columns.
CALLS = {
    "read_trajectories": (
        "data inspect pairs.csv --filter-width 1",
        ["pairs.csv"],
        {"filter_width": 1},
        "pairs.leader_x",
    ),
    "calibrate": (
        "calibrate chandler pairs.csv --no-check --seed 2 --bound delay=0.5:1 --jobs 1 --out m.json",
        ["chandler", "pairs.csv"],
        {"no_check": True, "seed": 2, "bound": {"delay": (0.5, 1)}, "jobs": 1, "out": "m.json"},
        "scores.gap_rmse",
    ),
    "compare": (
        "compare pairs.csv --models idm --no-safety",
        [["idm"], "pairs.csv"],
        {"safety": False},
        "scores.gap_rmse",
    ),
    "tune": ("tune ann --reset --out m.json", ["ann"], {"reset": True, "out": "m.json"}, "factors.value"),
    "run": (
        "run merge --end 150 --share 0.5 --seed 3",
        ["merge"],
        {"end": 150, "share": 0.5, "seed": 3},
        "trips.timeLoss",
    ),
    "run_study": ("study study.toml --out cli", ["study.toml"], {}, "results.mean"),
    "check": ("check sumo-idm-default --seed 1", ["sumo-idm-default"], {"seed": 1}, "checks.figure"),
}
SLOW = ("calibrate", "compare", "run_study", "check")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_pairs(simulate_pairs({"carFollowModel": "IDM"}, 6, seed=1), tmp_path / "pairs.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def figures(summary):
    return {key: value for key, value in summary.items() if key not in ("wall_s", "out")}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CALLS])
def test_a_function_gives_what_its_command_prints(name, cli, folder, capfd):
    command, arguments, keywords, shown = CALLS[name]
    printed = json.loads(cli(*command.split(), "--json").stdout)
    before = set(folder.rglob("*"))
    result = getattr(sumo_ann, name)(*arguments, **keywords)
    assert figures(result.to_dict()) == figures(printed)
    assert capfd.readouterr().out == ""
    assert set(folder.rglob("*")) == before

    table, column = shown.split(".")
    assert result.table(table)[column].drop_nulls().sum() > 0
    empty = [other for other in result.tables if not result.table(other).width]
    assert empty == (["flows"] if "--reset" in command else [])
    with pytest.raises(SumoAnnError, match=f"There are: .*{table}"):
        result.table("nothing")
    assert "<table" in result._repr_html_()
    result.write(folder / "written")
    stored = [json.loads(path.read_bytes()) for path in (folder / "written").glob("*.json")]
    assert stored
    assert all(content["format"] >= 1 for content in stored)


@pytest.mark.slow
def test_a_fitted_model_goes_on_without_a_file(folder):
    table = pd.read_csv("pairs.csv")
    fit = sumo_ann.calibrate("chandler", table, check=False, jobs=1)
    from_file = sumo_ann.calibrate(
        "chandler", sumo_ann.read_trajectories(pl.read_csv("pairs.csv")), check=False, jobs=1
    )
    assert fit.to_dict()["parameters"] == from_file.to_dict()["parameters"]
    assert fit.model.provenance["data"][0]["file"] == "table"
    assert "was trained on" in " ".join(sumo_ann.compare(fit.model, table).warnings)

    fit.model.save("mine.json")
    as_object, as_file = (sumo_ann.run("platoon", model, end=60).to_dict() for model in (fit.model, "mine.json"))
    assert as_object["model"] == "chandler-calibrated"
    assert as_object["override_share"] == as_file["override_share"]
    study = {"seeds": 2, "ttc": 0, "models": [fit.model], "scenarios": {"platoon": {"end": 20}}}
    assert sumo_ann.run_study(study).table("runs")["model"].unique().to_list() == ["chandler-calibrated"]


def test_a_runs_trips_and_files_are_those_of_the_command(cli, folder):
    drivers = {None: {load_model("idm"): 0.5}}
    result = sumo_ann.run("merge", drivers=drivers, end=150, seed=1, sumo_options=["--step-length", 0.5])
    trips, summary = result.table("trips"), result.to_dict()
    assert dict(trips["driver"].value_counts().rows()) == {
        name: one["arrived"] for name, one in summary["drivers"].items()
    }
    assert trips["duration"].mean() == pytest.approx(summary["mean_duration_s"], abs=0.01)
    result.write("mine")
    cli(
        "run", "merge", "--drivers", "idm@0.5", "--end", 150, "--seed", 1, "--out", "theirs", "--", "--step-length", 0.5
    )
    assert sorted(os.listdir("mine")) == sorted(os.listdir("theirs"))  # noqa: PTH208
    mine, theirs = (json.loads((folder / name / "summary.json").read_bytes()) for name in ("mine", "theirs"))
    assert figures(mine) == figures(theirs)


def test_a_result_never_passes_off_a_later_runs_trips(folder):
    first = sumo_ann.run("platoon", end=5, out="out")
    sumo_ann.run("platoon", end=6, out="out")
    with pytest.raises(SumoAnnError, match="later run"):
        first.table("trips")


@posix_only
def test_it_works_again_after_an_error_and_an_interrupt(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    expected = figures(sumo_ann.run("platoon", end=10).to_dict())
    with pytest.raises(SumoAnnError, match="NaN"):
        sumo_ann.run("platoon", lambda seen: np.nan * seen.speed)

    def impatient(seen):
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        else:
            raise KeyboardInterrupt
        return 0 * seen.speed

    with pytest.raises(KeyboardInterrupt):
        sumo_ann.run("platoon", impatient)
    assert figures(sumo_ann.run("platoon", end=10).to_dict()) == expected
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "cause"),
    [
        ("run", [], {"seed": -1}, "seed: '-1' is not a whole number"),
        ("run", [], {"sed": 1}, "Did you mean 'seed'"),
        ("run", [5], {}, "scenario must be"),
        ("run", [], {"share": "half"}, "share must be a number"),
        ("run", [], {"out": "pairs.csv"}, "not a writable folder"),
        ("read_trajectories", [], {}, "either trajectory files"),
        ("read_trajectories", ["lost.csv"], {}, "not a file"),
        ("read_trajectories", [42], {}, "int"),
        ("read_trajectories", ["pairs.csv"], {"filter": "kalman"}, "one of gaussian"),
        ("calibrate", ["idm", "pairs.csv"], {"bound": {"tau": 2}}, "rising range"),
        ("calibrate", ["idm", "pairs.csv"], {"out": "pairs.csv"}, "one of the inputs"),
        ("compare", [[], "pairs.csv"], {}, "names no model"),
        ("check", [3], {}, "is not a model"),
        ("tune", ["ann"], {"capacity": 5}, "a flow from 100"),
        ("run_study", [{"seeds": "many"}], {}, "seeds"),
    ],
)
def test_bad_input_is_a_sumo_ann_error(folder, name, arguments, keywords, cause):
    with pytest.raises(SumoAnnError, match=cause):
        getattr(sumo_ann, name)(*arguments, **keywords)


def test_a_users_text_stays_text_in_a_notebook():
    model = load_model("idm")
    model.name = "<script>"
    assert "<script>" not in sumo_ann.run("platoon", model, end=2)._repr_html_()


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_model_can_be_saved_and_has_a_valid_file(name, tmp_path):
    load_model(name).save(tmp_path / "m.json")
    assert digest(load_model(tmp_path / "m.json")) == digest(load_model(name))
    if (shipped := ROOT / f"trained/{name}.json").exists():  # loading by name skips the schema
        assert digest(read_model(shipped)) == digest(load_model(name))


def test_a_new_bundled_model_is_one_file(tmp_path):
    (tmp_path / "coasting.py").write_text(
        "from sumo_ann.models.base import Model\n"
        "class Coasting(Model):\n"
        "    kind = 'coasting'\n"
        "    def step(self, xp, parameters, seen, state, dt): return 0 * seen.speed, state\n"
    )
    code = (
        f"import sumo_ann.models.kinds as kinds, sumo_ann; kinds.__path__.append({str(tmp_path)!r})\n"
        "sumo_ann.load_model('coasting').save('m.json')\n"
        "assert sumo_ann.run('platoon', 'm.json', end=5).to_dict()['controlled_vehicles'] > 0"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_json_stays_clean_when_libsumo_warns_of_pyarrow(cli, tmp_path):
    (info := tmp_path / "pyarrow-99.0.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: pyarrow\nVersion: 99.0.0\n")
    assert (
        json.loads(cli("run", "platoon", "--end", 2, "--json", env={"PYTHONPATH": str(tmp_path)}).stdout)["end_s"] == 2
    )


def test_no_module_imports_itself_even_inside_a_function():
    graph = grimp.build_graph("sumo_ann", cache_dir=None)
    imports = ((module, other) for module in graph.modules for other in graph.find_modules_directly_imported_by(module))
    assert [chain for module, other in imports if (chain := graph.find_shortest_chain(other, module))] == []


def test_importing_the_package_and_its_help_need_no_numpy():
    code = "import sys, sumo_ann.cli; assert not {'numpy', 'pydantic', 'traci'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code], check=True)
