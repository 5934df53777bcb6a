"""The score of a cruise control: whole platoons of its cars in SUMO, behind the recorded heads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.platoons import Platoon, Platoons, platoons_in
from sumo_ann.data.windows import SECOND
from sumo_ann.evaluation.measurements import swings
from sumo_ann.evaluation.scores import MEMBERS
from sumo_ann.models.base import Array, Model
from sumo_ann.runs.platoons import Replayed, replay_platoons

SHORTEST_PLATOON = 90 * SECOND  # samples; the amplification leaves out half a minute at either end
MOST_PLATOONS = 40


def platoons_to_score(episodes: Sequence[Episode]) -> list[Platoon]:
    """Those with the most driving in them, in the order of the recordings."""
    found = sorted(platoons_in(episodes, SHORTEST_PLATOON), key=lambda platoon: -len(platoon) * len(platoon[0].gap))
    return sorted(found[:MOST_PLATOONS], key=lambda platoon: (platoon[0].recording, platoon[0].start))


def driven_platoons(
    model: Model, platoons: Sequence[Platoon], seed: int, limit: float | None = None, step: float = DT
) -> Replayed:
    return replay_platoons(model, Platoons.of(platoons, limit), step, seed, MEMBERS)


def platoon_scores(platoons: Sequence[Platoon], driven: Replayed | None = None) -> dict[str, Any]:
    """For `all` platoons together, and for `each`. Without `driven`, of the recording itself."""
    parts, first = [], 0
    for platoon in platoons:
        gap, speed = (np.array([[getattr(car, name)[::SECOND] for car in platoon]]) for name in ("gap", "speed"))
        own, first = np.s_[:, first : first + len(platoon), : gap.shape[-1]], first + len(platoon)
        simulated = (driven.gap[own], driven.speed[own]) if driven else (gap, speed)
        parts.append(_part(platoon[0].leader_speed[::SECOND], speed[0], *simulated))
    each = [
        {"recording": platoon[0].recording, "start_s": round(platoon[0].start, 2), "followers": len(platoon)}
        | {"seconds": len(platoon[0].gap) // SECOND, **_figures([part])}
        for platoon, part in zip(platoons, parts, strict=True)
    ]
    return {"all": _figures(parts) | {"disengaged_share": driven.disengaged_share if driven else None}, "each": each}


def _part(head: Array, recorded_speed: Array, gap: Array, speed: Array) -> dict[str, Array]:
    return {
        "head": swings(head) ** 2,
        "last": (swings(speed[:, -1].T) ** 2).mean(axis=1),
        "gap": gap.ravel(),
        "error": np.abs(speed[:, -1] - recorded_speed[-1]).mean(axis=0),
        "collided": (gap < 0).any(axis=-1).ravel(),
    }


def _figures(parts: Sequence[dict[str, Array]]) -> dict[str, float | None]:
    head, last, gap, error, collided = (np.concatenate([part[name] for part in parts]) for name in parts[0])
    return {
        "amplification": float(np.sqrt(last.sum() / head.sum())) if head.max() > 1e-6 else None,
        "median_gap": float(np.median(gap)),
        "speed_error": float(error.mean()),
        "collision_share": float(collided.mean()),
    }
