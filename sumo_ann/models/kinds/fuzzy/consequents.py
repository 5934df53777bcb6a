"""What the rules conclude: the table of rates, and the equations that the three networks learn."""

import itertools

import numpy as np

from sumo_ann.models.base import Array, Namespace, Observation
from sumo_ann.models.kinds.fuzzy.sets import SIGHT, STOP

NETWORKS = ("hard", "neg_med", "pos_med")
BANDS = np.array([6.0, 12.0, 18.0, 24.0])  # m/s at which the table's next column begins
MAR, MDR, NDR = range(3)  # the table's rows: maximum acceleration, maximum deceleration, normal deceleration
RATES = np.array([[3, 2.4, 1.7, 1.2, 1.2], [-3, -2.89, -2.74, -2.59, -2.43], [-2.57, -2.21, -1.58, -1.58, -1.58]])
_HERMAN = {"pos_med": (2.15, -1.67, -0.89), "neg_med": (1.55, 1.08, 1.65)}  # alpha, beta, gamma
_DROPPING_BACK = 0.5  # m/s² with which `hard` extends a headway that is too short, even at equal speeds
_HEADROOM = 1.0  # m/s² that `hard` is taught beyond the table, so that a network's error leaves full braking full
_AT_ONCE = 0.1  # s
_LEAST_ROOM = 0.5  # m
_HARDEST, _BRISKEST = RATES[MDR, 0], RATES[MAR, 0]
# The paper's sampling steps: 1 m/s² of the leader's acceleration, and 10 m/s or m of the rest.
_SPEEDS, _HEADWAYS = range(0, 41, 10), range(0, int(SIGHT) + 1, 10)
_SYLLABUS = {
    "hard": (range(-3, 4), range(-30, 11, 10), _HEADWAYS),
    "neg_med": (_SPEEDS, range(-30, 1, 10), _HEADWAYS),
    "pos_med": (_SPEEDS, range(0, 21, 10), _HEADWAYS),
}


def rates_at(xp: Namespace, table: Array, speed: Array) -> Array:
    """(3, vehicles), m/s²."""
    rates = table[:, :1]
    for column, start in enumerate(BANDS, 1):
        rates = xp.where(speed >= start, table[:, column, None], rates)
    return rates


def safe_distance(xp: Namespace, seen: Observation) -> Array:
    """m. The paper's signs are right for negative rates only if the two terms change places."""
    own, leader = (speed**2 / (-2 * rates_at(xp, RATES, speed)[MDR]) for speed in (seen.speed, seen.leader_speed))
    # The paper's driver looks again at once. At long steps it drives blind in between.
    return own - leader + STOP + seen.speed * xp.maximum(seen.simulation_step - _AT_ONCE, 0.0)


def situation(xp: Namespace, name: str, seen: Observation) -> Array:
    """A network's inputs in SI units, (vehicles, 3), held within the ranges that it is taught."""
    first = seen.leader_acceleration if name == "hard" else seen.speed
    low, high = (np.array([values[end] for values in _SYLLABUS[name]], dtype=float) for end in (0, -1))
    return xp.clip(xp.stack([first, seen.relative_speed, seen.gap], axis=1), low, high)


def scaled(xp: Namespace, name: str, situations: Array) -> Array:
    """Finer near zero, where the equations change fastest."""
    first, relative, headway = situations.T
    first = first / 3 if name == "hard" else xp.log1p(first) / 2 - 1
    return xp.stack([first, xp.arcsinh(relative / 2) / 2, xp.log(headway + 2) / 1.5 - 2], axis=1)


def equation(xp: Namespace, name: str, situations: Array) -> Array:
    """The acceleration, in m/s², that a network should give."""
    first, relative, headway = situations.T
    if name == "hard":
        # The paper's Eq. 1 aims at a headway of zero, and brakes for a leader who is pulling away.
        closing = xp.minimum(relative, 0.0) ** 2 / (2 * xp.maximum(headway - STOP, _LEAST_ROOM))
        return xp.maximum(first - closing - _DROPPING_BACK, _HARDEST - _HEADROOM)
    alpha, beta, gamma = _HERMAN[name]
    herman = alpha * xp.maximum(first, 1.0) ** beta / xp.maximum(headway, 1.0) ** gamma * relative
    return xp.clip(herman, _HARDEST, _BRISKEST)


def syllabus(name: str) -> Array:
    """The situations of pre-training, (pairs, 3)."""
    return np.array(list(itertools.product(*_SYLLABUS[name])), dtype=float)
