"""The population's score, tested on data whose truth is known, and SUMO's models as populations."""

import json
import subprocess
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import soundness
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

from sumo_ann import SumoAnnError, load_model
from sumo_ann.calibration import mixture
from sumo_ann.calibration.sample import simulate_pairs
from sumo_ann.data.windows import cut_stretches
from sumo_ann.evaluation.scores import COVERAGE, Population
from sumo_ann.evaluation.statistics import Bootstrap, crps
from sumo_ann.models.kinds.sumo_models import KraussPopulation
from sumo_ann.runs.replay import replay_stretches
from sumo_ann.simulator.installation import binary
from sumo_ann.support.workers import Workers

RIVALS = [f"sumo-{name}-population" for name in ("krauss", "wiedemann", "eidm")]


def krauss(*time_gaps):
    model, count = KraussPopulation.shaped(saturation_flow=0), len(time_gaps)
    values = {"probability": 1.0, "minGap": 2.0, "accel": 2.6, "decel": 4.5, "sigma": 0.5}
    model.parameters = {name: np.full(count, value) for name, value in values.items()} | {"tau": np.array(time_gaps)}
    return model


TRUTH = krauss(*np.linspace(0.7, 2.1, 15))


@pytest.fixture(scope="module")
def leaders():
    return cut_stretches(simulate_pairs({}, 40, seed=2))


def driven_by(model, stretches):
    """Synthetic recordings, with a driver of their own for each stretch."""
    found = replay_stretches(model, stretches, 99)
    return replace(stretches, gap=found.gap, speed=found.speed, driver=np.arange(len(stretches)))


def scores(model, stretches):
    found = Population.of(model, stretches, seed=0).estimates(stretches, Bootstrap(stretches.driver, 0))
    return {name: estimate.value for name, estimate in found.items()}


@pytest.mark.slow
@pytest.mark.parametrize("model", [TRUTH, load_model("ann")], ids=["krauss", "ann"])
def test_two_samples_of_one_model_cannot_be_told_apart(leaders, model):
    found = scores(model, driven_by(model, leaders))
    assert found["auc"] == pytest.approx(0.5, abs=0.08)
    assert found["coverage"] == pytest.approx(COVERAGE, abs=0.08)
    assert found["gap_ratio"] == pytest.approx(1, abs=0.07)


@pytest.mark.slow
def test_the_true_model_has_the_best_crps_and_the_others_are_caught(leaders):
    recorded = driven_by(TRUTH, leaders)
    others = [krauss(1.4), krauss(*np.linspace(1.1, 2.5, 15)), krauss(0.3, 0.4, 1.4, 2.6, 3.0)]
    true, *wrong = (scores(model, recorded) for model in (TRUTH, *others))
    assert all(true[key] < one[key] for one in wrong for key in ("gap_crps", "speed_crps"))
    assert min(one["auc"] for one in wrong) > 0.65


def test_the_follower_is_told_nothing_of_the_recorded_one(leaders):
    few, model = leaders[:4], load_model("ann")
    other = replace(few, gap=3 * few.gap, speed=few.speed / 2)
    assert (Population.of(model, few, 0).gap == Population.of(model, other, 0).gap).all()


@pytest.mark.parametrize("members", [2, 9])
def test_crps_is_that_of_theory_for_any_number_of_members(members):
    drawn = np.random.default_rng(0).normal(size=(members, 100_000))
    theory = 0.7 * (2 * norm.cdf(0.7) - 1) + 2 * norm.pdf(0.7) - 1 / np.sqrt(np.pi)
    assert crps(np, drawn, 0.7).mean() == pytest.approx(theory, abs=0.005)


def test_resampled_figures_centre_on_the_librarys():
    random = np.random.default_rng(0)
    bootstrap, recorded = Bootstrap(np.arange(200) // 2, 0), random.normal(size=200).round(1)
    simulated = random.normal(1, size=(3, 200)).round(1)
    auc = bootstrap.auc(recorded, simulated)
    assert auc.value == pytest.approx(roc_auc_score(np.arange(800) >= 200, np.r_[recorded, simulated.ravel()]))
    median = bootstrap.median(random.normal(5, size=(3, 200, 4)), np.ones((200, 4), dtype=bool))
    for estimate in (auc, median):
        assert estimate.resampled.mean() == pytest.approx(estimate.value, abs=0.01)
        assert 0.01 < estimate.resampled.std() < 0.04


@given(st.integers(100, 1000))
def test_stretches_cover_an_episode_once_and_their_leader_never_jumps(samples):
    from sumo_ann.data.episodes import Episode

    ramp = np.arange(samples) / 100
    stretches = cut_stretches([Episode("r", "1", "2", 0.0, ramp, ramp, ramp, ramp, 5.0, "")])
    assert samples - 100 < stretches.length.sum() <= samples
    assert np.abs(np.diff(stretches.replayed.leader_speed)).max() == pytest.approx(0.01)


@pytest.mark.slow
def test_calibration_recovers_a_population(leaders, monkeypatch):
    monkeypatch.setattr(mixture, "ROUNDS", 3)
    monkeypatch.setattr(mixture, "CANDIDATES", 12)
    recorded, fitted = driven_by(TRUTH, leaders), krauss(1.0)
    fitted.parameters = mixture.fit_mixture(fitted, fitted.bounds, recorded[::2], 0, Workers(1), lambda *_: None)
    assert scores(fitted, recorded[1::2])["gap_crps"] < 1.2 * scores(TRUTH, recorded[1::2])["gap_crps"]


@pytest.mark.parametrize("name", RIVALS)
def test_plain_sumo_loads_the_distribution(cli, tmp_path, roads, name):
    cli.json("models", name, "--out", ".")
    (tmp_path / "r.xml").write_text(
        f'<routes><flow id="f" type="{name}" from="ab" to="bc" number="40" end="200"/></routes>'
    )
    plain = [
        binary("sumo"),
        "-n",
        roads / "road.net.xml",
        "-a",
        f"{name}.vtype.xml",
        "-r",
        "r.xml",
        "--tripinfo",
        "t.xml",
    ]
    subprocess.run([*plain, "--step-length", "0.2"], cwd=tmp_path, capture_output=True, check=True)
    assert len({trip.get("vType") for trip in ElementTree.parse(tmp_path / "t.xml").iter("tripinfo")}) > 5


@pytest.mark.slow
def test_a_run_draws_members_by_their_shares(cli, tmp_path):
    content = {name: values.tolist() for name, values in krauss(1.0, 1.5).parameters.items()} | {"probability": [3, 1]}
    (tmp_path / "m.json").write_text(json.dumps({"format": 1, "kind": KraussPopulation.kind, "parameters": content}))

    def types(*options):
        cli.json("run", "--model", "m.json", "--end", 400, "--out", "out", *options)
        trips = ElementTree.parse(tmp_path / "out/tripinfo.xml").iter("tripinfo")
        return Counter(trip.get("vType") for trip in trips if trip.get("vType") != "truck")

    drawn = types()
    assert drawn["car@sumo-krauss-population.0"] / drawn.total() == pytest.approx(0.75, abs=0.06)
    assert len(types("--no-variety")) == 1
    (tmp_path / "m.json").write_text((tmp_path / "m.json").read_text().replace("[3, 1]", "[1]"))
    with pytest.raises(SumoAnnError, match="one entry for each member"):
        load_model(tmp_path / "m.json")


@pytest.mark.slow
def test_the_rivals_work_in_a_study_and_in_the_checks(cli, tmp_path):
    models = [*RIVALS, "sumo-eidm", "sumo-eidm-default"]
    (tmp_path / "s.toml").write_text(f"models = {models}\nseeds = 1\nttc = 0\n[scenarios.merge]\nend = 60\n")
    summary = cli.json("study", "s.toml")
    assert (summary["runs"], summary["failed"]) == (5, 0)
    assert not any("drove no vehicle" in warning for warning in summary["warnings"])
    assert soundness(RIVALS[0])["checks"]["queue_discharge"]["by_step"]["1"] > 1700


@pytest.mark.slow
@pytest.mark.parametrize("name", RIVALS)
def test_the_rivals_keep_a_city_moving(cli, shared, name):
    words = [shared / "scenarios/bologna_acosta/run.sumocfg", "--end", 1200, "--seed", 1, "--model"]
    assert cli.json("run", *words, name)["arrived"] >= 0.9 * cli.json("run", *words, "native")["arrived"]
