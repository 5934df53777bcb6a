"""Any model's cars in SUMO, in a platoon behind a recorded head."""

from typing import Any, NamedTuple

import numpy as np

from sumo_ann.control.fleet import UNCHECKED
from sumo_ann.control.selection import character
from sumo_ann.data.episodes import DT
from sumo_ann.data.platoons import Platoons
from sumo_ann.data.windows import SECOND
from sumo_ann.models.base import Array, Model
from sumo_ann.runs.experiment import Road, Vehicle, driven_by, simulation, single_lanes
from sumo_ann.runs.replay import in_its_vehicle
from sumo_ann.simulator.client import Client

_SPACE = 40.0  # m from the road's start to the last car's rear, and that the longest vehicle may have


class Replayed(NamedTuple):
    """The series have shape (draws, followers, seconds). They are NaN after a platoon's end."""

    gap: Array  # m
    speed: Array  # m/s
    disengaged_share: float | None  # of the steps, in which a person drove in place of a cruise control


def replay_platoons(model: Model, platoons: Platoons, step: float, seed: int, draws: int = 1) -> Replayed:
    """The cars are drawn as in a run, and start at the recorded gaps and speeds. `step` divides a second."""
    rows = np.tile(np.arange(len(platoons.depth)), draws)
    first, ends = platoons.depth[rows] == 0, (platoons.length[rows] - 1) // SECOND
    road, head_rows = np.cumsum(first) - 1, rows[first]
    followers, heads = np.array([f"f{at}" for at in range(len(rows))]), np.array([f"h{at}" for at in road[first]])
    leaders = np.where(first, heads[road], np.roll(followers, 1))
    own = model.sumo_part
    members = [in_its_vehicle(model, member) for member in (own.members(step) if own else [{}])]
    types: list[dict[str, Any]] = [{**one, "id": f"f{at}", "speedDev": 0} for at, one in enumerate(members)]
    # SUMO's models plan with their leader's `decel`. In traffic of this one type it equals their own.
    types.append({name: members[0][name] for name in ("decel", "vClass") if name in members[0]} | {"id": "head"})
    roads, vehicles = [], []
    for number, row in enumerate(head_rows):
        cars, limit = np.flatnonzero(road == number), platoons.limit[row]
        fastest, start = max(limit, platoons.leader_speed[row].max()), (platoons.gap[rows[cars], 0] + _SPACE).sum()
        roads.append(Road(f"r{number}", start + fastest * platoons.length[row] * DT + 1000, limit))
        vehicles.append(Vehicle.placed(heads[number], "head", f"r{number}", start + _SPACE))
        for place, name in enumerate(followers[cars]):
            member = own.member_of(character(seed, name)) if own else 0
            vehicles.append(Vehicle.placed(name, f"f{member}", f"r{number}", (len(cars) - place) * _SPACE))

    gap, speed = np.full((2, len(rows), ends.max() + 1), np.nan)
    with simulation(single_lanes(roads), types, vehicles, step, seed) as sumo:
        client, times = Client(sumo), np.arange(platoons.gap.shape[1]) * DT

        def rears(at: Array) -> Array:
            names = leaders[at].tolist()
            return client.numbers("getLanePosition", names) - client.numbers("getLength", names)

        for at, name in enumerate(followers.tolist()):
            sumo.vehicle.moveTo(name, f"r{road[at]}_0", float(rears(np.array([at]))[0] - platoons.gap[rows[at], 0]))
        for names, recorded in ((heads, platoons.leader_speed[head_rows]), (followers, platoons.speed[rows, :2])):
            change = (recorded[:, 1] - recorded[:, 0]) / DT
            client.each("setPreviousSpeed", names.tolist(), recorded[:, 0].tolist(), change.tolist())
        client.get("setSpeedMode", heads.tolist(), UNCHECKED)
        steps = round(1 / step)
        at_steps = np.arange(1, ends.max() * steps + 1) * step
        head_speed = np.array([np.interp(at_steps, times, platoons.leader_speed[row]) for row in head_rows])
        with driven_by(sumo, model, seed, vtype="f0") as controller:
            for second in range(ends.max() + 1):
                present = np.flatnonzero(ends >= second)
                names = followers[present].tolist()
                gap[present, second] = rears(present) - client.numbers("getLanePosition", names)
                speed[present, second] = client.numbers("getSpeed", names)
                client.get("remove", [*heads[ends[first] == second].tolist(), *followers[ends == second].tolist()])
                driving = ends[first] > second
                for wanted in head_speed[driving, second * steps : (second + 1) * steps].T:
                    client.link.set_speeds(heads[driving].tolist(), np.ascontiguousarray(wanted))
                    sumo.simulationStep()
            disengaged = controller.summary()["disengaged_share"] if controller else None
    shape = draws, len(platoons.depth), -1
    return Replayed(gap.reshape(shape), speed.reshape(shape), disengaged)
