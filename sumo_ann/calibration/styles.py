"""Fitting each driver's style with the network held fixed, and the styles' spread over the population."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.objective import objective
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import roll_out

_STEPS = 24
_LEARNING_RATE = 0.12
_MOST_WINDOWS = 256
# Pulls towards the average driver, in the objective's units. The gains matter less to the fit than
# the gap does, and would otherwise wander.
_SHRINKAGE = np.array([6.0, 10.0])


def fit_styles(model: Model, parameters: Mapping[str, Array], windows: Windows) -> Array:
    """A row for each driver in `windows`."""
    windows = windows.at_most(_MOST_WINDOWS)
    _, driver = np.unique(windows.driver, return_inverse=True)
    # With one observed sample the model reads nothing from the history, so the style must explain it all.
    now = HISTORY - 1
    leader, history = windows.leader_speed[:, now:], (windows.gap[:, now:HISTORY], windows.speed[:, now:HISTORY])
    optimiser = optax.chain(optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS)))

    def loss(styles: Array) -> Array:
        own = {**parameters, "style": styles[driver]}
        driven = roll_out(jnp, jax.lax.scan, model, own, leader, *history, DT, windows.limit)
        gap, speed = (jnp.pad(series, ((0, 0), (now, 0))) for series in (driven.gap, driven.speed))
        pull = (styles[driver] ** 2 @ _SHRINKAGE).mean()
        return (objective(jnp, gap, speed, windows.gap, windows.speed) + pull) * len(windows)

    def descend(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        updates, memory = optimiser.update(jax.grad(loss)(carry[0]), carry[1])
        return (carry[0] + updates, memory), None

    start = jnp.zeros((driver.max() + 1, len(parameters["style"])))
    (styles, _), _ = jax.lax.scan(descend, (start, optimiser.init(start)), length=_STEPS)
    return np.asarray(styles, dtype=float)


def with_spread(model: Model, parameters: Arrays, windows: Windows) -> Arrays:
    """Drivers are drawn around the average one with the covariance of the fitted styles."""
    styles = fit_styles(model, parameters, windows)
    covariance = np.cov(styles.T) if len(styles) > 2 else np.zeros_like(parameters["style_spread"])
    return {**parameters, "style_spread": np.linalg.cholesky(covariance + 1e-12 * np.eye(len(covariance)))}


def as_one_driver(model: Model, parameters: Arrays, windows: Windows) -> Arrays:
    (style,) = fit_styles(model, parameters, windows)
    return {**parameters, "style": style, "style_spread": np.zeros_like(parameters["style_spread"])}
