"""Drawing batches of stretches in which some followers drive behind each other, as they did in the recording."""

from collections.abc import Sequence

import numpy as np

from sumo_ann.data.chains import links
from sumo_ann.data.episodes import Episode
from sumo_ann.data.windows import Stretches, stretch_places, stretches_at
from sumo_ann.models.base import Array

LONGEST_PLATOON = 6  # followers
_SPACING = 4  # every so many stretches may head a platoon, which bounds the memory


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
