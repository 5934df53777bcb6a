"""What the published networks share: one hidden layer from delayed inputs to an acceleration."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sumo_ann.models import delay
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.motion import felt_acceleration, sub_step
from sumo_ann.models.perceptron import Perceptron
from sumo_ann.models.reflexes import within_free_flow

_OF_THE_LEADER = ("relative_speed", "gap", "leader_acceleration")
_WIDEST_INPUT = 2.0  # scaled; a free road's gap must not swamp the rest


class Feedforward(Model):
    """A subclass names its signals and their delays. With regimes, it has a network for each."""

    regimes: ClassVar[tuple[str, ...]] = ("network",)
    ruled = ("launch",)
    free_flow = True  # the papers' experiments switch it off
    # Calibration replaces these with the largest values in the data.
    scaling: Mapping[str, float] = {
        "relative_speed": 4.0,
        "gap": 50.0,
        "speed": 20.0,
        "leader_acceleration": 3.0,
        "acceleration": 3.0,
    }

    @property
    def signals(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def delays(self) -> tuple[float, ...]:
        """s from seeing to the start of the step in which the answer acts."""
        raise NotImplementedError

    @property
    def network(self) -> Perceptron:
        raise NotImplementedError

    def regime(self, xp: Namespace, inputs: Array) -> Array:
        """For inputs of shape (rows, signals, delays) in SI units, the index of the network that answers."""
        return xp.zeros(len(inputs), dtype=int)

    def initial_parameters(self, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        return {name: value for regime in self.regimes for name, value in self.network.start(random, regime).items()}

    def scaled(self, xp: Namespace, inputs: Array) -> Array:
        scales = np.array([[self.scaling[signal]] for signal in self.signals])
        return xp.clip(inputs / scales, -_WIDEST_INPUT, _WIDEST_INPUT).reshape(-1, self.network.inputs)

    def predict(self, xp: Namespace, parameters: Mapping[str, Array], inputs: Array) -> Array:
        """The network's own answer in m/s², with no rule around it."""
        scaled = self.scaled(xp, inputs)
        answer, *others = (self.network(xp, parameters, scaled, regime)[:, 0] for regime in self.regimes)
        if others:
            regime = self.regime(xp, inputs)
            for index, other in enumerate(others, 1):
                answer = xp.where(regime == index, other, answer)
        return answer * self.scaling["acceleration"]

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        zeros, dt = xp.zeros_like(seen.speed), sub_step(self, seen.simulation_step)
        past = delay.filled(xp, self._present(xp, seen, zeros), max(self.delays), dt)
        return {"past": past, "acceleration": zeros, "speed": seen.speed}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        felt = felt_acceleration(seen, state)
        stale = seen.new_leader[:, None] & np.array([signal in _OF_THE_LEADER for signal in self.signals])
        past = delay.pushed(xp, state["past"], self._present(xp, seen, felt), stale)
        wish = self.predict(xp, parameters, delay.delayed(xp, past, np.array(self.delays), dt))
        acceleration = within_free_flow(xp, seen, wish) if self.free_flow else wish
        done = xp.maximum(acceleration, -seen.speed / dt)
        return acceleration, {"past": past, "acceleration": done, "speed": seen.speed + done * dt}

    def _present(self, xp: Namespace, seen: Observation, acceleration: Array) -> Array:
        return xp.stack([acceleration if name == "acceleration" else getattr(seen, name) for name in self.signals], 1)
