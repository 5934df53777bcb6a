import json

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

from sumo_ann import SumoAnnError, load_model
from sumo_ann.models.model_file import digest, write_model

SHIPPED = (ROOT / "trained/ann.json").read_text()
IDM = {
    "format": 1,
    "kind": "idm",
    "parameters": {"accel": 1.2, "decel": 2, "tau": 1.4, "min_gap": 2, "speed_factor": 1, "delta": 4},
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_round_trip_in_any_encoding(tmp_path, encoding):
    path = tmp_path / "copy.json"
    write_model(load_model("ann"), path)
    assert [entry.name for entry in tmp_path.iterdir()] == ["copy.json"]
    assert json.loads(path.read_text()) == json.loads(SHIPPED)
    path.write_text(path.read_text(), encoding=encoding)
    assert digest(load_model(path)) == digest(load_model("ann"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a JSON model file"),
        ("[]", "no 'format'"),
        ("[" * 100_000, "nested"),
        (json.dumps({**IDM, "format": 5}), "Upgrade"),
        (json.dumps({**IDM, "kind": "os:system"}), "unknown"),
        (json.dumps({**IDM, "parameters": {}}), "lacks 'accel'"),
        (json.dumps(IDM).replace("1.4", "NaN"), "'tau' holds NaN"),
        (json.dumps(IDM).replace("1.4", "[1, 2]"), "shape"),
        (json.dumps(IDM).replace("1.4", '"1,4"'), "numbers only"),
        (json.dumps(IDM).replace("1.4", "-1"), "positive"),
        (json.dumps(IDM).replace("min_gap", "minGap"), "Did you mean 'min_gap'"),
        (json.dumps(IDM).replace("decel", "accel"), "twice"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(tmp_path, text, cause):
    (tmp_path / "m.json").write_text(text)
    with pytest.raises(SumoAnnError, match=cause):
        load_model(tmp_path / "m.json")


anything = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=5,
)


@given(st.sampled_from(["format", "kind", "parameters", "scaling", "input_range"]), anything)
def test_any_damage_loads_unchanged_or_is_refused(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps({**json.loads(SHIPPED), key: value}))
    try:
        model = load_model(path)
    except SumoAnnError:
        return
    assert digest(model) == digest(load_model("ann"))


def test_models_command(cli):
    assert cli.json("models")["models"].keys() >= {"ann", "idm", "krauss"}
    assert "i80-1600" in cli("models", "ann").stdout
    assert cli("--version").stdout.startswith("sumo-ann 0.")


@pytest.mark.parametrize("name", ["ann-0.1", "ffw", "ann"])
def test_whole_numbers_that_a_json_tool_rewrote_with_a_point_open_alike(tmp_path, name):
    content = json.loads((ROOT / f"trained/{name}.json").read_bytes(), parse_int=float)
    (tmp_path / "m.json").write_text(json.dumps(content))
    assert digest(load_model(tmp_path / "m.json")) == digest(load_model(name))
