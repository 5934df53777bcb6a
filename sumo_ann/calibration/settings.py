"""What a calibration is given: the user's choices, and the objective of a forecast that every optimiser shares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from sumo_ann.calibration.split import VALIDATION_SHARE
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace

Bounds = Mapping[str, tuple[float, float]]
Progress = Callable[[str, float], None]  # what is going on, and the share of it done


REGRESSIONS = ("backpropagation", "swarm", "levenberg-marquardt")  # the papers' methods, on single steps

SPEED_WEIGHT = 10.0  # s²; a speed error of 1 m/s weighs as much as a gap error of 3.2 m
COLLISION_WEIGHT = 20.0  # on the squared depth of an overlap


class Coefficients(NamedTuple):
    """The coefficients of the papers' methods."""

    learning_coefficient: float = 0.1  # D of backpropagation
    alpha: float = 0.05  # the swarm's random movement
    beta: float = 0.5  # its share of the way to the best individual
    population: int = 40
    smooth: bool = False  # keeps Levenberg-Marquardt's weights small, as a start for the closed loop


class Recipe(NamedTuple):
    """What gradient descent must know of a family of models."""

    rate: float = 0.006
    step_sizes: Mapping[str, Array] = {}  # factors on the rate, for parameters whose units are not about 1
    anchor: float = 0.0  # times the one-step loss, which keeps accelerations like the recorded ones in closed loop
    weight: Callable[[Array], Array] = lambda speed: 1.0  # of each window, from its speeds
    constrained: Callable[[Arrays], Arrays] = dict  # the nearest parameters that are allowed
    steps: int = 0  # for a population
    batch: int = 64  # windows or stretches


class Optimiser(Protocol):
    def fit(self, start: Arrays, training: Windows, validation: Windows | None, progress: Progress) -> Arrays:
        """Improve on `start`, stopping early when the validation windows gain no more.

        Without validation windows, this is a short refinement for one driver.
        """


def objective(
    xp: Namespace, gap: Array, speed: Array, recorded_gap: Array, recorded_speed: Array, weight: Array = 1.0
) -> Array:
    """Mean squared error in m² over the driven part of (windows, samples) arrays."""
    errors = (
        (gap - recorded_gap) ** 2
        + SPEED_WEIGHT * (speed - recorded_speed) ** 2
        + COLLISION_WEIGHT * xp.minimum(gap, 0.0) ** 2
    )
    return (weight * errors[:, HISTORY:]).mean()


class Flows(NamedTuple):
    """What was recorded of many cars together, and of starts."""

    queue_headways: Array  # s at a stop line, by place in the queue
    start_acceleration: float  # m/s², the usual peak of a start
    platoon_speeds: Array  # m/s, (platoons,), at a loop on a busy motorway
    platoon_headways: Array  # s, (platoons, followers)


@dataclass(frozen=True)
class FromScratch:
    """For training a shipped population, with all its parameters free. A user's calibration only refines one."""

    steps: int
    start: Mapping[str, Array]  # the parameters that following does not show, and any others to begin with
    test_tracks: tuple[str, ...]  # recordings whose time gaps are not a road's
    flows: Flows | None = None


@dataclass(frozen=True)
class Settings:
    method: str | None = None
    seed: int = 0
    split_by: str | None = None
    speed_limit: float | None = None  # m/s
    jobs: int = -1
    bounds: Bounds = field(default_factory=dict)  # in place of the model's own search ranges
    options: Mapping[str, str] = field(default_factory=dict)  # in place of the model's own
    tuning: Coefficients = field(default_factory=Coefficients)
    scheduler: str | None = None  # of a Dask cluster
    from_scratch: FromScratch | None = None
    validation_share: float = VALIDATION_SHARE
    vehicle_class: str | None = None  # of the followers, who then drive such a vehicle
    worker_wait: int | None = None  # s for which the cluster may have no worker


def chosen_method(model: Model, suitable: tuple[str, ...], settings: Settings) -> str:
    """The first of those that are `suitable` is the default."""
    method = settings.method or suitable[0]
    if method not in suitable:
        label = model.kind if model.is_bundled else model.name
        hint = " Evolution needs `bounds` for single numbers." if method == "evolution" and not model.is_bundled else ""
        raise SumoAnnError(f"{label} is calibrated by {' or '.join(suitable)}, not '{method}'.{hint}")
    if settings.scheduler and method != "evolution":
        raise SumoAnnError(f"Only the method evolution runs on a cluster, and this is {method}. Leave out --scheduler.")
    return method
