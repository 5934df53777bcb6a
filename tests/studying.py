"""Small helpers for tests of studies."""

import csv
import shutil
import time

from sumo_ann.study.execution import Store
from sumo_ann.study.plan import plan
from sumo_ann.study.process import run_job
from sumo_ann.study.study_file import read_study


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def one_road(folder, roads, demand, study, additional=""):
    """A scenario of the test's own, and a study of it."""
    (folder / "demand.rou.xml").write_text(f'<routes><route id="r" edges="ab bc"/>{demand}</routes>')
    (folder / "own.add.xml").write_text(f"<additional>{additional}</additional>")
    shutil.copy(roads / "road.net.xml", folder)
    files = {"net-file": "road.net.xml", "route-files": "demand.rou.xml", "additional-files": "own.add.xml"}
    options = "".join(f'<{name} value="{value}"/>' for name, value in files.items())
    (folder / "road.sumocfg").write_text(f"<configuration>{options}</configuration>")
    (folder / "s.toml").write_text(study.replace("[road]", '[scenarios.road]\nconfig = "road.sumocfg"'))


def means(summary):
    return {
        row["variant"]: {name: found["mean"] for name, found in row["measures"].items()} for row in summary["results"]
    }


def only_run(folder):
    """The result and the trips of the study that `one_road` has written, without a report."""
    planned, store = plan(read_study(folder / "s.toml")), Store(folder / "out")
    (run,) = planned.runs
    outcome = run_job(planned.snapshot.contents, None, False, run.job)
    assert not outcome.error
    store.put(run.key, outcome.files)
    return store.get(run.key), {trip["id"]: trip for trip in store.trips(run.key)}, folder / "out/runs" / run.key


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
