"""Any model behind recorded leaders. In SUMO, each leader has a follower on an edge of its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.control.fleet import UNCHECKED
from sumo_ann.control.selection import character
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import WARM_UP, Stretches, usual_gap
from sumo_ann.models.adjusted import adjustments
from sumo_ann.models.base import Array, Model, Namespace, Observation
from sumo_ann.models.following import Situation, Trajectory, accelerations, forecast, loop
from sumo_ann.models.motion import safe_speed
from sumo_ann.runs.experiment import Road, Vehicle, driven_by, simulation, single_lanes
from sumo_ann.simulator.client import Client
from sumo_ann.support.optional import KernelUse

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


def drive(
    model: Model, situation: Situation, gap: Array, speed: Array, dt: float, safety: bool, seed: int
) -> Trajectory:
    """The forecast: ours as in `follow`, and SUMO's in SUMO. `safety` is for our models only, and `seed` for SUMO's."""
    if model.computed_by_sumo:
        return replay(in_its_vehicle(model, model.sumo_part.vtype_attributes()), situation, gap, speed, dt, seed)
    vehicle = adjustments(model).vehicle

    def envelope(xp: Namespace, seen: Observation, dt: float, ballistic: bool) -> Array:
        return safe_speed(xp, seen._replace(vehicle=vehicle.type) if vehicle else seen, dt, ballistic)

    return forecast(np, loop, model, model.parameters, situation, gap, speed, dt, envelope if safety else None)


def replay(vtype: VType, situation: Situation, gap: Array, speed: Array, dt: float, seed: int) -> Trajectory:
    """The forecast of a vType, on roads whose limits are the desired speeds."""
    with _pairs([vtype] * len(gap), situation, gap, speed, dt, seed, [f"f{row}" for row in range(len(gap))]) as pairs:
        driven = pairs.drive(gap.shape[1], np.full(len(gap), situation.leader_speed.shape[1]))
    gap, speed = np.hstack([gap, driven.gap]), np.hstack([speed, driven.speed])
    return Trajectory(gap, speed, accelerations(np, speed, dt), np.zeros(gap.shape, dtype=bool))


def replay_drivers(
    model: Model, situation: Situation, gap: Array, dt: float, seed: int, first: int, ends: Array
) -> Followed:
    """A driver for each leader, drawn and driven as in a run, who starts at its speed and at `gap`.

    The result begins at sample `first`. Each row means nothing from its entry in `ends` on.
    """
    gaps, speeds = np.zeros((2, len(gap), situation.leader_speed.shape[1] - first))
    use, longest_first = None, np.argsort(-ends, kind="stable")
    for number, rows in enumerate(np.array_split(longest_first, -(-len(gap) // _BATCH))):
        names, own, sumo_seed = [f"f{row}" for row in rows], situation.rows(rows), (seed + number) % 2**31
        vtypes: list[VType] = [in_its_vehicle(model, {})] * len(rows)
        if model.computed_by_sumo:
            members = [in_its_vehicle(model, member) for member in model.sumo_part.members(dt)]
            vtypes = [members[model.sumo_part.member_of(character(seed, name))] for name in names]
        with (
            _pairs(vtypes, own, gap[rows, None], own.leader_speed[:, :1], dt, sumo_seed, names) as pairs,
            driven_by(pairs.sumo, model, seed, vtype="f0", recorded_inputs=pairs.recorded_inputs) as controller,
        ):
            gaps[rows], speeds[rows], _ = pairs.drive(first, ends[rows])
        use = controller._step.kernel_use if controller else None
    return Followed(gaps, speeds, use)


def replay_stretches(model: Model, stretches: Stretches, seed: int) -> Followed:
    """After the warm-up, which each driver starts at the usual gap."""
    situation, ends = stretches.replayed, WARM_UP + stretches.length
    return replay_drivers(model, situation, usual_gap(situation.leader_speed[:, 0]), DT, seed, WARM_UP, ends)


class _Pairs:
    def __init__(
        self, sumo: Any, followers: Sequence[str], situation: Situation, gap: Array, speed: Array, dt: float
    ) -> None:
        self.sumo, self._client, self._now = sumo, Client(sumo), gap.shape[1] - 1
        self._followers, self._leaders = list(followers), [f"l{row}" for row in range(len(gap))]
        self._row, self._sample = {name: row for row, name in enumerate(followers)}, self._now
        self._inputs = situation.inputs
        self._leader_speed = leader_speed = np.maximum(situation.leader_speed, 0.0)
        travel = (leader_speed[:, self._now : -1] + leader_speed[:, self._now + 1 :]) * dt / 2
        self._leader_rear = _START + gap[:, -1:] + np.cumsum(travel, axis=1)  # from the next sample on
        for names, history in (
            (self._leaders, leader_speed[:, : self._now + 1]),
            (self._followers, np.maximum(speed, 0.0)),
        ):
            change = accelerations(np, history, dt)[:, -1]
            self._client.each("setPreviousSpeed", names, history[:, -1].tolist(), change.tolist())
        self._client.get("setSpeedMode", self._leaders, UNCHECKED)

    def recorded_inputs(self, followers: Sequence[str]) -> dict[str, Array]:
        rows = [self._row[name] for name in followers]
        return {name: series[rows, self._sample] for name, series in self._inputs.items()}

    def drive(self, first: int, ends: Array) -> Followed:
        """The samples from `first` on. `ends` must not rise, and each pair leaves at its own."""
        client, leaders, followers = self._client, self._leaders, self._followers
        position, speed = np.zeros((2, *self._leader_speed.shape))
        for sample in range(self._now + 1, ends[0]):
            while ends[len(leaders) - 1] <= sample:
                client.get("remove", [leaders.pop(), followers.pop()])
            count, self._sample = len(leaders), sample
            client.link.set_speeds(leaders, self._leader_speed[:count, sample])
            self.sumo.simulationStep()
            if sample >= first:
                position[:count, sample] = client.each("getLanePosition", followers)
                speed[:count, sample] = client.each("getSpeed", followers)
        return Followed(self._leader_rear[:, first - self._now - 1 :] - position[:, first:], speed[:, first:])


@contextmanager
def _pairs(
    vtypes: Sequence[VType], situation: Situation, gap: Array, speed: Array, dt: float, seed: int, names: Sequence[str]
) -> Iterator[_Pairs]:
    leader_speed, limit, leader_front = *situation[:2], _START + gap[:, -1] + _LEADER_LENGTH
    # Long enough that no follower sees the end of the road, even one that has run through its leader.
    length = leader_front.max() + 2 * max(limit.max(), leader_speed.max()) * leader_speed.shape[1] * dt + 1000
    numbers = {items: number for number, items in enumerate(dict.fromkeys(tuple(one.items()) for one in vtypes))}
    types: list[dict[str, Any]] = []
    for items, number in numbers.items():
        # The spread of desired speeds is a scenario's, not a model's, so there is none here.
        types.append({**dict(items), "id": f"f{number}", "speedDev": 0})
        # SUMO's models plan with their leader's `decel`. In traffic of this one type it equals their own.
        alike = {name: value for name, value in items if name in ("decel", "vClass")}
        types.append({**alike, "id": f"l{number}", "length": _LEADER_LENGTH, "sigma": 0, "maxSpeed": 100})
    vehicles = [
        Vehicle.placed(name, f"{role}{numbers[tuple(vtype.items())]}", f"e{row}", position)
        for row, (vtype, follower, front) in enumerate(zip(vtypes, names, leader_front, strict=True))
        for role, name, position in (("l", f"l{row}", front), ("f", follower, _START))
    ]
    net = single_lanes([Road(f"e{row}", length, own) for row, own in enumerate(limit)])
    with simulation(net, types, vehicles, dt, seed, "--step-method.ballistic") as sumo:
        yield _Pairs(sumo, names, situation, gap, speed, dt)
