"""The comparison with real traffic: its figures, its verdicts, users' own measurements, and the scorecard."""

import json
import runpy

import numpy as np
import polars as pl
import pytest
from conftest import ROOT

import sumo_ann
from sumo_ann import SumoAnnError, load_model
from sumo_ann.evaluation import realism
from sumo_ann.evaluation.measurements import MEASUREMENTS
from sumo_ann.evaluation.references import of_loops, of_stop_lines, of_traces
from sumo_ann.runs.track import Track
from sumo_ann.runs.trip_figures import measured, total

DERIVE = runpy.run_path(str(ROOT / "trained/measured/derive.py"))


def stop_lines(headway=2.0, greens=40):
    """Synthetic, as are the next two. The first car takes 2 s more than the rest."""
    passed = 2 + np.cumsum(np.random.default_rng(0).normal(headway, 0.2, (greens, 9)), axis=1)
    return pl.DataFrame({"green_begins": np.repeat(np.arange(greens) * 90.0, 9), "passed": passed.ravel().round(2)})


def loops():
    random = np.random.default_rng(0)
    means = np.repeat([4.5, 2.9, 4.5, 2.9], 800)
    lanes = [
        pl.DataFrame({"time": np.cumsum(1 + random.exponential(means - 1)).round(2), "lane": lane}).with_columns(
            speed_kmh=pl.Series(np.where(means > 4, 100.0, 90.0))
        )
        for lane in (1, 2)
    ]
    return pl.concat(lanes)


def traces():
    speed = np.concatenate([np.arange(0, 15, 1.5), np.full(40, 15.0), np.arange(15, -1, -2.5)])
    return pl.concat(pl.DataFrame({"vehicle": f"car{n}", "time": np.arange(len(speed)), "v": speed}) for n in range(8))


def values(reference):
    return {name: figure["value"] for name, figure in reference["figures"].items()}


def test_the_bundled_figures_are_those_of_the_recordings(shared):
    assert json.loads(json.dumps(DERIVE["derive"](shared / "data")["recordings"])) == measured()
    assert list(values(measured()["traces"]).values()) == pytest.approx([0.04, 0.16, 0.45, 1.68, 1.96], abs=0.005)


def test_each_recordings_other_half_passes(shared):
    data, halves = shared / "data", {}
    for name, file, read, first in (
        ("traces", "solo-rides/rides.csv.gz", of_traces, pl.col("episode").str.extract(r"(\d+)").cast(int) % 2 == 0),
        ("stop_lines", "loops/stop-lines.csv.gz", of_stop_lines, pl.col("green_begins") < 59400),
        ("loops", "loops/helsinki-loops.csv.gz", of_loops, pl.col("date") == "2018-02-02"),
    ):
        rows = pl.read_csv(data / file)
        halves[name] = [values(read(rows.filter(which))) for which in (first, ~first)]
    ring = DERIVE["ring_parts"](data / "test-only/arizona-ring-a.csv.gz")
    for name, parts in (("ring", ring), ("platoons", DERIVE["platoon_parts"](DERIVE["platoon_speeds"](data)))):
        halves[name] = [
            MEASUREMENTS[name].values(total(half)) for half in (parts[: len(parts) // 2], parts[len(parts) // 2 :])
        ]
    for name, (one, other) in halves.items():
        for key, recorded in measured()[name]["figures"].items():
            distance = MEASUREMENTS[name].figures[key].distance(other[key], one[key])
            assert realism.verdict(distance, recorded)["passed"], (key, distance)


def nervous(seen):
    """It keeps long gaps, and amplifies every disturbance."""
    following = 0.15 * (seen.gap - 2 - 2.0 * seen.speed) - 0.02 * seen.relative_speed
    return np.clip(np.minimum(following, seen.desired_speed - seen.speed), -6, 2.5)


def figures(model, name, reference=None):
    model, reference = load_model(model), reference or measured()[name]
    return realism.judged(model, name, reference, [realism.EXPERIMENTS[name](Track(model, 0.5, 1), reference)])


@pytest.mark.parametrize("name", realism.EXPERIMENTS)
def test_every_figure_fails_for_sumos_krauss_or_a_spoiled_model(name):
    krauss = figures("sumo-krauss-default", name)
    assert krauss.keys() == MEASUREMENTS[name].figures.keys()
    if passing := [key for key, figure in krauss.items() if figure["passed"]]:
        spoiled = figures(nervous, name)
        assert [key for key in passing if spoiled[key]["passed"]] == []


def test_a_model_that_drives_as_the_users_measurements_passes():
    model = load_model("sumo-krauss-default")
    passed = Track(model, 0.5, 7).green_lights(40, 8, 50 / 3.6)
    own = pl.DataFrame({"green_begins": np.repeat(np.arange(40), 8) * 90 + 500, "passed": passed.ravel()})
    assert all(figure["passed"] for figure in figures(model, "stop_lines", of_stop_lines(own)).values())


def test_known_figures_come_out_of_users_tables():
    queues = values(of_stop_lines(stop_lines()))
    assert [queues["saturation_headway"], queues["start_up_lost_time"]] == pytest.approx([2, 2], abs=0.15)
    on_one_clock = stop_lines().with_columns(pl.col("passed") + pl.col("green_begins"))
    assert values(of_stop_lines(on_one_clock))["queue_headways"] == pytest.approx(queues["queue_headways"], abs=0.001)
    road = of_loops(loops())
    assert (road["road"]["lanes"], road["road"]["free_speed"]) == (2, pytest.approx(100 / 3.6, rel=0.01))
    assert values(road)["speed_against_flow"] == [100, pytest.approx(91, abs=2), None, None]
    busy_only = pl.concat(
        [loops(), pl.DataFrame({"time": [5000.0], "lane": [1], "speed_kmh": [9999.0]})], how="vertical_relaxed"
    )
    quicker = of_loops(busy_only.with_columns(pl.col("time") * 0.6))
    assert values(quicker)["speed_against_flow"][:2] == [None, 100]
    assert (quicker["road"]["free_speed"] < 28, "impossible: 1." in quicker["warnings"][0]) == (True, True)
    trips = values(of_traces(traces()))
    assert [trips[name] for name in ("hard_brakings_per_km", "start_acceleration", "stop_deceleration")] == [
        0,
        1.5,
        2.5,
    ]


def test_a_file_from_a_spreadsheet_gives_the_same(tmp_path):
    table = traces().select(**{"Vehicle ID": "vehicle", "Time [s]": "time", "Speed (km/h)": pl.col("v") * 3.6})
    text = table.sample(fraction=1, shuffle=True, seed=0).write_csv(separator=";").replace(".", ",")
    (tmp_path / "mine.csv").write_text(f"My rides\n\n{text}", "utf-16")
    assert values(of_traces(tmp_path / "mine.csv")) == pytest.approx(values(of_traces(traces())))


@pytest.mark.parametrize(
    ("read", "table", "cause"),
    [
        (of_stop_lines, loops(), "columns green_begins, passed"),
        (of_stop_lines, stop_lines(greens=3), "3 green times"),
        (of_loops, loops().rename({"speed_kmh": "speed"}), "speed_kmh"),
        (of_loops, loops().with_columns(pl.col("time") * 1000), "time in s"),
        (of_traces, traces().with_columns(pl.col("time") * 5), "every second"),
    ],
)
def test_unfit_measurements_are_refused(read, table, cause):
    with pytest.raises(SumoAnnError, match=cause):
        read(table)


@pytest.mark.slow
def test_the_scorecard_has_three_scales_and_takes_own_measurements(cli, tmp_path):
    for name, table in (("s", stop_lines(1.7)), ("l", loops()), ("t", traces())):
        table.write_csv(tmp_path / f"{name}.csv")
    models, flags = (
        "sumo-idm-default,sumo-krauss-default",
        ("--stop-lines", "s.csv", "--loops", "l.csv", "--traces", "t.csv"),
    )
    printed = cli.json("scorecard", "--synthetic", "--models", models, *flags, "--out", "out")
    idm, krauss = printed["models"].values()
    assert {figure["scale"] for figure in idm.values()} == {"pair", "trip", "traffic"}
    assert idm["auc"]["simulated"] < krauss["auc"]["simulated"]  # the sample was made by an IDM
    assert idm["saturation_headway"]["recorded"] == pytest.approx(1.7, abs=0.05)
    assert [printed["recordings"][name]["source"] for name in ("stop_lines", "loops", "traces")] == [
        "s.csv",
        "l.csv",
        "t.csv",
    ]
    assert (tmp_path / "out/scorecard.png").read_bytes().startswith(b"\x89PNG")

    result = sumo_ann.scorecard("sumo-idm-default", stop_lines=stop_lines(1.7), loops=loops(), traces=traces())
    assert result.to_dict()["models"]["sumo-idm-default"] == {
        key: one for key, one in idm.items() if one["scale"] != "pair"
    }
    assert "pair scale is left out" in result.warnings[0]
    assert result.table("scorecard")["distance"].max() > 0
