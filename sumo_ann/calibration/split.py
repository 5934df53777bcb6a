"""Holding out validation data: whole drivers, whole periods, or the end of a drive. Never single rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import LENGTH, count_windows
from sumo_ann.errors import SumoAnnError

VALIDATION_SHARE = 0.2
MIN_TRAINING_WINDOWS = 8
MIN_VALIDATION_WINDOWS = 2
_FEWEST_DRIVERS = 3  # to split by driver unasked


@dataclass(frozen=True)
class Split:
    training: list[Episode]
    validation: list[Episode]
    by: str


def split(episodes: Sequence[Episode], by: str | None, seed: int) -> Split:
    """Hold out about a fifth of the windows, `by` driver, period or time."""
    _check_enough(episodes, MIN_TRAINING_WINDOWS + MIN_VALIDATION_WINDOWS, "The data")
    usable = [episode for episode in episodes if len(episode.gap) >= LENGTH]
    by = by or ("driver" if len({episode.driver for episode in usable}) >= _FEWEST_DRIVERS else "time")
    return _checked(split_in_time(usable) if by == "time" else _split_groups(usable, by, seed))


def given_split(training: Sequence[Episode], validation: Sequence[Episode]) -> Split:
    if {episode.fingerprint for episode in training} & {episode.fingerprint for episode in validation}:
        raise SumoAnnError("The validation files repeat some of the training data.")
    return _checked(Split(list(training), list(validation), "file"))


def split_in_time(episodes: Sequence[Episode]) -> Split:
    """Hold out the last windows of each driver who has at least two."""
    parts = Split([], [], "time")
    for own in by_driver(episodes).values():
        total = count_windows(own)
        wanted = max(1, round(VALIDATION_SHARE * total)) if total > 1 else 0
        for episode in sorted(own, key=lambda episode: -episode.start):
            held = min(wanted, count_windows([episode]))
            wanted -= held
            border = len(episode.gap) - held * LENGTH
            parts.training.extend([_piece(episode, 0, border)] if border >= LENGTH else [])
            parts.validation.extend([_piece(episode, border, len(episode.gap))] if held else [])
    return parts


def by_driver(episodes: Sequence[Episode]) -> dict[str, list[Episode]]:
    groups: dict[str, list[Episode]] = {}
    for episode in episodes:
        groups.setdefault(episode.driver, []).append(episode)
    return groups


def _split_groups(episodes: Sequence[Episode], by: str, seed: int) -> Split:
    groups: dict[str, list[Episode]] = {}
    # Ordered by content, so that the order and the names of the files do not change the result.
    for episode in sorted(episodes, key=lambda episode: episode.fingerprint):
        groups.setdefault(episode.driver if by == "driver" else episode.recording, []).append(episode)
    if len(groups) < 2:
        raise SumoAnnError(f"The data holds one {by} only, so none can be held out. Use --split time.")
    members, total = list(groups.values()), count_windows(episodes)
    wanted = max(VALIDATION_SHARE * total, MIN_VALIDATION_WINDOWS)
    parts, held = Split([], [], by), 0
    for index in np.random.default_rng(seed).permutation(len(members)):
        size = count_windows(members[index])
        closer = abs(held + size - wanted) < abs(held - wanted)
        if closer or (held < MIN_VALIDATION_WINDOWS and size <= total / 2):
            parts.validation.extend(members[index])
            held += size
        else:
            parts.training.extend(members[index])
    return parts


def _piece(episode: Episode, first: int, end: int) -> Episode:
    series = {name: getattr(episode, name)[first:end] for name in ("position", "gap", "speed", "leader_speed")}
    return replace(episode, start=episode.start + first * DT, **series)


def _checked(parts: Split) -> Split:
    _check_enough(parts.training, MIN_TRAINING_WINDOWS, f"Split by {parts.by}, the training part")
    _check_enough(parts.validation, MIN_VALIDATION_WINDOWS, f"Split by {parts.by}, the validation part")
    return parts


def _check_enough(episodes: Sequence[Episode], needed: int, what: str) -> None:
    if (windows := count_windows(episodes)) < needed:
        raise SumoAnnError(
            f"Too little data. {what} has {windows} windows of {LENGTH * DT:g} s of unbroken following, and "
            f"calibration needs at least {needed}. `sumo-ann data inspect` shows what was dropped."
        )
