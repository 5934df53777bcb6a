import csv
import json
import re
import shutil

import numpy as np
import polars as pl
import pytest
from conftest import ROOT, posix_only
from trajectories import PAIRS_HEADER, pair_rows, write

from sumo_ann import load_model
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.windows import cut_windows
from sumo_ann.evaluation.scores import Driven
from sumo_ann.evaluation.statistics import Bootstrap


@pytest.mark.slow
def test_scores_match_a_calculation_by_hand(cli, tmp_path):
    (tmp_path / "mine.py").write_text("steady = lambda seen: 0.0\npushing = lambda seen: 0.1\n")
    write(tmp_path / "p.csv", [row for pair in range(6) for row in pair_rows(f"{pair}-9", 640)], PAIRS_HEADER)
    found = cli.json("compare", "p.csv", "--models", "mine:steady,mine:pushing", "--no-safety")
    steady, pushing = found["models"].values()
    seconds = np.arange(1, 301) / 10
    assert (found["windows"], steady["collisions"], pushing["collisions"]) == (12, 0, 12)
    assert steady["gap_rmse"] == pytest.approx(0, abs=1e-6)
    assert pushing["gap_rmse"] == pytest.approx(np.sqrt(np.mean((0.05 * seconds**2) ** 2)))
    assert pushing["speed_rmse_difference_interval"] == pytest.approx([np.sqrt(np.mean((0.1 * seconds) ** 2))] * 2)
    assert "mine:steady beats mine:pushing" in found["verdict"]
    shielded = cli.json("compare", "p.csv", "--models", "mine:pushing")["models"]["mine:pushing"]
    assert shielded["collisions"] == 0
    assert shielded["envelope_share"] > 0.1


def test_intervals_resample_drivers_not_windows():
    errors = np.random.default_rng(0).uniform(1, 9, 20)

    def width(repeats):
        bootstrap = Bootstrap(np.repeat(np.arange(20), repeats), seed=0)
        return np.diff(bootstrap.interval(bootstrap.rmse(np.repeat(errors, repeats)).resampled))

    assert width(1) > 0.3
    assert width(10) == pytest.approx(width(1))


@pytest.mark.slow
@posix_only
def test_report_is_self_contained_and_keeps_names_as_text(cli, tmp_path):
    name = r"=<img src=x>$\oops$.json"
    shutil.copy(ROOT / "trained/ann.json", tmp_path / name)
    found = cli.json("compare", "--synthetic", "--models", f"{name},sumo-w99", "--out", "out")
    assert found["synthetic"]
    assert json.loads((tmp_path / "out/scores.json").read_text()) == found
    page = (tmp_path / "out/report.html").read_text()
    assert "synthetic" in re.search("<h1>.*</h1>", page)[0]
    assert re.findall(r'<img[^>]* src=("data:image/png|.)', page) == ['"data:image/png'] * 6
    with (tmp_path / "out/scores.csv").open() as stream:
        first = next(csv.DictReader(stream))
    assert (first["model"], float(first["gap_rmse"])) == (f"'{name}", found["models"][name]["gap_rmse"])


def test_too_short_a_recording_is_refused(cli, tmp_path):
    assert "10 s" in cli.error("compare", write(tmp_path / "p.csv", pair_rows(samples=90), PAIRS_HEADER))


@pytest.mark.slow
def test_training_data_is_recognised_in_another_format(cli, shared, tmp_path):
    cli("data", "convert", shared / "data/ngsim/us101-0750-raw.txt.gz", "--out", "all.csv")
    rows = pl.read_csv(tmp_path / "all.csv", infer_schema=False)
    rows.filter(pl.col("pair").is_in(rows["pair"].unique(maintain_order=True)[:20].to_list())).write_csv(
        tmp_path / "renamed.csv"
    )
    found = cli.json("compare", "renamed.csv", "--models", "ann,idm")
    assert [scores["trained_on_this_data"] for scores in found["models"].values()] == [True, False]
    assert re.search(r"trained on (\d+) of the \1 episodes", found["warnings"][-1])


@pytest.mark.slow
def test_the_headline_and_no_straw_men_on_the_validation_periods(cli, shared):
    files = [shared / f"data/ngsim/{name}.csv.gz" for name in ("us101-0805", "i80-1700")]
    sumos = ["sumo-krauss", "sumo-wiedemann", "sumo-w99", "sumo-idm"]
    populations = [f"sumo-{name}-population" for name in ("krauss", "eidm", "wiedemann")]
    found = cli.json("compare", *files, "--models", ",".join(["ann", "ann-0.1", *populations]))
    # The rest are only asked for their forecast, which takes a fraction of the time.
    windows = cut_windows(read_dataset(files).episodes)
    error = {name: scores["gap_rmse"] for name, scores in found["models"].items()}
    for name in (*sumos, *(f"{name}-default" for name in sumos), "idm-ngsim", "krauss-ngsim", "neuro-fuzzy-ngsim"):
        error[name] = np.sqrt(Driven.by(load_model(name), windows, True, 0).squared_errors()["gap"].mean())
    assert not found["warnings"]
    assert error["ann"] <= error["ann-0.1"] < min(error[name] for name in sumos)
    assert error["neuro-fuzzy-ngsim"] <= 0.95 * error["krauss-ngsim"]
    assert all(error[name] < error[f"{name}-default"] for name in sumos)
    assert min(error[name] for name in sumos) <= 1.05 * min(error["idm-ngsim"], error["krauss-ngsim"])
    population = {name: scores["population"] for name, scores in found["models"].items()}
    assert population["ann"]["auc"] <= 0.75
    assert population["sumo-krauss-population"]["gap_crps"] <= 1.1 * population["ann-0.1"]["gap_crps"]
    for name in ("ann-0.1", *(name for name in population if name.startswith("sumo"))):
        assert min(population[name][f"{key}_crps_difference"] for key in ("gap", "speed")) > 0


@pytest.mark.slow
def test_short_stretches_and_few_drivers_give_what_can_be_given(cli, tmp_path):
    write(tmp_path / "p.csv", [row for pair in range(3) for row in pair_rows(f"{pair}-9", 125)], PAIRS_HEADER)
    found = cli.json("compare", "p.csv", "--models", "idm,sumo-krauss-population", "--out", "out", "--jobs", 2)
    own = found["models"]["idm"]
    assert (found["windows"], found["population"]["stretches"], own["gap_rmse"]) == (0, 3, None)
    assert own["population"]["auc"] is own["population"]["gap_crps_interval"] is None
    assert "at least 5 drivers, and the data has 3" in found["warnings"][0]
    steady = (2.5 + 12.5) / np.sqrt(1 - (12.5 / 30) ** 4)  # with no spread, the CRPS is the absolute error
    assert own["population"]["gap_crps"] == pytest.approx(20.25 - steady, abs=0.01)
    assert own["population"]["gap_ratio"] == pytest.approx(steady / 20.25, abs=0.001)
    assert "no forecast" in (tmp_path / "out/report.html").read_text()
