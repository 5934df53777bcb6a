"""Replaying recorded leaders in real SUMO, each with a follower on an edge of its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np

from sumo_ann.control.controller import attach
from sumo_ann.control.selection import character
from sumo_ann.control.speed_mode import UNCHECKED
from sumo_ann.models.adjusted import adjustments
from sumo_ann.models.base import Array, Model
from sumo_ann.models.following import Trajectory, accelerations
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.plain_net import QUIET, Road, net_xml
from sumo_ann.simulator.session import session
from sumo_ann.support.files import scratch_folder
from sumo_ann.support.kernels import KernelUse

_LEADER_LENGTH = 5.0  # m
_START = 10.0  # m; where the follower's front is placed
_BATCH = 600  # pairs in one simulation

VType = Mapping[str, str]


class Followed(NamedTuple):
    """The series have shape (followers, samples)."""

    gap: Array  # m
    speed: Array  # m/s
    kernel_use: KernelUse | None = None


def in_its_vehicle(model: Model, vtype: VType) -> VType:
    """The type, for a model that was put in another vehicle than a car."""
    vehicle = adjustments(model).vehicle
    return vehicle.vtype(vtype) if vehicle else vtype


def replay(
    vtype: VType, leader_speed: Array, gap: Array, speed: Array, dt: float, limit: Array, seed: int
) -> Trajectory:
    """`follow`, for a vType, on roads with the speed limits `limit`."""
    with _pairs([vtype] * len(gap), leader_speed, gap, speed, dt, limit, seed) as pairs:
        driven = pairs.drive(gap.shape[1], np.full(len(gap), leader_speed.shape[1]))
    gap, speed = np.hstack([gap, driven.gap]), np.hstack([speed, driven.speed])
    return Trajectory(gap, speed, accelerations(np, speed, dt), np.zeros(gap.shape, dtype=bool))


def replay_drivers(
    model: Model, leader_speed: Array, gap: Array, dt: float, limit: Array, seed: int, first: int, ends: Array
) -> Followed:
    """A driver for each leader, drawn and driven as in a run, who starts at its speed and at `gap`.

    The result begins at sample `first`. Each row means nothing from its entry in `ends` on.
    """
    gaps, speeds = np.zeros((2, len(gap), leader_speed.shape[1] - first))
    use, longest_first = None, np.argsort(-ends, kind="stable")
    for number, rows in enumerate(np.array_split(longest_first, -(-len(gap) // _BATCH))):
        names, leader, sumo_seed = [f"f{row}" for row in rows], leader_speed[rows], (seed + number) % 2**31
        vtypes: list[VType] = [in_its_vehicle(model, {})] * len(rows)
        if isinstance(model, SumoModel):
            members = [in_its_vehicle(model, member) for member in model.members(dt)]
            vtypes = [members[model.member_of(character(seed, name))] for name in names]
        with _pairs(vtypes, leader, gap[rows, None], leader[:, :1], dt, limit[rows], sumo_seed, names) as pairs:
            controller = None if isinstance(model, SumoModel) else attach(pairs.sumo, model, vtypes=["f0"], seed=seed)
            try:
                gaps[rows], speeds[rows], _ = pairs.drive(first, ends[rows])
            finally:
                if controller:
                    controller._abandon()
            use = controller._step.kernel_use if controller else None
    return Followed(gaps, speeds, use)


class _Pairs:
    def __init__(
        self, sumo: Any, followers: list[str], leader_speed: Array, gap: Array, speed: Array, dt: float
    ) -> None:
        self.sumo, self._client, self._now = sumo, Client(sumo), gap.shape[1] - 1
        self._followers, self._leaders = followers, [f"l{row}" for row in range(len(gap))]
        self._leader_speed = leader_speed
        travel = (leader_speed[:, self._now : -1] + leader_speed[:, self._now + 1 :]) * dt / 2
        self._leader_rear = _START + gap[:, -1:] + np.cumsum(travel, axis=1)  # from the next sample on
        sumo.simulationStep()
        for names, history in ((self._leaders, leader_speed[:, : self._now + 1]), (followers, np.maximum(speed, 0.0))):
            change = accelerations(np, history, dt)[:, -1]
            self._client.each("setPreviousSpeed", names, history[:, -1].tolist(), change.tolist())
        self._client.get("setSpeedMode", self._leaders, UNCHECKED)

    def drive(self, first: int, ends: Array) -> Followed:
        """The samples from `first` on. `ends` must not rise, and each pair leaves at its own."""
        client, leaders, followers = self._client, self._leaders, self._followers
        position, speed = np.zeros((2, *self._leader_speed.shape))
        for sample in range(self._now + 1, ends[0]):
            while ends[len(leaders) - 1] <= sample:
                client.get("remove", [leaders.pop(), followers.pop()])
            count = len(leaders)
            client.link.set_speeds(leaders, self._leader_speed[:count, sample])
            self.sumo.simulationStep()
            if sample >= first:
                position[:count, sample] = client.each("getLanePosition", followers)
                speed[:count, sample] = client.each("getSpeed", followers)
        return Followed(self._leader_rear[:, first - self._now - 1 :] - position[:, first:], speed[:, first:])


@contextmanager
def _pairs(
    vtypes: Sequence[VType],
    leader_speed: Array,
    gap: Array,
    speed: Array,
    dt: float,
    limit: Array,
    seed: int,
    names: Sequence[str] = (),
) -> Iterator[_Pairs]:
    leader_speed, followers = np.maximum(leader_speed, 0.0), list(names) or [f"f{row}" for row in range(len(gap))]
    leader_front = _START + gap[:, -1] + _LEADER_LENGTH
    # Long enough that no follower sees the end of the road, even one that has run through its leader.
    length = leader_front.max() + 2 * max(limit.max(), leader_speed.max()) * leader_speed.shape[1] * dt + 1000
    with scratch_folder() as folder:
        net, routes = folder / "net.xml", folder / "routes.xml"
        net.write_text(net_xml([Road(f"e{row}", length, own) for row, own in enumerate(limit)]), "utf-8")
        routes.write_text(_routes(vtypes, followers, leader_front), "utf-8")
        options = ["--step-length", str(dt), "--seed", str(seed), "--step-method.ballistic"]
        with session(["-n", str(net), "-r", str(routes), *options, "--collision.mingap-factor", "0", *QUIET]) as sumo:
            yield _Pairs(sumo, followers, leader_speed, gap, speed, dt)


def _routes(vtypes: Sequence[VType], followers: Sequence[str], leader_front: Array) -> str:
    numbers = {items: number for number, items in enumerate(dict.fromkeys(tuple(one.items()) for one in vtypes))}
    parts = []
    for items, number in numbers.items():
        # The spread of desired speeds is a scenario's, not a model's, so there is none here.
        parts.append(tostring(Element("vType", {**dict(items), "id": f"f{number}", "speedDev": "0"}), "unicode"))
        # SUMO's models plan with their leader's `decel`. In traffic of this one type it equals their own.
        decel = "".join(f'decel="{float(value)}"' for name, value in items if name == "decel")
        kind = "".join(f' vClass="{value}"' for name, value in items if name == "vClass")
        parts.append(f'<vType id="l{number}"{kind} length="{_LEADER_LENGTH}" sigma="0" maxSpeed="100" {decel}/>')
    for row, (vtype, follower, front) in enumerate(zip(vtypes, followers, leader_front, strict=True)):
        parts += [
            f'<vehicle id="{name}" type="{role}{numbers[tuple(vtype.items())]}" depart="0" departPos="{position}" '
            f'insertionChecks="none"><route edges="e{row}"/></vehicle>'
            for role, name, position in (("l", f"l{row}", front), ("f", follower, _START))
        ]
    return f"<routes>{''.join(parts)}</routes>"
