"""The safety-critical agent in real SUMO."""

import copy
import csv
from xml.etree import ElementTree

import numpy as np
import pytest
from simulating import CAR, advance, car, collisions, flow, steps, teleports

import sumo_ann
from sumo_ann import SumoAnnError, load_model
from sumo_ann.models.kinds.critical import SHORTEST, switched

WIEDEMANN = CAR.format('carFollowModel="Wiedemann"') + '<vType id="van" vClass="delivery" maxSpeed="22" sigma="0"/>'
VAN = car("van", 45, 22, attributes='type="van" route="r" depart="0"')
CRASHING = ("--collision.action", "warn", "--collision.mingap-factor", "0", "--no-warnings")
pytestmark = pytest.mark.filterwarnings("ignore:The scenario has no sublanes", "ignore:SUMO or the safety envelope")


def stop_dead(sumo, seconds):
    """The van brakes at 9 m/s² to a halt, and is let go."""
    sumo.vehicle.setSpeedMode("van", 0)
    for _ in steps(sumo, seconds):
        sumo.vehicle.setSpeed("van", max(sumo.vehicle.getSpeed("van") - 9 * sumo.simulation.getDeltaT(), 0))
        yield
        if collisions(sumo):
            return
    sumo.vehicle.setSpeed("van", -1)


@pytest.mark.parametrize("update", ["false", "true"], ids=["euler", "ballistic"])
def test_a_crash_blocks_the_lane_a_queue_forms_and_traffic_recovers(start, client, update):
    demand = WIEDEMANN + VAN + car("ego", 22, 22) + flow("f", end=200, rate=900)
    sumo = start("road", demand, *CRASHING, "--step-method.ballistic", update, client=client, step=0.2)
    controller = sumo_ann.attach(sumo, "wiedemann-critical", crashes=True, crash_duration=50)
    advance(sumo, 25)
    for _ in stop_dead(sumo, 6):
        pass
    crash = next(row for row in controller.conflicts if row["outcome"] == "crash")
    assert (crash["vehicle"], crash["leader"], crash["lane"]) == ("ego", "van", "ab_0")
    assert 3 < crash["hardest_braking"] < 10
    advance(sumo, 3)
    place = sumo.vehicle.getLanePosition("ego")
    for _ in steps(sumo, 46):
        assert sumo.vehicle.getLanePosition("ego") == place == pytest.approx(crash["position_m"], abs=10)
    assert sumo.edge.getLastStepHaltingNumber("ab") >= 8
    advance(sumo, 130)
    assert controller.summary()["longest_crash_queue"] >= 6
    assert min(map(sumo.vehicle.getSpeed, sumo.vehicle.getIDList())) > 10
    assert teleports(sumo) == 0


@pytest.mark.parametrize("name", ["critical", "wiedemann-critical"])
@pytest.mark.parametrize("step", [0.1, 1.0])
def test_without_the_option_the_same_conflict_is_no_crash(start, name, step):
    sumo = start("road", WIEDEMANN + VAN + car("ego", 10, 22), *CRASHING, step=step)
    controller = sumo_ann.attach(sumo, name)
    advance(sumo, 25)
    for _ in stop_dead(sumo, 12):
        pass
    assert collisions(sumo) == 0
    assert controller.summary()["conflicts"] >= 1


def test_between_conflicts_it_is_sumos_own_wiedemann(start):
    calm = copy.copy(load_model("wiedemann-critical"))
    calm.parameters = {**calm.parameters, "thresholds": np.array([99.0, 99.0])}

    def positions(model):
        sumo = start("wide", WIEDEMANN + VAN + flow("f", rate=2400), *CRASHING, step=0.5)
        if model:
            sumo_ann.attach(sumo, model)
        advance(sumo, 90)
        return [sumo.vehicle.getPosition(name) for name in sumo.vehicle.getIDList()]

    assert positions(calm) == positions(None)


def test_the_agent_steers_through_sublanes_and_gives_them_back(start):
    sumo = start("road", WIEDEMANN + VAN + car("ego", 10, 22), *CRASHING, "--lateral-resolution", "0.4")
    controller = sumo_ann.attach(sumo, "wiedemann-critical", seed=3)
    advance(sumo, 25)
    before, mode = sumo.vehicle.getLateralLanePosition("ego"), sumo.vehicle.getLaneChangeMode("ego")
    sideways = [sumo.vehicle.getLateralLanePosition("ego") - before for _ in stop_dead(sumo, 5)]
    assert 0.03 < np.abs(sideways).max() < 1
    advance(sumo, 40)
    assert sumo.vehicle.getLaneChangeMode("ego") == mode
    assert not any("sublanes" in warning for warning in controller.summary()["warnings"])


def test_detaching_frees_a_wreck(start):
    sumo = start("road", WIEDEMANN + VAN + car("ego", 22, 22), *CRASHING)
    controller = sumo_ann.attach(sumo, "wiedemann-critical", crashes=True)
    advance(sumo, 25)
    for _ in stop_dead(sumo, 6):
        pass
    assert controller.summary()["crashes"] == 1
    controller.detach()
    advance(sumo, 20)
    assert sumo.vehicle.getSpeed("ego") > 10
    assert sumo.vehicle.getSpeedMode("ego") == 31


def test_a_noisy_score_does_not_flicker():
    remaining, states = np.zeros(1), []
    for score in (
        0.75
        + np.random.default_rng(0).normal(0, 0.3, 3000) * (np.arange(3000) % 300 < 200)
        - 0.7 * (np.arange(3000) % 300 >= 200)
    ):
        remaining = switched(score, np.array([0.5, 1.0]), remaining, 0.1)
        states.append(remaining[0] > 0)
    changes = np.flatnonzero(np.diff([False, *states]))
    assert len(changes) == 20
    assert np.diff(changes).min() * 0.1 >= SHORTEST


def test_attach_says_what_is_missing(start):
    sumo = start("road", CAR.format("") + car("ego"))
    with pytest.raises(SumoAnnError, match=r"collision\.action warn"):
        sumo_ann.attach(sumo, "critical", crashes=True)
    with pytest.warns(UserWarning, match="No vehicle type has carFollowModel Wiedemann"):
        sumo_ann.attach(sumo, "wiedemann-critical")


def test_the_bundled_scenario_crashes_and_the_log_agrees_with_sumos_ssm_device(cli, tmp_path):
    summary = cli.json("run", "sudden-stop", "--model", "wiedemann-critical", "--crashes", "--end", 150, "--out", "o")
    assert summary["crashes"] == summary["collisions"] >= 1
    assert summary["longest_crash_queue"] > 10
    with (tmp_path / "o/conflicts.csv").open() as stream:
        row = min(
            (row for row in csv.DictReader(stream) if row["outcome"] != "crash"),
            key=lambda row: float(row["least_ttc_s"]),
        )
    found = ElementTree.parse(tmp_path / "o/ssm.xml").iterfind(
        f"conflict[@ego='{row['vehicle']}'][@foe='{row['leader']}']/minTTC"
    )
    assert min(float(element.get("value")) for element in found) == pytest.approx(float(row["least_ttc_s"]), abs=0.1)


def test_users_are_told_of_missing_sublanes_and_other_models_cannot_crash(cli):
    summary = cli.json("run", "platoon", "--model", "wiedemann-critical", "--end", 30)
    assert any("only the agent's braking" in warning for warning in summary["warnings"])
    assert "can be allowed to crash" in cli.error("run", "--crashes")
    assert "time-to-teleport" in cli.error("run", "--model", "critical", "--crashes", "--crash-duration", 600)
    assert "switches between" in cli.error("check", "wiedemann-critical")
