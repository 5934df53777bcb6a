"""One SUMO on every path, whatever the environment holds, and a record of what ran."""

import json
import os
import sys
import tomllib
from pathlib import Path

import pytest
from conftest import ROOT, posix_only
from packaging.requirements import Requirement

from sumo_ann.simulator.installation import PACKAGES, binary, installation, package_versions
from sumo_ann.support.optional import NO_KERNELS

VERSION = installation().version
REQUIRED = {
    requirement.name: requirement
    for requirement in map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    )
}
STUDY = 'models = ["ann", "native"]\nseeds = 1\nttc = 0\novertime = 0\n[scenarios.platoon]\nend = 20\n'


def figures(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout) | {"wall_s": 0}


def recorded(path):
    return json.loads(path.read_bytes())["versions"]


def without(folder, *modules):
    """The environment of a machine that lacks these."""
    for module in modules:
        (folder / f"{module}.py").write_text(f"raise ModuleNotFoundError('No module named {module}', name='{module}')")
    return {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}


def home_with(folder, script):
    (folder / "bin").mkdir(parents=True)
    (folder / "bin/sumo").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "bin/sumo").chmod(0o755)
    return {"SUMO_HOME": folder.name}


def test_the_install_holds_one_release():
    assert package_versions() == dict.fromkeys(PACKAGES, VERSION)
    assert len({str(REQUIRED[name].specifier) for name in PACKAGES}) == 1


@pytest.mark.parametrize(
    ("system", "machine", "darwin", "left_out"),
    [
        ("linux", "x86_64", 0, set()),
        ("win32", "AMD64", 0, set()),
        ("darwin", "arm64", 24, set()),
        ("darwin", "arm64", 23, {"libsumo"}),
        ("darwin", "x86_64", 23, {"libsumo", "jax", "optax"}),
        ("win32", "ARM64", 0, {"eclipse-sumo", "libsumo", "jax", "optax"}),
    ],
)
def test_packages_are_asked_for_only_where_they_have_wheels(system, machine, darwin, left_out):
    place = {"sys_platform": system, "platform_machine": machine, "python_version": "3.12"}
    place["platform_version"] = f"Darwin Kernel Version {darwin}.1.0: Mon" if darwin else "#1 SMP"
    assert {name for name, one in REQUIRED.items() if one.marker and not one.marker.evaluate(place)} == left_out


@pytest.mark.slow
def test_both_clients_give_the_same_crashes_and_say_which_they_were(cli, tmp_path):
    words = ["run", "sudden-stop", "--model", "wiedemann-critical", "--crashes", "--seed", 1, "--json", "--backend"]
    first, second = (figures(cli(*words, client, "--out", client)) for client in ("libsumo", "traci"))
    assert first == second
    assert first["conflicts"] > 0
    for client in ("libsumo", "traci"):
        record = recorded(tmp_path / client / "settings.json")
        assert (record["sumo"], record["client"]) == (VERSION, client)
    assert "socket" in record["calls_kernel"]


def test_a_kernel_that_is_off_is_named_with_its_reason(cli, tmp_path):
    off = {NO_KERNELS: "1"}
    assert cli("--version", env=off).stdout.count(f"off: {NO_KERNELS} is set") == 2
    said = cli("run", "--end", 5, "--out", "out", env=off).stderr
    assert said.count(f"kernels are off ({NO_KERNELS} is set). Without them, a run takes") == 1
    record = recorded(tmp_path / "out/settings.json")
    assert record["calls_kernel"] == record["machine_kernel"] == f"off: {NO_KERNELS} is set"


@pytest.mark.slow
def test_another_releases_libsumo_is_not_used_and_the_mend_is_told_once(cli, tmp_path):
    (tmp_path / "site/libsumo-1.19.0.dist-info").mkdir(parents=True)
    (tmp_path / "site/libsumo-1.19.0.dist-info/METADATA").write_text("Name: libsumo\nVersion: 1.19.0\n")
    (tmp_path / "s.toml").write_text(STUDY)
    done = cli("study", "s.toml", "--json", env=without(tmp_path / "site"))
    assert figures(done)["versions"]["client"] == f"traci: libsumo is 1.19.0, and SUMO {VERSION}"
    assert done.stderr.count(f"pip install eclipse-sumo=={VERSION} libsumo=={VERSION}") == 1


@pytest.mark.slow
def test_without_libsumo_and_jax_a_run_is_the_same_and_training_says_what_to_install(cli, tmp_path):
    (tmp_path / "site").mkdir()
    lacking, words = without(tmp_path / "site", "libsumo", "jax", "optax"), ["run", "--end", 30, "--json"]
    assert figures(cli(*words, "--out", "out", env=lacking)) == figures(cli(*words))
    assert recorded(tmp_path / "out/settings.json")["client"] == "traci: libsumo is not installed"
    assert "pip install jax" in cli.error("calibrate", "ann", "--synthetic", "--out", "m.json", env=lacking)
    assert "pip install jax" in cli.error("run", "--model", "neuro-fuzzy", "--learn", "m.json", env=lacking)


@pytest.mark.slow
@posix_only
def test_sumo_home_chooses_the_sumo_of_runs_and_studies(cli, tmp_path):
    calls = tmp_path / "calls.txt"
    script = f'[ "$1" = --version ] && echo Eclipse SUMO sumo Version v{VERSION.replace(".", "_")}+0001-abc && exit\n'
    chosen = home_with(tmp_path / "mine", script + f'echo "$@" >> "{calls}"; exec "{binary("sumo")}" "$@"')
    (tmp_path / "s.toml").write_text(STUDY)
    done = cli("study", "s.toml", "--json", env=chosen)
    assert figures(done)["versions"]["sumo"].endswith("+0001-abc")
    assert calls.read_text().count("--remote-port") >= 2
    assert str(Path("mine/bin")) in cli("--version", env=chosen).stdout


@posix_only
def test_an_old_sumo_is_refused_with_the_oldest_supported(cli, tmp_path):
    old = home_with(tmp_path / "old", "echo Eclipse SUMO sumo Version 1.15.0")
    assert "the oldest supported is 1.20" in cli.error("run", env=old)


def test_a_stale_sumo_home_is_passed_over_with_a_warning(cli):
    done = cli("run", "--end", 1, env={"SUMO_HOME": "gone"})
    assert (done.returncode, done.stderr.count("SUMO_HOME is gone")) == (0, 1)


@pytest.mark.parametrize("options", [[], ["--statistic-output", "own.xml"], ["--output-prefix", "TIME-"]])
def test_counts_are_sumos_wherever_its_statistics_go(cli, options):
    summary = cli.json("run", "ring", "--end", 5, "--", *options)
    assert (summary["departed"], summary["running"], summary["teleports"]) == (60, 60, 0)
