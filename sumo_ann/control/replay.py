"""Replaying recorded leaders in real SUMO, with one of its own models following."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, tostring

import numpy as np

from sumo_ann.control.plain_net import QUIET, Road, net_xml
from sumo_ann.control.session import session
from sumo_ann.control.takeover import UNCHECKED
from sumo_ann.files import scratch_folder
from sumo_ann.models.base import Array
from sumo_ann.models.following import Trajectory, accelerations

_LEADER_LENGTH = 5.0  # m
_START = 10.0  # m; where the follower's front is placed


def replay(
    vtype: Mapping[str, str], leader_speed: Array, gap: Array, speed: Array, dt: float, limit: Array, seed: int
) -> Trajectory:
    """`follow`, for a vType. Every row gets an edge of its own, with speed limit `limit`, in one simulation."""
    count, samples = leader_speed.shape
    last = gap.shape[1] - 1
    leader_speed = np.maximum(leader_speed, 0.0)
    leaders, followers = ([f"{role}{row}" for row in range(count)] for role in "lf")
    leader_front = _START + gap[:, last] + _LEADER_LENGTH
    positions, speeds = [], []
    with scratch_folder() as folder:
        net, routes = folder / "net.xml", folder / "routes.xml"
        # Long enough that no follower sees the end of the road, even one that has run through its leader.
        length = leader_front.max() + 2 * max(limit.max(), leader_speed.max()) * samples * dt + 1000
        net.write_text(net_xml([Road(f"e{row}", length, limit[row]) for row in range(count)]), "utf-8")
        routes.write_text(_routes(vtype, leader_front), "utf-8")
        with session(
            [
                "-n",
                str(net),
                "-r",
                str(routes),
                "--step-length",
                str(dt),
                "--seed",
                str(seed),
                "--step-method.ballistic",
                *QUIET,
            ]
        ) as sumo:
            vehicle = sumo.vehicle
            sumo.simulationStep()
            for names, history in ((leaders, leader_speed[:, : last + 1]), (followers, np.maximum(speed, 0.0))):
                for name, now, change in zip(names, history[:, -1], accelerations(np, history, dt)[:, -1], strict=True):
                    vehicle.setPreviousSpeed(name, now, change)
            for name in leaders:
                vehicle.setSpeedMode(name, UNCHECKED)
            for commanded in leader_speed.T[last + 1 :].tolist():
                list(map(vehicle.setSpeed, leaders, commanded))
                sumo.simulationStep()
                positions.append(list(map(vehicle.getLanePosition, followers)))
                speeds.append(list(map(vehicle.getSpeed, followers)))
    travelled = np.cumsum(leader_speed[:, last:-1] + leader_speed[:, last + 1 :], axis=1) * dt / 2
    gap = np.hstack([gap, (leader_front - _LEADER_LENGTH)[:, None] + travelled - np.transpose(positions)])
    speed = np.hstack([speed, np.transpose(speeds)])
    return Trajectory(gap, speed, accelerations(np, speed, dt), np.zeros(gap.shape, dtype=bool))


def _routes(vtype: Mapping[str, str], leader_front: Array) -> str:
    # An average driver, as in `follow`: no spread of desired speeds.
    follower = tostring(Element("vType", {**vtype, "id": "f", "speedDev": "0"}), encoding="unicode")
    # SUMO's models plan with their leader's `decel`. In traffic of this one type it equals their own.
    decel = f'decel="{float(vtype["decel"])}"' if "decel" in vtype else ""
    parts = [follower, f'<vType id="l" length="{_LEADER_LENGTH}" sigma="0" maxSpeed="100" {decel}/>']
    for row, front in enumerate(leader_front):
        parts += [
            f'<vehicle id="{role}{row}" type="{role}" depart="0" departPos="{position}" insertionChecks="none">'
            f'<route edges="e{row}"/></vehicle>'
            for role, position in (("l", front), ("f", _START))
        ]
    return f"<routes>{''.join(parts)}</routes>"
