"""The networks of Colombaroni and Fusco and of Ghaffari et al., and Chandler's model."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulating import CAR, car, steps

import sumo_ann
from sumo_ann import SumoAnnError, follow, load_model
from sumo_ann.calibration import gradient, regression
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.regression import examples
from sumo_ann.calibration.sample import synthetic_sample
from sumo_ann.calibration.settings import REGRESSIONS, Settings
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.episodes import smooth, speeds
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.windows import stop_and_go
from sumo_ann.models.base import average_driver
from sumo_ann.models.kinds.published import Ffw, MultiRegime
from sumo_ann.models.motion import advance, start_state
from sumo_ann.papers import colombaroni_fusco
from sumo_ann.papers.bench import Bench, bare
from sumo_ann.report.paper import write_paper

NETWORKS = ("ffw", "ffw-memory", "multi-regime", "stop-and-go")


@pytest.fixture(scope="module")
def sample():
    return synthetic_sample(0, ReadOptions())


@pytest.mark.parametrize("name", NETWORKS)
def test_driving_computes_what_training_fitted(sample, name):
    model, episode = bare(load_model(name)), sample.episodes[0]
    found = examples([episode], model.signals, model.delays, skip=3.0)
    row = int(np.argmax(episode.speed[31:-1] > 3)) + 20
    seen = row + 32
    driven = follow(
        model, episode.leader_speed[: seen + 1], gap=episode.gap[:seen], speed=episode.speed[:seen], safety=False
    )
    assert driven.acceleration[-1] == pytest.approx(model.predict(np, model.parameters, found.inputs)[row], abs=1e-9)
    assert found.acceleration[row] == pytest.approx((episode.speed[seen] - episode.speed[seen - 1]) / 0.1)


@pytest.mark.parametrize("dt", [0.02, 0.05, 0.1, 0.25, 0.3, 0.5, 1.0])
def test_the_reaction_time_is_the_same_at_every_step_length(dt):
    model = load_model("chandler")
    model.parameters = {"sensitivity": 0.5, "delay": 1.25}
    seen = average_driver(np, *np.array([[10.0], [20.0], [10.0], [0.0], [30.0]]))
    state, count = start_state(np, model, model.parameters, seen, dt), int(2.2 / dt)
    seen = seen._replace(leader_speed=np.array([11.0]))
    for _ in range(count):
        speed, state = advance(np, model, model.parameters, seen, state, dt)
        seen = seen._replace(speed=speed)
    assert seen.speed - 10 == pytest.approx(0.5 * (count * dt - 1.25))


@pytest.mark.parametrize("name", ["ffw", "ffw-memory", "multi-regime", "chandler"])
def test_a_new_leader_erases_the_old_one(name):
    model = load_model(name)

    def seen(gap, leader):
        return average_driver(np, *np.array([[10.0], [gap], [leader], [0.0], [30.0]]))

    def asked(now, state):
        return advance(np, model, model.parameters, now, state, 0.1)[0]

    old, new = seen(25, 13), seen(8, 8)
    remembered = start_state(np, model, model.parameters, old, 0.1)
    entering = asked(new, start_state(np, model, model.parameters, new, 0.1))
    assert asked(new._replace(new_leader=np.array([True])), remembered) == entering < 10 < asked(new, remembered)


def test_own_acceleration_is_what_happened_not_what_was_asked():
    model = load_model("stop-and-go")
    seen = average_driver(np, *np.array([[10.0], [20.0], [10.0], [0.0], [30.0]]))
    state = advance(np, model, model.parameters, seen, start_state(np, model, model.parameters, seen, 1.0), 1.0)[1]
    held_back = seen._replace(speed=state["speed"] - 2.0, simulation_step=1.0)
    felt = model.step(np, model.parameters, held_back, state, 0.1)[1]["past"][0, 2, 0]
    assert felt == pytest.approx(state["acceleration"][0] - 2.0)


@pytest.mark.parametrize("step", [0.05, 0.25, 1.0])
@pytest.mark.parametrize("name", [*NETWORKS, "chandler"])
def test_in_sumo_they_reach_the_limit_and_stop_behind_a_standing_car(start, name, step):
    stop = '<stop lane="bc_0" endPos="600" duration="500"/>'
    sumo = start(
        "road",
        CAR.format("") + car("lead", 990, 30, stop) + car("ego", 10, 0),
        "--collision.mingap-factor",
        "0",
        step=step,
    )
    sumo_ann.attach(sumo, name)
    top = max(
        sumo.vehicle.getSpeed("ego") + 1e3 * sumo.simulation.getCollidingVehiclesNumber() for _ in steps(sumo, 130)
    )
    assert 27 < top < 36
    assert sumo.vehicle.getSpeed("ego") < 0.3
    assert sumo.vehicle.getLanePosition("ego") > 580


@pytest.mark.slow
@pytest.mark.parametrize("method", REGRESSIONS)
def test_each_trainer_reaches_the_papers_error_on_chandlers_followers(sample, method):
    recorded = Bench(sample.episodes[::4], sample.episodes[1::8], 0)
    chandler = load_model("chandler")
    chandler.parameters = {"sensitivity": 0.4, "delay": 1.0}
    bench = recorded.driven_by(chandler)
    assert bench.score(bench.fit(Ffw.shaped(), method).model)["mse"] <= 0.006
    assert bench.fit_chandler().parameters == pytest.approx(chandler.parameters, abs=0.01)


@pytest.mark.slow
def test_options_shape_the_network_and_travel_in_the_file(cli, tmp_path):
    options = ["--option", "hidden=3", "--option", "delay=0.75", "--option", "leader-acceleration=yes"]
    card = cli.json("calibrate", "ffw", "--synthetic", "--no-check", "--out", "m.json", "--method", "swarm", *options)
    assert card["parameter_count"] == 3 * 3 + 3 + 3 + 1
    assert card["provenance"]["one_step"]["r2"] > 0.5
    assert load_model(tmp_path / "m.json").delays == (0.75,)
    assert (tmp_path / "m.convergence.png").stat().st_size > 5000
    content = json.loads((tmp_path / "m.json").read_text())
    (tmp_path / "m.json").write_text(json.dumps(content | {"options": {"hidden": 10**9}}))
    with pytest.raises(SumoAnnError, match="from 2 to 9"):
        load_model(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["ffw", "--option", "hiden=3"], "Did you mean 'hidden'"),
        (["ffw", "--option", "delay=nan"], "from 0 to 3"),
        (["ffw", "--learning-coefficient", "1"], "needs --method backpropagation"),
        (["ann", "--method", "swarm"], "not 'swarm'"),
        (["chandler", "--bound", "delay=1:9"], "from 0 to 3"),
    ],
)
def test_refusals(cli, words, cause):
    assert cause in cli.error("calibrate", *words, "--synthetic", "--out", "m.json")


@pytest.mark.slow
def test_closed_loop_tuning_improves_on_the_single_step_fit(sample, monkeypatch):
    monkeypatch.setattr(gradient, "ROUNDS", 3)
    plain, tuned = (
        calibration_of(MultiRegime.shaped(), Settings(method)).fit(sample, None, lambda *_: None).provenance["scores"]
        for method in ("levenberg-marquardt", "closed-loop")
    )
    assert tuned["training"]["gap_rmse"] < plain["training"]["gap_rmse"]


@given(st.integers(0, 2**32), st.integers(5, 90))
def test_the_causal_filter_never_sees_the_future(seed, now):
    position = np.random.default_rng(seed).uniform(0, 2, 100).cumsum()
    other = np.where(np.arange(100) > now, position + 7, position)
    first, second = (speeds(smooth(path, 0.1, "causal", None), 0.1, "causal") for path in (position, other))
    assert first[: now + 1] == pytest.approx(second[: now + 1])
    assert first[now + 1] != pytest.approx(second[now + 1])


def test_manoeuvres_hold_a_stop_between_two_drives(sample):
    for manoeuvre in stop_and_go(sample.episodes):
        stop = manoeuvre.speed.argmin()
        assert manoeuvre.speed[stop] < 0.5
        assert min(manoeuvre.speed[:stop].max(), manoeuvre.speed[stop:].max()) >= 2
    with pytest.raises(SumoAnnError, match="stop-and-go"):
        stop_and_go(episode for episode in sample.episodes if episode.speed.min() > 1)


@pytest.mark.slow
def test_stop_and_go_beats_persistence_on_ngsim(cli, tmp_path, shared):
    files = (shared / f"data/ngsim/i80-{period}.csv.gz" for period in ("1600", "1700"))
    figures = cli.json("reproduce ghaffari", *files, "--out", "report")["figures"]
    for name in ("average", "causal"):
        for scores in figures[name]["horizons"].values():
            assert scores["network"]["rmse"] < scores["persistence"]["rmse"]
    assert "Lankershim" in (tmp_path / "report/report.html").read_text()


@pytest.mark.slow
def test_ffw_beats_chandler_on_ngsim(shared, monkeypatch, tmp_path):
    monkeypatch.setattr(regression, "EPOCHS", {"backpropagation": 5, "swarm": 150, "levenberg-marquardt": 8})
    data = [read_dataset([shared / f"data/ngsim/i80-{period}.csv.gz"]) for period in ("1600", "1700")]
    outcome = colombaroni_fusco.repeat(*data, 0, lambda *_: None)
    assert outcome.claims["against_chandler"].repeats
    assert outcome.claims["chandler_data"].repeats
    write_paper(outcome, tmp_path)
    assert (tmp_path / "report.html").read_text().count("<img") == 5
