"""Detector data as agencies and SUMO export them. Each file holds the same made-up traffic."""

import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from studying import one_road, only_run

from sumo_ann import SumoAnnError
from sumo_ann.simulator.installation import binary
from sumo_ann.study.observed.fit import as_compared
from sumo_ann.study.observed.observations import Cell, ObservedFiles
from sumo_ann.study.observed.reading import read_observations

FLOWS, SPEEDS = [14400, 600], [80.4672, 40.2336]  # veh/h; 50 and 25 mph
CELLS = [Cell("detector", "a", 0, 300), Cell("detector", "a", 300, 600)]


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **keys):
        (tmp_path / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return read_observations(ObservedFiles([tmp_path / name], **keys), 0, 600)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "detector,time,vehicle_count,truck_count,mph / a,0,1200,7,50 / a,300,50,3,25",
        "detector,time,Flow (veh/hr),Speed [mi/h] / a,0,14400,50 / a,300,600,25",
        "detector,time,Volume (vehicles per minute),AvgSpeedMPH / a,0,240,50 / a,300,10,25",
        "detector,time,flow,speed / -,min,veh/min,[mph] / a,0,240,50 / a,5,10,25 / Total,,250,75",
        "detector,Begin (min),end_s,count,speed_mph / a,0,300,1200,50 / a,5,600,50,25",
        "detector,time,cars,trucks,speed_mph / a,0,1100,100,50 / a,300,45,5,25",
        'detector,time,count,speed_mph / a,0,"1,200",50.0 / a,300,50,25.0',
        "detector;time;count;speed_mph / a;0;1.200;50,0 / a;300;50;25,0",
        "detector,interval,count,speed_mph / a,00:00-00:05,1200,50 / a,00:05-00:10,50,25 / a,Total,1250,49",
        "detector,lane,time,count,speed_mph / a,1,0,600,40 / a,2,0,600,60 / a,Total,0,1200, / a,1,300,50,25"
        " / a,2,300,0, / a,Total,300,50,",
        "detector,time,Lane 1 Count,Lane 2 Count,Lane 3 Count,Speed (mph) / a,0,700,500,,50 / a,300,20,30,,25",
        "Detector;Time;qPKW;qLKW;vPKW;vLKW / a;0;600;600;90.4672;70.4672 / a;5;50;0;40.2336;-1",
        "5 Minutes,Lane 1 Flow (Veh/5 Minutes),Flow (Veh/5 Minutes),Speed (mph),# Lane Points,% Observed"
        " / 03/12/2024 00:00,1200,1200,50,1,100 / 03/12/2024 00:05,50,50,25,1,100",
        "Timestamp,Station,Samples,% Observed,Total Flow,Avg Speed / 03/12/2024 00:00:00,a,10,100,1200,50"
        " / 03/12/2024 00:05:00,a,10,100,50,25",
        "station,quantity,00:00-00:05,00:05-00:10,Total / a,count,1200,50,1250 / a,speed (mph),50,25,",
        "interval_begin;interval_end;interval_id;interval_nVehContrib;interval_flow;interval_speed"
        " / 0.00;300.00;a;1200;14400.00;22.352 / 300.00;600.00;a;50;600.00;11.176",
    ],
)
def test_every_form_gives_the_same_observations(read, text):
    found = read(text)
    assert (found.cells, found.warnings) == (CELLS, [])
    assert pytest.approx(np.array([FLOWS, SPEEDS])) == found.target[:, :2].T


def test_a_file_of_the_pems_clearinghouse_has_no_header(read):
    rows = [
        f"03/12/2024 00:0{at}:00,717,7,210,E,ML,.5,40,{share},{count},.1,{speed},10,5,.1,50,1"
        for at, share, count, speed in ((0, 100, 1200, 50), (5, 50, 50, 25))
    ]
    found = read(" / ".join(rows), places={"717": "a"})
    assert pytest.approx(np.array([FLOWS, SPEEDS])) == found.target[:, :2].T
    assert "In 1 of the 2 rows of a.csv, `% Observed` is below 100" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "name", "column", "warned"),
    [
        ("Station,0:00-0:05,0:05-0:10 / a,1200,50 / Total,1200,50", "a.csv", 0, True),
        (
            "Traffic counts 0:00-0:10,, / ,12:00 - 12:05 AM,12:05 - 12:10 AM / Site,0:00,0:05 / a,1200,50",
            "a.csv",
            0,
            False,
        ),
        ("Flow (veh/h) / ID;0-300;300-600;600-900 / a;14400;600;1", "a.csv", 0, False),
        ("detector,12:00 - 12:05 AM,12:05 - 12:10 AM / a,50,25", "speeds_mph.csv", 1, False),
    ],
)
def test_a_wide_table_holds_what_its_title_or_name_says(read, text, name, column, warned):
    found = read(text, name)
    assert (found.cells, bool(found.warnings)) == (CELLS, warned)
    assert found.target[:, column] == pytest.approx((FLOWS, SPEEDS)[column])


@given(
    st.lists(st.lists(st.integers(1, 99), min_size=2, max_size=2), min_size=5, max_size=5),
    st.sampled_from(["Total", "ALL", "", "0"]),
)
def test_a_total_beside_the_lanes_is_counted_once_under_any_name(tmp_path_factory, counts, name):
    rows = [
        f"a,{lane},{120 * at},{count}"
        for at, own in enumerate(counts)
        for lane, count in (*enumerate(own, 1), (name, sum(own)))
    ]
    (path := tmp_path_factory.mktemp("lanes") / "d.csv").write_text("\n".join(["detector,lane,time,count", *rows]))
    found = read_observations(ObservedFiles([path]), 0, 600)
    assert found.target[:, 0] == pytest.approx(30 * np.sum(counts, axis=1))


def test_two_mondays_are_two_days(read):
    rows = [f"{date},Monday,a,{time},5" for date in ("2024-03-04", "2024-03-11") for time in (0, 300)]
    assert read(" / ".join(["date,day,detector,time,count", *rows])).days == ["2024-03-04", "2024-03-11"]


@pytest.mark.parametrize(
    ("columns", "kind", "said"),
    [
        ("count,occupancy", "notes", "not used: 'occupancy'"),
        ("count,truck_count", "notes", "not used: 'truck_count'"),
        ("count,85th percentile speed", "warnings", "not used: '85th percentile speed'"),
        ("speed,flow (pcu/h)", "warnings", "not used: 'flow (pcu/h)'"),
        ("speed,truck_count", "warnings", "counts only truck traffic"),
    ],
)
def test_what_is_not_used_is_named(read, columns, kind, said):
    assert said in " ".join(getattr(read(f"detector,time,{columns} / a,0,50,5 / a,300,50,5"), kind))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,1300-1400,1400-1500 / a,1,2", "seconds or times of day"),
        ("Counts and speeds / station,0:00-0:05,0:05-0:10 / a,1,2", "several quantities"),
        ("station,0:00-0:05,0:05-0:10 / a,1,2 / a,3,4", "two rows for one place"),
        ("detector;time;count / a;0;1.200 / a;300;1.300", "decimal mark"),
        ('<detector><interval begin="0" end="60" id="a" nVehEntered="5"/></detector>', "no interval of an induction"),
        ('<detector><interval begin="0" end="60" id="a" nVehContrib="x"/></detector>', "not a number"),
        ('<detector><interval begin="0" end="60" id="a" nVehContrib="1"/>', "Cannot read"),
    ],
)
def test_unclear_files_are_refused(read, text, message):
    with pytest.raises(SumoAnnError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("declared", "name"),
    [
        ('inductionLoop lane="ab_0" pos="500"', "seen.xml"),
        ('inductionLoop lane="ab_0" pos="500"', "seen.csv"),
        ("edgeData", "seen.xml"),
        ("edgeData", "seen.csv"),
        ("laneData", "seen.xml.gz"),
    ],
)
def test_a_run_meets_sumos_own_output_of_the_same_seed(tmp_path, roads, declared, name):
    study = f'models = ["native"]\nseeds = [4]\nttc = 0\n[road]\nend = 240\novertime = 0\nobserved = "{name}"'
    flow = '<flow id="f" route="r" begin="0" end="240" probability="0.3"/>'
    one_road(tmp_path, roads, flow, study, f'<{declared} id="own" period="120" file="{name}"/>')
    plain = [binary("sumo"), "-c", "road.sumocfg", "-e", "240", "--seed", "4"]
    subprocess.run(plain, cwd=tmp_path, check=True, capture_output=True)
    observed = read_observations(ObservedFiles([tmp_path / name]), 0, 240)
    assert observed.target[:, :2].min() > 50
    assert as_compared(observed, only_run(tmp_path)[0])[:, :2] == pytest.approx(observed.target[:, :2], abs=0.05)
