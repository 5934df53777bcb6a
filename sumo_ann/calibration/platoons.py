"""Training on followers who drive behind each other, as they did in the recording."""

from collections.abc import Sequence

import numpy as np

from sumo_ann.data.chains import links
from sumo_ann.data.episodes import Episode
from sumo_ann.data.windows import Stretches, stretch_places, stretches_at
from sumo_ann.models.base import Array, Namespace

LONGEST_PLATOON = 6  # followers
_SPACING = 4  # every so many stretches may head a platoon, which bounds the memory
_CALM = 0.3  # m/s; a swing of speed that upsets nobody


def amplification_error(xp: Namespace, driven: Array, recorded: Array, scored: Array, depth: Array) -> Array:
    """By how much, in the logarithm, the cars in platoons swing more or less than they did. The last count most.

    Behind one leader a swing that is a twentieth too wide hardly shows. Along a lane it makes a jam. The speeds have
    shape (cars, seconds), and the `driven` ones have members before that.
    """

    def mean(series: Array) -> Array:
        return (series * scored).sum(axis=-1) / scored.sum(axis=-1)

    def swing(speed: Array) -> Array:
        return xp.log(mean((speed - mean(speed)[..., None]) ** 2) + _CALM**2) / 2

    return xp.abs(((swing(driven).mean(axis=0) - swing(recorded)) * depth).sum()) / (depth.sum() + 1)


class Pool:
    """`stretches` holds those that can be drawn, and then the followers of those that head a platoon."""

    def __init__(self, episodes: Sequence[Episode], limit: float | None, stride: int) -> None:
        places, behind = stretch_places(episodes, stride), dict[int, list[tuple[Episode, int]]]()
        for link in links(episodes):
            behind.setdefault(id(episodes[link.ahead]), []).append((episodes[link.behind], link.shift))
        count = len(places)
        self._members = [[row] for row in range(count)]
        for members in self._members[::_SPACING]:
            while len(members) < LONGEST_PLATOON:
                episode, first, length = places[members[-1]]
                fitting = [
                    (other, first - shift, length)
                    for other, shift in behind.get(id(episode), ())
                    if 0 <= first - shift <= len(other.gap) - length
                ]
                if not fitting:
                    break
                members.append(len(places))
                places.append(fitting[0])
        self.stretches: Stretches = stretches_at(places, limit)
        self.weight = self.stretches[np.arange(count)].weight
        # A recording that chains must not count for more than one that does not.
        recording = np.unique(self.stretches.recording[:count], return_inverse=True)[1]
        sizes = np.array(list(map(len, self._members)))
        chance = (
            self.weight * (np.bincount(recording, self.weight) / np.bincount(recording, self.weight * sizes))[recording]
        )
        self._chance = chance / chance.sum()

    def draw(self, random: np.random.Generator, count: int) -> tuple[Array, Array]:
        """The rows of the stretches, and for each the place among them of the one ahead of it, or -1."""
        platoons = [self._members[head] for head in random.choice(len(self._chance), count, p=self._chance)]
        rows: Array = np.concatenate(platoons)[:count]
        return rows, np.where(rows < len(self._chance), -1, np.arange(count) - 1)
