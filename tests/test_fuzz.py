"""Damaged copies of valid files. Whatever reads one gives a result or a SumoAnnError, and no warning."""

import gzip
import io
import json
import os
import random
import re
import zipfile
from contextlib import suppress

import graphs
import numpy as np
import pytest
from conftest import ROOT
from sound_inputs import LABELS, PAIRS, SERIES, observed, table, use
from trajectories import PORTAL_HEADER, figures, ngsim_rows

from sumo_ann import SumoAnnError, load_model
from sumo_ann.control.mix import read_drivers
from sumo_ann.data.events.hundred_car import read_events, read_labels, triggered_rows
from sumo_ann.data.sources import Source
from sumo_ann.simulator.scenario import Command
from sumo_ann.study.snapshot import Setup, Snapshot
from sumo_ann.study.study_file import read_study
from sumo_ann.support.sumo_xml import declared_types

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
WORDS = [
    b"", b"0", b"-1", b"0.5", b"1e-300", b"1e9", b"1e18", b"1e308", b"-1e308", b"1e999", b"9" * 30, b"9" * 5000, b"nan",
    b"inf", b"true", b"x", b".", b'"', b",", b"\n", b"\xff", b"\0", b"%00", b"\\u0000", "²".encode(), "٣".encode(),
]  # fmt: skip
VALUES = [None, True, 0, -1, 1e-300, 1e300, -1e300, 10**400, "", "x", "\ud800", [], [1], [[1], 2], {}, {"x": 1}]


def damaged(content, chance):
    """With a word replaced here and there, a column replaced, a byte changed, lines moved, or the end cut off."""
    for _ in range(chance.randint(1, 2)):
        place, lines, word = chance.randrange(len(content) + 1), content.split(b"\n"), chance.choice(WORDS)
        match chance.randrange(8):
            case 0:
                content = content[:place]
            case 1:
                content = content[:place] + chance.randbytes(1) + content[place + 1 :]
            case 2:
                first, second = (chance.randrange(len(lines)) for _ in range(2))
                content = b"\n".join(lines[:first] + lines[second:])
            case 3 | 4:
                column, first = chance.randrange(16), chance.choice([1, len(lines) // 2])
                pattern = rb"^((?:[^\w.-]*[\w.-]+(?![\w.-])){%d}[^\w.-]*)[\w.-]+" % column
                rest = (re.sub(pattern, lambda match, new=word[:30]: match[1] + new, line) for line in lines[first:])
                content = b"\n".join([*lines[:first], *rest])
            case _:
                for _ in range(chance.choice([1, 1, 5])):
                    if match := re.compile(rb"(?<![\w.-])[\w.-]+").search(content, chance.randrange(len(content) + 1)):
                        content = content[: match.start()] + word + content[match.end() :]
    return content


def zipped(content, method):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo("été.csv"), content, method)
    return stream.getvalue()


def trajectories(**options):
    return lambda path: json.dumps(figures(path, **options), allow_nan=False)


def events(path):
    json.dumps(triggered_rows([path]), allow_nan=False)
    return read_events([path])


def snapshot(path):
    return Setup(Snapshot(), Command([], {"additional-files": path.name}, path.parent))


LANE = ngsim_rows(vehicles=(1, 2), frames=60)
CARS = [(now / 10, name, ahead + now * 1.0) for now in range(60) for name, ahead in (("a", 30), ("b", 0))]
FCD = "".join(
    f'<timestep time="{time}"><vehicle id="{name}" speed="10" pos="{x}" lane="e_0" type="t"/></timestep>\n'
    for time, name, x in CARS
)
ADDITIONAL = b"""<?xml version="1.0" encoding="UTF-8"?>
<additional>
<vTypeDistribution id="mix" vTypes="a b">
<vType id="car" length="4.5"><param key="device.toc.file" value="t.xml"/></vType>
</vTypeDistribution>
<include href="other.xml"/>
<inductionLoop id="loop" lane="e_0" pos="5" file="loop.xml"/>
</additional>
"""
STUDY = b"""models = ["ann", "native"]
shares = [0, 0.5]
seeds = 2
files = ["other.xml"]
[scenarios.merge]
config = "merge"
end = "0:01:30"
[variants.base]
additional_files = ["other.xml"]
hook = "json:dumps"
parameters = { lane = 1 }
options = { scale = 1.2 }
"""
SWEEPS = b"""precision = 0.05
max_seeds = 8
measure = "delay"
[drivers]
people = ["car=ann", "truck=idm"]
[scenarios.merge]
end = 90
overtime = 60
interval = 30
[scenarios.merge.observed]
files = ["other.xml"]
time_zero = "06:00:00"
places = { "0200_01" = "loop_a" }
speed_unit = "mph"
interval = 60
[variants.base]
[variants.acc]
drivers = "car=sumo-acc@0.3"
sweep.drivers.sumo-acc = [0, 0.25, 0.5]
[variants.growth]
sweep.options.scale = [1, 1.1]
"""
SAMPLES = {
    "drivers": (
        b"car,van=ann@0.7,sumo-acc@20%\ntruck=idm\nnative@1e-1,idm",
        lambda path: read_drivers(path.read_text("utf-8", "replace").splitlines()),
    ),
    "study with sweeps": (SWEEPS, read_study),
    "pairs": (PAIRS, trajectories()),
    "gzip": (gzip.compress(PAIRS, mtime=0), trajectories()),
    "zip": (zipped(PAIRS, zipfile.ZIP_DEFLATED), trajectories()),
    "lzma zip": (zipped(PAIRS, zipfile.ZIP_LZMA), trajectories()),
    "ngsim text": (table(LANE, separator=" "), trajectories()),
    "ngsim portal": (table(LANE, PORTAL_HEADER), trajectories()),
    "openacc": (
        b"ACC,0\n" + table([(now / 10, 10, 20, "Human") for now in range(60)], ["Time", "Speed2", "IVS1", "Driver2"]),
        trajectories(),
    ),
    "fcd xml": (
        f'<!-- <route-files value="other.xml"/> -->\n<fcd-export>\n{FCD}</fcd-export>'.encode(),
        trajectories(),
    ),
    "fcd csv": (
        table(
            [(*car, 10, "e_0") for car in CARS],
            ["timestep_time", "vehicle_id", "vehicle_pos", "vehicle_speed", "vehicle_lane"],
            ";",
        ),
        trajectories(),
    ),
    "row per vehicle": (
        table([(*car, 4, 1) for car in CARS], ["t", "vehicle", "position", "length", "lane"]),
        trajectories(columns={"time": "t"}),
    ),
    "gap and speed": (
        table([(now / 10, 20, 10, 10) for now in range(60)], ["t", "gap", "speed", "leader_speed"]),
        trajectories(columns={"time": "t"}),
    ),
    "plane": (
        table([(*car, 7, 90, "car") for car in CARS], ["t", "vehicle", "x", "y", "heading", "class"]),
        trajectories(columns={"time": "t"}),
    ),
    "tgsim": (
        table(
            [(*car, 7, 1, 4, 3, "no", 1) for car in CARS],
            ["time", "id", "xloc_kf", "yloc_kf", "lane_kf", "length_smoothed", "type_most_common", "av", "run_index"],
        ),
        trajectories(),
    ),
    "dlr": (
        table(
            [(f"2023-09-24 12:00:{time:04.1f}+00:00", name, x, 7, 0.9) for time, name, x in CARS],
            ["timestamp", "id", "center_easting", "center_northing", "classifications_car"],
        ),
        trajectories(),
    ),
    "highd": (
        table(
            [(round(10 * time), name, x, 7, 4, 2, 10, 2) for time, name, x in CARS],
            ["frame", "id", "x", "y", "width", "height", "xVelocity", "laneId"],
        ),
        trajectories(),
    ),
    "pneuma": (
        b"track_id;type;traveled_d;avg_speed;lat;lon;speed;lon_acc;lat_acc;time\n"
        + "".join(
            f"{own};Car;60;36;"
            + "".join(f"{38 + x / 1e5};23;36;0;0;{time};" for time, name, x in CARS if name == own)
            + "\n"
            for own in "ab"
        ).encode(),
        trajectories(),
    ),
    "ultra-av": (
        table(
            [(3, now / 10, 1, 2, now, 10, 20) for now in range(60)],
            ["Trajectory_ID", "Time_Index", "ID_LV", "ID_FAV", "Pos_FAV", "Speed_FAV", "Spatial_Gap"],
        ),
        trajectories(followers="all"),
    ),
    "100-car series": (table(SERIES), events),
    "100-car labels": (LABELS, lambda path: read_labels(Source(path))),
    "counts": (
        b"detector,begin,end,count\na,0,60,5\nb,0:01:00,120,7\n",
        lambda path: observed(path, only_counts=True),
    ),
    "observations": (
        b"day,detector,minute,car_flow,car_speed\n1,a,0,60,70.5\n1,a,1,0,0\n2,a,0,120,50\n2,a,1,60,9\n",
        lambda path: observed(path),
    ),
    "study": (STUDY, read_study),
    "vtypes": (ADDITIONAL, lambda path: declared_types([path])),
    "gzipped vtypes": (gzip.compress(ADDITIONAL, mtime=0), lambda path: declared_types([path])),
    "snapshot": (ADDITIONAL, snapshot),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(tmp_path, name):
    (content, read), path = SAMPLES[name], tmp_path / "sample"
    (tmp_path / "other.xml").write_text('<routes><vType id="t" length="4"/></routes>')
    path.write_bytes(content)
    assert read(path)
    for seed in range(ROUNDS):
        path.write_bytes(damaged(content, random.Random(f"{name} {seed}")))
        with suppress(SumoAnnError):
            read(path)


def with_one_value_changed(content, chance):
    if not (content and isinstance(content, dict | list)) or chance.random() < 0.1:
        return chance.choice(VALUES)
    key = chance.choice(list(content) if isinstance(content, dict) else range(len(content)))
    changed = content.copy()
    changed[key] = with_one_value_changed(content[key], chance)
    return changed


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "trained").glob("*.json")))
def test_damaged_models(tmp_path, name):
    content, path = json.loads((ROOT / "trained" / name).read_bytes()), tmp_path / name
    for seed in range(ROUNDS):
        path.write_text(json.dumps(with_one_value_changed(content, random.Random(f"{name} {seed}"))))
        with suppress(SumoAnnError):
            use(load_model(path))


def test_damaged_descriptions_of_a_graph(tmp_path):
    description = {
        "format": 1,
        "features": ["speed", "gap"],
        "predicts": "speed",
        "step": 0.1,
        "window": {"steps": 3, "interval": 0.2},
        "scaling": {"speed": {"mean": 12, "std": 6}, "gap": {"min": 0, "max": 100, "to": [-1, 1]}},
        "input_range": {"speed": [0, 30]},
        "max_gap": 100,
    }
    path = graphs.write(tmp_path / "g.onnx", graphs.linear("n,3,2", np.ones((3, 2))), **description)
    use(load_model(path))
    for seed in range(ROUNDS):
        (tmp_path / "g.onnx.json").write_text(json.dumps(with_one_value_changed(description, random.Random(seed))))
        with suppress(SumoAnnError):
            use(load_model(path))
