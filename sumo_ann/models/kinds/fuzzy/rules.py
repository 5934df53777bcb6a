"""The rule base. The paper prints six of its rules; the others follow their pattern."""

from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array, Namespace
from sumo_ann.models.kinds.fuzzy.sets import HEADWAYS, SPEEDS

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


def strengths(xp: Namespace, speed: Array, relative: Array, headway: Array, not_safe: Array) -> Array:
    """Normalised firing strengths, (rules, vehicles), from memberships of shape (words, vehicles).

    The emergency rule takes its share first. In a plain average the others would halve its braking.
    """
    relative = xp.concatenate([relative, xp.ones_like(relative[:1])])
    products = speed[_SPEED_WORD] * relative[_RELATIVE_WORD] * headway[_HEADWAY_WORD]
    return xp.concatenate([not_safe[None], products * ((1 - not_safe) / products.sum(axis=0))])
