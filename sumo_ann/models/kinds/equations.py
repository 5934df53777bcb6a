"""Classical car-following equations."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import ClassVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, VehicleType
from sumo_ann.models.motion import braking_distance, stopping_speed

# SUMO's models are searched over the same ranges.
SEARCH_RANGES = {
    "accel": (0.3, 4.0),  # m/s²
    "decel": (0.1, 7.0),  # m/s²
    "tau": (0.2, 3.5),  # s
    "min_gap": (0.2, 8.0),  # m
    "sigma": (0.0, 1.0),
    "delta": (1.0, 10.0),
    "speed_factor": (0.3, 1.6),
}
_EMERGENCY_MARGIN = 1.2  # times the deceleration that would just do


class Equation(Model):
    """A model whose parameters are named like SUMO's. With none, it takes each vehicle's own."""

    calibrated_as = "equation"
    own_parameters: ClassVar[dict[str, float]] = {"speed_factor": 1.0}  # beyond VehicleType, with their defaults

    @property
    def uses_vehicle_type(self) -> bool:
        return not self.parameters

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return {name: SEARCH_RANGES[name] for name in ("accel", "decel", "tau", "min_gap", *self.own_parameters)}

    def initial_parameters(self, seed: int) -> Arrays:
        defaults = VehicleType()._asdict() | self.own_parameters
        return {name: np.asarray(defaults[name]) for name in self.bounds}

    def _settings(self, parameters: Mapping[str, Array], seen: Observation) -> SimpleNamespace:
        return SimpleNamespace(**{**seen.vehicle._asdict(), **self.own_parameters, **parameters})

    def check_parameters(self) -> None:
        for name, value in self.parameters.items():
            if value < 0 or (value == 0 and name not in ("sigma", "min_gap")):
                raise SumoAnnError(f"parameter '{name}' must be positive, not {value}")


class Idm(Equation):
    """The Intelligent Driver Model of Treiber, Hennecke and Helbing (2000)."""

    kind = "idm"
    own_parameters: ClassVar = {**Equation.own_parameters, "delta": 4.0}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        car = self._settings(parameters, seen)
        closing = -seen.speed * seen.relative_speed / (2 * xp.sqrt(car.accel * car.decel))
        wanted_gap = car.min_gap + xp.maximum(seen.speed * car.tau + closing, 0.0)
        ratio = xp.maximum(seen.speed, 1e-9) / (seen.desired_speed * car.speed_factor)
        # Above the desired speed the equation would brake without bound.
        free = xp.maximum(1 - ratio**car.delta, -car.decel / car.accel)
        return car.accel * (free - (wanted_gap / xp.maximum(seen.gap, 0.01)) ** 2), state


class Krauss(Equation):
    """The safe-speed model of Krauss (1998), with the discrete braking distance that SUMO uses."""

    kind = "krauss"
    max_step = math.inf  # it is a map from step to step, not a differential equation
    like_sumos_krauss = True

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return {**super().bounds, "sigma": SEARCH_RANGES["sigma"]}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        car = self._settings(parameters, seen)
        room = seen.gap - car.min_gap + braking_distance(xp, seen.leader_speed, car.decel, dt)
        safe = stopping_speed(xp, room, car.decel, car.tau, dt)
        # As in SUMO, a lost headway is regained at `decel`; only a looming crash gets more.
        spare = xp.maximum(seen.gap - car.min_gap, 0.01)
        to_stop = seen.speed**2 / (2 * spare + seen.leader_speed**2 / car.decel)
        needed = xp.where(to_stop <= car.decel, to_stop, (seen.speed**2 - seen.leader_speed**2) / (2 * spare))
        emergency = xp.maximum(_EMERGENCY_MARGIN * needed, car.decel)
        safe = xp.maximum(safe, seen.speed - emergency * dt)
        braked = seen.speed - car.decel * dt
        free = xp.minimum(seen.speed + car.accel * dt, xp.maximum(seen.desired_speed * car.speed_factor, braked))
        wanted = xp.minimum(safe, free)
        dawdled = wanted - car.sigma * seen.noise * xp.minimum(wanted, car.accel) * dt
        return (xp.maximum(dawdled, xp.minimum(braked, wanted)) - seen.speed) / dt, state
