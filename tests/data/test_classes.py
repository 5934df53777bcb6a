"""The follower's class in every format."""

import pytest
from trajectories import PAIRS_HEADER, PORTAL_HEADER, figures, ngsim_rows, pair_rows, write

from sumo_ann import SumoAnnError
from sumo_ann.data.dataset import inspect, read_dataset
from sumo_ann.data.formats.ngsim import LAYOUTS
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import ReadOptions


def classes(path, **options):
    return {one.follower: one.vehicle_class for one in read_dataset([path], ReadOptions(**options)).episodes}


def pairs(path, *names, column="follower_class"):
    rows = [[*row, name] for car, name in enumerate(names) for row in pair_rows(f"{car}-9", gap=20.0 + car)]
    return write(path, rows, [*PAIRS_HEADER, column])


def test_pairs_in_any_spelling_and_through_an_export(tmp_path):
    path = pairs(tmp_path / "p.csv", " Truck", "LORRY", "passenger", "Motorbike", "van", "", column="Follower Class")
    expected = dict(zip("012345", ["truck", "truck", "car", "motorcycle", "van", "unknown"], strict=True))
    assert classes(path) == expected
    assert inspect(read_dataset([path]))["classes"]["truck"]["drivers"] == 2
    assert classes(path, vehicle_class="truck").keys() == {"0", "1"}
    write_pairs(read_dataset([path]).episodes, tmp_path / "out.csv")
    assert classes(tmp_path / "out.csv") == expected


def test_a_class_never_decides_which_rows_are_kept(tmp_path):
    rows = pair_rows()
    labelled = [[*row, "truck" if index % 3 else ""] for index, row in enumerate(rows)] + [[*rows[7], "car"]]
    path = write(tmp_path / "p.csv", labelled, [*PAIRS_HEADER, "follower_class"])
    assert figures(path, vehicle_class="truck") == figures(write(tmp_path / "plain.csv", rows, PAIRS_HEADER))


def test_ngsims_codes(tmp_path):
    rows = [row | {"v_Class": row["Vehicle_ID"] - 1} for row in ngsim_rows(vehicles=(1, 2, 3, 4))]
    expected = {"2": "motorcycle", "3": "car", "4": "truck"}
    portal = write(tmp_path / "portal.csv", rows, PORTAL_HEADER)
    assert classes(portal) == classes(write(tmp_path / "t.txt", rows, separator=" ", columns=LAYOUTS[18])) == expected
    columns = {"time": "Frame_ID", "vehicle": "Vehicle_ID", "position": "Local_Y", "length": "v_Length"}
    columns |= {"leader": "Preceding", "class": "v_Class"}
    assert classes(portal, columns=columns, units={"length": "ft", "time": "frame"}) == expected


def test_fcd_types(tmp_path):
    types = '<vType id="a" vClass="trailer"/><vType id="b" length="15"/><vType id="c"/><vType id="d" vClass="bus"/>'
    (tmp_path / "r.xml").write_text(f"<routes>{types}</routes>")
    names = ["a", "b", "c@sumo-idm", "d", "Motorcycle", "DEFAULT_VEHTYPE", "c"]
    steps = "".join(
        f'<timestep time="{step / 10}">'
        + "".join(
            f'<vehicle id="{car}" type="{name}" lane="e_0" speed="10" pos="{40 * car + step}"/>'
            for car, name in enumerate(names)
        )
        + "</timestep>"
        for step in range(80)
    )
    (tmp_path / "f.xml").write_text(f'<!-- <route-files value="r.xml"/> --><fcd-export>{steps}</fcd-export>')
    assert list(classes(tmp_path / "f.xml").values()) == ["truck", "truck", "car", "bus", "motorcycle", "car"]
    (tmp_path / "r.xml").unlink()
    assert "names r.xml, which cannot be found" in read_dataset([tmp_path / "f.xml"], ReadOptions()).notes[0]


@pytest.mark.parametrize(
    ("names", "told"),
    [(["", ""], "these have none"), (["car", "car", "van"], r"car \(2\), van \(1\)"), (["3", "2"], "as words")],
)
def test_a_missing_class_is_told_with_what_there_is(tmp_path, names, told):
    with pytest.raises(SumoAnnError, match=told):
        classes(pairs(tmp_path / "p.csv", *names), vehicle_class="truck")


def test_a_moped_without_a_length_is_as_long_as_a_motorcycle(tmp_path):
    rows = [[now / 10, name, x + now, 7, name] for now in range(60) for name, x in (("moped", 30), ("car", 0))]
    path = write(tmp_path / "t.csv", rows, ["time", "vehicle", "x", "y", "class"])
    assert read_dataset([path], ReadOptions(columns={"x": "x"})).episodes[0].leader_length == 2.1
