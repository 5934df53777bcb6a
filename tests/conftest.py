import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import libsumo
import pytest
import traci
from filelock import FileLock
from hypothesis import settings
from simulating import Incidents, build_roads
from studying import wait_for

from sumo_ann import load_model
from sumo_ann.simulator.installation import binary

ROOT = Path(__file__).parent.parent
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, pipes or file names")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# A shell starts background jobs with interrupts ignored, and the tests of Ctrl-C would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    """The longest go first, so that no worker waits for them at the end."""
    items.sort(key=lambda item: item.path.name != "test_tutorials.py")


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real trajectories and scenarios in ../shared")
    return folder


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """A folder that `make` fills once for all of pytest's workers."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def once(name, make):
        with FileLock(root / f"{name}.lock"):
            if not (root / name).exists():
                (root / name).mkdir()
                make(root / name)
        return root / name

    return once


def assert_refines_the_shipped_network(fitted):
    shipped = load_model("ann")
    assert (fitted.kind, fitted.tuned, shipped.tuned) == ("ann", (), ("town", "freeway"))
    assert fitted.parameters["launch"] == pytest.approx(shipped.parameters["launch"])
    assert abs(fitted.parameters["gains_weights_0"] - shipped.parameters["gains_weights_0"]).max() < 1
    assert set(fitted.provenance["episodes"].split()) > set(shipped.provenance["episodes"].split())


def soundness(model):
    """What `check` says without its comparison with real traffic, which takes as long again."""
    from sumo_ann.evaluation.check import check_behaviour

    return check_behaviour(load_model(model), lambda *_: None).summary


class Cli:
    """The command, in a process of its own."""

    command = (sys.executable, "-m", "sumo_ann")

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *words, env=None):
        return subprocess.run(
            [*self.command, *map(str, words)],
            capture_output=True,
            encoding="utf-8",
            cwd=self.folder,
            env={**os.environ, "PYTHONIOENCODING": "utf-8", **(env or {})},
        )

    def json(self, command, *words):
        done = self(*command.split(), "--json", *words)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def error(self, *words, env=None):
        done = self(*words, env=env)
        assert done.returncode != 0
        assert "Traceback" not in done.stderr
        assert done.stdout == ""
        assert done.stderr.count("sumo-ann: error:") == 1
        return done.stderr


@pytest.fixture
def cli(tmp_path):
    return Cli(tmp_path)


@pytest.fixture(scope="session")
def roads(tmp_path_factory):
    return build_roads(tmp_path_factory.mktemp("roads"))


@pytest.fixture
def start(roads, tmp_path):
    """Start real SUMO on one of `roads`, with the given demand, and close it after the test."""
    running = []

    def start(net, demand, *options, step=0.1, client=libsumo):
        while running:
            running.pop().close()
        routes = tmp_path / "demand.rou.xml"
        routes.write_text(f'<routes><route id="r" edges="ab bc"/>{demand}</routes>')
        files = ["-n", str(roads / f"{net}.net.xml"), "-r", str(routes)]
        client.start([binary("sumo"), *files, "--step-length", str(step), "--no-step-log", *options])
        running.append(client)
        client.addStepListener(Incidents(client))
        return client

    yield start
    Incidents.latest = None
    for client in running:
        client.close()


@pytest.fixture(params=[libsumo, traci], ids=["libsumo", "traci"])
def client(request):
    return request.param


@pytest.fixture
def cluster(tmp_path_factory):
    """A real scheduler and two workers on loopback, in a folder that has none of the study's files."""
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]

    def start(part, *words):
        command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *common, *words]
        return subprocess.Popen(command, cwd=folder, stderr=(folder / "log").open("a"))

    started = [start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    try:
        started += [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (folder / "log").read_text().count("Registered to") == 2)
        yield json.loads((folder / "scheduler.json").read_text())["address"], started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()
