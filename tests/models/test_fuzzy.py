"""The neuro-fuzzy drivers."""

import json

import numpy as np
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from simulating import CAR, advance, car, collisions, flow

import sumo_ann
from sumo_ann import SumoAnnError, follow, load_model
from sumo_ann.calibration import population
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.sample import synthetic_sample
from sumo_ann.calibration.settings import Settings
from sumo_ann.data.recording import ReadOptions
from sumo_ann.models import fuzzy_learning, fuzzy_rules
from sumo_ann.models.fuzzy_rules import NETWORKS, equation
from sumo_ann.models.kinds.neuro_fuzzy import FIRST_SETS
from sumo_ann.models.model_file import digest
from sumo_ann.papers.ben_amor_watanabe import SCENARIOS, drive, learn

SHIPPED = {name: load_model(name) for name in ("neuro-fuzzy", "neuro-fuzzy-beginner", "neuro-fuzzy-ngsim")}


@given(st.sampled_from(list(SHIPPED)), st.floats(0, 70), st.floats(0, 70), st.floats(0, 2e4), st.floats(0, 300))
def test_some_rule_fires_in_every_state_and_the_explanation_adds_up(name, speed, leader, gap, density):
    found = SHIPPED[name].explain(speed=speed, leader_speed=leader, gap=gap, density=density)
    assert sum(rule["strength"] for rule in found["rules"]) == pytest.approx(1)
    assert found["rules"][0]["strength"] > 0.1
    assert sum(rule["strength"] * rule["acceleration"] for rule in found["rules"]) == pytest.approx(
        found["rules_acceleration"]
    )


def test_the_explanation_is_what_drives():
    driven = follow("neuro-fuzzy", [15, 15], gap=[30], speed=[20], safety=False).acceleration[-1]
    found = SHIPPED["neuro-fuzzy"].explain(speed=20, leader_speed=15, gap=30, speed_limit=30)
    assert found["acceleration"] == pytest.approx(driven)
    assert found["safe_distance"] == pytest.approx(20**2 / (2 * 2.59) - 15**2 / (2 * 2.74) + 2.5)
    assert found["rules"][0]["regime"] == "emergency"


def test_hermans_equation_has_the_papers_exponents():
    assert equation(np, "pos_med", np.array([[20.0, 2, 30]])) == pytest.approx(2.15 * 20**-1.67 * 30**0.89 * 2)
    assert equation(np, "neg_med", np.array([[20.0, -2, 30]])) == pytest.approx(-1.55 * 20**1.08 / 30**1.65 * 2)


@pytest.mark.slow
def test_the_papers_scenarios_repeat_and_the_sets_direction_is_imposed(cli, tmp_path):
    found = cli.json("reproduce ben-amor-watanabe", "--out", "report")
    claims = found["claims"]
    assert all(claims[name]["repeats"] for name in ("pre_training", *SCENARIOS))
    assert {claims[name]["verdict"] for name in ("error_falls", "pairs_vanish")} <= {"repeats", "partly repeats"}
    assert {claims[name]["verdict"] for name in ("speed_sets", "headway_sets", "safe_offset")} == {"imposed"}
    assert len(found["figures"]["repeats"]) == 10
    assert min(run["least_gap"] for run in found["figures"]["repeats"]) > 0
    assert load_model(tmp_path / "report/experienced.json").provenance["pairs_learned_on_the_road"] > 0


@pytest.mark.parametrize("name", ["neuro-fuzzy", "neuro-fuzzy-ngsim"])
def test_the_shipped_drivers_master_the_scenarios(name):
    paths = {key: drive(SHIPPED[name], scenario) for key, scenario in SCENARIOS.items()}
    assert min(path.gap.min() for path in paths.values()) > 0
    assert 1 <= paths["third"].gap[-1] <= 5
    assert paths["third"].speed[-1] < 0.05


def test_the_memory_is_bounded(monkeypatch):
    monkeypatch.setattr(fuzzy_learning, "MOST_EXPERIENCE", 5)
    driver, _, summary = learn(SHIPPED["neuro-fuzzy-beginner"], SCENARIOS["third"]._replace(seconds=15))
    assert summary["added"]["hard"] > len(driver.parameters["hard_experience"]) == 5


@pytest.mark.slow
def test_learning_in_sumo_is_saved_resumed_and_leaves_the_given_model_alone(start, tmp_path):
    beginner = SHIPPED["neuro-fuzzy-beginner"]
    before, path, known = digest(beginner), tmp_path / "driver.json", []
    for model in (beginner, path):
        sumo = start("signal", CAR.format("") + flow("f"), "--collision.mingap-factor", "0", step=0.5)
        controller = sumo_ann.attach(sumo, model, learn=True)
        advance(sumo, 110)
        controller.save_model(path)
        known.append(sum(len(load_model(path).parameters[f"{name}_experience"]) for name in NETWORKS))
        assert collisions(sumo) == 0
    assert known[1] == known[0] + sum(controller.summary()["learning"]["added"].values()) > known[0] > 0
    assert digest(beginner) == before
    for name, way in (("speed_sets", 1), ("headway_sets", -1)):
        old, new = (fuzzy_rules.landmarks(model.parameters[name]) for model in (beginner, load_model(path)))
        assert ((new - old) * way >= 0).all() and (new != old).any() and (np.diff(new) > 0).all()


def test_density_visibility_and_the_limit_set_the_speed(start):
    def speed(net="road", others=0, **options):
        parked = "".join(
            car(f"p{index}", 5 + 8 * index, 0, f'<stop lane="ab_0" endPos="{5 + 8 * index}" duration="99"/>')
            for index in range(others)
        )
        sumo = start(net, CAR.format("") + parked + car("ego", 400, 13), step=0.5)
        sumo_ann.attach(sumo, "neuro-fuzzy", variety=False, **options)
        advance(sumo, 18)
        return sumo.vehicle.getSpeed("ego")

    def desired(**state):
        return SHIPPED["neuro-fuzzy"].explain(speed=0, **state)["desired_speed"]

    assert speed() > 28
    assert desired(density=45) - 1 < speed(others=45) < desired(density=45) < 27
    assert speed(visibility=0.5) == pytest.approx(desired(visibility=0.5), abs=0.3) and desired(visibility=0.5) < 13
    assert 13.5 < speed("signal") <= 14


@pytest.mark.slow
def test_fitting_keeps_the_rule_base_readable(monkeypatch):
    monkeypatch.setattr(population, "REFINING_STEPS", 100)
    fitted = calibration_of(load_model("neuro-fuzzy"), Settings()).fit(
        synthetic_sample(0, ReadOptions()), None, lambda *_: None
    )
    assert fitted.kind == "neuro-fuzzy-ngsim"
    assert fitted.provenance["population"]["gap_ratio"] == pytest.approx(1, abs=0.25)
    for model in (fitted, SHIPPED["neuro-fuzzy-ngsim"]):
        assert (model.parameters["gains"] >= 0).all()
        assert f"then {model.parameters['gains'][0, 0]:.2f} gap error" in model.rule_texts()[4]
        for name in ("speed_sets", "headway_sets"):
            assert (np.diff(fuzzy_rules.landmarks(model.parameters[name])) > 0).all()
            assert (model.parameters[name] != FIRST_SETS[name]).any()


def test_models_prints_the_rules_and_plots_the_sets(cli, tmp_path):
    text = cli("models", "neuro-fuzzy", "--out", "plots", env={"PYTHONIOENCODING": "cp1252"}).stdout
    assert text.count(", then ") == 22
    assert (tmp_path / "plots/membership.png").exists()
    assert cli.json("models", "neuro-fuzzy", "--state", "speed=0")["state"]["acceleration"] == pytest.approx(
        3, abs=0.01
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["models", "neuro-fuzzy", "--state", "gap=3"], "needs a 'speed'"),
        (["models", "neuro-fuzzy", "--state", "sped=3"], "Did you mean 'speed'"),
        (["models", "ann", "--state", "speed=3"], "for a fuzzy driver"),
        (["run", "--learn", "m.json"], "kind neuro-fuzzy"),
        (["run", "--visibility", "1"], "Only the neuro-fuzzy"),
        (["run", "--model", "neuro-fuzzy", "--visibility", "200"], "in km"),
    ],
)
def test_refusals(cli, words, cause):
    assert cause in cli.error(*words)


def test_a_file_with_sets_out_of_order_is_refused(tmp_path):
    content = json.loads((ROOT / "trained/neuro-fuzzy.json").read_text())
    content["parameters"]["speed_sets"][1][0] = 99
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(SumoAnnError, match="rising centres"):
        load_model(tmp_path / "m.json")
