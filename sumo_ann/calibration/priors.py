"""Synthetic guidance for the default network, on what congested freeways never show.

Each term is zero, or nearly, while the network behaves as traffic engineers know that people do.
"""

import jax
import jax.numpy as jnp

from sumo_ann.models.ann import STYLES, Ann
from sumo_ann.models.base import NO_LEADER_GAP, Array, Arrays, Observation, average_driver

CAR_LENGTH = 5.0  # m
DISCHARGE_HEADWAY = 1.84  # s, for the average driver; variety adds to it
CAPACITY_HEADWAY = 1.62  # s at 25 m/s
STANDSTILL_GAPS = (1.9, 2.4)  # m
SLOWEST_SETTLING = 25.0  # s for a gap's error to fall to 1/e
JAM_GROWTH = 1.05  # how much a disturbance grows from car to car in dense traffic
WAVE_SPEED = 5.2  # m/s upstream, at most

_WAVE = 2  # the place of 0.3 rad/s among the frequencies
_CITY_SPEED = 13.9  # m/s
_QUEUE = 14  # cars
_DT, _STEPS = 0.25, 120
_DENSE_SPEEDS, _LIGHT_SPEEDS = (2.0, 4.0, 6.0, 8.0), (12.0, 16.0, 20.0, 25.0, 30.0, 35.0)  # m/s
_STATES = 128


def prior_loss(model: Ann, parameters: Arrays, key: Array) -> Array:
    standstill, cruising = model.steady_gap(jnp, parameters, jnp.array([0.0, 25.0]))
    return (
        200 * (_discharge_headway(model, parameters) - DISCHARGE_HEADWAY) ** 2
        + 200 * ((cruising + CAR_LENGTH) / 25 - CAPACITY_HEADWAY) ** 2
        + 20 * (standstill - jnp.clip(standstill, *STANDSTILL_GAPS)) ** 2
        + _stability(model, parameters)
        + _promptness(model, parameters, key)
    )


def _excess(values: Array) -> Array:
    return jnp.mean(jnp.maximum(values, 0.0) ** 2)


def _discharge_headway(model: Ann, parameters: Arrays) -> Array:
    """The mean headway at the stop line, from the fourth car of a queue on."""
    zeros = jnp.zeros(_QUEUE)
    front = -1.0 - jnp.arange(_QUEUE) * (model.steady_gap(jnp, parameters, zeros) + CAR_LENGTH)

    def observe(front: Array, speed: Array, change: Array) -> Observation:
        gap = jnp.append(NO_LEADER_GAP, front[:-1] - CAR_LENGTH - front[1:])
        leader = jnp.append(speed[0], speed[:-1]), jnp.append(0.0, change[:-1])
        return average_driver(jnp, speed, gap, *leader, zeros + _CITY_SPEED)

    def step(carry: Array, _: None) -> tuple[Array, Array]:
        front, speed, change, state = carry
        acceleration, state = model.step(jnp, parameters, observe(front, speed, change), state, _DT)
        faster = jnp.maximum(speed + acceleration * _DT, 0.0)
        front = front + (speed + faster) / 2 * _DT
        return (front, faster, (faster - speed) / _DT, state), jax.nn.sigmoid(-front / 1.5)

    state = model.initial_state(jnp, parameters, observe(front, zeros, zeros))
    start: Array = (front, zeros, zeros, state)
    (front, *_), waiting = jax.lax.scan(step, start, length=_STEPS)
    crossing = waiting.sum(axis=0) * _DT + jnp.maximum(-front, 0.0) / _CITY_SPEED
    return (crossing[-1] - crossing[3]) / (_QUEUE - 4)


def _stability(model: Ann, parameters: Arrays) -> Array:
    """From the linear response around steady following: it settles, jams grow, and fast traffic is calm."""
    speed = jnp.array(_DENSE_SPEEDS + _LIGHT_SPEEDS)
    zeros = jnp.zeros_like(speed)

    def wish(gap: Array, own: Array, relative: Array, leader_acceleration: Array) -> Array:
        seen = average_driver(jnp, own, gap, own + relative, leader_acceleration, zeros + 50)
        return model.wish(jnp, parameters, seen, jnp.zeros((len(speed), STYLES)))

    steady = model.steady_gap(jnp, parameters, speed)
    # Slopes over swings as large as a jam's. True derivatives would let a mere ripple pass for one.
    point, swings = (
        jnp.stack([steady, speed, zeros, zeros]),
        jnp.stack([0.2 * steady, zeros + 1, zeros + 1, zeros + 0.5]),
    )
    nudges = jnp.eye(4)[:, :, None] * swings
    above, below = jax.vmap(lambda inputs: wish(*inputs))(jnp.concatenate([point + nudges, point - nudges])).reshape(
        2, 4, -1
    )
    by_gap, by_speed, by_relative, by_leader = (above - below) / (2 * swings)
    s = 1j * jnp.linspace(0.1, 1.5, 15)[:, None]  # rad/s
    response = (by_gap + by_relative * s + by_leader * s**2) / (
        s**2 * (1 + model.lag(jnp, parameters) * s) + (by_relative - by_speed) * s + by_gap
    )
    growth, dense = jnp.abs(response).max(axis=0), len(_DENSE_SPEEDS)
    settling = (by_relative - by_speed) / by_gap
    # A slow wave passes from car to car with the response's delay, while the cars move on.
    delay = -jnp.angle(response[_WAVE, :dense]) / s[_WAVE].imag
    least_delay = (steady + CAR_LENGTH)[:dense] / (WAVE_SPEED + speed[:dense])
    return (
        300 * _excess(least_delay - delay)
        + 1000 * _excess(JAM_GROWTH - growth[:dense])
        + 1000 * _excess(growth[dense + 1 :] - 1.0)
        + 20 * _excess(jnp.log(settling / SLOWEST_SETTLING))
    )


def _promptness(model: Ann, parameters: Arrays, key: Array) -> Array:
    """A driver well behind a leader who is no slower closes up, and one too near drops back."""
    draws = jax.random.uniform(key, (4, _STATES))
    speed, error = 35 * draws[0] ** 2, 2.4 * draws[1] - 1.0
    style = jnp.stack([1.2 * draws[3] - 0.6, jnp.zeros(_STATES)], axis=1)
    gap = model.steady_gap(jnp, parameters, speed, style[:, 0]) * jnp.exp(error)
    leader = jnp.maximum(speed + 2 * draws[2] ** 2 * jnp.sign(error), 0.0)
    wish = model.wish(jnp, parameters, average_driver(jnp, speed, gap, leader, 0 * speed, speed + 50), style)
    return 3 * _excess(0.8 * jnp.abs(error) - wish * jnp.sign(error))
