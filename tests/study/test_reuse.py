"""No change to the code of a run leaves the stored run in use."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from studying import one_road, only_run

import sumo_ann
from sumo_ann.study.execution import Store
from sumo_ann.study.plan import plan
from sumo_ann.study.process import run_job
from sumo_ann.study.study_file import read_study


@pytest.mark.parametrize("module", ["support/sumo_xml.py", "errors.py"])
def test_any_module_of_the_package_is_part_of_a_runs_key(tmp_path, module):
    shutil.copytree(Path(sumo_ann.__file__).parent, tmp_path / "sumo_ann", ignore=shutil.ignore_patterns("*.pyc"))
    command = [sys.executable, "-c", "from sumo_ann.study.job import software; print(software())"]
    before, again = (subprocess.check_output(command, cwd=tmp_path) for _ in range(2))
    with (tmp_path / "sumo_ann" / module).open("a") as source:
        source.write("CHANGED = True\n")
    assert before == again != subprocess.check_output(command, cwd=tmp_path)


def test_a_run_is_not_reused_once_a_module_that_its_hook_imports_has_changed(tmp_path, roads, monkeypatch):
    (package := tmp_path / "installed/limits").mkdir(parents=True)
    (package / "__init__.py").write_text("")
    (package / "town.py").write_text("LIMIT = 10\n")
    monkeypatch.syspath_prepend(package.parent)
    (tmp_path / "own.py").write_text("def act(sumo, time):\n    from limits.town import LIMIT\n")
    one_road(
        tmp_path, roads, "", 'models = ["native"]\nseeds = 1\n[road]\nend = 5\n[variants.one]\nhook = "own.py:act"'
    )
    result, _, stored = only_run(tmp_path)
    assert Store(tmp_path / "out").reusable(stored.name) == result
    (package / "town.py").write_text("LIMIT = 20\n")
    assert Store(tmp_path / "out").reusable(stored.name) is None


def test_an_installed_hook_decides_reuse_and_must_be_the_same_on_a_worker(tmp_path, roads, monkeypatch):
    (folder := tmp_path / "installed").mkdir()
    (folder / "signs.py").write_text("def act(sumo, time):\n    pass\n")
    monkeypatch.syspath_prepend(folder)
    one_road(tmp_path, roads, "", 'models = ["native"]\nseeds = 1\n[road]\nend = 5\n[variants.one]\nhook = "signs:act"')
    planned, (result, _, stored) = plan(read_study(tmp_path / "s.toml")), only_run(tmp_path)
    assert Store(tmp_path / "out").reusable(stored.name) == result
    (folder / "signs.py").write_text("def act(sumo, time):\n    return\n")
    assert Store(tmp_path / "out").reusable(stored.name) is None
    assert "another version" in run_job(planned.snapshot.contents, None, True, planned.runs[0].job).error


def test_a_runs_process_imports_nothing_slow():
    code = "import sys, sumo_ann.study.worker; print(*{'pydantic', 'scipy', 'polars'} & sys.modules.keys())"
    assert not subprocess.check_output([sys.executable, "-c", code]).strip()
