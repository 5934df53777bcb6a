"""The objective of a population: proper scores of its paths and of its manner of driving, and a discriminator."""

from itertools import combinations
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.data.windows import usual_gap
from sumo_ann.evaluation.statistics import crps
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.parts import Perceptron

_LAGS = 3  # s
_QUIET = 0.03  # a swing below this is no signal
_RIDGE = 0.03  # keeps the whitening from magnifying a direction in which the recordings hardly vary
WEIGHTS = {"gap": 10.0, "speed": 3.0, "acceleration": 1.5, "manner": 4.0, "mix": 6.0, "critic": 2.0}

_HIDDEN = 48
_BLUR = 0.2  # standard deviations of noise on its inputs, and
_DECAY = 2e-3  # a cost on its weights, lest it learn the recorded stretches by heart
_PREFIX = "critic"


class Seconds(NamedTuple):
    """One-second means, of shape (..., stretches, seconds)."""

    gap: Array
    speed: Array
    leader_speed: Array
    scored: Array

    def mean(self, series: Array, skipped: int = 0) -> Array:
        counted = self.scored[:, skipped:]
        return (series * counted).sum(axis=-1) / counted.sum(axis=-1)

    @property
    def log_gap(self) -> Array:
        return jnp.arcsinh(self.gap)  # the logarithm, but for an overlap


class MomentScale(NamedTuple):
    """What makes the moments of `manner` comparable."""

    centre: Array
    spread: Array
    whitening: Array

    @classmethod
    def of(cls, recorded: Seconds) -> "MomentScale":
        moments = np.asarray(jax.jit(manner)(recorded))
        spread = moments.std(axis=0) + 0.01
        variances, axes = np.linalg.eigh(np.cov((moments / spread).T))
        return cls(moments.mean(axis=0), spread, axes / np.sqrt(variances + _RIDGE))

    @property
    def inputs(self) -> int:
        """Of the critic: the moments, and the situation."""
        return len(self.centre) + 3


def _changes(series: Array) -> Array:
    return jnp.diff(series, prepend=series[..., :1])


def manner(path: Seconds) -> Array:
    """Moments and lagged correlations of each stretch, along a last axis."""
    leader_speed, mean = jnp.broadcast_to(path.leader_speed, path.speed.shape), path.mean
    spacing, own = path.log_gap - jnp.log(2 * usual_gap(path.speed)), _changes(path.speed)
    signals = [3 * spacing, 3 * path.log_gap, path.speed, leader_speed - path.speed, own, _changes(own)]
    centred = [signal - mean(signal)[..., None] for signal in (*signals, _changes(leader_speed))]
    swings = [jnp.sqrt(mean(signal**2) + _QUIET**2) for signal in centred]
    spacings, gap, speed, relative, acceleration, jerk, leader = (
        signal / swing[..., None] for signal, swing in zip(centred, swings, strict=True)
    )
    pairs = [(acceleration, relative), (acceleration, leader), (acceleration, spacings), (relative, leader)]
    lagged = [(*pair, lag) for pair in pairs for lag in range(_LAGS)]
    lagged += [(signal, signal, lag) for signal in (acceleration, relative) for lag in range(1, _LAGS)]
    lagged += [(gap, speed, 0), (jerk, jerk, 1)]
    leaders = jnp.sqrt(mean((leader_speed - mean(leader_speed)[..., None]) ** 2) + _QUIET**2)
    sizes: list[Array] = [
        1.0,
        1.0,
        leaders,
        swings[-1] ** 0.5,
        swings[-1],
        swings[-1],
    ]  # what the leader alone would explain
    moments = [
        mean(spacing),
        jnp.arcsinh(3 * mean(signals[3])),
        *(jnp.log(swing / size) for swing, size in zip(swings, sizes, strict=False)),
        *(mean(one[..., lag:] * other[..., : one.shape[-1] - lag], lag) for one, other, lag in lagged),
        *(jnp.arcsinh(mean(signal**3)) for signal in (acceleration, relative)),
        *(mean(jnp.abs(signal)) for signal in (acceleration, relative, jerk)),
    ]
    return jnp.stack(moments, axis=-1)


def population_loss(critic: Arrays, driven: Seconds, recorded: Seconds, moment_scale: MomentScale, key: Array) -> Array:
    """`driven` has the members along its first axis."""
    simulated, real = ((manner(path) - moment_scale.centre) / moment_scale.spread for path in (driven, recorded))
    mixed = [moments @ moment_scale.whitening for moments in (simulated, real)]
    unrest = jnp.log(recorded.mean(_changes(recorded.leader_speed) ** 2) + 0.01) / 2 + 0.7
    situation = jnp.stack([recorded.mean(recorded.leader_speed) / 10 - 1, unrest, recorded.scored.sum(-1) / 10 - 2], -1)
    shown = [jnp.concatenate([one, jnp.broadcast_to(situation, (*one.shape[:-1], 3))], axis=-1) for one in mixed]
    scores = {
        "gap": recorded.mean(crps(jnp, driven.log_gap, recorded.log_gap)),
        "speed": recorded.mean(crps(jnp, driven.speed, recorded.speed)),
        "acceleration": recorded.mean(crps(jnp, _changes(driven.speed), _changes(recorded.speed))),
        "manner": crps(jnp, simulated, real),
        "mix": _energy(mixed[0], mixed[1]),
        "critic": contest(critic, shown[0], shown[1], key),
    }
    return sum(WEIGHTS[name] * score.mean() for name, score in scores.items())


def _energy(members: Array, recorded: Array) -> Array:
    """The energy score, which is the CRPS of a vector: it also asks that the moments go together rightly."""

    def distance(one: Array, other: Array) -> Array:
        return jnp.sqrt(((one - other) ** 2).mean(axis=-1) + 1e-8)

    count = len(members)
    spread = sum(distance(members[one], members[other]) for one, other in combinations(range(count), 2))
    return distance(members, recorded).mean(axis=0) - spread / (count * (count - 1))


def initial_critic(inputs: int, random: np.random.Generator) -> Arrays:
    start = Perceptron(inputs, _HIDDEN).start(random, _PREFIX)
    return {name: value * (0.0 if "output" in name else 0.5) for name, value in start.items()}


def contest(parameters: Arrays, simulated: Array, recorded: Array, key: Array) -> Array:
    """Descending on this trains both: the critic's loss reaches only the critic, and its suspicion only the drivers."""
    network, keys = Perceptron(recorded.shape[-1], _HIDDEN, tanh=True), jax.random.split(key)
    simulated, recorded = (
        rows + _BLUR * jax.random.normal(own, rows.shape) for rows, own in zip((simulated, recorded), keys, strict=True)
    )

    def suspicion(weights: Arrays, rows: Array) -> Array:
        return network(jnp, weights, rows, _PREFIX)

    fixed = jax.lax.stop_gradient
    errors = jax.nn.softplus(-suspicion(parameters, fixed(simulated))).mean()
    errors += jax.nn.softplus(suspicion(parameters, recorded)).mean()
    size = sum((parameters[f"{_PREFIX}_{layer}_weights"] ** 2).sum() for layer in ("hidden", "output"))
    return errors + _DECAY * size + suspicion(fixed(parameters), simulated).mean()
