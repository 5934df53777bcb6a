"""A network with one hidden layer. Its weights are entries of a model's parameters, under a common prefix."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sumo_ann.models.base import Array, Arrays, Namespace

OUTPUT_RANGE = 2.0  # of a sigmoid output, either way; the largest target, 1, is then short of saturation


def sigmoid(xp: Namespace, x: Array) -> Array:
    return 0.5 + 0.5 * xp.tanh(x / 2)  # this form cannot overflow


class Perceptron(NamedTuple):
    inputs: int
    hidden: int
    outputs: int = 1
    tanh: bool = False  # in the hidden layer, instead of the sigmoid
    sigmoid_output: bool = False  # instead of a linear one

    def start(self, random: np.random.Generator, prefix: str) -> Arrays:
        return {
            f"{prefix}_hidden_weights": random.normal(0, 2 / np.sqrt(self.inputs), (self.inputs, self.hidden)),
            f"{prefix}_hidden_biases": random.normal(0, 0.5, self.hidden),
            f"{prefix}_output_weights": random.normal(0, 0.3 / np.sqrt(self.hidden), (self.hidden, self.outputs)),
            f"{prefix}_output_biases": np.zeros(self.outputs),
        }

    def __call__(self, xp: Namespace, parameters: Mapping[str, Array], inputs: Array, prefix: str) -> Array:
        """(rows, inputs) to (rows, outputs), both scaled."""
        hidden = inputs @ parameters[f"{prefix}_hidden_weights"] + parameters[f"{prefix}_hidden_biases"]
        hidden = xp.tanh(hidden) if self.tanh else sigmoid(xp, hidden)
        output = hidden @ parameters[f"{prefix}_output_weights"] + parameters[f"{prefix}_output_biases"]
        return OUTPUT_RANGE * xp.tanh(output / 2) if self.sigmoid_output else output
