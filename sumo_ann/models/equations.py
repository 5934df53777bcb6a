"""Classical car-following equations."""

import math
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, VehicleType
from sumo_ann.models.safety import braking_distance, stopping_speed

_EMERGENCY_MARGIN = 1.2  # times the deceleration that would just do


class Equation(Model):
    """A model whose parameters are named like SUMO's. With none, it takes each vehicle's own."""

    bounds: ClassVar[dict[str, tuple[float, float]]] = {
        "accel": (0.3, 4.0),  # m/s²
        "decel": (0.3, 7.0),  # m/s²
        "tau": (0.2, 3.5),  # s
        "min_gap": (0.5, 8.0),  # m
    }

    @property
    def uses_vehicle_type(self) -> bool:
        return not self.parameters

    def initial_parameters(self, seed: int) -> Arrays:
        return {name: np.asarray(getattr(VehicleType(), name)) for name in self.bounds}

    def check_parameters(self) -> None:
        for name, value in self.parameters.items():
            if value < 0 or (value == 0 and name in ("accel", "decel", "tau")):
                raise SumoAnnError(f"parameter '{name}' must be positive, not {value}")


class Idm(Equation):
    """The Intelligent Driver Model of Treiber, Hennecke and Helbing (2000)."""

    kind = "idm"

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        car = seen.vehicle._replace(**parameters)
        closing = -seen.speed * seen.relative_speed / (2 * xp.sqrt(car.accel * car.decel))
        wanted_gap = car.min_gap + xp.maximum(seen.speed * car.tau + closing, 0.0)
        # Above the desired speed the equation would brake without bound.
        free = xp.maximum(1 - (seen.speed / seen.desired_speed) ** 4, -car.decel / car.accel)
        return car.accel * (free - (wanted_gap / xp.maximum(seen.gap, 0.01)) ** 2), state


class Krauss(Equation):
    """The safe-speed model of Krauss (1998), with the discrete braking distance that SUMO uses."""

    kind = "krauss"
    max_step = math.inf  # it is a map from step to step, not a differential equation
    bounds: ClassVar = {**Equation.bounds, "sigma": (0.0, 1.0)}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        car = seen.vehicle._replace(**parameters)
        room = seen.gap - car.min_gap + braking_distance(xp, seen.leader_speed, car.decel, dt)
        safe = stopping_speed(xp, room, car.decel, car.tau, dt)
        # As in SUMO, a lost headway is regained at `decel`; only a looming crash gets more.
        to_stop = xp.maximum(seen.gap - car.min_gap + seen.leader_speed**2 / (2 * car.decel), 0.01)
        needed = seen.speed**2 / (2 * to_stop)
        emergency = xp.where(needed > car.decel, _EMERGENCY_MARGIN * needed, car.decel)
        safe = xp.maximum(safe, seen.speed - emergency * dt)
        braked = seen.speed - car.decel * dt
        free = xp.minimum(seen.speed + car.accel * dt, xp.maximum(seen.desired_speed, braked))
        wanted = xp.minimum(safe, free)
        dawdled = wanted - car.sigma * seen.noise * xp.minimum(wanted, car.accel) * dt
        return (xp.maximum(dawdled, xp.minimum(braked, wanted)) - seen.speed) / dt, state
