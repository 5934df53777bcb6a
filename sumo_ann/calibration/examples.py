"""Examples for fitting a published network one step at a time: delayed inputs, and the acceleration that followed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array
from sumo_ann.models.kinds.published.feedforward import Feedforward

_LARGEST = 99.9  # percentile that stands for the largest value; a few faulty samples must not set a scale
_SMALLEST_SCALE = 0.1
_FEWEST = 100


@dataclass(frozen=True)
class Examples:
    inputs: Array  # (rows, signals, delays), SI units
    acceleration: Array  # m/s², over the step that follows
    episode: Array  # the index of each row's episode

    def __len__(self) -> int:
        return len(self.acceleration)


def _signals(episode: Episode) -> dict[str, Array]:
    """As a driver sees them at each sample: accelerations are those of the step before."""
    own, leader = (np.diff(speed, prepend=speed[0]) / DT for speed in (episode.speed, episode.leader_speed))
    return {
        "relative_speed": episode.leader_speed - episode.speed,
        "gap": episode.gap,
        "speed": episode.speed,
        "leader_acceleration": leader,
        "acceleration": own,
    }


def largest_values(episodes: Sequence[Episode]) -> dict[str, float]:
    """The papers' normalisation constants."""
    seen = [_signals(episode) for episode in episodes]
    sizes = {name: np.abs(np.concatenate([signals[name] for signals in seen])) for name in Feedforward.scaling}
    return {name: max(round(float(np.percentile(size, _LARGEST)), 2), _SMALLEST_SCALE) for name, size in sizes.items()}


def examples(episodes: Sequence[Episode], signals: Sequence[str], delays: Sequence[float], skip: float = 0) -> Examples:
    """The first `skip` seconds of each episode give no example, so that models of any delay share their rows."""
    first = int(np.ceil(max(skip, *delays) / DT - 1e-6)) + 1
    inputs, targets = [], []
    for episode in episodes:
        seen, samples = _signals(episode), np.arange(len(episode.gap))
        then = samples[first:-1, None] - np.array(delays) / DT
        inputs.append(np.stack([np.interp(then, samples, seen[name]) for name in signals], axis=1))
        targets.append(seen["acceleration"][first + 1 :])
    if sum(map(len, targets)) < _FEWEST:
        raise SumoAnnError(f"Too little data: fewer than {_FEWEST} samples are left to fit or to score a network on.")
    owner = np.repeat(np.arange(len(targets)), list(map(len, targets)))
    return Examples(np.concatenate(inputs), np.concatenate(targets), owner)


def fit_measures(predicted: Array, recorded: Array, scale: float) -> dict[str, float]:
    """MSE in (m/s²)², MSNE with the error in units of `scale`, and R²."""
    mse = float(np.mean((predicted - recorded) ** 2))
    return {"mse": mse, "msne": mse / scale**2, "r2": 1 - mse / max(float(recorded.var()), 1e-12)}
