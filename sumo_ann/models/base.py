"""The interface that every driver model implements."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.models.inputs import CLEAR_VIEW, NO_LEADER_GAP, OPTIONAL, Input, optional_inputs
from sumo_ann.models.model_file import PLAIN_FORMAT, write_model

_SWITCH = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}

Array = Any  # a NumPy or JAX array
Namespace = Any  # `numpy` or `jax.numpy`
Arrays = dict[str, Array]

TRAITS = 4
DISENGAGEMENTS = ("town", "road_ahead", "braking")  # why a person takes over from a cruise control, from 1
KINDS: dict[str, type["Model"]] = {}  # what a model file can hold: each class under models/kinds that names a `kind`


class Option(NamedTuple):
    default: float  # its type, bool, int or float, is the option's
    low: float = 0
    high: float = 1

    def read(self, name: str, given: Any) -> float:
        """From the command line's text or a model file's value."""
        if isinstance(self.default, bool):
            if str(given).lower() not in _SWITCH:
                raise SumoAnnError(f"The option '{name}' is yes or no, not '{given}'.")
            return _SWITCH[str(given).lower()]
        try:
            value = float(str(given))
            if isinstance(self.default, int):  # some JSON tools write 8 again as 8.0
                value = int(value) if value.is_integer() else float("nan")
        except ValueError:
            value = float("nan")
        if not self.low <= value <= self.high:
            number = "a whole number" if isinstance(self.default, int) else "a number"
            raise SumoAnnError(f"The option '{name}' is {number} from {self.low:g} to {self.high:g}, not '{given}'.")
        return value


def read_options(kind: str, known: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, float]:
    for name in given:
        if name not in known:
            offered = f"It has: {', '.join(known)}." if known else "It has none."
            raise SumoAnnError(f"{kind} has no option '{name}'.{suggestion(name, known)} {offered}")
    return {name: option.read(name, given.get(name, option.default)) for name, option in known.items()}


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
    density: Array = 0.0  # other vehicles per km of the lane; measured only for a model that reads it
    visibility: Array = CLEAR_VIEW  # km
    further_inputs: Mapping[str, Array] = {}  # the other optional inputs that the model reads, which are attributes too
    absent_inputs: Mapping[str, Array] = {}  # True for the vehicles that are shown only an input's `when_absent`

    def __getattr__(self, name: str) -> Array:
        if name not in self.further_inputs:
            raise AttributeError(f"the observation has no '{name}'. A model names its optional inputs in `reads`")
        return self.further_inputs[name]

    def is_absent(self, name: str) -> Array:
        """Whether the data or the scenario lacks an input that the model reads: one flag, or one for each vehicle."""
        return self.absent_inputs.get(name, False)

    def has(self, name: str) -> bool:
        """Whether any vehicle may be shown more of a further input than its stand-in."""
        return name in self.further_inputs and self.is_absent(name) is not True

    def with_inputs(self, xp: Namespace, inputs: Iterable[Input], values: Mapping[str, Array]) -> "Observation":
        """An input is absent where its value is NaN, and everywhere if it has no values."""
        shown, absent = dict[str, Array](), {}
        for one in inputs:
            value = values.get(one.name)
            lacking = True if value is None else xp.isnan(value)
            if xp is not np or np.count_nonzero(lacking):
                stand_in = one.when_absent(self) if callable(one.when_absent) else one.when_absent
                value, absent[one.name] = stand_in if value is None else xp.where(lacking, stand_in, value), lacking
            shown[one.name] = value
        fields = {name: shown.pop(name) for name in self._fields if name in shown}
        zeros = xp.zeros_like(self.speed)
        further = {name: value + zeros for name, value in shown.items()}
        return self._replace(**fields, further_inputs=further, absent_inputs=absent)

    def rows(self, rows: Any) -> "Observation":
        def pick(values: Any) -> Any:
            if isinstance(values, dict):
                return {name: pick(own) for name, own in values.items()}
            return values[rows] if getattr(values, "ndim", 0) else values

        return Observation(*map(pick, self))._replace(vehicle=VehicleType(*map(pick, self.vehicle)))

    @property
    def relative_speed(self) -> Array:
        """Leader minus follower, m/s."""
        return self.leader_speed - self.speed

    @property
    def closing_speed(self) -> Array:
        """Follower minus leader, m/s."""
        return -self.relative_speed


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
    later_parameters: ClassVar[tuple[str, ...]] = ()  # files before format 4 lack them, and drive as they did
    first_format: ClassVar[int] = PLAIN_FORMAT  # of the model files that can hold its kind

    reads: Sequence[str | Input] = ()  # the optional inputs that it needs
    senses_surroundings: bool = False  # short for reading the density and the visibility
    known_options: ClassVar[Mapping[str, Option]] = {}

    # Aspects of driving that the data did not decide: emergency, structure, launch, standstill, jams, town, freeway.
    ruled: ClassVar[tuple[str, ...]] = ()

    # What it can do. Other code asks these, and not for its class.
    is_bundled: ClassVar[bool] = False  # whether its class is the package's, and not a user's subclass of one
    calibrated_as: ClassVar[str] = "forecast"  # or equation, drifting, published, mixture, platoons or events
    successor: ClassVar[str] = ""  # the bundled model that is calibrated in place of this kind
    computed_by_sumo: ClassVar[bool] = False  # whether it is only the parameters of one of SUMO's own models
    like_sumos_krauss: ClassVar[bool] = False  # whether it has the equations of SUMO's default driver
    handles_conflicts: ClassVar[bool] = False  # whether it has the safety-critical agent's classifier and steering
    is_cruise_control: ClassVar[bool] = False  # whether it stands for a machine, and not for a person
    has_fuzzy_rules: ClassVar[bool] = False
    learns_on_the_road: ClassVar[bool] = False

    # Class-level defaults let a user's subclass have an __init__ of its own.
    name: str = "user"
    parameters: Mapping[str, Array] = {}
    scaling: Mapping[str, float] = {}  # the size of one unit of each network input
    input_range: Mapping[str, tuple[float, float]] = {}
    provenance: Mapping[str, Any] = {}
    options: Mapping[str, float] = {}
    content_hash: str = ""  # of what else decides how it drives, such as a graph

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if "is_bundled" not in vars(cls):
            cls.is_bundled = cls.__module__.startswith("sumo_ann.models.kinds.") and "kind" in vars(cls)
            if cls.is_bundled:
                KINDS[cls.kind] = cls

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
    def can_do_without(self) -> tuple[str, ...]:
        """Optional inputs that it reads besides those in `reads`, and whose absence it allows for."""
        return ()

    @property
    def sumo_part(self) -> Any:
        """The `SumoModel` that drives its vehicles, always or between conflicts; None if there is none."""
        return None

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

    def regime_names(self, seen: Observation, state: Arrays) -> Array | None:
        """What each driver is doing, in a word, for a model that has regimes of its own."""
        return None

    def disengagements(self, state: Arrays) -> Array | None:
        """For a cruise control that a person can take over from: 0, or the cause's number in DISENGAGEMENTS."""
        return None

    def card_rows(self) -> dict[str, str]:
        """What its card should say beyond, or in place of, the usual rows."""
        return {}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a model file, which `load_model` and every command can open."""
        write_model(self, Path(path))

    def _code(self) -> Any:
        """The class or the function that the user wrote."""
        return type(self)

    def _stored_adjustments(self) -> dict[str, Any]:
        return {}


def inputs_of(*models: Model) -> tuple[Input, ...]:
    """The optional inputs that these models read."""
    named: list[str | Input] = []
    for model in models:
        named += [model.reads] if isinstance(model.reads, str | Input) else model.reads
        named += model.can_do_without
        named += ("density", "visibility") if model.senses_surroundings else ()
    inputs = optional_inputs(named)
    for one in inputs:
        if not one.name.isidentifier() or (hasattr(Observation, one.name) and one.name not in OPTIONAL):
            raise SumoAnnError(
                f"An input cannot be called '{one.name}'. Give it a new name of letters and underscores."
            )
    return inputs


def absence_warnings(model: Model, lacking: Iterable[str], where: str) -> list[str]:
    """The bundled models allow for absent inputs themselves, so they need no warning."""
    lacking = set(lacking).difference(model.can_do_without)
    if model.is_bundled or not (names := " and ".join(one.name for one in inputs_of(model) if one.name in lacking)):
        return []
    return [f"'{model.name}' reads {names}, which {where}. It is shown a stand-in there, and `seen.is_absent` is true."]
