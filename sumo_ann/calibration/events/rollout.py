"""Rolling a driver out through the paper's kinematics, behind each clip's recorded leader."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.calibration.objective import COLLISION_WEIGHT, SPEED_WEIGHT
from sumo_ann.data.episodes import DT
from sumo_ann.data.events.clips import Clips
from sumo_ann.models.base import NO_LEADER_GAP, Array, Namespace, average_driver
from sumo_ann.models.following import DESIRED_SPEED, Scan
from sumo_ann.models.kinds.critical import CriticalAgent
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.runs.replay import replay

_YAW_WEIGHT = 300.0  # a yaw error of 3.3° weighs as much as a speed error of 1 m/s
_OFFSET_WEIGHT = 3.0  # 1/s²
_NEAR_WEIGHT = 5.0  # (m/s)², on the gap's relative error
_CLEARANCE = 1.0  # m; coming nearer than this costs, unless the driver did too
_SPEED_MARGIN = 5.0  # m/s


class Rolled(NamedTuple):
    """Series like those of the clips."""

    speed: Array
    gap: Array
    yaw: Array
    offset: Array


def _limit(xp: Namespace, clips: Clips) -> Array:
    return xp.maximum(DESIRED_SPEED, clips.speed[:, 0] + _SPEED_MARGIN)


def by_agent(xp: Namespace, scan: Scan, model: CriticalAgent, parameters: Mapping[str, Array], clips: Clips) -> Rolled:
    """It is given the first sample and the action before it, and from then on only the leader's speed."""
    limit = _limit(xp, clips)

    def step(carry: Any, leader: tuple[Array, Array]) -> tuple[Any, Any]:
        gap, state = carry
        seen = average_driver(xp, state["speed"], gap, leader[0], 0 * gap, limit)
        state = model.step(xp, parameters, seen, state, DT)[1]
        opening = (leader[0] + leader[1] - seen.speed - state["speed"]) / 2
        gap = xp.where(seen.gap >= NO_LEADER_GAP, gap, gap + opening * DT)
        return (gap, state), (state["speed"], gap, state["yaw"], state["offset"])

    first = Rolled(clips.speed[:, 0], clips.gap[:, 0], clips.yaw[:, 0], clips.offset[:, 0])
    state = {
        "speed": first.speed,
        "acceleration": clips.previous_acceleration,
        "yaw": first.yaw,
        "offset": first.offset,
    }
    _, series = scan(step, (first.gap, state), (clips.leader_speed.T[:-1], clips.leader_speed.T[1:]))
    return Rolled(
        *(xp.concatenate([start[:, None], rest.T], axis=1) for start, rest in zip(first, series, strict=True))
    )


def _straight(clips: Clips, speed: Array) -> Rolled:
    opening = clips.leader_speed - speed
    gap = clips.gap[:, :1] + (np.cumsum(opening, axis=1) - (opening + opening[:, :1]) / 2) * DT
    return Rolled(speed, gap, 0 * speed, clips.offset[:, :1] + 0 * speed)


def by_sumo(model: SumoModel, clips: Clips, seed: int) -> Rolled:
    """In real SUMO. It keeps straight on."""
    before = clips.speed[:, :1] - clips.previous_acceleration[:, None] * DT
    leader, gap = (np.hstack([series[:, :1], series]) for series in (clips.leader_speed, clips.gap[:, :1]))
    driven = replay(
        model.vtype_attributes(), leader, gap, np.hstack([before, clips.speed[:, :1]]), DT, _limit(np, clips), seed
    )
    return _straight(clips, driven.speed[:, 1:])


def by_persistence(clips: Clips, keeps_acceleration: bool) -> Rolled:
    """The acceleration, or else the speed, stays as it is. It keeps straight on."""
    change = keeps_acceleration * clips.previous_acceleration[:, None] * np.arange(clips.speed.shape[1]) * DT
    return _straight(clips, np.maximum(clips.speed[:, :1] + change, 0.0))


def mean_square(xp: Namespace, error: Array, scored: Array) -> Array:
    return (error**2 * scored).sum() / xp.maximum(scored.sum(), 1)


def longitudinal_loss(xp: Namespace, rolled: Rolled, clips: Clips) -> Array:
    """(m/s)². As in the common objective, but the last metres count most: they tell a crash from a near one."""
    speed, gap = rolled.speed - clips.speed, rolled.gap - clips.gap
    overlap = xp.minimum(rolled.gap - xp.minimum(clips.gap, _CLEARANCE), 0.0)
    terms = ((1.0, speed), (1 / SPEED_WEIGHT, gap), (_NEAR_WEIGHT, gap / (clips.gap + 1)), (COLLISION_WEIGHT, overlap))
    return sum(weight * mean_square(xp, error, clips.scored) for weight, error in terms)


def lateral_loss(xp: Namespace, rolled: Rolled, clips: Clips) -> Array:
    yaw = mean_square(xp, rolled.yaw - clips.yaw, clips.yaw_scored)
    return _YAW_WEIGHT * yaw + _OFFSET_WEIGHT * mean_square(xp, rolled.offset - clips.offset, clips.offset_scored)
