"""What an ONNX network is given, and what is made of its answer."""

import json
import pickle

import numpy as np
import pytest
from graphs import LEADERS, driven, helly, linear, named_helly, parse, refusal, write
from hypothesis import given
from hypothesis import strategies as st

import sumo_ann
from sumo_ann.models.base import average_driver
from sumo_ann.models.exported.wiring import OFFERED
from sumo_ann.models.motion import start_state, sub_step

FEATURES = ["speed", "gap", "relative_speed"]
COUNTER = """(float[n] speed, float[2, n, 1] h) => (float[n] acceleration, float[2, n, 1] next) <float one = {1}> {
    next = Add(h, one)  acceleration = ReduceMean<axes = [0, 2], keepdims = 0>(h)
}"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "net.onnx"


def answers(path, dt, seconds, changes_leader_at=-1):
    """By time, the answers to a car whose speed is the time, and whose gap is 20 m more."""
    model, found, state = sumo_ann.load_model(path), {}, None
    part = sub_step(model, dt)
    for time in (np.arange(round(seconds / part) + 1) * part).round(6):
        seen = average_driver(np, *np.array([[time], [20 + time], [0], [0], [1000]]))
        seen = seen._replace(simulation_step=dt, new_leader=np.array([time == changes_leader_at]))
        answer, state = model.step(np, {}, seen, state or start_state(np, model, {}, seen, dt), part)
        found[time] = answer[0]
    return found


@pytest.mark.parametrize("tensor", ["float[n]", "float[n, 1]", "double[n]", "float[1]", "float[2, 1]", "float"])
@pytest.mark.parametrize("dt", [0.1, 1.0])
def test_helly_drives_as_in_numpy(path, tensor, dt):
    assert np.abs(driven(write(path, named_helly(tensor)), dt=dt).gap - driven(helly, dt=dt).gap).max() < 0.01


def test_the_names_of_exporters_are_understood(path):
    graph = parse(named_helly())
    names = {"speed": "serving_default_speed:0", "gap": "Gap.1", "acceleration": "StatefulPartitionedCall:0"}
    for value in (*graph.graph.input, *graph.graph.output):
        value.name = names.get(value.name, value.name)
    for node in graph.graph.node:
        node.input[:], node.output[:] = ([names.get(name, name) for name in side] for side in (node.input, node.output))
    assert driven(write(path, graph)).gap == pytest.approx(driven(helly).gap, abs=0.01)


@pytest.mark.parametrize("kind", ["bool", "int64", "float"])
def test_a_flag_comes_in_any_type(path, kind):
    write(path, f"({kind}[n] new_leader) => (float[n] a) {{a = Cast<to = 1>(new_leader)}}")
    assert list(answers(path, 0.1, 0.2, changes_leader_at=0.1).values()) == [0, 1, 0]


def test_every_name_on_offer_can_be_given(path):
    model = sumo_ann.load_model(write(path, linear("n, k", [1e-4]), features=list(OFFERED)))
    assert model.senses_surroundings
    assert np.isfinite(driven(model).gap).all()


def test_a_traced_batch_of_one_is_found_out(path):
    write(path, "(float[n] speed) => (float[n] a) <int64[1] one = {1}> {s = Reshape(speed, one)  a = Neg(s)}")
    speed = [[5.0], [6.0], [7.0]]
    assert driven(path, speed=speed).gap == pytest.approx(driven(lambda seen: -seen.speed, speed=speed).gap, abs=0.01)


def test_a_quantised_graph_answers_each_vehicle_alone(path):
    body = "{q, scale, zero = DynamicQuantizeLinear(relative_speed)  a = DequantizeLinear(q, scale, zero)}"
    write(path, f"(float[n] relative_speed) => (float[n] a) {body}")
    assert driven(path).gap == pytest.approx(driven(lambda seen: seen.relative_speed).gap, abs=0.01)


def test_inputs_and_output_are_scaled(path):
    scaling = {
        "speed": {"mean": 10, "std": 5},
        "gap": {"min": 2, "max": 202},
        "relative_speed": {"min": -4, "max": 4, "to": [-1, 1]},
        "output": {"mean": -1.875, "std": 2},
    }
    write(path, linear("n, 3", [-0.1875 * 5 / 2, 0.125 * 200 / 2, 0.5 * 4 / 2]), features=FEATURES, scaling=scaling)
    assert driven(path).gap == pytest.approx(driven(helly).gap, abs=0.01)


def test_a_network_may_predict_the_next_speed(path):
    graph = "(float[n] leader_speed) => (float[n] next_speed) {next_speed = Identity(leader_speed)}"
    assert "'predicts'" in refusal(write(path, graph))
    result = driven(write(path, graph, predicts="speed", step=0.1))
    assert result.speed[:, 1:] == pytest.approx(LEADERS[:, :-1], abs=1e-4)


@pytest.mark.parametrize("dt", [0.03, 0.1, 0.25, 1.0])
@pytest.mark.parametrize(
    ("shape", "weights", "window"),
    [
        ("n, 3, 2", [[0, 1], [0, 0], [0, 0]], {}),
        ("n, t, 2", [[0, 0], [0, 0], [0, 1]], {"steps": 3, "newest_first": True}),
        ("n, 6", [0, 1, 0, 0, 0, 0], {"steps": 3}),
        ("n, 6", [0, 0, 0, 1, 0, 0], {"steps": 3, "axes": ["vehicles", "features", "steps"]}),
        ("n, 2, 3", [[0, 0, 0], [1, 0, 0]], {"axes": ["vehicles", "features", "steps"]}),
        ("3, n, 2", [[[0, 1]], [[0, 0]], [[0, 0]]], {"axes": ["steps", "vehicles", "features"]}),
    ],
)
def test_a_window_has_its_own_interval_at_any_step(path, dt, shape, weights, window):
    graph = linear(shape, weights, vehicles=shape.split(", ").index("n"))
    found = answers(write(path, graph, features=["speed", "gap"], window={"interval": 0.5, **window}), dt, 3)
    for time, oldest_gap in found.items():
        assert abs(time - 1) < 0.1 or oldest_gap == pytest.approx(20 + max(time - 1, 0), abs=1e-4)


@pytest.mark.parametrize(("weights", "expected"), [([1, 0], 1.2), ([0, 1], 22.0)])
def test_a_window_forgets_the_last_leader_but_not_the_own_speed(path, weights, expected):
    write(path, linear("n, 2, 2", [weights, [0, 0]]), features=["speed", "gap"], window={"interval": 1})
    assert answers(path, 0.1, 3, changes_leader_at=2.0)[2.2] == pytest.approx(expected)


@pytest.mark.parametrize("dt", [0.1, 0.5])
def test_a_forecast_starts_from_the_recorded_window(path, dt):
    write(path, linear("n, 2, 1", [[-1], [1]]), features=["speed"], window={"interval": 1.2})
    speed = 10 + np.arange(20) * dt / 1.2  # 1 m/s more in each interval, so an acceleration of 1 m/s² follows
    assert driven(path, speed=speed, gap=np.full(20, 50), dt=dt).acceleration[0, 20] == pytest.approx(1, abs=0.04)


def test_the_previous_acceleration_is_what_really_happened(path):
    write(path, linear("n, 1", [0.5]), features=["previous_acceleration"])
    assert driven(path, speed=[10, 10.2], gap=[50, 50]).acceleration[0, 2:5] == pytest.approx([1, 0.5, 0.25], abs=1e-5)


@pytest.mark.parametrize("dt", [0.05, 0.1, 0.15, 0.2, 0.5, 1.0])
def test_a_state_advances_at_the_step_of_its_training(path, dt):
    for time, count in answers(write(path, COUNTER, state={"h": "next"}, step=0.2), dt, 6).items():
        assert -1 < count - time / 0.2 <= 0.5 + 1e-6


def test_a_state_starts_anew_behind_another_leader(path):
    found = answers(write(path, COUNTER, state={"h": "next"}, step=0.2), 0.1, 1.3, changes_leader_at=0.9)
    assert list(found.values())[8:] == [4, 0, 0, 1, 1, 2]


@pytest.mark.parametrize(
    ("description", "cap"),
    [
        ({}, 10_000),
        ({"input_range": {"gap": [0, 100]}}, 100),
        ({"input_range": {"gap": [0, 100]}, "max_gap": 60}, 60),
        ({"scaling": {"gap": {"mean": 0, "std": 1}}}, 3),
    ],
)
def test_the_gap_on_a_free_road_is_capped(path, description, cap):
    write(path, linear("n, 1", [1e-4]), features=["gap"], **description)
    assert driven(path, gap=[np.inf]).acceleration[0, 1] == pytest.approx(cap * 1e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("weight", "description", "speed"),
    [(0.01, {}, 25), (0.01, {"keep_to_limit": False}, 45), (-0.01, {}, 0), (-0.01, {"free_road": "idm"}, 25)],
)
def test_the_speed_on_a_free_road(path, weight, description, speed):
    write(path, linear("n, 1", [weight]), features=["gap"], max_gap=100, **description)
    assert driven(path, gap=[np.inf], desired_speed=25).speed[0, -1] == pytest.approx(speed, abs=0.01)


def test_it_survives_the_trip_to_a_worker_without_its_files(path):
    model = sumo_ann.load_model(write(path, COUNTER, state={"h": "next"}, step=0.2))
    path.unlink()
    copy = pickle.loads(pickle.dumps(model))
    assert copy.name == model.name
    assert (driven(copy).gap == driven(model).gap).all()


@pytest.mark.parametrize(
    ("graph", "words"),
    [
        ("(float[n] sped) => (float[n] a) {a = Neg(sped)}", "'speed'? The names on offer are speed, gap, leader_speed"),
        ("(float[n, 3] speed) => (float[n, 3] a) {a = Neg(speed)}", "shape (any, 3)"),
        ("(string[n] speed) => (float[n] a) {a = Cast<to = 1>(speed)}", "plain numbers"),
        ("(float[n] speed) => (float[n] a, float[n] b) {a = Neg(speed)  b = Neg(speed)}", "outputs (a, b)"),
        ("(float[n, 1] speed) => (float[n, 2] a) {a = Concat<axis = 1>(speed, speed)}", "shape (3, 2) for 3 vehicles"),
        ("(float[n] speed) => (float[n] a) {s = Neg(speed)  a = Sqrt(s)}", "NaN"),
        ("(float[n] speed) => (float[n] a) {z = Sub(speed, speed)  a = Div(speed, z)}", "infinite"),
        ("(float[n] speed) => (float[n] a) {a = Softmax(speed)}", "depends on the others"),
        ("(float[n] speed) => (float[n] a) {a = RandomNormalLike(speed)}", "random numbers"),
        ("(float[n] speed) => (float[n] a) {a = Unheard(speed)}", "Unheard"),
    ],
)
def test_a_graph_that_cannot_drive_says_why(path, graph, words):
    assert words in refusal(write(path, graph))


@pytest.mark.parametrize(
    ("description", "words"),
    [
        ({"featurs": FEATURES}, "Did you mean 'features'?"),
        ({"features": ["speed", "gapp"]}, "Did you mean 'gap'?"),
        ({"features": ["speed", "gap"], "step": 0.1}, "(any, 4, 3), which does not fit speed, gap"),
        ({"features": FEATURES}, "needs 'step'"),
        ({"features": FEATURES, "window": {"steps": 5, "interval": 1}}, "does not fit"),
        ({"features": FEATURES, "window": {"intervall": 1}}, "Did you mean 'interval'?"),
        ({"features": FEATURES, "step": 1, "scaling": {"noise": {"min": 0, "max": 1}}}, "scales 'noise'"),
        ({"scaling": {"gap": {"mean": 1, "std": 0}}}, "'std' in the scaling of 'gap'"),
        ({"scaling": {"gap": {"mean": 1}}}, "needs 'mean' and 'std'"),
        ({"state": {"h": "y"}}, "no input 'h'"),
        ({"step": float("nan")}, "'step' (s) must be a number"),
        ({"format": 2, "novelty": 1}, "Upgrade"),
        ({"format": None}, '"format": 1'),
    ],
)
def test_a_wrong_description_says_why(path, description, words):
    assert words in refusal(write(path, linear("n, 4, 3", [0]), **description))


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(["gap", "x", "y", "idm", ""]),
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.sampled_from(["gap", "x", "steps", "axes", "min", "max"]), inner)
    ),
    max_leaves=5,
)


@given(st.sampled_from(["features", "inputs", "output", "step", "window", "state", "scaling", "input_range"]), VALUES)
def test_any_description_drives_or_is_refused(tmp_path_factory, key, value):
    path = write(tmp_path_factory.mktemp("any") / "net.onnx", linear("n, 1", [0.01]))
    path.with_suffix(".json").write_text(json.dumps({"format": 1, "features": ["gap"], key: value}))
    try:
        model = sumo_ann.load_model(path)
    except sumo_ann.SumoAnnError as error:
        assert str(path) in str(error)
    else:
        assert np.isfinite(driven(model).gap).all()
