"""Every fast path gives what the plain one gives."""

import json
import os
import shutil
import sys

import libsumo
import numpy as np
import pytest
import traci
from hypothesis import given
from hypothesis import strategies as st
from simulating import CAR, advance, car, flow

import sumo_ann
from sumo_ann.models import motion
from sumo_ann.models.base import KINDS, TRAITS, Observation, VehicleType
from sumo_ann.models.compiled.function import Compiled
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.installation import release
from sumo_ann.simulator.link.in_process import DirectLink, KernelLink
from sumo_ann.simulator.link.pipeline import Pipeline
from sumo_ann.simulator.link.plain import PlainLink
from sumo_ann.support.optional import NO_KERNELS

needs_kernels = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("c++") or NO_KERNELS in os.environ,
    reason="the kernels are built on Linux with a C++ compiler",
)
DRIVERS = [kind for kind, model in KINDS.items() if not issubclass(model, SumoModel)]
needs_calls = pytest.mark.skipif(release(libsumo.getVersion()[1]) < (1, 26), reason="older wheels have another C++ ABI")
LINKS = {
    "kernel": pytest.param(libsumo, KernelLink, marks=[needs_kernels, needs_calls]),
    "direct": (libsumo, DirectLink),
    "pipeline": (traci, Pipeline),
    "socket": (traci, PlainLink),
}


@pytest.fixture
def choose(monkeypatch):
    def choose(link):
        if link is DirectLink:
            monkeypatch.setattr("sumo_ann.simulator.link.in_process._bind", lambda *_: "off")
        if link is PlainLink:
            monkeypatch.setattr(Pipeline, "suits", lambda connection: False)

    return choose


@pytest.mark.parametrize("name", ["f", "é→", "f" * 230, "f" * 300], ids=["short", "accents", "long", "very-long"])
@pytest.mark.parametrize(("client", "link"), LINKS.values(), ids=LINKS)
def test_every_link_gives_the_same_traffic(start, monkeypatch, choose, client, link, name):
    def traffic(client, link):
        demand = CAR.format("") + flow(name, rate=2000) + flow("g", rate=1500)
        sumo = start("wide", demand, step=0.5, client=client)
        assert type(Client(sumo).link) is link
        controller = sumo_ann.attach(sumo, "ann", seed=3, share=0.8)
        advance(sumo, 25)
        return [sumo.vehicle.getPosition(name) for name in controller.vehicles], controller.summary()

    with monkeypatch.context() as patch:
        patch.setattr("sumo_ann.simulator.client.in_process_link", lambda sumo: PlainLink(sumo.vehicle))
        expected = traffic(libsumo, PlainLink)
    assert len(expected[0]) > 12
    choose(link)
    assert traffic(client, link) == expected


@pytest.mark.parametrize(("client", "link"), LINKS.values(), ids=LINKS)
def test_every_link_raises_sumos_own_error(start, choose, client, link):
    choose(link)
    sumo = start("road", CAR.format("") + car("a"), client=client)
    sumo.simulationStep()
    chosen = Client(sumo).link
    with pytest.raises(Exception, match="'nobody' is not known"):
        chosen.survey(["a", "nobody"], *np.full((2, 2), "", dtype=object))
    with pytest.raises(Exception, match="'nobody' is not known"):
        chosen.set_speeds(["nobody"], np.ones(1))
    assert chosen.roll_call(("0", "b")) == (("a",), ["a"], ["0", "b"])
    assert chosen.roll_call(("a",)) == (("a",), [], [])


def test_a_stop_begun_between_two_steps_is_noticed(start):
    sumo = start(
        "road", CAR.format("") + car("a", 100) + car("b", 106, 0, '<stop lane="ab_0" endPos="106" duration="99"/>')
    )
    controller = sumo_ann.attach(sumo, "ann")
    advance(sumo, 3)
    assert controller.vehicles == ("a",)
    sumo.vehicle.setStop("a", "ab", sumo.vehicle.getLanePosition("a"), duration=20)
    advance(sumo, 1.2)
    assert controller.vehicles == ()


def anyone(random, count):
    """Far beyond any training range, with standing cars and free roads."""

    def some(values, special):
        return np.where(random.random(count) < 0.15, special, values)

    speed, leader = (some(random.uniform(0, 45, count), 0.0) for _ in range(2))
    gap = some(random.lognormal(3, 1.3, count) - 0.5, NO_LEADER_GAP)
    vehicle = VehicleType(*(usual * random.uniform(0.7, 1.3, count) for usual in VehicleType()))
    rest = (random.uniform(0.01, 40, count), random.random(count) < 0.2, random.random(count))
    seen = Observation(speed, gap, leader, random.normal(0, 3, count), *rest, random.normal(size=(count, TRAITS)))
    return seen._replace(vehicle=vehicle, density=random.uniform(0, 200, count), visibility=1.5)


@needs_kernels
@pytest.mark.parametrize(("dt", "ballistic"), [(0.1, False), (0.25, True), (1.0, False)])
@pytest.mark.parametrize("kind", DRIVERS)
def test_the_machine_drives_as_numpy_does(kind, dt, ballistic):
    model, random = sumo_ann.load_model(kind), np.random.default_rng(1)

    def step(xp, *arguments):
        return motion.advance(xp, model, model.parameters, *arguments)

    compiled = Compiled(step)
    for count in (1, 32, 333):
        state = motion.start_state(np, model, model.parameters, anyone(random, count), dt)
        for _ in range(4):
            arguments = (anyone(random, count), state, dt, ballistic, random.integers(-1, count, count))
            (speed, found), (expected, state) = compiled(*arguments), step(np, *arguments)
            assert speed == pytest.approx(expected, abs=1e-10)
            assert found.keys() == state.keys()
            for name, values in state.items():
                np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-9)
    assert compiled.active


@needs_kernels
@given(st.lists(st.floats(-700, 700, allow_subnormal=False) | st.sampled_from([np.nan, np.inf, -np.inf]), min_size=1))
def test_the_machines_functions_are_exact(values):
    def functions(xp, x):
        return xp.exp(x), xp.log(x), xp.tanh(x), xp.floor(x), xp.sqrt(x), xp.minimum(x, 1.0), xp.maximum(1.0, x)

    compiled, x = Compiled(functions), np.array(values)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(x), functions(np, x), rtol=1e-14, atol=1e-15)
    assert compiled.active


@needs_kernels
@pytest.mark.parametrize(
    "function",
    [lambda xp, x: x if x[0] > 0 else -x, lambda xp, x: xp.cos(x), lambda xp, x: x / len(x), lambda xp, x: x[::-1]],
    ids=["branch", "unknown", "fleet-size", "other-rows"],
)
def test_what_a_trace_gets_wrong_goes_back_to_numpy(function):
    compiled, x = Compiled(function), np.arange(1.0, 5.0)
    assert compiled(x).tolist() == compiled(x).tolist() == function(np, x).tolist()
    assert not compiled.active


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_traced_model_that_overflows_still_stops_the_run(start):
    model = sumo_ann.load_model("chandler")
    model.parameters, model.free_flow = {**model.parameters, "sensitivity": np.asarray(1e308)}, False
    sumo = start("road", CAR.format("") + car("lead", 60, 20) + car("ego", 10, 5))
    sumo_ann.attach(sumo, model)
    with pytest.raises(sumo_ann.SumoAnnError, match="infinite"):
        advance(sumo, 1)


@needs_kernels
def test_a_run_is_the_same_without_the_kernels(cli):
    words = ("run", "merge", "--end", "90", "--json")
    fast, slow = (json.loads(cli(*words, env=env).stdout) for env in ({}, {NO_KERNELS: "1"}))
    assert fast["arrived"] > 10
    assert fast | {"wall_s": 0} == slow | {"wall_s": 0}
