"""The summary's `trips`, against SUMO's own trajectories, and who it says did the braking."""

import numpy as np
import pytest
from fcd_trips import figures_of, speeds_by_second
from hypothesis import given
from hypothesis import strategies as st
from simulating import CAR, advance, car, flow
from studying import one_road, only_run

import sumo_ann
from sumo_ann.runs import trip_figures
from sumo_ann.runs.trip_figures import TRIP_FIGURES, trip_tally


def run_and_fcd(tmp_path, model, step, end=240):
    fcd = tmp_path / "fcd.xml"
    options = ["--step-length", step, "--fcd-output", fcd, "--device.fcd.period", 1, "--precision", 6, "-W"]
    trips = sumo_ann.run("arterial", model, seed=1, end=end, sumo_options=options).to_dict()["trips"]
    return trips, figures_of(speeds_by_second(fcd, lambda vehicle: vehicle.get("type") != "bus"))


@pytest.mark.parametrize("step", [0.1, 0.5, 1])
@pytest.mark.parametrize("model", ["ann", "native"])
def test_the_figures_are_those_of_the_fcd_output(tmp_path, monkeypatch, model, step):
    monkeypatch.setattr(trip_figures, "_BATCH", 1000)  # so that trips span several batches
    trips, expected = run_and_fcd(tmp_path, model, step)
    assert all(expected.values())
    assert {name: trips[name] for name in expected} == pytest.approx(expected, rel=0.005)
    assert (trips["braking_by_sumo_share"] is None) == (model == "native")


def test_a_sample_stands_for_all_vehicles(tmp_path, monkeypatch):
    monkeypatch.setattr(trip_figures, "_READ_IN_FULL", 5000)
    trips, expected = run_and_fcd(tmp_path, "native", 0.5, end=900)
    assert trips["sampled"]
    assert {name: trips[name] for name in expected} == pytest.approx(expected, rel=0.1)


@given(st.lists(st.lists(st.sampled_from([0.0, 0.25, 3.0, 4.5, 8.0, 12.0]), min_size=1), max_size=4))
def test_any_trips_give_the_figures_of_plain_loops(trips):
    trips = [*trips, [1.0, 2.0, 4.0]]
    found = trip_figures.trip_figures(trip_tally(np.concatenate([[*one, np.nan] for one in trips])))
    expected = figures_of(trips)
    for name in ("start_acceleration", "stop_deceleration"):  # peaks beyond 10 m/s² count as that
        if max(found[name] or 0, expected[name] or 0) >= 5:
            assert min(found.pop(name), expected.pop(name)) >= 5
    assert found == pytest.approx(expected, abs=0.002)


def test_each_driver_has_figures_of_its_own():
    result = sumo_ann.run("arterial", drivers="idm@0.5", end=200)
    trips = result.to_dict()["trips"]
    assert trips["by_driver"].keys() == {"idm", "native"}
    assert sum(one["km"] for one in trips["by_driver"].values()) == pytest.approx(trips["km"], abs=0.001)
    assert trips["by_driver"]["idm"]["jerk"] < trips["jerk"] < trips["by_driver"]["native"]["jerk"]
    assert "Braking done by SUMO" in str(result)


def test_a_mesoscopic_run_has_no_figures():
    summary = sumo_ann.run("arterial", "native", end=200, sumo_options=["--mesosim"]).to_dict()
    assert summary["arrived"] > 0
    assert [summary["trips"][name] for name in TRIP_FIGURES] == [None] * 5


def blind(seen):
    """It never brakes."""
    return np.clip(seen.desired_speed - seen.speed, 0.0, 2.0)


def on(edges, body="", position=0):
    return car("ego", position, 10, f'<route edges="{edges}"/>{body}', 'type="car" depart="0" departLane="0"')


@pytest.mark.parametrize(
    ("net", "demand", "reason"),
    [
        ("cross", on("ab bn", position=800), {"turn", "junction"}),
        ("cross", on("sb bn"), {"junction"}),
        ("road", on("ab bc", '<stop lane="bc_0" endPos="30" duration="5"/>', 700), {"stop"}),
        ("road", on("ab bc", position=700), {"lower_limit"}),
        ("drop", on("ab bc"), {"lane_end"}),
    ],
)
def test_sumos_braking_is_counted_with_its_reason(start, net, demand, reason):
    sumo = start(net, CAR.format('lcStrategic="-1" lcSpeedGain="0" lcKeepRight="0"') + demand, step=0.5)
    if reason == {"lower_limit"}:
        sumo.edge.setMaxSpeed("bc", 10)
    controller = sumo_ann.attach(sumo, blind)
    advance(sumo, 30)
    trips = controller.summary()["trips"]
    assert trips["braking_by_sumo_share"] == pytest.approx(1, abs=0.001)
    assert sum(map(trips["braking_by_sumo_reasons"].get, reason)) > 0.9


@pytest.mark.parametrize(("model", "by_envelope"), [("idm", 0), (blind, 1)])
def test_braking_for_a_leader_is_not_sumos(start, model, by_envelope):
    slow = '<vType id="slow" maxSpeed="3"/>' + car("lead", 200, 3, attributes='type="slow" route="r" depart="0"')
    sumo = start("road", CAR.format("") + slow + car("ego", 0, 25))
    controller = sumo_ann.attach(sumo, model, vtypes="car")
    advance(sumo, 30)
    trips = controller.summary()["trips"]
    assert (trips["braking_by_sumo_share"], trips["braking_by_envelope_share"]) == (0, by_envelope)


def test_a_study_measures_them_after_its_warm_up(tmp_path, roads):
    stopping = car("early", 0, 0, '<stop lane="ab_0" endPos="300" duration="1"/>')
    measures = []
    for warmup in (0, 60):
        study = f'models = ["ann-0.2"]\nseeds = 1\n[road]\nend = 120\nwarmup = {warmup}\n'
        one_road(tmp_path, roads, CAR.format("") + flow("f", rate=100) + stopping, study)
        measures.append(only_run(tmp_path)[0]["measures"])
    assert all(measures[0][name] > 0 for name in (*TRIP_FIGURES, "braking_by_sumo_share"))
    assert (measures[1]["severe_brakings_per_km"], measures[1]["stop_deceleration"]) == (0, None)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_sumos_warnings_are_counted_and_kept_and_few_are_shown(cli, tmp_path, roads, backend):
    impossible = 'type="car" route="r" depart="0" arrivalSpeed="99"'
    one_road(
        tmp_path, roads, CAR.format("") + "".join(car(f"v{n}", 20 * n, attributes=impossible) for n in range(20)), ""
    )
    done = cli("run", "road.sumocfg", "--end", 5, "--backend", backend, "--out", "out", "--", "--log", "own.log")
    text = "will not be able to arrive with the given speed"
    assert done.stderr.count(text) == 3
    assert f"20, of which 20 like: Vehicle * {text}" in done.stdout
    assert [(tmp_path / name).read_text().count(text) for name in ("out/sumo-warnings.log", "own.log")] == [20, 20]
    quiet = cli("run", "road.sumocfg", "--end", 5, "--json", "--", "--no-warnings", "--error-log", "mine.log")
    assert (quiet.stderr.count(text), '"count": 20' in quiet.stdout) == (0, True)
