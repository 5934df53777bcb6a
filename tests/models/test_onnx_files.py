"""Which files an ONNX model is read from, and which it is not."""

import json
import os
import sys

import numpy as np
import onnx
import pytest
from conftest import posix_only
from graphs import driven, linear, named_helly, parse, refusal, write
from hypothesis import given
from hypothesis import strategies as st

import sumo_ann
from sumo_ann.models.exported import files, runtime
from sumo_ann.models.model_file import digest

DESCRIPTION = json.dumps({"format": 1, "features": ["relative_speed"]})
PLACES = ("initializer", "attribute", "subgraph", "function", "sparse")


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model").mkdir()
    return tmp_path / "model/net.onnx"


def with_external_weight(place, location, **entries):
    """A graph that answers with the one number in that file."""
    weight = onnx.TensorProto(name="w", dims=[1], data_type=1, data_location=onnx.TensorProto.EXTERNAL)
    for key, value in {"location": location, **entries}.items():
        weight.external_data.add(key=key, value=str(value))
    model = parse("(float[n] speed) => (float[n] a) <bool yes = {1}> {z = Sub(speed, speed)  a = Add(z, w)}")
    make, graph = onnx.helper, model.graph
    constant = make.make_node("Constant", [], ["inner"], value=weight)
    if place == "initializer":
        graph.initializer.append(weight)
    elif place == "sparse":
        graph.sparse_initializer.append(make.make_sparse_tensor(weight, make.make_tensor("i", 7, [1], [0]), [1]))
    elif place == "attribute":
        graph.node.insert(0, make.make_node("Constant", [], ["w"], value=weight))
    elif place == "subgraph":
        branch = make.make_graph([constant], "b", [], [make.make_tensor_value_info("inner", 1, [1])])
        graph.node.insert(0, make.make_node("If", ["yes"], ["w"], then_branch=branch, else_branch=branch))
    else:
        model.functions.append(make.make_function("own", "F", [], ["inner"], [constant], model.opset_import))
        model.opset_import.add(domain="own", version=1)
        graph.node.insert(0, make.make_node("F", [], ["w"], domain="own"))
    return model


@pytest.mark.parametrize("place", PLACES)
def test_external_data_is_read_from_the_folder_only(path, place):
    for file in (path.parent / "w.data", outside := path.parent.parent / "w.data"):
        np.float32([9, 0.5]).tofile(file)
    write(path, with_external_weight(place, "w.data", offset=4, length=4))
    assert driven(path).acceleration[0, 1] == pytest.approx(0.5)
    for location in ("../w.data", outside):
        assert "outside the model's folder" in refusal(write(path, with_external_weight(place, location, length=4)))


@posix_only
def test_links_out_of_the_folder_and_pipes_are_not_read(path, tmp_path):
    np.float32([1]).tofile(tmp_path / "w.data")
    (path.parent / "link").symlink_to(tmp_path / "w.data")
    (path.parent / "up").symlink_to(tmp_path)
    os.mkfifo(path.parent / "pipe")
    for location, words in (("link", "outside"), ("up/w.data", "outside"), ("pipe", "needs the file")):
        assert words in refusal(write(path, with_external_weight("initializer", location)))
    (tmp_path / "other.json").write_text(DESCRIPTION)
    path.with_suffix(".onnx.json").symlink_to(tmp_path / "other.json")
    assert "outside" in refusal(write(path, linear("n, 1", [1])))


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"location": "lost"}, "needs the file 'lost'"),
        ({"length": 8}, "cut short"),
        ({"offset": -1}, "number of bytes"),
    ],
)
def test_broken_external_data_is_named(path, entries, words):
    np.float32([1]).tofile(path.parent / "w.data")
    assert words in refusal(write(path, with_external_weight("initializer", **{"location": "w.data", **entries})))


def test_sizes_are_limited(path):
    with (path.parent / "w.data").open("wb") as stream:
        stream.truncate(files.MAX_BYTES)
    assert "larger than 200 MB" in refusal(write(path, with_external_weight("initializer", "w.data")))
    assert "larger than 100 kB" in refusal(write(path, named_helly(), output="x" * 100_000))


def test_a_graph_that_never_answers_is_stopped(path, monkeypatch):
    monkeypatch.setattr(runtime, "MAX_TRIAL_SECONDS", 0.1)
    body = "b (int64 i, bool go, float[n] x) => (bool on, float[n] y) {on = Identity(go)  y = Neg(x)}"
    loop = f"<int64 many = {{999999999999}}, bool yes = {{1}}> {{a = Loop<body = {body}>(many, yes, speed)}}"
    assert "no answer within" in refusal(write(path, f"(float[n] speed) => (float[n] a) {loop}"))


@pytest.mark.parametrize("operator", ["ai.onnx.contrib.PyOp", "com.microsoft.EPContext"])
def test_operators_with_code_of_their_own_are_refused(path, operator):
    assert "does not load" in refusal(write(path, f"(float[n] speed) => (float[n] a) {{a = {operator}(speed)}}"))


@pytest.mark.parametrize("home", ["metadata", "net.onnx.json", "net.json", "NET.JSON"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_description_is_found(path, home, encoding):
    graph = linear("n, 1", [1])
    if home == "metadata":
        graph.metadata_props.add(key="sumo_ann", value=DESCRIPTION)
    else:
        (path.parent / home).write_text(DESCRIPTION, encoding)
    result = driven(write(path.with_suffix(".ONNX"), graph))
    assert result.gap == pytest.approx(driven(lambda seen: seen.relative_speed).gap, abs=0.01)


def test_another_json_file_of_that_name_is_no_description(path):
    bare = digest(sumo_ann.load_model(write(path, named_helly())))
    for content in ({"format": 2, "kind": "idm", "scaling": {}}, {"loss": 0.1, "step": 4000}):
        path.with_suffix(".json").write_text(json.dumps(content))
        assert digest(sumo_ann.load_model(path)) == bare
    path.with_suffix(".json").write_text(DESCRIPTION)
    assert "Keep one" in refusal(write(path, named_helly(), step=0.1))


def test_the_digest_follows_weights_and_description(path):
    digests = []
    for weight, step in ((1, 0.1), (1, 0.1), (2, 0.1), (2, 0.2)):
        np.float32([weight]).tofile(path.parent / "w.data")
        digests.append(digest(sumo_ann.load_model(write(path, with_external_weight("attribute", "w.data"), step=step))))
    assert [digests.index(one) for one in digests] == [0, 0, 2, 3]


def test_what_is_no_graph_is_refused(path):
    assert "no such file" in refusal(path)
    for data in (b"", b"PK\x03\x04 a checkpoint", parse(named_helly()).SerializeToString()[:200]):
        path.write_bytes(data)
        assert "not ONNX" in refusal(path)


@given(st.integers(0, 10_000), st.integers(0, 255))
def test_a_damaged_file_loads_or_is_refused(tmp_path_factory, place, byte):
    data = bytearray(parse(named_helly()).SerializeToString())
    data[place % len(data)] = byte
    (path := tmp_path_factory.mktemp("damaged") / "net.onnx").write_bytes(data)
    try:
        assert sumo_ann.load_model(path).kind == "onnx"
    except sumo_ann.SumoAnnError as error:
        assert str(path) in str(error)


def test_without_the_extra_it_says_what_to_install(path, monkeypatch):
    monkeypatch.delitem(sys.modules, files.__name__)
    monkeypatch.setitem(sys.modules, "onnx", None)
    assert "sumo-ann[onnx]" in (message := refusal(write(path, named_helly())))
    assert "pip install onnxruntime onnx" in message
