"""The tutorials work to the letter, and what they say of their results is true, whatever the last digits."""

import csv
import json
import re
import runpy
from types import SimpleNamespace

import nbformat
import pytest
from conftest import ROOT, assert_refines_the_shipped_network, posix_only
from nbclient import NotebookClient

from sumo_ann import load_model

pages = SimpleNamespace(**runpy.run_path(str(ROOT / "examples/tutorials/pages.py")))
pytestmark = [pytest.mark.slow, posix_only]


def shape(text):
    return re.sub(r" +", " ", re.sub(r"\d+(\.\d+)?", "#", text))


def follow(name, folder):
    page = pages.read(name)
    output = pages.follow(page, folder)
    for line in pages.quoted(page):
        assert shape(line) in shape(output), output
    return output


def read(path):
    return json.loads(path.read_text("utf-8"))


def populations(folder):
    models = read(folder / "scores.json")["models"]
    assert not any(scores["trained_on_this_data"] for scores in models.values())
    return [scores["population"] for scores in models.values()]


def test_learned_drivers_in_a_scenario_of_ones_own(tmp_path):
    assert "Warning" not in follow("own-scenario", tmp_path)
    native, ann = (read(tmp_path / "my-street" / run / "summary.json") for run in ("native", "ann"))
    for run in (native, ann):
        assert [run[key] for key in ("departed", "arrived", "collisions", "teleports")] == [58, 58, 0, 0]
    assert (native["controlled_vehicles"], ann["controlled_vehicles"]) == (0, 56)
    assert ann["model_share"] > 0.95
    assert max(ann["override_share"], ann["out_of_range_share"]) < 0.1
    assert ann["mean_duration_s"] == pytest.approx(native["mean_duration_s"], rel=0.1)
    assert (tmp_path / "my-street/street.png").stat().st_size > 20_000  # empty axes take less


def test_calibrating_helps_on_the_day_that_was_not_fitted(tmp_path):
    assert "calibrate with --bound" not in follow("calibrate", tmp_path)
    folder = tmp_path / "my-drivers"
    seen = read(folder / "seen/inspection.json")
    assert (seen["episodes"], seen["synthetic"], list(seen["classes"])) == (20, True, ["car"])
    assert 1.4 < read(folder / "my-idm.json")["parameters"]["tau"] < 2.2
    mine, default = populations(folder / "quick")
    assert (default["gap_ratio"], mine["gap_ratio"]) == pytest.approx((0.7, 1.1), abs=0.15)
    assert (default["gap_crps"], mine["gap_crps"]) == pytest.approx((8, 2.5), rel=0.3)
    assert default["gap_crps_difference_interval"][0] > 0
    assert mine["coverage"] < 0.05
    assert mine["auc"] > 0.9

    assert_refines_the_shipped_network(fitted := load_model(folder / "my-ann.json"))
    assert fitted.provenance["population"]["gap_ratio"] == pytest.approx(1, abs=0.25)
    mine, shipped, _ = populations(folder / "learned")
    assert shipped["gap_ratio"] < 0.8
    assert (mine["gap_ratio"], mine["coverage"]) == pytest.approx((1, 0.65), abs=0.1)
    assert mine["gap_crps"] < 0.65 * shipped["gap_crps"]
    assert mine["auc"] < shipped["auc"] - 0.05
    mine, shipped, _ = read(folder / "learned/scores.json")["models"].values()
    assert mine["gap_rmse"] < 1.2 * shipped["gap_rmse"]  # with the shipped reader, it would be four times as large


def test_an_its_measure_from_detector_data_to_the_report(tmp_path):
    output = follow("its-measure", tmp_path)
    assert output.index("matches the road") < output.index("lowers the travel time")
    folder = tmp_path / "my-study"
    tuned = read(folder / "road.json")["provenance"]["tuned_to_study"]["scenarios"]["junction"]
    before, after = (tuned["validation"][when]["quantities"] for when in ("before", "after"))
    assert tuned["held_out"] == "main_100"
    assert after["count"]["mean_absolute_error"] < 0.6 * before["count"]["mean_absolute_error"]
    assert after["speed"]["simulated"] < after["speed"]["observed"]

    fixed, actuated = read(folder / "signal-results/results.json")["results"]
    assert fixed["geh"]["share_below_5"] > 0.8
    effect = actuated["variant_effect"]["measures"]["travel_time"]
    assert effect["resolved"]
    assert effect["mean"] == pytest.approx(-22, abs=6)
    with (folder / "signal-results/groups.csv").open(encoding="utf-8") as stream:
        by_route = {
            row["group"].split()[0]: float(row["mean"])
            for row in csv.DictReader(stream)
            if (row["dimension"], row["figure"], row["measure"]) == ("route", "variant_effect", "travel_time")
        }
    assert by_route["main"] == pytest.approx(-30, abs=8)
    assert by_route["side"] == pytest.approx(10, abs=5)
    report = (folder / "signal-results/report.html").read_text("utf-8")
    for part in ("Speed at the detectors. Observed", "Speed, main_100", "independent test. Held out: main_100."):
        assert part in report


def test_the_notebook_runs_shows_its_plots_and_leaves_no_file(tmp_path):
    notebook = nbformat.read(ROOT / "examples/from_table_to_study.ipynb", as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    pages = [output.data.get("text/html", "") for output in outputs if "data" in output]
    assert sum("data:image/png" in page for page in pages) == 3  # the data, the comparison and the study
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert "ann-calibrated" in pages[-1]
    assert [output for output in outputs if output.get("name") == "stdout"] == []
    assert list(tmp_path.iterdir()) == []
