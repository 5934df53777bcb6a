"""Episodes that chain: one's leader is another's follower. That gives the second leader, and platoons."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from sumo_ann.data.episodes import DT, SECOND_LEADER_COLUMNS, Episode, grouped
from sumo_ann.models.base import Array

_SAME_SPEED = 0.15  # m/s, the root mean square between two records of one car
_NOISY = 0.35  # or this share of that between the leader and its follower, where the sensors are coarse
_SAME_PLACE = 0.3  # m
_SHORTEST = 20  # samples that two episodes must share
_MOVING = 1.0  # m/s from which a position tells the time
_LIVELY = 0.5  # m/s; a speed that varies by less could be any car's
_BLOCKS = 8


class Link(NamedTuple):
    """Sample i of episode `behind` is at the same instant as sample i + `shift` of its leader's episode `ahead`."""

    behind: int
    ahead: int
    shift: int


def links(episodes: Sequence[Episode], noise: float = _NOISY) -> list[Link]:
    """The numbers are places in `episodes`. Names and clocks only propose a link, and the motion must bear it out."""
    number, found = {id(episode): place for place, episode in enumerate(episodes)}, []
    for recording in grouped(episodes, "recording").values():
        named, alike = grouped(recording, "follower"), dict(_alike(recording))
        for place, own in enumerate(recording):
            for other in named.get(own.leader) or ([recording[alike[place]]] if place in alike else ()):
                shifts = (shift for shift in _shifts(own, other) if _is_its_leader(own, other, shift, noise))
                if other is not own and (shift := next(shifts, None)) is not None:
                    found.append(Link(number[id(own)], number[id(other)], shift))
    return found


def with_second_leaders(episodes: list[Episode]) -> list[Episode]:
    """What a file's own columns say of the second leader stays."""
    columns: dict[int, dict[str, Array]] = {}
    for behind, ahead, shift in links(episodes):
        own, other = episodes[behind], episodes[ahead]
        if behind not in columns:
            unknown = np.full(len(own.gap), np.nan)
            columns[behind] = {name: own.columns.get(name, unknown).copy() for name in SECOND_LEADER_COLUMNS}
        gap, speed, length = columns[behind].values()
        shared = _shared(own, other, shift)
        shared = shared[np.isnan(gap[shared])]
        gap[shared], speed[shared] = other.gap[shared + shift], other.leader_speed[shared + shift]
        length[shared] = other.leader_length
    return [
        replace(own, columns={**own.columns, **columns[place]}) if place in columns else own
        for place, own in enumerate(episodes)
    ]


def _alike(episodes: Sequence[Episode]) -> Iterator[tuple[int, int]]:
    """For pairs whose names do not chain: the episode of the same time whose follower moves most like each leader."""

    def outline(episode: Episode, speed: Array) -> list[float]:
        return [episode.start, len(speed), *speed[np.linspace(0, len(speed) - 1, _BLOCKS + 2).astype(int)[1:-1]]]

    followers = {episode.follower for episode in episodes}
    lively = [at for at, one in enumerate(episodes) if one.leader not in followers and one.leader_speed.std() > _LIVELY]
    if lively:
        tree = KDTree([outline(one, one.speed) for one in episodes])
        _, nearest = tree.query([outline(episodes[at], episodes[at].leader_speed) for at in lively])
        for at, other in zip(lively, nearest.tolist(), strict=True):
            if (episodes[at].start, len(episodes[at].gap)) == (episodes[other].start, len(episodes[other].gap)):
                yield at, other


def _shifts(own: Episode, other: Episode) -> Iterator[int]:
    """By the positions, as each pair may have a clock of its own, and then by the clock."""
    front = own.position + own.gap + own.leader_length
    within = np.flatnonzero((front > other.position[0]) & (front < other.position[-1]) & (own.leader_speed > _MOVING))
    if within.size:
        shift = round(np.median(np.interp(front[within], other.position, np.arange(len(other.gap))) - within))
        shared = _shared(own, other, shift)
        if shared.size and np.median(np.abs(front[shared] - other.position[shared + shift])) < _SAME_PLACE:
            yield shift
    yield round((own.start - other.start) / DT)


def _shared(own: Episode, other: Episode, shift: int) -> Array:
    return np.arange(max(-shift, 0), min(len(own.gap), len(other.gap) - shift))


def _is_its_leader(own: Episode, other: Episode, shift: int, noise: float) -> bool:
    shared = _shared(own, other, shift)
    if len(shared) < _SHORTEST:
        return False
    leader = own.leader_speed[shared]
    apart, from_follower = (
        np.sqrt(np.mean((leader - one) ** 2)) for one in (other.speed[shared + shift], own.speed[shared])
    )
    return bool(apart < max(_SAME_SPEED, noise * from_follower))
