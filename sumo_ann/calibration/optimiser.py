"""What every optimiser offers."""

from collections.abc import Callable, Mapping
from typing import Protocol

from sumo_ann.data.windows import Windows
from sumo_ann.models.base import Arrays

Bounds = Mapping[str, tuple[float, float]]
Progress = Callable[[str, float], None]  # what is going on, and the share of it done


class Optimiser(Protocol):
    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        """Improve on `start`, stopping early when the validation windows gain no more.

        Without validation windows, this is a short refinement for one driver.
        """
