"""The default driver: a network whose structure keeps it sound where the data ends."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from sumo_ann.models.base import Array, Arrays, Namespace, Observation
from sumo_ann.models.kinds.drift import MOOD, PUSH, SIGHT, TIME_GAP, DriftingDriver, softplus
from sumo_ann.models.parts import sigmoid

_LAYERS = (10, 20, 16, 6)
_LEAST_GAP_GAIN = 0.15  # m/s² for a gap of e times the steady one
_STRONGEST_SECOND_GAIN = 0.8  # 1/s


class Ann(DriftingDriver):
    """The project's own neural network, trained in closed loop as a population of drivers who differ and drift.

    It sets positive gains on the gap's error, the relative speed now and a moment ago, the leader's acceleration, the
    braking needed, the driver's own unsteadiness and, if it looks ahead, the second leader's speed. For the average
    driver all vanish only in steady following, so each speed has one steady gap.
    """

    kind = "ann"
    later_parameters = (*DriftingDriver.later_parameters, "second_input", "second_weights", "second_bias")

    def initial_parameters(self, seed: int) -> Arrays:
        random, parameters = np.random.default_rng(seed + 1), super().initial_parameters(seed)
        for layer, (inputs, outputs) in enumerate(pairwise(_LAYERS)):
            parameters[f"gains_weights_{layer}"] = random.normal(0, 0.7 / np.sqrt(inputs), (inputs, outputs))
            parameters[f"gains_biases_{layer}"] = np.zeros(outputs)
        return parameters | {
            "reader_gains": np.zeros((_LAYERS[-2], _LAYERS[-1] + 1)),
            "second_input": np.zeros((1, _LAYERS[1])),
            "second_weights": np.zeros(_LAYERS[-2]),
            "second_bias": np.asarray(-3.0),
        }

    def wish(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        gap, relative, traits = xp.maximum(seen.gap, 0.1), seen.relative_speed, state["traits"]
        error, leader_acceleration = xp.log(gap / state["steady_gap"]), 2 * xp.tanh(seen.leader_acceleration / 2)
        inputs = [
            xp.tanh(seen.speed / 12 - 1),
            xp.log(xp.minimum(gap, SIGHT) / 15),
            xp.tanh(relative / 2),
            xp.tanh(2 * relative),
            leader_acceleration,
            xp.tanh(error),
            xp.tanh(state["acceleration"]),
            2 * traits[:, TIME_GAP],
            2 * traits[:, MOOD],
            3 * xp.abs(traits[:, PUSH]),  # not its sign, so that it pushes both ways alike
        ]
        signal = xp.stack(inputs, axis=1)
        for layer in range(len(_LAYERS) - 1):
            hidden = xp.tanh(signal) if layer else signal
            signal = hidden @ parameters[f"gains_weights_{layer}"] + parameters[f"gains_biases_{layer}"]
            if self.looks_ahead and not layer:
                signal = signal + xp.tanh(state["second_leader_pull"])[:, None] @ parameters["second_input"]
        if "recollection" in state:  # only a forecast has one; the best guess at one driver is calmer than any driver
            calming = state["recollection"][:, None] * (hidden @ parameters["reader_gains"])
            signal, error = signal + calming[:, :-1], error + 0.3 * calming[:, -1]
        on_gap, on_speed, on_closing, on_push = softplus(xp, signal[:, :4]).T
        # Unbounded, these two could amplify quick swings, which one pair hides and a long platoon does not.
        on_earlier, on_leader = sigmoid(xp, signal[:, 4:] - 1).T
        matching = 0.7 * state["response"] * on_speed * relative + 0.3 * on_earlier * state["earlier_relative_speed"]
        pulls = state["response"] * (_LEAST_GAP_GAIN + on_gap) * state["gap_response"] * error
        pulls = pulls + state["near"] * (matching + 0.7 * on_leader * leader_acceleration)
        if self.looks_ahead:
            on_second = sigmoid(xp, hidden @ parameters["second_weights"] + parameters["second_bias"])
            pulls = pulls + _STRONGEST_SECOND_GAIN * on_second * state["second_leader_pull"]
        push = 1.5 * on_push * traits[:, PUSH] * xp.tanh(seen.speed)
        closing = on_closing * xp.minimum(relative, 0.0) ** 2 / (2 * gap)
        return pulls + push - closing
