"""The equations, the envelope and `follow`."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulating import CAR, car, gap, reckless, steps

from sumo_ann import SumoAnnError, follow, load_model
from sumo_ann.models.motion import braking_distance, stopping_speed

MODELS = {
    name: load_model(name)
    for name in (
        "ann",
        "idm",
        "krauss",
        "ffw",
        "ffw-memory",
        "multi-regime",
        "stop-and-go",
        "chandler",
        "neuro-fuzzy",
        "neuro-fuzzy-ngsim",
        "acc",
        "acc-long",
        "linear-acc",
    )
}
speeds, step_lengths = st.floats(0, 35), st.sampled_from([0.05, 0.1, 0.25, 0.5, 1.0])


def test_equations_settle_at_their_theoretical_gaps():
    leader = np.full(3000, 15.0)
    idm = follow("idm", leader, gap=[40], speed=[10]).gap[-1]
    assert idm == pytest.approx((2.5 + 15) / np.sqrt(1 - (15 / 30) ** 4), abs=0.01)
    dawdling = 0.5 * 0.5 * 2.6 * 0.1 * (1 + 15 / 4.5)  # the mean loss of speed, as distance
    assert follow("krauss", leader, gap=[40], speed=[10]).gap[-1] == pytest.approx(2.5 + 15 + dawdling, abs=0.02)


def test_krauss_equations_match_sumos_own(start):
    import sumo_ann

    def gaps(controlled):
        stop = '<stop lane="ab_0" endPos="400" duration="10"/>'
        sumo = start("road", CAR.format('sigma="0" tau="1.3"') + car("lead", 60, 10, stop) + car("ego", 10, 10), step=1)
        if controlled:
            sumo_ann.attach(sumo, "krauss")
        return [gap(sumo, "ego") for _ in steps(sumo, 60)]

    assert gaps(True) == pytest.approx(gaps(False), abs=0.05)


@given(st.floats(0, 300), st.floats(0.5, 9), st.floats(0.05, 3), step_lengths)
def test_stopping_speed_uses_up_exactly_the_room(room, decel, reaction, dt):
    speed = stopping_speed(np, room, decel, reaction, dt)
    assert speed * reaction + braking_distance(np, speed, decel, dt) == pytest.approx(room, abs=1e-6)


@given(st.integers(0, 2**32), step_lengths, st.booleans())
def test_envelope_prevents_every_collision_behind_a_leader_within_its_limits(seed, dt, ballistic):
    random = np.random.default_rng(seed)
    pushes = np.repeat(random.choice([-9, -3, 0, 2, 2, 2], (20, 10)), round(3 / dt), axis=1)
    leader = np.zeros(pushes.shape)
    for sample in range(1, leader.shape[1]):
        leader[:, sample] = np.maximum(leader[:, sample - 1] + pushes[:, sample] * dt, 0)
    assert follow(reckless, leader, gap=[5], speed=[0], dt=dt, ballistic=ballistic).gap.min() > 0.49
    assert follow(reckless, leader, gap=[5], speed=[0], dt=dt, safety=False).gap.min() < 0


@given(st.sampled_from(list(MODELS)), speeds, speeds, st.floats(-2, 500), step_lengths)
def test_models_stay_finite_and_never_reverse(name, speed, leader, start_gap, dt):
    result = follow(MODELS[name], np.full(30, leader), gap=[start_gap], speed=[speed], dt=dt, safety=False)
    assert np.isfinite(result).all()
    assert result.speed.min() >= 0
    assert result.acceleration.min() >= -9 - 1e-9


@pytest.mark.parametrize("name", MODELS)
def test_a_batch_gives_what_each_follower_gives_alone(name):
    random = np.random.default_rng(0)
    leader = 10 + random.normal(0, 0.1, (2, 3, 80)).cumsum(axis=-1)
    gaps, own = random.uniform(10, 30, (2, 3, 5)), random.uniform(9, 11, (2, 3, 5))
    result = follow(name, leader, gap=gaps, speed=own)
    assert result.gap.shape == result.speed.shape == result.acceleration.shape == leader.shape
    assert (result.gap[..., :5] == gaps).all()
    assert (result.speed[..., :5] == own).all()
    assert follow(name, leader[1, 2], gap=gaps[1, 2], speed=own[1, 2]).gap == pytest.approx(result.gap[1, 2])


@pytest.mark.parametrize("name", MODELS)
def test_free_road_reaches_the_desired_speed(name):
    speed = follow(name, np.zeros(900), gap=[np.inf], speed=[0], desired_speed=20).speed
    assert 19.8 < speed[-1] <= speed.max() <= 20


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"dt": 0}, "dt"),
        ({"gap": [np.nan]}, "NaN"),
        ({"gap": [10, 10]}, "same number"),
        ({"gap": np.ones((3, 1))}, "shapes"),
        ({"speed": "fast"}, "numbers"),
        ({"desired_speed": 0}, "above 0"),
        ({"model": lambda seen: np.ones(7)}, "shape"),
        ({"model": lambda seen: None}, "NaN"),
        ({"model": 3}, "not a model"),
    ],
)
def test_follow_names_bad_input(change, cause):
    arguments = {"model": "idm", "leader_speed": np.ones((2, 9)), "gap": [10], "speed": [1], **change}
    with pytest.raises(SumoAnnError, match=cause):
        follow(**arguments)


def test_run_imports_no_training_or_table_library():
    code = (
        "import sys; from sumo_ann.cli import main; main(['run', 'platoon', '--end', '5'])\n"
        "assert not {'jax', 'polars', 'scipy', 'matplotlib', 'pydantic'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
