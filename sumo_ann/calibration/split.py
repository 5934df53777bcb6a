"""Holding out validation data, by recording period or by driver, never by row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import LENGTH
from sumo_ann.errors import SumoAnnError

VALIDATION_SHARE = 0.2
MIN_TRAINING_WINDOWS = 8
MIN_VALIDATION_WINDOWS = 2
SPLITS = ("driver", "period")


@dataclass(frozen=True)
class Split:
    training: list[Episode]
    validation: list[Episode]
    by: str


def count_windows(episodes: Sequence[Episode]) -> int:
    return sum(len(episode.gap) // LENGTH for episode in episodes)


def split(episodes: Sequence[Episode], by: str, seed: int) -> Split:
    """Hold out whole drivers or periods, about a fifth of the windows."""
    groups: dict[str, list[Episode]] = {}
    for episode in sorted(episodes, key=lambda episode: (episode.fingerprint, episode.start)):
        if len(episode.gap) >= LENGTH:
            groups.setdefault(episode.driver if by == "driver" else episode.recording, []).append(episode)
    total = count_windows(episodes)
    check_enough(total, MIN_TRAINING_WINDOWS + MIN_VALIDATION_WINDOWS, "The data")
    if len(groups) < 2:
        raise SumoAnnError(f"The data holds one {by} only, so none can be held out for validation.")
    wanted = max(VALIDATION_SHARE * total, MIN_VALIDATION_WINDOWS)
    members = list(groups.values())
    training: list[Episode] = []
    validation: list[Episode] = []
    held = 0
    for index in np.random.default_rng(seed).permutation(len(members)):
        size = count_windows(members[index])
        if abs(held + size - wanted) < abs(held - wanted) or (held < MIN_VALIDATION_WINDOWS and size <= total / 2):
            validation += members[index]
            held += size
        else:
            training += members[index]
    check_enough(total - held, MIN_TRAINING_WINDOWS, f"Split by {by}, the training part")
    check_enough(held, MIN_VALIDATION_WINDOWS, f"Split by {by}, the validation part")
    return Split(training, validation, by)


def check_enough(windows: int, needed: int, what: str) -> None:
    if windows < needed:
        raise SumoAnnError(
            f"Too little data. {what} has {windows} windows of {LENGTH * DT:g} s of unbroken following, and "
            f"calibration needs at least {needed}. `sumo-ann data inspect` shows what was dropped."
        )
