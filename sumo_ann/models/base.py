"""The interface that every driver model implements."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

from sumo_ann.models.options import Option, read_options

Array = Any  # a NumPy or JAX array
Namespace = Any  # `numpy` or `jax.numpy`
Arrays = dict[str, Array]

NO_LEADER_GAP = 10_000.0  # m; finite, so that models need no special case for a free road
TRAITS = 4
CLEAR_VIEW = 5.0  # km of visibility
RANGED_INPUTS = {"speed": "m/s", "gap": "m", "relative_speed": "m/s"}  # those whose training range is recorded


class VehicleType(NamedTuple):
    """The vehicle's SUMO type parameters: scalars or (vehicles,). The defaults are SUMO's passenger car."""

    accel: Array = 2.6  # m/s²
    decel: Array = 4.5  # m/s²
    emergency_decel: Array = 9.0  # m/s²
    tau: Array = 1.0  # s
    min_gap: Array = 2.5  # m
    sigma: Array = 0.5  # 0 to 1


class Observation(NamedTuple):
    """What the drivers see. Arrays have shape (vehicles,) unless stated."""

    speed: Array  # m/s
    gap: Array  # m, bumper to bumper; NO_LEADER_GAP on a free road
    leader_speed: Array  # m/s; the vehicle's own speed on a free road
    leader_acceleration: Array  # m/s², over the last step
    desired_speed: Array  # m/s
    new_leader: Array  # True where what the model remembers belongs to another leader
    noise: Array  # uniform in [0, 1), fresh every simulation step; 0.5 for an average driver
    character: Array  # (vehicles, TRAITS), standard normal, fixed for each vehicle; 0 for an average driver
    vehicle: VehicleType = VehicleType()
    simulation_step: float = 0.1  # s until the drivers next see anything
    density: Array = 0.0  # other vehicles per km of the lane; measured only for a model that senses its surroundings
    visibility: Array = CLEAR_VIEW  # km

    def rows(self, rows: Any) -> "Observation":
        def pick(values: Any) -> Any:
            return values[rows] if getattr(values, "ndim", 0) else values

        return Observation(*map(pick, self))._replace(vehicle=VehicleType(*map(pick, self.vehicle)))

    @property
    def relative_speed(self) -> Array:
        """Leader minus follower, m/s."""
        return self.leader_speed - self.speed


def average_driver(
    xp: Namespace, speed: Array, gap: Array, leader_speed: Array, leader_acceleration: Array, desired_speed: Array
) -> Observation:
    """What a driver of SUMO's default car sees, with nothing left to chance."""
    free = gap >= NO_LEADER_GAP
    return Observation(
        speed,
        xp.minimum(gap, NO_LEADER_GAP),
        xp.where(free, speed, leader_speed),
        xp.where(free, 0.0, leader_acceleration),
        desired_speed,
        new_leader=xp.zeros_like(free),
        noise=xp.full_like(speed, 0.5),
        character=xp.zeros((len(speed), TRAITS)),
    )


class Model:
    """A driver. Subclasses implement `step`; one with memory also implements `initial_state`.

    Both methods are pure and use only `xp` for array work, so that NumPy can drive with the
    code that JAX differentiates. They read `parameters` from their argument, not from `self`.
    """

    kind: ClassVar[str] = "user"
    max_step: float = 0.1  # s; longer simulation steps are integrated in sub-steps

    style_parameters: ClassVar[tuple[str, ...]] = ()  # they describe single drivers, so the common fit leaves them

    senses_surroundings: bool = False  # whether it needs the density and the visibility
    like_sumos_krauss: ClassVar[bool] = False  # whether it has the equations of SUMO's default driver
    known_options: ClassVar[Mapping[str, Option]] = {}

    # Aspects of driving that the data did not decide: emergency, structure, launch, standstill, jams, town, freeway.
    ruled: ClassVar[tuple[str, ...]] = ()

    # Class-level defaults let a user's subclass have an __init__ of its own.
    name: str = "user"
    parameters: Mapping[str, Array] = {}
    scaling: Mapping[str, float] = {}  # the size of one unit of each network input
    input_range: Mapping[str, tuple[float, float]] = {}
    provenance: Mapping[str, Any] = {}
    options: Mapping[str, float] = {}
    content_hash: str = ""  # of what else decides how it drives, such as a graph

    @classmethod
    def shaped(cls, /, **options: Any) -> Self:
        """An unfitted model with these options, and the defaults of the others."""
        model = cls()
        model.options = read_options(cls.kind, cls.known_options, options)
        return model

    @property
    def uses_vehicle_type(self) -> bool:
        """Whether the model keeps to each vehicle's own `accel` and `minGap`."""
        return False

    @property
    def tuned(self) -> tuple[str, ...]:
        """Like `ruled`, but moved by a target."""
        return ()

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """For a model with a few named scalars: the range that calibration searches for each."""
        return {}

    def initial_parameters(self, seed: int) -> Arrays:
        """Where calibration starts. Also fixes the names and shapes that a model file must have."""
        middles = {name: (ends[0] + ends[1]) / 2 for name, ends in self.bounds.items() if name not in self.parameters}
        return {**self.parameters, **middles}

    def check_parameters(self) -> None:
        """Raise SumoAnnError if finite parameters of the right shape still make no sense."""

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        """The memory of vehicles that have just appeared: arrays of shape (vehicles, ...)."""
        return {}

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays | None:
        """The state after a recorded history of shape (vehicles, samples). If None, `step` is run through it."""
        return None

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        """The accelerations in m/s², shape (vehicles,), to hold for `dt` seconds, and the next state."""
        raise NotImplementedError(f"{type(self).__name__} does not implement step()")
