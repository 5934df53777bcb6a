"""Fisher's linear discriminant between conflicts and ordinary driving."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sumo_ann.data.episodes import DT
from sumo_ann.data.events.event import Event
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, average_driver
from sumo_ann.models.kinds.critical import signs_of_conflict
from sumo_ann.models.kinds.switching import switched

FALSE_ALARMS = (0.10, 0.02)  # the shares of ordinary following above the lower and the upper threshold
_SPAN = 5  # samples over which the leader's acceleration is taken; a radar's single steps are noise
_FEWEST_ORDINARY = 100  # samples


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
