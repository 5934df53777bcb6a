"""Whole trips, sweeps, who gains, and tuning to a road, in real SUMO."""

import csv
import json
import subprocess
from statistics import fmean

import pytest
from studying import means, one_road, rows

from sumo_ann import load_model
from sumo_ann.models.adjusted import factors_of, with_factors
from sumo_ann.models.model_file import write_model
from sumo_ann.simulator.installation import binary
from sumo_ann.support.sumo_xml import elements

SLOW_ROAD = '<variableSpeedSign id="v" lanes="bc_0"><step time="0" speed="12"/></variableSpeedSign>'


@pytest.mark.slow
def test_a_slice_has_the_trips_of_a_long_run_and_its_other_measures_keep_to_the_period(cli, tmp_path, roads):
    demand = '<flow id="open" route="r" begin="0" period="1.3"/>'
    demand += '<flow id="few" route="r" begin="0" number="4" departPos="500"/>'
    study = 'models = ["native"]\nseeds = [3]\n[road]\nend = 240\nwarmup = 60\n'
    one_road(
        tmp_path,
        roads,
        demand,
        study + '[scenarios.cut]\nconfig = "road.sumocfg"\nend = 240\nwarmup = 60\novertime = 0',
        SLOW_ROAD,
    )
    summary = cli.json("study", "s.toml")
    whole, cut = ({name: one["mean"] for name, one in row["measures"].items()} for row in summary["results"])
    routes = (tmp_path / "demand.rou.xml").read_text()
    (tmp_path / "demand.rou.xml").write_text(routes.replace('number="4"', 'number="4" end="240"'))
    long_run = [binary("sumo"), "-c", "road.sumocfg", "-e", "1500", "--seed", "3", "--tripinfo-output", "long.xml"]
    subprocess.run(long_run, cwd=tmp_path, check=True, capture_output=True)
    trips = [
        (float(one["depart"]) - float(one["departDelay"]), float(one["arrival"]))
        for one in elements(tmp_path / "long.xml", "tripinfo")
    ]
    times = [arrival - due for due, arrival in trips if 60 <= round(due, 2) < 240]
    assert (whole["demand"], whole["never_entered"], whole["never_arrived"]) == (len(times), 0, 0)
    assert whole["travel_time"] == pytest.approx(fmean(times))
    assert cut["travel_time"] < 0.5 * whole["travel_time"]
    for name in ("throughput", "peak_throughput", "queue_mean", "queue_max", "queue_length_max", "teleports"):
        assert whole[name] == cut[name]
    assert not summary["whole_trips"]
    assert [
        text for text in summary["warnings"] if "had not ended" in text and "in cut/" in text and "road/" not in text
    ]


@pytest.mark.slow
def test_sweeps_and_who_gains(cli, tmp_path):
    (tmp_path / "hold.py").write_text("def hold(sumo, time, limit):\n    sumo.edge.setMaxSpeed('storage', limit)\n")
    study = """
        models = ["native"]
        seeds = 2
        ttc = 0
        [scenarios.merge]
        end = 80
        interval = 40
        sweep.options.scale = [1, 0.5]
        [variants.open]
        [variants.held]
        hook = "hold.py:hold"
        sweep.parameters.limit = [4, 8]
        [variants.acc]
        drivers = "car=sumo-acc"
        sweep.drivers.sumo-acc = [0, 0.5]
    """
    (tmp_path / "s.toml").write_text(study)
    results = {(row["scenario"], row["variant"]): row for row in cli.json("study", "s.toml")["results"]}
    half, full = (results[f"merge, scale {scale}", "open"] for scale in (0.5, 1))
    assert half["measures"]["demand"]["mean"] < 0.75 * full["measures"]["demand"]["mean"]
    assert results["merge, scale 1", "acc, sumo-acc 0"]["measures"] == full["measures"]

    def effects(variant, dimension):
        groups = results["merge, scale 1", variant]["groups"][dimension]
        return {row["group"].split()[0]: row["effect"]["travel_time"]["mean"] for row in groups}

    for limit in (4, 8):  # the storage is 350 m long
        by_route = effects(f"held, limit {limit}", "route")
        assert 0.9 < by_route["joining"] / (350 / limit - 350 / 16.67) < 1.6
        assert abs(by_route["through"]) < 3
    assert list(effects("held, limit 4", "interval")) == ["0", "40"]
    assert list(effects("held, limit 4", "vehicle_class")) == ["car", "truck"]
    assert None not in (effects("acc, sumo-acc 0.5", "driver")[name] for name in ("native", "sumo-acc"))
    for result in results.values():
        for groups in result["groups"].values():
            assert sum(row["measures"]["demand"]["mean"] for row in groups) == result["measures"]["demand"]["mean"]
    assert {row["variant_value"] for row in rows(tmp_path / "s-results/results.csv")} == {"", "4", "8", "0", "0.5"}
    assert "Along the sweep of merge" in (tmp_path / "s-results/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_seeds_are_added_until_the_precision_or_their_limit(cli, tmp_path, roads):
    study = 'models = ["native"]\nseeds = [7]\nttc = 0\n[road]\nend = 30'
    one_road(tmp_path, roads, '<flow id="f" route="r" begin="0" period="10"/>', study)
    reached = cli.json("study", "s.toml", "--precision", "30%")
    assert (reached["results"][0]["seeds"], reached["warnings"]) == ([7, 1, 2, 3, 4], [])
    limited = cli.json("study", "s.toml", "--precision", "0.5%", "--max-seeds", 6)
    assert (limited["runs"], limited["reused"]) == (6, 5)
    assert limited["precision"]["seeds_needed"] > 6
    assert "precision was not reached" in limited["warnings"][0]


@pytest.mark.slow
def test_observed_speeds_and_travel_times_meet_what_sumo_measures(cli, tmp_path, roads):
    demand = '<vType id="t" sigma="0" speedDev="0"/>'
    demand += '<flow id="f" type="t" route="r" begin="0" period="10" departSpeed="max"/>'
    days = {"mon": 0.9, "tue": 1, "wed": 1.1}
    times = [f"07:0{minute}" for minute in range(2, 6)]
    loops = "".join(f"{day} 1 {time},S1,{360 * by},{108 * by}\n" for day, by in days.items() for time in times)
    routes = "".join(f"{day} 1,ab,bc,{time},{150 * by}\n" for day, by in days.items() for time in times)
    (tmp_path / "loops.csv").write_text("timestamp,station,flow,speed\n" + loops)
    (tmp_path / "routes.csv").write_text("day,from,to,time,travel_time\n" + routes)
    observed = 'files = ["loops.csv", "routes.csv"]\ntime_zero = 07:00:00\nplaces = { S1 = "loop" }'
    study = f'models = ["native"]\nseeds = 1\n[road]\nend = 360\nwarmup = 120\n[scenarios.road.observed]\n{observed}'
    one_road(tmp_path, roads, demand, study, '<inductionLoop id="loop" lane="ab_0" pos="500" file="NUL"/>')
    summary = cli.json("study", "s.toml")
    fit = summary["results"][0]["fit"]
    simulated = {name: one["simulated"] for name, one in fit["quantities"].items()}
    assert simulated == pytest.approx({"count": 360, "speed": 108, "travel_time": 100}, rel=0.01)
    assert simulated["travel_time"] == pytest.approx(means(summary)["base"]["travel_time"])
    assert [one["passed_all"] for one in fit["quantities"].values()] == [1, 1, 0]
    page = (tmp_path / "s-results/report.html").read_text(encoding="utf-8")
    assert "Speed at the detectors. Observed, tue 1" in page
    assert "NOT MET" in page


@pytest.mark.slow
def test_tuning_to_synthetic_counts_finds_the_flow_and_validates_on_others(cli, tmp_path, roads):
    demand = '<flow id="f" route="r" begin="0" period="1" departSpeed="last" departPos="800" arrivalPos="200"/>'
    loops = "".join(
        f'<inductionLoop id="{at}" lane="bc_0" pos="{at}" period="40" file="{at}.xml"/>' for at in (50, 100, 150)
    )
    limit = '<variableSpeedSign id="v" lanes="ab_0 bc_0"><step time="0" speed="13"/></variableSpeedSign>'
    study = 'models = ["m.json"]\n[road]\nend = 200\nwarmup = 40\nobserved = "seen.csv"'  # names the model to come
    one_road(tmp_path, roads, demand, study, loops + limit)
    write_model(with_factors(load_model("idm"), {"town_time_gap": 2}), tmp_path / "known.json")
    cli.json("run", "road.sumocfg", "--model", "known.json", "--end", 200)
    seen = [
        [row[key] for key in ("id", "begin", "end", "nVehContrib")]
        for at in (50, 100, 150)
        for row in elements(tmp_path / f"{at}.xml", "interval")
    ]
    with (tmp_path / "seen.csv").open("w", newline="") as stream:
        csv.writer(stream).writerows([["detector", "begin", "end", "count"], *seen])
    tuning = ("tune", "idm", "--study", "s.toml", "--out", "m.json")
    assert "Did you mean '100'" in cli.error(*tuning, "--validate", "1000")
    found = cli.json(*tuning, "--runs", 24, "--factors", "town_time_gap")
    road = found["scenarios"]["road"]
    before, after = (road["validation"][when]["quantities"]["count"] for when in ("before", "after"))
    assert (road["held_out"], after["places"], road["fitted"]["after"]["quantities"]["count"]["places"]) == (
        "100",
        1,
        2,
    )
    assert before["simulated"] > 1.08 * before["observed"]
    assert after["simulated"] == pytest.approx(after["observed"], rel=0.03)
    assert factors_of(load_model(tmp_path / "m.json")) == found["factors"]
    assert json.loads((tmp_path / "m.json").read_text())["provenance"]["tuned_to_study"]["study"] == "s.toml"
