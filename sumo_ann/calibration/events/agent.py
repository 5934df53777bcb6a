"""Training the safety-critical agent: its network on single steps and through its roll-outs, and its classifier."""

import copy
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.gradient import Descent, as_numpy, best_of
from sumo_ann.calibration.regression import Rows, train
from sumo_ann.calibration.settings import COLLISION_WEIGHT, SPEED_WEIGHT, Coefficients
from sumo_ann.data.episodes import DT
from sumo_ann.data.events.event import Clips, Event, conflict_clips, ordinary_clips
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Namespace, Observation, average_driver
from sumo_ann.models.following import DESIRED_SPEED, RollOut, Scan, Situation
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.critical import (
    ACTION_SCALES,
    NETWORK,
    PREFIX,
    CriticalAgent,
    scaled,
    signs_of_conflict,
    switched,
)
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.runs.replay import replay

_YAW_WEIGHT = 300.0  # a yaw error of 3.3° weighs as much as a speed error of 1 m/s
_OFFSET_WEIGHT = 3.0  # 1/s²
_NEAR_WEIGHT = 5.0  # (m/s)², on the gap's relative error
_CLEARANCE = 1.0  # m; coming nearer than this costs, unless the driver did too
_SPEED_MARGIN = 5.0  # m/s

ROUNDS = 30
_BATCHES = 50  # in a round
_BATCH = 48  # clips of each kind
_RATE = 0.03
# Of the scaled inputs in conflicts, and of the scaled actions' change in a step.
_CENTRE, _SPREAD = np.array([-0.5, -0.85, -0.2, -0.2, 0, 0]), np.array([0.5, 0.06, 0.25, 0.4, 0.4, 1.0])
_REACH = np.array([0.1, 0.05])
_ORDINARY_WEIGHT = 0.1  # enough for the agent to drive alone, too little to tame its conflicts
_ORDINARY_PER_CONFLICT = 1  # clips, among the single steps

FALSE_ALARMS = (0.10, 0.02)  # the shares of ordinary following above the lower and the upper threshold
_SPAN = 5  # samples over which the leader's acceleration is taken; a radar's single steps are noise
_FEWEST_ORDINARY = 100  # samples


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

    def choose(seen: Observation, state: Arrays, _: object) -> tuple[Array, Arrays, tuple[Array, Array]]:
        state = model.step(xp, parameters, seen, state, DT)[1]
        return state["speed"], state, (state["yaw"], state["offset"])

    first = Rolled(clips.speed[:, 0], clips.gap[:, 0], clips.yaw[:, 0], clips.offset[:, 0])
    state = {
        "speed": first.speed,
        "acceleration": clips.previous_acceleration,
        "yaw": first.yaw,
        "offset": first.offset,
    }
    free = first.gap >= NO_LEADER_GAP  # and the road stays free
    roll_out = RollOut(xp, scan, model, Situation(clips.leader_speed, _limit(xp, clips)), DT)
    gap, speed, yaw, offset = roll_out.drive(choose, (xp.where(free, xp.inf, first.gap), first.speed, state))
    later = speed, xp.where(free[:, None], first.gap[:, None], gap), yaw, offset
    return Rolled(*(xp.concatenate([start[:, None], rest], axis=1) for start, rest in zip(first, later, strict=True)))


def _straight(clips: Clips, speed: Array) -> Rolled:
    opening = clips.leader_speed - speed
    gap = clips.gap[:, :1] + (np.cumsum(opening, axis=1) - (opening + opening[:, :1]) / 2) * DT
    return Rolled(speed, gap, 0 * speed, clips.offset[:, :1] + 0 * speed)


def by_sumo(model: SumoModel, clips: Clips, seed: int) -> Rolled:
    """In real SUMO. It keeps straight on."""
    before = clips.speed[:, :1] - clips.previous_acceleration[:, None] * DT
    leader, gap = (np.hstack([series[:, :1], series]) for series in (clips.leader_speed, clips.gap[:, :1]))
    situation, speed = Situation(leader, _limit(np, clips)), np.hstack([before, clips.speed[:, :1]])
    driven = replay(model.vtype_attributes(), situation, gap, speed, DT, seed)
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


def single_steps(clips: Clips) -> Rows:
    """Scaled states and the actions that followed."""
    acceleration = np.hstack([clips.previous_acceleration[:, None], np.diff(clips.speed) / DT])
    states = scaled(np, clips.speed, clips.gap, clips.leader_speed - clips.speed, acceleration, clips.yaw, clips.offset)
    actions, scored = np.stack([acceleration, clips.yaw], axis=-1) / ACTION_SCALES, clips.scored[:, 1:] > 0
    return states[:, :-1][scored], actions[:, 1:][scored]


def _examples(events: Sequence[Event]) -> Rows:
    ordinary = ordinary_clips(events)
    every = max(len(ordinary.gap) // (_ORDINARY_PER_CONFLICT * len(events)), 1)
    parts = single_steps(conflict_clips(events)), single_steps(ordinary.rows(slice(None, None, every)))
    inputs, targets = map(np.concatenate, zip(*parts, strict=True))
    return inputs, targets


def on_single_steps(
    model: CriticalAgent,
    training: Sequence[Event],
    validation: Sequence[Event],
    method: str,
    tuning: Coefficients,
    seed: int,
) -> tuple[CriticalAgent, Array]:
    """The agent, and its scaled errors after each epoch."""
    trained = train(
        NETWORK, PREFIX, dict(model.parameters), _examples(training), _examples(validation), method, tuning, seed
    )
    model = copy.copy(model)
    model.parameters = {**model.parameters, **trained.parameters}
    return model, trained.errors


def _in_units(weights: Arrays, undo: bool = False) -> Arrays:
    """From the descent's own weights to the network's. Conflicts fill only a corner of the paper's scaling."""
    names = [f"{PREFIX}_{name}" for name in ("hidden_weights", "hidden_biases", "output_weights", "output_biases")]
    hidden, biases, output, last = (weights[name] for name in names)
    if undo:
        values = (
            hidden * _SPREAD[:, None],
            biases + _CENTRE @ hidden,
            output / _REACH,
            (last + output.sum(axis=0) / 2) / _REACH,
        )
    else:
        hidden, output = hidden / _SPREAD[:, None], output * _REACH
        values = hidden, biases - _CENTRE @ hidden, output, last * _REACH - output.sum(axis=0) / 2
    return dict(zip(names, values, strict=True))


def _loss(weights: Arrays, clips: Clips) -> Array:
    rolled = by_agent(jnp, jax.lax.scan, CriticalAgent(), _in_units(weights), clips)
    return longitudinal_loss(jnp, rolled, clips) + lateral_loss(jnp, rolled, clips)


_DESCENT = Descent(lambda own, conflicts, ordinary: _loss(own, conflicts) + _ORDINARY_WEIGHT * _loss(own, ordinary))
_VALIDATE = jax.jit(_loss)


def on_rollouts(
    model: CriticalAgent, training: Sequence[Event], validation: Sequence[Event], seed: int, refining: bool = False
) -> CriticalAgent:
    """Backpropagation through the kinematics. The weights that do best on the validation conflicts are kept."""
    random = np.random.default_rng(seed)
    conflicts = conflict_clips(training)
    ordinary = ordinary_clips(training)
    held_out = conflict_clips(validation)
    pools = (conflicts, ordinary if len(ordinary.gap) else conflicts)
    weights = {
        name: jnp.asarray(value, jnp.float32) for name, value in model.parameters.items() if name.startswith(PREFIX)
    }
    weights = _in_units(weights, undo=True)
    count, top = (ROUNDS // 10 + 1, _RATE / 10) if refining else (ROUNDS, _RATE)
    rates = np.repeat(top * (0.51 + 0.49 * np.cos(np.linspace(0, np.pi, count)))[:, None], _BATCHES, axis=1)
    rounds = _DESCENT.rounds(
        weights, lambda: [one.rows(random.integers(len(one.gap), size=_BATCH)) for one in pools], rates
    )
    best = best_of(chain([weights], (own for own, _ in rounds)), lambda own: _VALIDATE(own, held_out))
    model = copy.copy(model)
    model.parameters = {**model.parameters, **as_numpy(_in_units(best))}
    return model


def _signs(event: Event) -> Array:
    earlier = np.maximum(np.arange(len(event.gap)) - _SPAN, 0)
    change = np.where(event.leader == event.leader[earlier], event.leader_speed - event.leader_speed[earlier], 0.0)
    speed, leader, change = map(np.nan_to_num, (event.speed, event.leader_speed, change / (_SPAN * DT)))
    return signs_of_conflict(average_driver(np, speed, event.gap, leader, change, speed))


def _following(event: Event) -> Array:
    """The ordinary samples that have a leader. With none there is never an alarm, which would flatter the rates."""
    samples = np.arange(len(event.gap))[event.ordinary]
    return samples[(event.leader[samples] > 0) & np.isfinite(event.speed[samples])]


def fit_discriminant(events: Sequence[Event]) -> Arrays:
    conflict = np.concatenate([_signs(event)[event.conflict] for event in events])
    ordinary = np.concatenate([_signs(event)[_following(event)] for event in events])
    if len(ordinary) < _FEWEST_ORDINARY:
        raise SumoAnnError("Too little data: the classifier needs ordinary following before the events, too.")
    scatter = np.cov(conflict.T) + np.cov(ordinary.T) + 1e-6 * np.eye(conflict.shape[1])
    weights = np.linalg.solve(scatter, conflict.mean(axis=0) - ordinary.mean(axis=0))
    # A free road scores 0, and must never count as a conflict.
    thresholds = np.maximum(np.quantile(ordinary @ weights, 1 - np.array(FALSE_ALARMS)), 1e-3)
    return {"discriminant": weights, "thresholds": thresholds}


def rates(parameters: Mapping[str, Array], events: Sequence[Event]) -> dict[str, Any]:
    """Of the switch as it runs in SUMO, with its two thresholds and its holding times."""
    hits, held, alarms, onsets = [], [], [], 0
    for event in events:
        remaining, on = np.zeros(1), np.zeros(len(event.gap), dtype=bool)
        for now, score in enumerate(_signs(event) @ parameters["discriminant"]):
            remaining = switched(score, parameters["thresholds"], remaining, DT)
            on[now] = remaining[0] > 0
        hits.append(on[event.conflict].any())
        held.append(on[event.conflict])
        alarms.append(on[_following(event)])
        onsets += int((on & ~np.roll(on, 1))[_following(event)].sum())
    ordinary = np.concatenate(alarms)
    return {
        "events": len(events),
        "hit_rate": float(np.mean(hits)),
        "conflict_time_share": float(np.concatenate(held).mean()),
        "ordinary_minutes": len(ordinary) * DT / 60,
        "false_alarm_rate": float(ordinary.mean()) if len(ordinary) else None,
        "false_alarms_per_minute": onsets / (len(ordinary) * DT / 60) if len(ordinary) else None,
    }
