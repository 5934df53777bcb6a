"""An input, and a model that reads it, from one file outside the package."""

import importlib
import sys

import numpy as np
import polars as pl
import pytest
from graphs import parse, write

import sumo_ann
from sumo_ann import Input, Model, SumoAnnError, follow, load_model

HILLS = """
import numpy as np
import sumo_ann

# SUMO's bundled roads are flat, so there the grade stands for the distance driven.
GRADE = sumo_ann.Input(
    "grade", "%", columns=["grade"], when_absent=0.0,
    from_sumo=lambda sumo, vehicles: [sumo.vehicle.getDistance(one) / 100 for one in vehicles],
)
SEEN = []


class Climber(sumo_ann.Model):
    reads = [GRADE]
    parameters = {"drag": 0.0}
    bounds = {"drag": (-0.3, 0.3)}

    def step(self, xp, parameters, seen, state, dt):
        if xp is np:
            SEEN.append((seen.grade.max(), np.any(seen.is_absent("grade"))))
        following = 0.1 * (seen.gap - 2 - 1.5 * seen.speed) + 0.6 * seen.relative_speed
        return xp.minimum(following, 0.5 * (seen.desired_speed - seen.speed)) - parameters["drag"] * seen.grade, state
"""


@pytest.fixture
def hills(tmp_path, monkeypatch):
    """The file, installed so that ONNX files can name its input too."""
    (tmp_path / "hills.py").write_text(HILLS)
    (info := tmp_path / "hills-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: hills\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[sumo_ann.inputs]\ngrade = hills:GRADE\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("hills")
    del sys.modules["hills"]


def on_hills(hills, drag=0.1):
    """Synthetic pairs, whose followers lose `drag` m/s² for each per cent of grade."""
    model, time, phase = hills.Climber(), np.arange(700) / 10, np.arange(12)[:, None]
    model.parameters = {"drag": drag}
    leader, grade = 12 + 2 * np.sin(0.2 * time + phase), 4 * np.sin(0.13 * time + 2 * phase)
    driven = follow(model, leader, gap=20.0, speed=12.0, inputs={"grade": grade}, safety=False)
    position = np.cumsum(driven.speed, axis=1) / 10 - driven.speed / 20
    columns = {"pair": phase + 0 * leader.astype(int), "time": time + 0 * leader, "grade": grade}
    columns |= {"follower_x": position, "leader_x": position + driven.gap + 5, "leader_length": 5 + 0 * leader}
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["evolution", "closed-loop"])
def test_a_new_input_is_trained_on(hills, method):
    data = sumo_ann.read_trajectories(on_hills(hills))  # which does not know yet that the column is needed
    fit = sumo_ann.calibrate(hills.Climber, data, method=method, check=False, jobs=1)
    assert fit.model.parameters["drag"] == pytest.approx(0.1, abs=0.01)
    assert fit.warnings == []


def test_scoring_in_sumo_plays_the_recorded_input_back(hills):
    right, wrong = load_model(hills.Climber), load_model(hills.Climber)
    right.parameters, table = {"drag": 0.1}, on_hills(hills)
    hills.SEEN.clear()
    scores = sumo_ann.compare([right, wrong], table, jobs=1).table("scores")
    assert scores["model"].to_list() == ["Climber", "Climber-2"]
    assert scores["population_gap_crps"][0] < scores["population_gap_crps"][1] / 3
    assert max(grade for grade, _ in hills.SEEN) == pytest.approx(4, abs=0.01)
    assert not any(absent for _, absent in hills.SEEN)


def test_an_input_that_the_data_lack_is_marked_and_told(hills):
    table = on_hills(hills)
    for data in (table.drop("grade"), table.with_columns(pl.when(pl.col("time") < 20).then("grade"))):
        hills.SEEN.clear()
        assert "reads grade, which these data lack" in " ".join(sumo_ann.compare(hills.Climber, data, jobs=1).warnings)
        assert any(absent for _, absent in hills.SEEN)


def test_it_is_measured_in_a_run_for_a_class_and_for_an_onnx_file(hills, tmp_path):
    sumo_ann.run("platoon", hills.Climber, end=20)
    assert hills.SEEN[0][0] < 0.1 < hills.SEEN[-1][0]
    graph = parse("(float[n] grade) => (float[n] acceleration) {acceleration = Neg(grade)}")
    network = load_model(write(tmp_path / "net.onnx", graph))
    driven = follow(network, [20.0] * 11, gap=100.0, speed=10.0, inputs={"grade": 2.0})
    assert driven.speed[-1] == pytest.approx(8.0)


def test_the_density_is_never_shown_as_zero_where_nobody_measured_it():
    shown = []

    class Crowd(Model):
        senses_surroundings = True

        def step(self, xp, parameters, seen, state, dt):
            shown.append((float(seen.density[0]), seen.is_absent("density")))
            return 0 * seen.speed, state

    with pytest.warns(UserWarning, match="reads density and visibility"):
        follow(Crowd, [12.0] * 5, gap=20.0, speed=12.0)
    assert set(shown) == {(40.0, True)}


@pytest.mark.parametrize(
    ("reads", "cause"),
    [
        (["densty"], "Did you mean 'density'"),
        ([Input("gap", "m")], "cannot be called 'gap'"),
        ([Input("a", "m"), Input("a", "s")], "Two different inputs"),
        ([Input("a", "m")], "Its input a is absent"),
        ([], "no 'a'.*`reads`"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*reads a")
def test_mistakes_are_named(reads, cause):
    def driver(seen):
        return seen.a

    driver.reads = reads
    with pytest.raises(SumoAnnError, match=cause):
        follow(driver, [12.0] * 5, gap=20.0, speed=12.0)
