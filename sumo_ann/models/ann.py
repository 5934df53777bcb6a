"""The default driver: a network whose structure keeps it sound where the data ends."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation

_KNOTS = np.array([0.0, 2.5, 5.0, 7.5, 10.0, 15.0, 20.0])  # m/s, where the steady gap may bend
_WIDTHS = np.append(np.diff(_KNOTS), 1e3)
_LAYERS = (4, 16, 16, 3)
_SIGHT = 200.0  # m; a leader further away looks the same to the network


def _softplus(xp: Namespace, x: Array) -> Array:
    return xp.logaddexp(x, 0.0)


class Ann(Model):
    """The default: a neural network trained in closed loop on recorded drivers.

    It learns a steady gap that rises with speed, and sets three positive gains.
    The gains act on the gap's error, the relative speed, and the braking that would just avoid
    the leader. All three terms vanish only in steady following, so each speed has one steady gap.
    """

    kind = "ann"
    scaling: Mapping[str, float] = {"speed": 10.0, "gap": 15.0, "relative_speed": 2.0}

    def initial_parameters(self, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        parameters = {"standstill_gap": np.asarray(1.0), "time_gaps": np.full(len(_KNOTS), 0.8)}
        for layer, (inputs, outputs) in enumerate(pairwise(_LAYERS)):
            parameters[f"weights_{layer}"] = random.normal(0, 0.5 / np.sqrt(inputs), (inputs, outputs))
            parameters[f"biases_{layer}"] = np.zeros(outputs)
        return parameters

    def steady_gap(self, xp: Namespace, parameters: Mapping[str, Array], speed: Array) -> Array:
        ramps = xp.minimum(xp.maximum(speed[:, None] - _KNOTS, 0.0), _WIDTHS)
        return 1.0 + _softplus(xp, parameters["standstill_gap"]) + ramps @ _softplus(xp, parameters["time_gaps"])

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        gap, relative = xp.maximum(seen.gap, 0.1), seen.relative_speed
        steady = self.steady_gap(xp, parameters, seen.speed)
        error = xp.log(gap / steady)
        signal = xp.stack(
            [
                seen.speed / self.scaling["speed"] - 1,
                xp.log(xp.minimum(gap, _SIGHT) / self.scaling["gap"]),
                xp.arcsinh(relative / self.scaling["relative_speed"]),
                xp.tanh(error),
            ],
            axis=1,
        )
        for layer in range(len(_LAYERS) - 1):
            signal = (xp.tanh(signal) if layer else signal) @ parameters[f"weights_{layer}"]
            signal = signal + parameters[f"biases_{layer}"]
        gains = _softplus(xp, signal)
        needed = xp.minimum(relative, 0.0) ** 2 / (2 * xp.maximum(gap - 1.0, 0.1))
        following = gains[:, 0] * error + gains[:, 1] * relative * steady / gap - (0.5 + gains[:, 2]) * needed
        free = 2.0 * xp.maximum(1 - (seen.speed / seen.desired_speed) ** 4, -1.5)
        following = xp.maximum(following, -3.0 - 1.3 * needed)
        opening = xp.maximum(error - 1.0, 0.0) ** 2
        return xp.minimum(following + opening, free), state
