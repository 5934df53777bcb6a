import csv
import json
import subprocess

import numpy as np
import pytest
from conftest import assert_refines_the_shipped_network
from trajectories import PAIRS_HEADER, pair_rows, write

from sumo_ann import SumoAnnError, follow, load_model
from sumo_ann.calibration import gradient
from sumo_ann.calibration.families import calibration_of
from sumo_ann.calibration.sample import simulate_pairs, synthetic_sample
from sumo_ann.calibration.settings import Settings
from sumo_ann.calibration.split import drivers_to_fit, split
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.windows import cut_windows
from sumo_ann.models.base import KINDS
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.runs.replay import replay
from sumo_ann.simulator.installation import binary


@pytest.fixture(scope="module")
def sample():
    return synthetic_sample(0, ReadOptions())


def test_replay_starts_from_the_recording_and_follows_as_the_equations_do(sample):
    given = cut_windows(sample.episodes).given
    in_sumo = replay({"carFollowModel": "IDM"}, *given, 0.1, 0)
    equations = follow("idm", given[0].leader_speed, gap=given[1], speed=given[2], safety=False)
    assert np.sqrt(np.mean((in_sumo.gap - equations.gap) ** 2)) < 0.1


@pytest.mark.parametrize(
    "kind", [kind for kind, model in KINDS.items() if issubclass(model, SumoModel) and "population" not in kind]
)
def test_search_starts_from_sumos_real_defaults(sample, kind):
    given = cut_windows(sample.episodes[:6]).given
    model = KINDS[kind]()
    shipped = replay(model.vtype_attributes(), *given, 0.1, 0).gap
    model.parameters = model.initial_parameters(0)
    assert replay(model.vtype_attributes(), *given, 0.1, 0).gap == pytest.approx(shipped)


@pytest.mark.slow
def test_sumo_idm_is_recovered_and_plain_sumo_loads_it(cli, tmp_path, roads):
    truth = {
        "carFollowModel": "IDM",
        "tau": "1.6",
        "minGap": "3.2",
        "accel": "1.4",
        "decel": "2.2",
        "speedFactor": "0.85",
    }
    write_pairs(simulate_pairs(truth, 12, seed=4), tmp_path / "idm.csv")
    card = cli.json("calibrate", "sumo-idm", "idm.csv", "--out", "fit.json")
    assert any("fails" in warning and "jam_waves" in warning for warning in card["warnings"])
    assert card["parameters"]["tau"] == pytest.approx(1.6, rel=0.1)
    assert card["parameters"]["minGap"] == pytest.approx(3.2, rel=0.1)
    assert card["provenance"]["synthetic"]
    (tmp_path / "r.xml").write_text('<routes><trip id="a" type="sumo-idm" depart="0" from="ab" to="bc"/></routes>')
    plain = [binary("sumo"), "-n", roads / "road.net.xml", "-a", "fit.vtype.xml", "-r", "r.xml"]
    assert subprocess.run(plain, cwd=tmp_path, capture_output=True).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "method"), [("idm", "one-step"), ("idm", "closed-loop")])
def test_gradient_methods_learn_and_repeat(sample, monkeypatch, kind, method):
    monkeypatch.setattr(gradient, "ROUNDS", 2)
    calibration = calibration_of(load_model(kind), Settings(method))
    fitted, again = (calibration.fit(sample, None, lambda *_: None) for _ in range(2))
    assert fitted.provenance == again.provenance
    windows, untrained = cut_windows(sample.episodes), KINDS[kind]()
    untrained.parameters = untrained.initial_parameters(0)
    before, after = (
        np.mean(
            windows.errors(follow(model, windows.leader_speed, gap=windows.given[1], speed=windows.given[2]))[1] ** 2
        )
        for model in (untrained, fitted)
    )
    assert after < before


@pytest.mark.slow
def test_the_network_starts_from_the_shipped_one_without_its_flow_factors(sample, monkeypatch):
    """The calibration tutorial's test holds the same for the default method."""
    monkeypatch.setattr(gradient, "ROUNDS", 1)
    fitted = calibration_of(load_model("ann-0.1"), Settings("one-step")).fit(sample, None, lambda *_: None)
    assert_refines_the_shipped_network(fitted)


@pytest.mark.slow
def test_fit_per_driver_finds_each_time_gap(cli, tmp_path):
    words = [
        "idm",
        "--synthetic",
        "--no-check",
        "--out",
        "m.json",
        "--driver",
        "1",
        "--driver",
        "48",
        "--bound",
        "decel=2:3",
    ]
    assert 2 <= cli.json("calibrate", *words)["parameters"]["decel"] <= 3
    with (tmp_path / "m-drivers/drivers.csv").open() as stream:
        close, distant = csv.DictReader(stream)
    assert float(close["tau"]) < 1.2 < 1.5 < float(distant["tau"])
    assert float(close["gap_rmse"]) < float(close["common_model_gap_rmse"])
    assert json.loads((tmp_path / "m-drivers" / close["file"]).read_text())["provenance"]["driver"].endswith("/1")


@pytest.mark.slow
def test_one_drivers_style_is_fitted_with_the_network_held_fixed(sample):
    common = load_model("ann")
    drivers = drivers_to_fit(sample, ["1", "48"])
    (_, close), (_, distant) = calibration_of(common, Settings()).fit_drivers(common, drivers, lambda *_: None)
    for driver, time_gap in ((close, 0.9), (distant, 1.8)):  # both gaps of the style share the work
        settled = follow(driver, np.full(3000, 6.0), gap=[10.0], speed=[6.0]).gap[-1]
        assert settled == pytest.approx(2 + 6 * time_gap, rel=0.15)
    assert not close.parameters["style_spread"].any()
    assert (close.parameters["gains_weights_0"] == common.parameters["gains_weights_0"]).all()


def test_splits_share_no_driver_or_no_instant(sample):
    parts = split(sample.episodes, None, 0)
    assert not {episode.driver for episode in parts.training} & {episode.driver for episode in parts.validation}
    assert len(parts.validation) == 10
    parts = split(sample.episodes, "time", 0)
    for earlier, later in zip(parts.training, parts.validation, strict=True):
        assert earlier.start + len(earlier.gap) * 0.1 == pytest.approx(later.start)
    with pytest.raises(SumoAnnError, match="one period only"):
        split(sample.episodes, "period", 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["idm", "short.csv"], "Too little data"),
        (["idm"], "either trajectory files or --synthetic"),
        (["sumo-krauss", "short.csv", "--method", "closed-loop"], "calibrated by evolution"),
        (["idm", "short.csv", "--bound", "Tau=1:2"], "Did you mean 'tau'"),
        (["idm", "short.csv", "--validate", "short.csv"], "repeat some of the training data"),
    ],
)
def test_refusals_leave_no_file(cli, tmp_path, words, cause):
    write(tmp_path / "short.csv", pair_rows(samples=700), PAIRS_HEADER)
    assert cause in cli.error("calibrate", *words, "--out", "m.json")
    assert not (tmp_path / "m.json").exists()
