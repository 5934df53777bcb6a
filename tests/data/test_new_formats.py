"""A new format is one file, outside the package or inside."""

import gzip
import json
import sys

import pytest
from trajectories import PAIRS_HEADER, figures, pair_rows, write

from sumo_ann import SumoAnnError
from sumo_ann.data import formats
from sumo_ann.data.dataset import built_in_formats, read_dataset
from sumo_ann.support.files import sha256

RADAR = """
import polars as pl

def read(stream):
    if not stream.readline().startswith(b"RADAR LOG"):
        return None
    log = pl.read_ndjson(stream.read())
    return log.select(pair="trip", time="t", follower_x="own", leader_x="ahead", leader_length="length")
"""
INSIDE = """
from sumo_ann.data.formats import pairs
from sumo_ann.data.recording import Format

FORMAT = Format("early", 1, pairs.read)
"""
LOG = "".join(
    json.dumps({"trip": pair, "t": time, "own": own, "ahead": ahead, "length": length}) + "\n"
    for pair, time, own, _, ahead, _, length in pair_rows()
).encode()


@pytest.fixture
def install(tmp_path, monkeypatch):
    names = []

    def install(name, code):
        about = tmp_path / name / f"{name}-1.0.dist-info"
        about.mkdir(parents=True)
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (about / "entry_points.txt").write_text(f"[sumo_ann.formats]\n{name} = {name}:read\n")
        (about.parent / f"{name}.py").write_text(code)
        monkeypatch.syspath_prepend(about.parent)
        names.append(name)

    yield install
    for name in names:
        sys.modules.pop(name, None)


@pytest.fixture
def pairs(tmp_path):
    return write(tmp_path / "pairs.csv", pair_rows(), PAIRS_HEADER)


@pytest.mark.parametrize(
    "content",
    [b"RADAR LOG\n" + LOG, b"RADAR LOG\0\n" + LOG, gzip.compress(b"RADAR LOG\n" + LOG)],
    ids=["text", "binary", "gzip"],
)
def test_a_format_from_outside(tmp_path, install, pairs, content):
    (path := tmp_path / "monday.dat").write_bytes(content)
    with pytest.raises(SumoAnnError):
        read_dataset(path)
    install("radar", RADAR)
    assert figures(path) == figures(pairs)
    dataset = read_dataset(path)
    assert (list(dataset.formats.values()), dataset.episodes[0].recording) == (["radar"], "monday")
    assert (dataset.paths, dataset.sources[0].sha256()) == ([path], sha256(path))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import not_installed", "No module named 'not_installed'"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("def read(stream): return 1 / 0", "ZeroDivisionError"),
        ("def read(stream): return [1]", "not list"),
    ],
)
def test_a_faulty_plugin_spoils_no_other_format(tmp_path, install, pairs, code, cause):
    expected = figures(pairs)
    install("faulty", code)
    (path := tmp_path / "monday.dat").write_bytes(b"RADAR LOG\n" + LOG)
    with pytest.raises(SumoAnnError, match=f"The installed format 'faulty' .*{cause}"):
        read_dataset(path)
    assert figures(pairs) == expected
    assert any("'faulty'" in note for note in read_dataset(tmp_path).notes)
    install("radar", RADAR)
    assert figures(path) == expected


def test_a_format_inside_is_found_by_itself(tmp_path, monkeypatch):
    (tmp_path / "early.py").write_text(INSIDE)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    assert [one.name for one in built_in_formats.__wrapped__()[:3]] == ["early", "Vissim", "mapped table"]
