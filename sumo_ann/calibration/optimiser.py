"""What every optimiser offers."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from sumo_ann.data.windows import Windows
from sumo_ann.models.base import Arrays

Bounds = Mapping[str, tuple[float, float]]
Progress = Callable[[str, float], None]  # what is going on, and the share of it done


REGRESSIONS = ("backpropagation", "swarm", "levenberg-marquardt")  # the papers' methods, on single steps


class Tuning(NamedTuple):
    """The coefficients of the papers' methods."""

    learning_coefficient: float = 0.1  # D of backpropagation
    alpha: float = 0.05  # the swarm's random movement
    beta: float = 0.5  # its share of the way to the best individual
    population: int = 40
    smooth: bool = False  # keeps Levenberg-Marquardt's weights small, as a start for the closed loop


class Optimiser(Protocol):
    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        """Improve on `start`, stopping early when the validation windows gain no more.

        Without validation windows, this is a short refinement for one driver.
        """
