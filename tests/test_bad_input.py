"""Fixed cases of bad input. Each gets a message that names its cause, and harms no file."""

import json
import os
import sys
from pathlib import Path

import hundred_car as made
import numpy as np
import pytest
from conftest import ROOT, posix_only
from sound_inputs import LABELS, PAIRS, SERIES, observed, table, use

from sumo_ann import Model, SumoAnnError, load_model
from sumo_ann.cli import main
from sumo_ann.data.events.hundred_car import read_labels, triggered_rows
from sumo_ann.data.sources import Source

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("key", "name", "value", "cause"),
    [
        ("parameters", "tau", 1e300, "beyond"),
        ("input_range", "gap", [50, 1], "must rise"),
        ("input_range", "gap", [True, 50], "numbers only"),
        ("provenance", "seed", 10**400, "infinite"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_absurd_models_are_refused(tmp_path, key, name, value, cause):
    content = json.loads((ROOT / "trained/idm-ngsim.json").read_bytes())
    content[key][name] = value
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises(SumoAnnError, match=cause):
        load_model(tmp_path / "m.json")


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        *(({name: lambda *_: sys.exit(0)}, "SystemExit") for name in ("__init__", "initial_state", "step")),
        ({"max_step": 0}, "max_step"),
        ({"step": lambda self, xp, parameters, seen, state, dt: (1 / seen.speed, state)}, "infinite"),
        ({"__doc__": " ", "parameters": {"mood": "calm", "limit": np.inf}}, "does not implement"),
    ],
)
def test_a_users_model_cannot_end_the_command_without_a_word(attributes, cause):
    with pytest.raises(SumoAnnError, match=cause):
        use(load_model(type("Own", (Model,), attributes)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"Near-Crash", b"Near miss", "line 1: an event needs"),
        (b"1\t1\t5300", b"2\t1\t5299", "line 2: event 2 is listed twice"),
        (b"\ta\t", b'\t"a\t', "stray quotation mark on or after line 1"),
    ],
)
def test_no_label_is_lost_silently(tmp_path, old, new, cause):
    (tmp_path / "t.txt").write_bytes(LABELS.replace(old, new, 1))
    with pytest.raises(SumoAnnError, match=cause):
        read_labels(Source(tmp_path / "t.txt"))


def test_labels_with_a_title_and_a_line_break_in_a_cell(tmp_path):
    (tmp_path / "t.txt").write_bytes(b"100-Car, 2024\n" + LABELS.replace(b"\tc", b'\t"c\n7"', 1))
    assert [label.with_leader for label in read_labels(Source(tmp_path / "t.txt")).values()] == [True] * 3


def test_an_event_may_be_repeated_but_not_contradicted(tmp_path):
    (tmp_path / "a.txt").write_bytes(table(SERIES))
    clean = triggered_rows([tmp_path])
    (tmp_path / "b.txt").write_bytes(table(SERIES + SERIES[:5]))
    assert triggered_rows([tmp_path]) == clean != []
    for rows, cause in ((SERIES[:40], "both hold event 1"), ([*SERIES, SERIES[0][:2] + SERIES[9][2:]], "frame 5280")):
        (tmp_path / "b.txt").write_bytes(table(rows))
        with pytest.raises(SumoAnnError, match=cause):
            triggered_rows([tmp_path])


def test_counts_beyond_reason_are_refused(tmp_path):
    (tmp_path / "c.csv").write_text("edge,begin,end,count\na,0,60,1e308\n")
    with pytest.raises(SumoAnnError, match="must be from 0 to"):
        observed(tmp_path / "c.csv")


@pytest.mark.parametrize(
    "command",
    [
        "data events cars --out cars/HundredCar_Public_1.txt",
        "data events cars/HundredCar_Public_1.txt --out cars/100CarEventVideoReducedData_v1_5.txt",
        "compare pairs --models idm --out pairs",
        "compare pairs --models scores.json --out .",
        "calibrate scores.json pairs --out scores.json",
        "run ring --end 1 --model summary.json --out .",
        "data convert pairs --out pipe",
    ],
)
def test_no_input_is_overwritten(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    made.study(Path("cars"), 1)
    Path("pairs").mkdir()
    Path("pairs/windows.csv").write_bytes(PAIRS)
    for name in ("scores.json", "summary.json"):
        Path(name).write_bytes((ROOT / "trained/idm-ngsim.json").read_bytes())
    os.mkfifo("pipe") if os.name == "posix" else Path("pipe").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert main(command.split()) == 1
    assert "Cannot write" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@posix_only
def test_awkward_names(tmp_path, capsys):
    (tmp_path / "caf\udce9.csv").write_bytes(PAIRS)  # as an old zip unpacks
    with pytest.raises(SystemExit, match="2"):
        main(["data", "inspect", str(tmp_path / "caf\udce9.csv")])
    assert "rename it" in capsys.readouterr().err
    assert main(["data", "convert", str(tmp_path), "--out", str(tmp_path / ("é, 100% " * 27 + "long.csv"))]) == 0
