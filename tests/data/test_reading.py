"""Files as people save them, and episodes as they should be cut."""

import gzip
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trajectories import FOOT, PAIRS_HEADER, cell, figures, pair_rows, write

from sumo_ann import SumoAnnError
from sumo_ann.data import sources
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.recording import ReadOptions

ROWS = pair_rows() + pair_rows("3-2")
CLEAN = {"episodes": 2, "minutes": 0.4, "mean_speed": 12.5, "mean_gap": 20.25}


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", " ."]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    grouped=st.booleans(),
    case=st.sampled_from([str.upper, str.title, str]),
    title=st.sampled_from(["", "Mesures de l'été, 2024\n\n"]),
    seed=st.integers(0, 1000),
)
def test_however_it_was_saved(tmp_path_factory, encoding, style, newline, grouped, case, title, seed):
    separator, decimal = style
    random = np.random.default_rng(seed)

    def show(value):
        if isinstance(value, str):
            return value
        shown = f"{value:,.4f}" if grouped else cell(value)
        shown = shown.translate(str.maketrans(".,", ",.")) if decimal == "," else shown
        return f'"{shown}"' if separator in shown else shown

    rows = ROWS + ROWS[:7] + [[], [""] * 7]
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    write(path, [rows[row] for row in random.permutation(len(rows))], list(map(case, PAIRS_HEADER)), separator, show)
    path.write_text(title + path.read_text(), encoding=encoding, newline=newline)
    assert figures(path) == CLEAN


@given(st.data())
def test_damage_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    path = write(tmp_path_factory.getbasetemp() / "damaged.csv", ROWS, PAIRS_HEADER)
    content = bytearray(path.read_bytes())
    for _ in range(3):
        place = data.draw(st.integers(0, len(content)))
        content[place : place + data.draw(st.integers(0, 9))] = data.draw(
            st.sampled_from([b'"', b",", b"\n", b"e99", b"\xff", b"-", b""])
        )
    path.write_bytes(content)
    try:
        assert figures(path)["mean_speed"] == pytest.approx(12.5, abs=0.1)
    except SumoAnnError as error:
        assert "damaged" in str(error)


def test_blocks_gzip_zip_and_folders(tmp_path, monkeypatch):
    content = write(tmp_path / "plain.csv", ROWS, PAIRS_HEADER).read_bytes()
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(content))
    with zipfile.ZipFile(tmp_path / "archive.zip", "w") as archive:
        archive.writestr("day 1/pairs.csv", content)
        archive.writestr("readme.txt", "Recorded on a Tuesday.")
    monkeypatch.setattr(sources, "BLOCK_BYTES", 1000)
    for name in ("plain.csv", "packed.csv.gz", "archive.zip", "."):
        assert figures(tmp_path / name) == CLEAN  # copies in one folder count once


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: b"", "is empty"),
        (lambda content: content[: content.index(b"\n")], "no rows"),
        (lambda content: gzip.compress(content)[:-30], "cut short"),
        (lambda content: b"\x89PNG\0\0\0" + content, "not a text file"),
        (lambda content: content.replace(b"leader_length", b"size"), "lacks leader_length"),
        (lambda content: content.replace(b"\n2-1,0.2000", b"\n\n2-1,soon"), "line 5: 'soon' in column time"),
        (lambda content: content.replace(b".", b","), "line 2: the row does not have the 7 cells"),
        (lambda content: content.replace(b"follower_v", b"Time"), "two columns named 'time'"),
        (lambda content: b"a,b\n1,2\n", "--columns"),
    ],
)
def test_faults_are_named(tmp_path, damage, cause):
    path = write(tmp_path / "pairs.csv", ROWS, PAIRS_HEADER)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(SumoAnnError, match=cause):
        figures(path)


def test_wrong_units_are_noticed(tmp_path):
    feet = write(tmp_path / "ft.csv", [[*row[:2], *(value / FOOT for value in row[2:])] for row in ROWS], PAIRS_HEADER)
    with pytest.raises(SumoAnnError, match="looks like feet"):
        figures(feet)
    assert figures(feet, units={"length": "ft"}) == CLEAN
    kmh = write(tmp_path / "kmh.csv", [[*row[:3], row[3] * 3.6, *row[4:]] for row in ROWS], PAIRS_HEADER)
    with pytest.raises(SumoAnnError, match=r"units of .* look wrong"):
        figures(kmh)
    assert figures(kmh, units={"speed": "km/h"}) == CLEAN


def test_episodes_are_cut_at_faults(tmp_path):
    rows = pair_rows(samples=400)
    for row in rows[200:]:
        row[4] += 6  # the leader jumps
    rows[300][4] = rows[300][2]  # an overlap
    del rows[100:103]
    dataset = read_dataset([write(tmp_path / "pairs.csv", rows, PAIRS_HEADER)])
    assert [len(episode.gap) for episode in dataset.episodes] == [100, 97, 100, 99]
    assert +dataset.cuts == {"missing frames": 2, "position jump": 1}
    assert dataset.dropped == {"gap of zero or less": 1}
    assert all(episode.leader_speed == pytest.approx(12.5) for episode in dataset.episodes)


@pytest.mark.parametrize("dt", [0.04, 0.5, 1.0])
def test_other_sampling_rates(tmp_path, dt):
    found = figures(write(tmp_path / "pairs.csv", pair_rows(samples=round(60 / dt) + 1, dt=dt), PAIRS_HEADER))
    assert found == CLEAN | {"episodes": 1, "minutes": 1.002}


@pytest.mark.parametrize("name", ["gaussian", "average", "median"])
def test_filters_remove_noise_and_keep_the_speed(tmp_path, name):
    rows, random = pair_rows(samples=2000), np.random.default_rng(0)
    for row in rows:
        row[2] += random.laplace(0, 0.03)
    path = write(tmp_path / "pairs.csv", rows, PAIRS_HEADER)
    raw, smoothed = (read_dataset([path], ReadOptions(filter=which)).episodes[0].speed for which in ("none", name))
    assert smoothed.std() < raw.std() / 2
    assert smoothed.mean() == pytest.approx(12.5, abs=0.02)


def test_convert_round_trips_and_keeps_text_as_text(cli, tmp_path):
    source = write(tmp_path / "in.csv", pair_rows("=cmd-1") + pair_rows("3-2"), PAIRS_HEADER)
    assert cli("data", "convert", source, "--out", "out.csv").returncode == 0
    assert "\n'=cmd-1," in (tmp_path / "out.csv").read_text()
    assert cli.json("data inspect", "out.csv").items() >= CLEAN.items()
    assert "one of the inputs" in cli.error("data", "convert", source, "--out", source)


def test_real_recordings(shared):
    dataset = read_dataset([shared / "data/ngsim/i80-1600.csv.gz"])
    assert dataset.cuts["position jump"] == 2
    assert min(episode.gap.min() for episode in dataset.episodes) > -0.05
    assert sum(len(episode.gap) for episode in dataset.episodes) / 600 == pytest.approx(219, abs=1)
    assert figures(shared / "data/openacc/astazero-run3.csv.gz")["episodes"] == 4
    assert 5 < figures(shared / "data/ngsim/us101-0750-raw.txt.gz")["mean_speed"] < 15
