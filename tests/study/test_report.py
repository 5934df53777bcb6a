"""Every shape of study gets a report, also when runs have failed. One real run stands in for all, with noise."""

import copy

import numpy as np
import pytest

from sumo_ann.report.study.files import write_study
from sumo_ann.study.analysis import analyse
from sumo_ann.study.execution import Store
from sumo_ann.study.findings import summarise
from sumo_ann.study.plan import plan
from sumo_ann.study.process import run_job
from sumo_ann.study.study_file import read_study

MERGE = "[scenarios.merge]\nend = 40\n"
SWEPT = "sweep.options.scale = [1, 2]\n"
SHAPES = {
    "alone": ('models = ["native"]\nseeds = 1\n' + MERGE, "Under 'native' the travel time is"),
    "shares": ('models = ["idm"]\nshares = [0, 0.5, 1]\n' + MERGE, "Against 'native', the effect of 'idm 50%'"),
    "fleets": ('[drivers]\na = "idm"\nb = "idm,krauss"\n' + MERGE, "Against 'a', the effect of 'b'"),
    "swept scenario": (MERGE + SWEPT, "'ann' at scale"),
    "swept baseline": (MERGE + "[variants.v]\n" + SWEPT, "against 'v, scale 1', the effect of 'v' at scale 2"),
    "two sweeps": (
        f"{MERGE}[variants.a]\n[variants.b]\n{SWEPT}[variants.c]\n{SWEPT}",
        "against 'a', the effect of 'b' at scale",
    ),
    "two scenarios": (
        f"shares = [0.5, 1]\n{MERGE}[scenarios.ring]\nend = 9\n"
        '[variants.a]\n[variants.b]\nscenarios = ["merge"]\noptions.scale = 2',
        "Under ann, against 'a', the effect of 'b'",
    ),
}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    (folder / "s.toml").write_text(SHAPES["alone"][0])
    planned = plan(read_study(folder / "s.toml"))
    Store(folder).put("run", run_job(planned.snapshot.contents, None, False, planned.runs[0].job).files)
    return Store(folder).get("run")


@pytest.mark.parametrize("shape", SHAPES)
def test_a_report_is_written(tmp_path, real, shape):
    (tmp_path / "s.toml").write_text(SHAPES[shape][0])
    planned, random = plan(read_study(tmp_path / "s.toml")), np.random.default_rng(0)
    results = {run.key: copy.deepcopy(real) for run in planned.runs}
    for result in results.values():
        result["measures"]["travel_time"] += random.normal()
    first = planned.runs[0].alternative
    for failed in ([], [run for run in planned.runs if run.alternative == first], planned.runs):
        errors = {run.key: "It failed." for run in failed}
        analysis = analyse(planned, {key: run for key, run in results.items() if key not in errors}, list)
        summary = summarise(analysis, errors)
        write_study(analysis, summary, tmp_path)
        assert ("Failed runs" in (tmp_path / "report.html").read_text(encoding="utf-8")) == bool(failed)
        assert failed or SHAPES[shape][1] in summary["findings"][0]["text"]
