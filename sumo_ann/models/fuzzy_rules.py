"""Ben Amor and Watanabe's rule base: its fuzzy sets, its rules, their conclusions, and the desired speed.

The paper prints six of the rules. The others follow their pattern.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array, Arrays, Namespace, Observation
from sumo_ann.models.inputs import CLEAR_VIEW

SPEEDS, HEADWAYS = ("slow", "medium", "fast"), ("small", "medium", "large")
CENTRE, WIDTH, SLOPE = range(3)  # the columns of a variable's bells; a bell is at 0.5 one width from its centre
STOP = 2.5  # m left after an emergency stop; the paper leaves it open, and this is SUMO's minGap
SIGHT = 120.0  # m; beyond it the relative-speed sets widen no more
_DESIRED_SPACING = 4.0  # m/s between the centres of the sets around the desired speed
_DESIRED_SLOPE = 3.0

ANY = "any"
DESIRED = ("less than desired", "desired", "more than desired")
RELATIVE = ("negative", "zero", "positive")
TERMS = ("hard", "neg_med", "pos_med", "normal", "zero", "max")
_MEANING = {
    "hard": "brake to avoid the leader",
    "neg_med": "slow towards the leader's speed",
    "pos_med": "speed up towards the leader's speed",
    "normal": "brake normally",
    "zero": "hold the speed",
    "max": "accelerate fully",
}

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

JAM_DENSITY = 180.0  # vehicles per km and lane
_CONDITIONS = np.linspace(0, 1, 21)
# Bad, medium and good, centred at 0, 0.5 and 1. The paper lists the centres the other way round.
_GRADES = np.maximum(1 - 2 * np.abs(_CONDITIONS - np.array([[0.0], [0.5], [1.0]])), 0.0)
_DESIRED_SPEEDS = np.linspace(0, 40, 41)  # m/s


def beginner() -> Arrays:
    """The paper gives none of these numbers."""
    return {
        "speed_sets": np.array([[0.0, 8.0, 2.0], [16.0, 8.0, 2.0], [36.0, 12.0, 2.0]]),  # m/s
        "headway_sets": np.array([[0.0, 14.0, 2.0], [34.0, 20.0, 2.0], [90.0, 36.0, 2.0]]),  # m
        "safe_offset": np.asarray(4.0),  # m over which `not_safe` fades out
        "relative_width": np.array([0.1, 0.02]),  # m/s at which `zero` is 0.5, and its growth per metre of headway
    }


def bells(xp: Namespace, value: Array, shapes: Array) -> Array:
    """(3, vehicles). The outer two stay at 1 beyond their centres, so that no value is left without a word."""
    distance = (value - shapes[:, CENTRE, None]) / shapes[:, WIDTH, None]
    distance = xp.clip(distance, np.array([[0.0], [-1e3], [-1e3]]), np.array([[1e3], [1e3], [0.0]]))
    return 1 / (1 + (distance**2 + 1e-9) ** shapes[:, SLOPE, None])


def around_desired(xp: Namespace, excess: Array) -> Array:
    """Less than desired, desired, more than desired; `excess` is in m/s."""
    shapes = np.array([[side * _DESIRED_SPACING, _DESIRED_SPACING / 2, _DESIRED_SLOPE] for side in (-1, 0, 1)])
    return bells(xp, excess, shapes)


def relative(xp: Namespace, parameters: Mapping[str, Array], relative_speed: Array, headway: Array) -> Array:
    """Negative, zero, positive: trapezoids that cross at 0.5, and are nearly crisp at a short headway."""
    width = parameters["relative_width"][0] + parameters["relative_width"][1] * xp.clip(headway, 0.0, SIGHT)
    negative, positive = (xp.clip(side * relative_speed / width - 0.5, 0.0, 1.0) for side in (-1, 1))
    return xp.stack([negative, 1 - negative - positive, positive])


def not_safe(xp: Namespace, parameters: Mapping[str, Array], headway: Array, safe_distance: Array) -> Array:
    return xp.clip(1 - (headway - safe_distance) / parameters["safe_offset"], 0.0, 1.0)


def landmarks(shapes: Array) -> Array:
    """Where a variable's sets lie: the first's flank, the second's centre, and the third's flank."""
    return shapes[:, CENTRE] + shapes[:, WIDTH] * np.array([1.0, 0.0, -1.0])


def ordered(xp: Namespace, shapes: Array, start: Array) -> Array:
    """The nearest sets that keep the outer centres of `start`, their order, and a width and slope fit to read."""
    low, high = start[0, CENTRE], start[2, CENTRE]
    margin = (high - low) / 30
    middle = xp.clip(shapes[1, CENTRE], low + 2 * margin, high - 2 * margin)
    widest = xp.stack([middle - low - margin / 2, xp.asarray((high - low) / 2), high - middle - margin / 2])
    centres = xp.stack([xp.asarray(low), middle, xp.asarray(high)])
    return xp.stack([centres, xp.clip(shapes[:, WIDTH], margin, widest), xp.clip(shapes[:, SLOPE], 1.0, 5.0)], axis=1)


class Rule(NamedTuple):
    regime: str
    speed: str
    relative_speed: str
    headway: str
    term: str

    @property
    def premise(self) -> str:
        words = {"speed": self.speed, "relative speed": self.relative_speed, "headway": self.headway}
        return " and ".join(f"{name} is {word}" for name, word in words.items() if word != ANY)

    def __str__(self) -> str:
        return f"If {self.premise}, then {_MEANING[self.term]} ({self.term})"


# By speed and headway: the terms for a negative, a zero and a positive relative speed.
_FOLLOWING = {
    ("slow", "small"): ("neg_med", "zero", "pos_med"),
    ("slow", "medium"): ("neg_med", "max", "pos_med"),
    ("medium", "small"): ("neg_med", "normal", "pos_med"),
    ("medium", "medium"): ("neg_med", "zero", "pos_med"),
    ("fast", "small"): ("neg_med", "normal", "zero"),
    ("fast", "medium"): ("neg_med", "zero", "pos_med"),
}
RULES = (
    Rule("emergency", ANY, ANY, "not safe", "hard"),
    *(Rule("free", speed, ANY, "large", term) for speed, term in zip(DESIRED, ("max", "zero", "normal"), strict=True)),
    *(
        Rule("following", speed, relative, headway, term)
        for (speed, headway), terms in _FOLLOWING.items()
        for relative, term in zip(RELATIVE, terms, strict=True)
    ),
)
TERM_OF = np.array([TERMS.index(rule.term) for rule in RULES])
BY_TERM = np.array([[rule.term == term for rule in RULES] for term in TERMS], dtype=float)

_SPEED_WORD = np.array([(*SPEEDS, *DESIRED).index(rule.speed) for rule in RULES[1:]])
_RELATIVE_WORD = np.array([(*RELATIVE, ANY).index(rule.relative_speed) for rule in RULES[1:]])
_HEADWAY_WORD = np.array([HEADWAYS.index(rule.headway) for rule in RULES[1:]])


def firing_strengths(xp: Namespace, speed: Array, relative: Array, headway: Array, not_safe: Array) -> Array:
    """Normalised firing strengths, (rules, vehicles), from memberships of shape (words, vehicles).

    The emergency rule takes its share first. In a plain average the others would halve its braking.
    """
    relative = xp.concatenate([relative, xp.ones_like(relative[:1])])
    products = speed[_SPEED_WORD] * relative[_RELATIVE_WORD] * headway[_HEADWAY_WORD]
    return xp.concatenate([not_safe[None], products * ((1 - not_safe) / products.sum(axis=0))])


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


def desired_speed(xp: Namespace, speed_sets: Array, density: Array, visibility: Array) -> Array:
    """m/s: the centroid of slow, medium and fast, each cut at the grade of a bad, medium or good condition."""
    area = xp.minimum(_GRADES[:, :, None], bells(xp, _DESIRED_SPEEDS, speed_sets)[:, None]).max(axis=0)
    condition = visibility / CLEAR_VIEW * (1 - density / JAM_DENSITY)
    return xp.interp(condition, _CONDITIONS, area @ _DESIRED_SPEEDS / area.sum(axis=1))
