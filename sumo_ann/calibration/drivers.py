"""Choosing the drivers who get a model of their own."""

from collections.abc import Sequence

from sumo_ann.calibration.split import by_driver
from sumo_ann.data.dataset import Dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.windows import LENGTH, count_windows
from sumo_ann.errors import SumoAnnError

_FEWEST_DRIVER_WINDOWS = 2  # one to fit and one to score


def drivers_to_fit(dataset: Dataset, wanted: Sequence[str]) -> dict[str, list[Episode]]:
    """The `wanted` drivers, by id or as recording/id, or else all who have enough data."""
    drivers = {
        driver: episodes
        for driver, episodes in by_driver(dataset.episodes).items()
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
