"""`sumo-ann run`, as a user types it."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from conftest import ROOT, posix_only

from sumo_ann import SumoAnnError, __version__
from sumo_ann.simulator.installation import binary, check_libraries

KEYS = {"arrived", "collisions", "teleports", "emergency_brakings", "controlled_vehicles", "vehicle_steps"}


def outcome(summary):
    return {key: value for key, value in summary.items() if key != "wall_s"}


@pytest.fixture
def own_scenario(tmp_path):
    """A copy of `platoon`, in a folder with a blank and an accent."""
    return Path(shutil.copytree(ROOT / "networks/platoon", tmp_path / "my café")) / "platoon.sumocfg"


@pytest.mark.parametrize("scenario", ["corridor", "arterial", "ring", "platoon"])
def test_bundled_scenarios_run_under_the_network(cli, scenario):
    summary = cli.json("run", scenario, "--end", 150)
    assert summary.keys() >= KEYS | {"override_share", "wall_s"}
    assert summary["controlled_vehicles"] >= 20
    assert (summary["collisions"], summary["teleports"]) == (0, 0)
    assert summary["override_share"] - summary["override_share_keeping_right"] <= 0.03
    assert not [warning for warning in summary["warnings"] if "overrode" in warning]


@pytest.mark.slow
def test_run_traci_is_the_same_command_and_the_seed_decides(cli):
    words = ["--end", "40", "--json", "--model", "krauss", "--share", "0.5", "--seed"]
    script = subprocess.run([sys.executable, ROOT / "run_traci.py", *words, "5"], capture_output=True, check=True)
    expected = outcome(json.loads(script.stdout))
    assert outcome(cli.json("run", *words, 5)) == expected
    assert outcome(cli.json("run", "--backend", "traci", *words, 5)) == expected
    assert cli.json("run", *words, 6)["following_steps"] != expected["following_steps"]


def test_native_is_plain_sumo(cli, tmp_path):
    config = ROOT / "networks/arterial/arterial.sumocfg"
    plain = [binary("sumo"), "-c", config, "-e", "200", "--tripinfo-output", tmp_path / "plain.xml"]
    subprocess.run(plain, check=True, capture_output=True)
    summary = cli.json("run", "arterial", "--model", "native", "--end", 200, "--out", "out")
    plain, ours = (
        [(trip.get("id"), trip.get("arrival")) for trip in ElementTree.parse(tmp_path / name).iter("tripinfo")]
        for name in ("plain.xml", "out/tripinfo.xml")
    )
    assert ours == plain
    assert (summary["arrived"], summary["controlled_vehicles"]) == (len(plain), 0)


def test_out_and_the_users_own_outputs_are_both_written(cli, tmp_path, own_scenario):
    sumo_options = ["--", "--tripinfo", "mine.xml", "--step-length", "0.5", "--verbose"]
    summary = cli.json("run", own_scenario, "--out", "résultats 1", "--trajectories", *sumo_options)
    out = tmp_path / "résultats 1"
    assert summary["step_s"] == 0.5
    assert json.loads((out / "summary.json").read_text()) == {"format": 1, **summary}
    assert (out / "tripinfo.xml").read_bytes() == (tmp_path / "mine.xml").read_bytes()
    assert {trip.get("vType") for trip in ElementTree.parse(out / "tripinfo.xml").iter("tripinfo")} == {
        "car",
        "van",
    }
    assert len(list(ElementTree.parse(out / "trajectories.xml").iter("vehicle"))) == summary["vehicle_steps"]
    settings = json.loads((out / "settings.json").read_text())
    assert (settings["versions"]["sumo-ann"], len(settings["input_sha256"])) == (__version__, 3)

    cli.error("run", own_scenario, "--out", out, "--vtype", "nothing")
    assert json.loads((out / "summary.json").read_text())["arrived"] == 21
    cli.json("run", own_scenario, "--out", out, "--end", 10)
    assert sorted(path.name for path in out.iterdir()) == [
        "settings.json",
        "statistics.xml",
        "summary.json",
        "sumo-warnings.log",
        "tripinfo.xml",
    ]


def test_a_random_run_reports_the_seed_that_repeats_it(cli):
    first = cli.json("run", "--end", 20, "--", "--random")
    assert outcome(cli.json("run", "--end", 20, "--seed", first["seed"])) == outcome(first)


@posix_only
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_ctrl_c_closes_sumo_and_keeps_the_results(cli, tmp_path, backend):
    words = ["run", "ring", "--end", "9000", "--backend", backend, "--out", "out", "--json"]
    with subprocess.Popen(
        [*cli.command, *words],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        assert any(b"simulated" in line for line in process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        stdout, stderr = process.communicate(timeout=60)  # a SUMO left running would hold the pipes open
    assert (process.returncode, b"Traceback" in stderr) == (130, False)
    assert json.loads(stdout)["interrupted"]
    assert ElementTree.parse(tmp_path / "out/statistics.xml").find("vehicles").get("inserted") == "60"


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize("depart", [0, 400])
def test_sumos_own_error_is_shown(cli, own_scenario, backend, depart):
    own_scenario.with_name("platoon.rou.xml").write_text(
        f'<routes><trip id="a" depart="{depart}" from="slow" to="exit"/>'
        f'<vehicle id="b" depart="{depart}"><route edges="nowhere"/></vehicle></routes>'
    )
    assert "nowhere" in cli.error("run", own_scenario, "--backend", backend, "--out", "out")
    assert not (cli.folder / "out").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["coridor"], "Did you mean 'corridor'"),
        (["--model", "anm"], "Did you mean 'ann'"),
        (["--model", "missing:thing"], "Cannot import"),
        (["--share", "30"], "from 0 to 1"),
        (["--share", "nan"], "from 0 to 1"),
        (["--seed", "-1"], "whole number"),
        (["--begin", "50", "--end", "10"], "end"),
        (["--trajectories"], "needs --out"),
        (["--", "--no-such-option"], "no-such-option"),
        (["--", "--mesosim"], "mesoscopic"),
        ([ROOT / "README.md"], "README.md"),
        (["--out", ROOT / "README.md"], "not a writable folder"),
    ],
)
def test_bad_input_gets_one_message(cli, words, cause):
    assert cause in cli.error("run", *words)


def test_a_users_model_is_found_in_the_working_directory(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def good(seen):\n    print('noise')\n    return 0\nprint('noise')\nbad = lambda seen: 1 / 0\n"
    )
    assert cli.json("run", "platoon", "--end", 10, "--model", "mine:good")["controlled_vehicles"] > 0
    assert "ZeroDivisionError" in cli.error("run", "platoon", "--model", "mine:bad")


def test_missing_library_gets_the_install_line():
    with pytest.raises(SumoAnnError, match=r"(?s)libGL\.so\.1.*apt-get install libgl1"):
        check_libraries("sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "begin", "seconds", "limit"),
    [
        ("i24", 5400, 400, 0.03),
        ("bologna_acosta", 0, 300, 0.1),
        ("wildau", 53990, 300, 0.1),
        ("berlin_doerpfeldstr", 50300, 300, 0.1),
        ("pypml_grid", 0, 300, 0.1),
    ],
)
def test_real_scenarios(cli, shared, name, begin, seconds, limit):
    summary = cli.json("run", shared / "scenarios" / name / "run.sumocfg", "--begin", begin, "--end", begin + seconds)
    assert summary["controlled_vehicles"] > 50
    assert summary["collisions"] == 0
    assert summary["override_share"] - summary["override_share_keeping_right"] <= limit
    assert summary["override_share"] <= 0.1


@pytest.mark.slow
def test_takeover_and_network_cope_with_a_city_near_capacity(cli, shared):
    words = [shared / "scenarios/bologna_acosta/run.sumocfg", "--end", 1200, "--seed", 1, "--model"]
    native, krauss, ann = (cli.json("run", *words, model) for model in ("native", "krauss", "ann"))
    assert krauss["arrived"] == pytest.approx(native["arrived"], rel=0.05)
    assert ann["arrived"] >= 0.9 * native["arrived"]
    assert ann["collisions"] == 0


@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_examples_run(example, tmp_path):
    path = f"{Path(binary('sumo')).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, example], cwd=tmp_path, capture_output=True, env={**os.environ, "PATH": path}
    )
    assert (done.returncode, bool(done.stdout)) == (0, True), done.stderr


@pytest.mark.parametrize("options", [[], ["--", "-a", "empty.add.xml"]])
def test_sumos_own_models_take_the_same_vehicles(cli, tmp_path, own_scenario, options):
    (tmp_path / "empty.add.xml").write_text("<additional/>")
    words = [own_scenario, "--share", "0.5", "--out", "out", "--model"]
    ours, sumos = (cli.json("run", *words, model, *options) for model in ("idm", "sumo-wiedemann"))
    types = [trip.get("vType") for trip in ElementTree.parse(tmp_path / "out/tripinfo.xml").iter("tripinfo")]
    assert 0 < ours["controlled_vehicles"] == sumos["controlled_vehicles"] == types.count("car@sumo-wiedemann") < 20


@pytest.mark.parametrize(
    ("folder", "routes", "cause"),
    [("a,b", "", "Rename"), ("a%20b", "", "Rename"), ("é 5%", '<include href="ring.rou.xml"/>', "included more than")],
)
def test_scenarios_that_sumo_would_misread_or_crash_on(cli, tmp_path, folder, routes, cause):
    shutil.copytree(ROOT / "networks/ring", tmp_path / folder)
    (tmp_path / folder / "ring.rou.xml").write_text(f"<routes>{routes}</routes>")
    assert cause in cli.error("run", f"{folder}/ring.sumocfg", "--out", "out")
    assert not (tmp_path / "out").exists()


def test_figures_of_only_some_trips_are_called_that(cli):
    summary = cli.json("run", "merge", "--end", 150, "--", "--device.tripinfo.probability", 0.5)
    assert 0 < (listed := sum(driver["arrived"] for driver in summary["drivers"].values())) < summary["arrived"]
    assert any(f"of the {listed} trips" in warning for warning in summary["warnings"])
