"""Holding out validation data: whole drivers, whole periods, or the end of a drive. Never single rows."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode, grouped
from sumo_ann.data.windows import LENGTH, LONGEST, SHORTEST, count_stretches, count_windows
from sumo_ann.errors import SumoAnnError

VALIDATION_SHARE = 0.2
MIN_TRAINING_WINDOWS = 8
MIN_VALIDATION_WINDOWS = 2
_FEWEST_DRIVERS = 3  # to split by driver unasked

_FEWEST_DRIVER_WINDOWS = 2  # one to fit and one to score


class Unit(NamedTuple):
    """What a model is fitted on."""

    name: str
    shortest: int  # samples
    longest: int
    number_in: Callable[[Sequence[Episode]], int]


WINDOWS = Unit(f"windows of {LENGTH * DT:g} s", LENGTH, LENGTH, count_windows)
STRETCHES = Unit(f"stretches of {SHORTEST * DT:g} to {LONGEST * DT:g} s", SHORTEST, LONGEST, count_stretches)


@dataclass(frozen=True)
class Split:
    training: list[Episode]
    validation: list[Episode]
    by: str


def split(
    episodes: Sequence[Episode], by: str | None, seed: int, share: float = VALIDATION_SHARE, unit: Unit = WINDOWS
) -> Split:
    """Hold out about `share` of the windows, `by` driver, period or time."""
    _check_enough(episodes, MIN_TRAINING_WINDOWS + MIN_VALIDATION_WINDOWS, "The data", unit)
    usable = [episode for episode in episodes if len(episode.gap) >= unit.shortest]
    by = by or ("driver" if len({episode.driver for episode in usable}) >= _FEWEST_DRIVERS else "time")
    return _checked(
        split_in_time(usable, unit) if by == "time" else split_groups(usable, by, seed, share, unit.number_in), unit
    )


def split_runs(episodes: Sequence[Episode], seed: int) -> Split:
    """For platoons: whole recordings, unless that would leave a make untrained. Then the end of each drive."""
    with suppress(SumoAnnError):
        parts = split(episodes, "period", seed)
        named = {episode.make for episode in parts.validation if episode.make.name}
        if named <= {episode.make for episode in parts.training}:
            return parts
    return split(episodes, "time", seed)


def with_short_episodes(parts: Split, episodes: Sequence[Episode]) -> Split:
    """Episodes too short for a window still hold single steps. They go where their driver or period went."""
    if parts.by == "time":
        return parts
    group = attrgetter("driver" if parts.by == "driver" else "recording")
    held = set(map(group, parts.validation))
    short = sorted((episode for episode in episodes if len(episode.gap) < LENGTH), key=attrgetter("fingerprint"))
    return Split(
        parts.training + [episode for episode in short if group(episode) not in held],
        parts.validation + [episode for episode in short if group(episode) in held],
        parts.by,
    )


def given_split(training: Sequence[Episode], validation: Sequence[Episode], unit: Unit = WINDOWS) -> Split:
    if {episode.fingerprint for episode in training} & {episode.fingerprint for episode in validation}:
        raise SumoAnnError("The validation files repeat some of the training data.")
    return _checked(Split(list(training), list(validation), "file"), unit)


def split_in_time(episodes: Sequence[Episode], unit: Unit = WINDOWS) -> Split:
    """Hold out the last windows of each driver who has at least two."""
    parts = Split([], [], "time")
    for own in grouped(episodes, "driver").values():
        total = unit.number_in(own)
        wanted = max(1, round(VALIDATION_SHARE * total)) if total > 1 else 0
        for episode in sorted(own, key=lambda episode: -episode.start):
            held = min(wanted, unit.number_in([episode]))
            wanted -= held
            border = max(len(episode.gap) - held * unit.longest, 0)
            parts.training.extend([episode.piece(0, border)] if border >= unit.shortest else [])
            parts.validation.extend([episode.piece(border, len(episode.gap))] if held else [])
    return parts


def split_groups(
    episodes: Sequence[Episode],
    by: str,
    seed: int,
    share: float,
    size_of: Callable[[Sequence[Episode]], int] = count_windows,
) -> Split:
    # Ordered by content, so that the order and the names of the files do not change the result.
    groups = grouped(sorted(episodes, key=attrgetter("fingerprint")), "driver" if by == "driver" else "recording")
    if len(groups) < 2:
        raise SumoAnnError(f"The data holds one {by} only, so none can be held out. Use --split time.")
    members, total = list(groups.values()), size_of(episodes)
    wanted = max(share * total, MIN_VALIDATION_WINDOWS)
    parts, held = Split([], [], by), 0
    for index in np.random.default_rng(seed).permutation(len(members)):
        size = size_of(members[index])
        closer = abs(held + size - wanted) < abs(held - wanted)
        if closer or (held < MIN_VALIDATION_WINDOWS and size <= total / 2):
            parts.validation.extend(members[index])
            held += size
        else:
            parts.training.extend(members[index])
    return parts


def _checked(parts: Split, unit: Unit) -> Split:
    _check_enough(parts.training, MIN_TRAINING_WINDOWS, f"Split by {parts.by}, the training part", unit)
    _check_enough(parts.validation, MIN_VALIDATION_WINDOWS, f"Split by {parts.by}, the validation part", unit)
    return parts


def _check_enough(episodes: Sequence[Episode], needed: int, what: str, unit: Unit) -> None:
    if (found := unit.number_in(episodes)) < needed:
        raise SumoAnnError(
            f"Too little data. {what} has {found} {unit.name} of unbroken following, and "
            f"calibration needs at least {needed}. `sumo-ann data inspect` shows what was dropped."
        )


def drivers_to_fit(dataset: Dataset, wanted: Sequence[str]) -> dict[str, list[Episode]]:
    """The `wanted` drivers, by id or as recording/id, or else all who have enough data."""
    drivers = {
        driver: episodes
        for driver, episodes in grouped(dataset.episodes, "driver").items()
        if count_windows(episodes) >= _FEWEST_DRIVER_WINDOWS
    }
    need = f"A fit per driver needs {_FEWEST_DRIVER_WINDOWS} windows of {LENGTH * DT:g} s from that driver."
    if not drivers:
        raise SumoAnnError(f"Too little data. {need}")
    chosen: dict[str, list[Episode]] = {}
    for name in wanted:
        matches = {driver: own for driver, own in drivers.items() if name in (driver, own[0].follower)}
        if not matches:
            raise SumoAnnError(
                f"No driver '{name}' has enough data. {need} These have: {', '.join(list(drivers)[:8])}."
            )
        chosen |= matches
    return chosen or drivers
