"""Fitting one driver's style, with all else held fixed."""

import jax
import jax.numpy as jnp
import numpy as np
import optax

from sumo_ann.calibration.objective import objective
from sumo_ann.data.episodes import DT
from sumo_ann.data.windows import HISTORY, Windows
from sumo_ann.models.base import Array, Arrays, Model
from sumo_ann.models.following import roll_out
from sumo_ann.models.kinds.drift import RESPONSE

_STEPS = 24
_LEARNING_RATE = 0.12
_WINDOWS = 32  # the same number for every driver, so that JAX compiles once
# Pulls the two gaps and the gains towards the average driver's, in the objective's units. The gains matter less to the
# fit than the gaps do, and would otherwise wander.
_SHRINKAGE = np.array([3.0, 6.0, 10.0])


class StyleFit:
    def __init__(self, model: Model) -> None:
        self._model, self._fit = model, jax.jit(self._offsets)

    def as_one_driver(self, windows: Windows) -> Arrays:
        """The driver still drifts."""
        windows, parameters = windows[np.linspace(0, len(windows) - 1, _WINDOWS).astype(int)], self._model.parameters
        offsets = self._fit(windows.leader_speed, windows.gap, windows.speed, windows.limit)
        style = parameters["style"] + np.pad(np.asarray(offsets, float), (0, len(parameters["style"]) - RESPONSE - 1))
        return {
            **parameters,
            "style": style,
            **{name: 0 * parameters[name] for name in ("style_spread", "launch_spread")},
        }

    def _offsets(self, leader_speed: Array, gap: Array, speed: Array, limit: Array) -> Array:
        # With one observed sample the model reads nothing from the history, so the style must explain it all.
        now, parameters = HISTORY - 1, self._model.parameters
        given = leader_speed[:, now:], gap[:, now:HISTORY], speed[:, now:HISTORY]
        optimiser = optax.chain(optax.zero_nans(), optax.adam(optax.cosine_decay_schedule(_LEARNING_RATE, _STEPS)))

        def loss(offsets: Array) -> Array:
            own = {**parameters, "style": jnp.asarray(parameters["style"]).at[: RESPONSE + 1].add(offsets)}
            driven = roll_out(jnp, jax.lax.scan, self._model, own, *given, DT, limit)
            gaps, speeds = (jnp.pad(series, ((0, 0), (now, 0))) for series in (driven.gap, driven.speed))
            return objective(jnp, gaps, speeds, gap, speed) + offsets**2 @ _SHRINKAGE

        def descend(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
            updates, memory = optimiser.update(jax.grad(loss)(carry[0]), carry[1])
            return (carry[0] + updates, memory), None

        start = jnp.zeros(RESPONSE + 1)
        return jax.lax.scan(descend, (start, optimiser.init(start)), length=_STEPS)[0][0]
