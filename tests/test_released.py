"""What earlier releases wrote still opens, and their models drive as they did. They wrote the files in released/."""

import json
import shutil

import numpy as np
import pytest
from conftest import ROOT

from sumo_ann import follow, load_model
from sumo_ann.models.model_file import digest, write_model
from sumo_ann.study.execution import Store
from sumo_ann.study.measures import DRIVING

RELEASED = ROOT / "tests/released"
GAPS = json.loads((RELEASED / "gaps.json").read_bytes())


def gaps(model):
    leader = 12 + 6 * np.sin(np.arange(400) / 40)
    return follow(model, leader, gap=np.full(15, 25.0), speed=np.full(15, 12.0)).gap[99::100]


@pytest.mark.parametrize("name", GAPS)
def test_a_stored_model_drives_as_it_did_and_after_saving_again(tmp_path, name):
    rebuilt = name in ("ann", "neuro-fuzzy-ngsim")
    path = ROOT / f"trained/{name}{'-0.1' * rebuilt}.json"
    assert json.loads(path.read_bytes())["format"] == 1
    write_model(load_model(path), tmp_path / "again.json")
    assert gaps(path) == pytest.approx(GAPS[name], abs=1e-6)
    assert gaps(tmp_path / "again.json") == pytest.approx(GAPS[name], abs=1e-6)


@pytest.mark.parametrize("name", ["ann", "neuro-fuzzy-ngsim"])
def test_a_driver_of_release_0_2_drives_as_it_did_and_keeps_its_format(tmp_path, name):
    then = json.loads((RELEASED / "drivers-0.2.json").read_bytes())[name]  # written by 2721b1e
    write_model(load_model(f"{name}-0.2"), again := tmp_path / "again.json")
    own_class = type("Mine", (type(load_model(name)),), {})
    for model in (load_model(f"{name}-0.2"), load_model(again), load_model(own_class, again)):
        assert gaps(model) == pytest.approx(then["gaps"], abs=1e-6)
        assert not model.can_do_without
    assert (digest(load_model(again)), json.loads(again.read_bytes())["format"]) == (then["sha256"], 2)
    write_model(load_model(name), again)
    assert json.loads(again.read_bytes())["format"] == 4
    assert gaps(again) == pytest.approx(gaps(name)) != then["gaps"]


def test_a_run_under_the_released_network_gives_its_traffic_and_its_keys(cli):
    then = json.loads((RELEASED / "summary.json").read_bytes())
    # Both allow overtaking on the right, since that release lost SUMO's rule against it.
    now = cli.json(
        "run", "corridor", "--end", 150, "--seed", 1, "--model", "ann-0.1", "--", "--lanechange.overtake-right"
    )
    assert now.keys() >= then.keys()
    for key in ("arrived", "mean_duration_s", "vehicle_steps"):
        assert now[key] == pytest.approx(then[key], rel=0.03)


def test_a_stored_study_runs_beside_its_stored_results(cli, tmp_path):
    shutil.copytree(RELEASED / "runs", tmp_path / "out/runs")
    summary = cli.json("study", RELEASED / "study.toml", "--out", "out")
    assert (summary["runs"], summary["failed"]) == (1, 0)
    assert (summary["reused"], summary["whole_trips"]) == (0, True)  # the stored runs measured otherwise
    for stored in RELEASED.glob("runs/*/result.json"):
        then = json.loads(stored.read_bytes())
        assert summary["results"][0]["measures"]["demand"]["mean"] == then["measures"]["demand"]
        assert (tmp_path / "out" / stored.relative_to(RELEASED)).read_bytes() == stored.read_bytes()


def test_a_run_of_format_2_opens_whole():
    store, key = Store(RELEASED), "61b9786ffd4b8de4472d02a3"  # written by 2721b1e
    then = json.loads((RELEASED / "runs" / key / "result.json").read_bytes())
    assert store.get(key) == then | {
        "measures": then["measures"] | dict.fromkeys(("removed", "disengaged_share", *DRIVING))
    }
    assert (then["format"], len(store.trips(key)), store.reusable(key)) == (2, then["measures"]["demand"], None)
