"""Studies, run in real SUMO."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from studying import means, one_road, rows, wait_for

from sumo_ann.calibration import evolution
from sumo_ann.calibration.sample import simulate_pairs
from sumo_ann.data.windows import cut_windows
from sumo_ann.models.kinds.sumo_models import SumoKrauss
from sumo_ann.study.execution import Store
from sumo_ann.study.observed.fit import geh
from sumo_ann.study.plan import plan
from sumo_ann.study.process import run_job
from sumo_ann.study.study_file import read_study
from sumo_ann.support.files import bundled
from sumo_ann.support.workers import Workers

SMALL = """
title = "<script>alert(1)</script>"
models = ["idm", "native"]
seeds = 2
[scenarios.merge]
end = 90
warmup = 20
route = "through"
[variants.base]
[variants."=busy $1"]
options = { scale = 1.3 }
hook = "slow.py:limit"
parameters = { speed = 15 }
"""
HOOK = "def limit(sumo, time, speed):\n    sumo.edge.setMaxSpeed('upstream', speed)\n"


def write_small(folder):
    (folder / "slow.py").write_text(HOOK)
    (folder / "small.toml").write_text(SMALL)


@pytest.fixture(scope="module")
def reference(once):
    """The small study's folder after a run with one job."""

    def make(folder):
        write_small(folder)
        words = ["study", "small.toml", "--out", "out", "--jobs", "1"]
        subprocess.run([sys.executable, "-m", "sumo_ann", *words], cwd=folder, check=True)

    return once("study", make) / "out"


def outputs(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def processes_in(folder):
    found = []
    for entry in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [entry] * (f"{folder}/sumo-ann-".encode() in entry.read_bytes())
        except OSError:
            continue
    return found


@pytest.mark.slow
def test_two_jobs_a_kill_and_a_resume_change_nothing(cli, tmp_path, reference):
    write_small(tmp_path)
    words = ["small.toml", "--out", "out", "--jobs", "2"]
    killed = subprocess.Popen(
        [*cli.command, "study", *words], cwd=tmp_path, env={**os.environ, "TMPDIR": str(tmp_path)}
    )
    wait_for(lambda: list(tmp_path.glob("out/runs/[!.]*")) and processes_in(tmp_path))
    killed.kill()
    killed.wait()
    wait_for(lambda: not processes_in(tmp_path))
    resumed = cli.json("study", *words)
    assert (resumed["runs"], resumed["failed"]) == (8, 0)
    assert 0 < resumed["reused"] < 8
    assert outputs(tmp_path / "out") == outputs(reference)


@pytest.mark.slow
def test_only_the_runs_of_a_changed_input_or_a_damaged_result_are_repeated(cli, tmp_path, reference):
    write_small(tmp_path)
    shutil.copytree(reference, tmp_path / "out")
    (tmp_path / "out" / rows(reference / "runs.csv")[0]["run"] / "result.json").write_text("{")
    (tmp_path / "slow.py").write_text(HOOK.replace("speed)\n", "speed / 2)\n"))
    summary = cli.json("study", "small.toml", "--out", "out")
    assert summary["reused"] == 3
    before = json.loads((reference / "results.json").read_text())["results"]
    assert [one["measures"] for one in summary["results"][:2]] == [one["measures"] for one in before[:2]]
    assert summary["results"][2]["measures"] != before[2]["measures"]


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_study_and_the_same_search(cli, tmp_path, reference, cluster):

    address, workers = cluster
    write_small(tmp_path)
    words = ["study", "small.toml", "--out", "out", "--scheduler", address]
    study = subprocess.Popen([*cli.command, *words], cwd=tmp_path)
    wait_for(lambda: list(tmp_path.glob("out/runs/[!.]*")))
    assert len(list(tmp_path.glob("out/runs/[!.]*"))) < 6
    workers[0].kill()
    assert study.wait(300) == 0
    assert outputs(tmp_path / "out") == outputs(reference)

    windows, model = cut_windows(simulate_pairs({"tau": "2.5"}, 3, 0)).at_most(3), SumoKrauss()

    def fitted(where):
        search = evolution.Evolution(model, model.bounds, 0, where)
        return search.fit(model.initial_parameters(0), windows, None, lambda *_: None)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evolution, "REFINEMENT_GENERATIONS", 1)
        assert fitted(Workers(scheduler=address)) == fitted(Workers(1)) != model.initial_parameters(0)


@pytest.mark.slow
def test_a_cluster_without_workers_is_given_up_with_the_finished_runs_kept(cli, tmp_path, cluster):
    address, workers = cluster
    write_small(tmp_path)
    words = ["small.toml", "--out", "out"]
    on_the_cluster = [*cli.command, "study", *words, "--scheduler", address, "--worker-wait", "2"]
    study = subprocess.Popen(on_the_cluster, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: list(tmp_path.glob("out/runs/[!.]*")))
    for worker in workers:
        worker.kill()
    said = study.communicate(timeout=100)[1]
    kept = len(list(tmp_path.glob("out/runs/[!.]*")))
    assert study.returncode == 1
    assert "has no worker. Waiting 2 s" in said
    assert f"has had no worker for 2 s. The {kept} finished runs are kept" in said
    assert "Traceback" not in said


@pytest.mark.slow
def test_estimates_follow_from_the_runs_and_all_models_get_the_same_vehicles(reference):
    runs = rows(reference / "runs.csv")

    def values(variant, model):
        chosen = (row for row in runs if (row["variant"], row["model"], row["measure"]) == (variant, model, "delay"))
        return np.array([float(row["value"]) for row in chosen])

    result = json.loads((reference / "results.json").read_text())["results"][3]
    effect = result["variant_effect"]["measures"]["delay"]
    expected = stats.ttest_rel(values("'=busy $1", "idm"), values("base", "idm")).confidence_interval()
    assert (effect["low"], effect["high"]) == pytest.approx(expected)
    assert effect["mean"] != 0
    under_native = (values("'=busy $1", "native") - values("base", "native")).mean()
    assert result["interaction"]["measures"]["delay"]["mean"] == pytest.approx(effect["mean"] - under_native)

    def vehicles(model, seed):
        run = next(row["run"] for row in runs if (row["variant"], row["model"], row["seed"]) == ("base", model, seed))
        trips = ElementTree.parse(reference / run / "tripinfo.xml").iter("tripinfo")
        return {(trip.get("id"), trip.get("speedFactor")) for trip in trips}

    assert vehicles("idm", "1") == vehicles("native", "1") != vehicles("native", "2")


@pytest.mark.slow
def test_the_report_stands_alone_and_keeps_text_as_text(reference):
    page = (reference / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert page.count("<img") == page.count('src="data:image/png') > 4
    sections = ["What does &#x27;=busy $1&#x27; do", "<img", "Who gains", "depend on the drivers", "Tables", "Method"]
    assert sorted(sections, key=page.index) == sections


@pytest.mark.slow
def test_measures_of_known_traffic_and_a_gridlock_that_cannot_look_fast(cli, tmp_path, roads):
    demand = (
        '<vType id="t" sigma="0" speedDev="0"/>'
        '<flow id="f" type="t" route="r" begin="0" end="400" period="10" departSpeed="max"/>'
    )
    loop = '<inductionLoop id="loop" lane="ab_0" pos="500" period="7" file="NUL"/>'
    (tmp_path / "counts.csv").write_text(
        "Title\nDetector;Edge;Begin;End;Count\nloop;;200;400;25,0\n;bc;0:03:20;400;20\n"
    )
    (tmp_path / "block.py").write_text(
        "def block(sumo, time):\n    if time > 200:\n        sumo.edge.setMaxSpeed('ab', 0.001)\n"
    )
    study = """
        models = ["native"]
        seeds = 1
        [road]
        end = 600
        warmup = 200
        overtime = 100
        route = ["ab", "bc"]
        counts = "counts.csv"
        [variants.free]
        [variants.blocked]
        hook = "block.py:block"
        options = { time-to-teleport = -1 }
        [variants.dropped]
        hook = "block.py:block"
        options = { time-to-teleport = 60, "time-to-teleport.remove" = true, max-depart-delay = 5 }
    """
    one_road(tmp_path, roads, demand, study, loop)
    summary = cli.json("study", "s.toml")
    free, blocked, dropped = means(summary).values()
    assert (free["demand"], free["never_entered"], free["never_arrived"], free["stops"]) == (20, 0, 0, 0)
    assert free["travel_time"] == pytest.approx(100, abs=1.5)  # 3 km at 30 m/s
    assert (free["throughput"], free["peak_throughput"], free["conflicts"]) == (30 * 9, 360, 0)
    assert free["delay"] < 1
    assert 30 < free["fuel_per_km"] < 90
    assert free["co2"] == pytest.approx(3.1 * free["fuel"], rel=0.05)
    for jammed in (blocked, dropped):
        assert jammed["demand"] == jammed["never_entered"] + jammed["never_arrived"] == 20
        assert jammed["travel_time"] == pytest.approx(405, abs=1)  # from 295 s on average, until 700 s
        assert jammed["delay"] > 250
    assert blocked["queue_max"] >= 20
    assert any("lower bounds" in warning for warning in summary["warnings"])
    counts = summary["results"][0]["geh"]["counts"]
    assert [(count["observed"], count["simulated"]) for count in counts] == [(450, 360), (360, 360)]
    assert counts[0]["geh"] == pytest.approx(4.472, abs=0.001) == geh(450, 360)
    found = json.loads(
        (tmp_path / "s-results" / rows(tmp_path / "s-results/runs.csv")[0]["run"] / "result.json").read_text()
    )
    assert np.mean(found["map"]["flow"][8:26]) == pytest.approx(360, rel=0.02)
    assert np.mean(found["map"]["density"][8:26]) == pytest.approx(1000 / 300, rel=0.02)


def test_a_conflict_counts_once_and_not_during_the_warm_up(cli, tmp_path, roads):
    def pair(name, time):
        return (
            f'<vehicle id="{name}" route="r" depart="{time}" departPos="100">'
            f'<stop lane="ab_0" endPos="100" duration="20"/></vehicle>'
            f'<vehicle id="{name}2" route="r" depart="{time}" departSpeed="20"/>'
        )

    study = 'models = ["native"]\nseeds = 1\nttc = 3\n[road]\nend = 150\nwarmup = 50'
    one_road(tmp_path, roads, pair("a", 0) + pair("b", 60), study)
    assert means(cli.json("study", "s.toml"))["base"]["conflicts"] == 1


@pytest.mark.slow
def test_each_run_keeps_its_own_outputs_and_failures_stay_alone(cli, tmp_path, roads):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/more.xml").write_text('<additional><edgeData id="e" file="../loop.xml"/></additional>')
    declared = (
        f'<inductionLoop id="l" lane="ab_0" pos="9" period="60" file="{tmp_path}/parts/loop.xml"/>'
        '<include href="parts/more.xml"/>'
    )
    (tmp_path / "helper.py").write_text("LIMIT = 5\n")
    (tmp_path / "faults.py").write_text(
        "import os, helper\n"
        "def fail(sumo, time, how):\n"
        "    while time > helper.LIMIT:\n"
        "        if how == 'crash': os.abort()\n"
        "        if how == 'raise': raise KeyError('oops')\n"
    )
    study = """
        models = ["native"]
        seeds = 1
        timeout = 10
        files = ["helper.py"]
        [road]
        end = 60
        options = { fcd-output = "fcd.xml", human-readable-time = true, output-prefix = "TIME" }
        [variants.one]
        [variants.two]
        options.scale = 2
    """
    for how in ("crash", "raise", "hang"):
        study += f'[variants.{how}]\nhook = "faults:fail"\nparameters.how = "{how}"\n'
    one_road(tmp_path, roads, '<flow id="f" route="r" begin="0" end="60" period="10"/>', study, declared)
    before = set(tmp_path.rglob("*"))
    done = cli("study", "s.toml", "--json", "--out", "out")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["runs"], summary["failed"]) == (1, 5, 3)
    for failure, text in zip(summary["failures"], ("code -6", "KeyError in line 5: 'oops'", "timeout"), strict=True):
        assert text in failure["error"]
    assert {
        path for path in set(tmp_path.rglob("*")) - before if "out" not in path.relative_to(tmp_path).parts
    } == set()
    runs = list(tmp_path.glob("out/runs/*"))
    assert sorted(int(ElementTree.parse(run / "loop.xml").find("interval").get("nVehContrib")) for run in runs) == [
        6,
        12,
    ]
    assert all((run / "fcd.xml").exists() and (run / "_loop.xml").exists() for run in runs)
    assert "Failed runs" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('route = "through"', 'route = ["upstraem"]', "no edge or route 'upstraem'. The nearest is 'upstream'"),
        ('route = "through"', 'vtypes = ["cars"]', "Did you mean 'car'?"),
        ("speed = 15", "sped = 15", "Did you mean 'speed'?"),
        ("end = 90", "", "give the scenario an `end`"),
        ("scale = 1.3", 'scale = "much"', "scale"),
    ],
)
def test_what_only_sumo_can_judge_is_refused_before_any_run(cli, tmp_path, old, new, message):
    write_small(tmp_path)
    (tmp_path / "small.toml").write_text(SMALL.replace(old, new))
    assert message in cli.error("study", "small.toml")
    assert not (tmp_path / "small-results").exists()


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(bundled("studies").glob("*.toml")), ids=lambda path: path.stem)
def test_each_bundled_measure_acts(path, tmp_path):
    planned, store, delays = plan(read_study(path)), Store(tmp_path), set()
    # Other drivers act from the first minute, whereas a road's measure needs its peak.
    short = {"until": 100.0, "overtime": 0.0} if any(one.drivers for one in planned.study.variants) else {}
    for run in planned.runs:
        if (run.alternative.scenario, run.alternative.model, run.seed) == (
            planned.study.scenarios[0].name,
            "native",
            planned.runs[0].seed,
        ):
            store.put(run.key, run_job(planned.snapshot.contents, None, False, replace(run.job, **short)).files)
            delays.add(store.get(run.key)["measures"]["delay"])
    assert len(delays) == len(planned.study.variants) > 1


@pytest.mark.slow
def test_fleets_are_compared_like_models_and_a_variants_drivers_come_first(cli, tmp_path):
    (tmp_path / "own.py").write_text("def gentle(seen):\n    return 0.1 * (seen.desired_speed - seen.speed)\n")
    for name in ("idm-ngsim", "krauss-ngsim"):
        shutil.copy(bundled("trained") / f"{name}.json", tmp_path)
    study = """
        seeds = 1
        ttc = 0
        [drivers]
        files = "car=idm-ngsim.json,krauss-ngsim.json"
        names = "car=idm-ngsim,krauss-ngsim"
        own = ["car=idm@0.5", "truck=own.py:gentle"]
        [scenarios.merge]
        end = 60
        [variants.people]
        [variants.acc]
        drivers = "car=sumo-acc"
    """
    (tmp_path / "s.toml").write_text(study)
    summary = cli.json("study", "s.toml")
    delay = {(row["variant"], row["model"]): row["measures"]["delay"]["mean"] for row in summary["results"]}
    assert delay["people", "files"] == delay["people", "names"] != delay["people", "own"]
    assert delay["acc", "files"] == delay["acc", "names"] != delay["people", "names"]
    assert any("'sumo-acc' is made for a step length" in warning for warning in summary["warnings"])
    (tmp_path / "s.toml").write_text(study.replace("truck=", "truk="))
    assert "Did you mean 'truck'?" in cli.error("study", "s.toml")


@pytest.mark.slow
def test_a_study_of_i24(cli, tmp_path, shared):
    config = json.dumps(str(shared / "scenarios/i24/run.sumocfg"))
    scenario = f'config = {config}\nbegin = 01:30:00\nend = 5520\nwarmup = 30\nroute = ["E0", "E8"]'
    (tmp_path / "i24.toml").write_text(f"seeds = 1\n[scenarios.i24]\n{scenario}")
    summary = cli.json("study", "i24.toml")
    assert (summary["runs"], summary["failed"]) == (2, 0)
    assert len({row["measures"]["demand"]["mean"] for row in summary["results"]}) == 1
    assert summary["results"][1]["measures"]["override_share"]["mean"] < 0.1
