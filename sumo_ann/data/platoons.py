"""Platoons: followers who were recorded behind each other at the same time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sumo_ann.data.chains import Link, links
from sumo_ann.data.episodes import Episode
from sumo_ann.data.windows import assumed_limits
from sumo_ann.models.base import Array

MOST_FOLLOWERS = 12
_NOISE = 0.9  # as for `links`. Gaps from satellite positions are coarse, and a platoon needs only the order of its cars
_LEAST_SHARED = 0.6  # of a platoon's time that one more follower must share

Platoon = list[Episode]  # of the same instants, from the front. The first one's leader is the head


class Platoons(NamedTuple):
    """A row for each follower. The series have shape (followers, samples), and repeat their last after `length`."""

    gap: Array  # m
    speed: Array  # m/s
    leader_speed: Array  # m/s
    length: Array  # samples
    limit: Array  # m/s, the speed that the cars are taken to want
    depth: Array  # how many followers are ahead of it in its platoon

    @classmethod
    def of(cls, platoons: Sequence[Platoon], limit: float | None, samples: int | None = None) -> "Platoons":
        cars = [car for platoon in platoons for car in platoon]
        length = np.array([len(car.gap) for car in cars])
        places = np.minimum(np.arange(samples or length.max()), length[:, None] - 1)
        gap, speed, leader_speed = (
            np.array([getattr(car, name)[own] for car, own in zip(cars, places, strict=True)])
            for name in ("gap", "speed", "leader_speed")
        )
        depth = np.concatenate([np.arange(len(platoon)) for platoon in platoons])
        limits = np.maximum.reduceat(assumed_limits(leader_speed, limit), np.flatnonzero(depth == 0))
        return cls(gap, speed, leader_speed, length, limits[np.cumsum(depth == 0) - 1], depth)


def platoons_in(episodes: Sequence[Episode], shortest: int) -> list[Platoon]:
    """Of at least so many samples. No sample is in two, and a follower whom nobody joins is a platoon of one."""
    found, behind = [], dict[int, list[Link]]()
    for link in links(episodes, _NOISE):
        behind.setdefault(link.ahead, []).append(link)
    unused = [np.ones(len(episode.gap), dtype=bool) for episode in episodes]
    for front in _front_first(len(episodes), behind):
        while spans := [span for span in _spans(unused[front]) if len(span) >= shortest]:
            members, span = _joined(front, spans[0], behind, unused, shortest)
            for member, shift in members.items():
                unused[member][span.start - shift : span.stop - shift] = False
            found.append([episodes[one].piece(span.start - shift, span.stop - shift) for one, shift in members.items()])
    return found


def _joined(
    front: int, span: range, behind: dict[int, list[Link]], unused: Sequence[Array], shortest: int
) -> tuple[dict[int, int], range]:
    """Each member's shift against the samples of the `front` episode, and those of its samples that all share."""
    members, last = {front: 0}, front
    while len(members) < MOST_FOLLOWERS:
        offers = [
            (range(max(span.start, own.start + shift), min(span.stop, own.stop + shift)), link.behind, shift)
            for link in behind.get(last, ())
            for shift in [members[last] + link.shift]
            for own in _spans(unused[link.behind])
            if link.behind not in members
        ]
        shared, last, shift = max(offers, key=lambda offer: len(offer[0]), default=(range(0), last, 0))
        if len(shared) < max(shortest, _LEAST_SHARED * len(span)):
            break
        members[last], span = shift, shared
    return members, span


def _spans(flags: Array) -> Iterator[range]:
    return (range(span.start, span.stop) for (span,) in ndimage.find_objects(ndimage.label(flags)[0]))


def _front_first(count: int, behind: dict[int, list[Link]]) -> list[int]:
    """On a ring nobody is in front, so any order will do for those that remain."""
    followers = {link.behind for own in behind.values() for link in own}
    order = [number for number in range(count) if number not in followers]
    for number in order:  # which grows meanwhile
        order += (new := sorted(followers.intersection(link.behind for link in behind.get(number, ()))))
        followers.difference_update(new)
    return order + sorted(followers)
