"""Drawn drivers in the closed loop of training: outside SUMO, without the envelope, and with gradients."""

from typing import Any

import jax
import jax.numpy as jnp

from sumo_ann.calibration.gradient import recomputing_scan
from sumo_ann.data.episodes import DT
from sumo_ann.models.adjusted import adjustments
from sumo_ann.models.base import TRAITS, Array, Arrays, Observation, VehicleType
from sumo_ann.models.following import RollOut, Situation
from sumo_ann.models.kinds.drift import TIME_GAP, DriftingDriver
from sumo_ann.models.motion import MAX_ACCELERATION

SKIP = 2  # samples in one step of training
STEP = SKIP * DT  # s
_STEEPEST = 6.0  # slope of one follower's objective, per m of gap or m/s of speed


class Drivers:
    """One for each row of the situation, who starts at `speed`. `time_gap` is added to that trait of its style."""

    def __init__(
        self,
        model: DriftingDriver,
        parameters: Arrays,
        situation: Situation,
        speed: Array,
        key: Array,
        leader_row: Array | None = None,
        time_gap: Array = 0.0,
    ) -> None:
        self._model, self._parameters, self._speed, vehicle = model, parameters, speed, adjustments(model).vehicle
        self._limits = vehicle.type if vehicle else VehicleType()
        self._highest: float = vehicle.type.accel if vehicle else MAX_ACCELERATION
        if vehicle:
            situation = situation._replace(desired_speed=jnp.minimum(situation.desired_speed, vehicle.max_speed))
        self._roll_out = RollOut(jnp, _tamed_scan, model, situation, STEP, leader_row)
        character_key, drift_key = jax.random.split(key)
        shape = (*situation.leader_speed.shape[::-1], len(parameters["drift_times"]))
        self._shocks = jax.random.uniform(drift_key, shape, minval=-1) * 3**0.5
        first = self._roll_out.seen(jnp.ones_like(speed), speed, 0)
        first = first._replace(character=jax.random.normal(character_key, (len(speed), TRAITS)))
        self._state = model.initial_state(jnp, parameters, first) | {"drift": self._shocks[0]}
        self._state["style"] = self._state["style"].at[:, TIME_GAP].add(time_gap)
        self.steady_gap = model.present(jnp, parameters, first, self._state)["steady_gap"]  # m, at the start

    def drive(self, gap: Array) -> tuple[Array, ...]:
        """From this gap on: the gaps and the speeds after each step, both (drivers, steps)."""
        return self._roll_out.drive(self._choose, (gap, self._speed, self._state), draws=(self._shocks[1:],))

    def _choose(self, seen: Observation, state: Arrays, draws: tuple[Array, ...]) -> tuple[Array, Arrays, tuple[()]]:
        seen = seen._replace(vehicle=self._limits)
        acceleration, state = self._model.drive(jnp, self._parameters, seen, state, STEP, draws[0])
        change = jnp.clip(acceleration, -self._limits.emergency_decel, self._highest) * STEP
        return jnp.maximum(seen.speed + change, 0.0), state, ()


@jax.custom_vjp
def _tamed(values: Array) -> Array:
    """The values, with a bounded gradient. One follower who rocks in an unstable loop would swamp a whole batch's."""
    return values


def _bounded(_: None, slopes: Array) -> tuple[Array]:
    return (jnp.clip(jnp.nan_to_num(slopes), -_STEEPEST / len(slopes), _STEEPEST / len(slopes)),)


_tamed.defvjp(lambda values: (values, None), _bounded)


def _tamed_scan(step: Any, carry: Any, inputs: Any) -> Any:
    return recomputing_scan(lambda own, sample: step((_tamed(own[0]), _tamed(own[1]), *own[2:]), sample), carry, inputs)
