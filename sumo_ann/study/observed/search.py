"""Least squares for a noisy simulation: Gauss-Newton steps on slopes that pairs of runs reveal.

The two runs of a pair lie on either side of the present guess and share a seed. So the chance of the demand
cancels in their difference, which gives the slopes, and their mean gives the level.

Each move in a direction that the data hardly decide disturbs the level by more than it gains. So the later rounds
keep to the one direction that matters most, and all their runs go into finding the level on that line.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array

Residuals = Callable[[Array, list[int]], Array]  # (runs, parameters) and a number for each's seed -> (runs, residuals)
_SPREADS_ALL_ROUND, _SPREADS_ON_THE_LINE = (0.8, 0.6, 0.5), (0.4, 0.25, 0.2)
ROUNDS = len(_SPREADS_ALL_ROUND) + len(_SPREADS_ON_THE_LINE)
_LONGEST_STEP = 3.0  # times the spread


class _Pairs(NamedTuple):
    """A row each."""

    centres: Array
    steps: Array
    levels: Array
    changes: Array

    def slopes(self, guess: Array, spread: float) -> tuple[Array, Array]:
        """Of shape (directions, residuals); and the residuals at the guess. Pairs that lie nearer count for more."""
        near = 1 / (1 + (np.linalg.norm(self.centres - guess, axis=1) / (2 * spread)) ** 2)
        gram = (near * self.steps.T) @ self.steps
        ridge = (0.02 * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
        slopes = np.linalg.solve(gram + ridge, (near * self.steps.T) @ self.changes)
        return slopes, near**2 @ (self.levels + (guess - self.centres) @ slopes) / np.sum(near**2)


class Search(NamedTuple):
    """Parameters are in units of their prior's standard deviation, about its mean."""

    residuals: Residuals
    main_direction: Array  # that along which the result is expected to change most
    low: Array
    high: Array

    def run(self, pairs: int, random: np.random.Generator) -> Array:
        """The best guess after ROUNDS rounds of that many `pairs`."""
        count, first = len(self.low), len(_SPREADS_ALL_ROUND)
        if first * pairs <= count:  # so few random steps would leave directions untried
            first = min(max(first, math.ceil(count / pairs)), ROUNDS - 1)
            across = np.linalg.qr(np.column_stack([self.main_direction, np.eye(count)]))[0].T
            steps = 0.7 * np.sqrt(count) * np.resize(across, (first, pairs, count))
        else:
            along = random.standard_normal((first, pairs, 1)) * self.main_direction
            steps = 0.7 * (along + random.standard_normal((first, pairs, count)))
        spreads = _SPREADS_ALL_ROUND + _SPREADS_ALL_ROUND[-1:] * (first - len(_SPREADS_ALL_ROUND))
        guess, slopes = self._descend(np.zeros(count), np.eye(count), spreads[:first], steps, 0)
        line, steps = np.linalg.eigh(slopes @ slopes.T)[1][:, -1:].T, np.ones((ROUNDS - first, pairs, 1))
        return self._descend(guess, line, _SPREADS_ON_THE_LINE[: ROUNDS - first], steps, first * pairs)[0]

    def _descend(
        self, guess: Array, directions: Array, spreads: tuple[float, ...], steps: Array, first_seed: int
    ) -> tuple[Array, Array]:
        """Along orthonormal `directions`, with `steps` of shape (rounds, pairs, directions). Also gives the slopes."""
        rows, slopes = list[tuple[Array, ...]](), np.eye(len(directions))
        for number, (spread, own) in enumerate(zip(spreads, steps, strict=True)):
            points = np.clip([guess + side * spread * own @ directions for side in (1, -1)], self.low, self.high)
            seeds = list(range(first_seed + number * len(own), first_seed + (number + 1) * len(own)))
            results = self.residuals(np.concatenate(points), 2 * seeds).reshape(2, len(own), -1)
            rows += [
                (*_mean_and_half(points[:, pair] @ directions.T), *_mean_and_half(results[:, pair]))
                for pair in np.flatnonzero(np.isfinite(results).all(axis=(0, 2)))
            ]
            if rows:
                here = directions @ guess
                slopes, level = _Pairs(*map(np.array, zip(*rows, strict=True))).slopes(here, spread)
                step = -np.linalg.solve(slopes @ slopes.T + np.eye(len(here)), slopes @ level + here)
                step *= min(1.0, _LONGEST_STEP * spread / max(float(np.linalg.norm(step)), 1e-9))
                guess = np.clip(guess + step @ directions, self.low, self.high)
        return guess, slopes


def _mean_and_half(pair: Array) -> tuple[Array, Array]:
    return (pair[0] + pair[1]) / 2, (pair[0] - pair[1]) / 2
