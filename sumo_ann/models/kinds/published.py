"""The models of the papers by Colombaroni and Fusco (2013, doi:10.1080/15472450.2013.801717) and by Ghaffari et al.

Chandler, Herman and Montroll's linear model of 1958 is the baseline of the first.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, Option, inputs_of
from sumo_ann.models.inputs import of_the_leader
from sumo_ann.models.motion import felt_acceleration, sub_step
from sumo_ann.models.parts import Perceptron, delay_line, delayed, following_range, pushed, within_free_flow

_WIDEST_INPUT = 2.0  # scaled; a free road's gap must not swamp the rest

_EXTRA_INPUTS = ("speed", "leader_acceleration")
_SHAPE = {"hidden": Option(5, 2, 9), **dict.fromkeys(_EXTRA_INPUTS, Option(False))}

# The paper names its regimes but gives no thresholds.
_BRAKING_TTC = 5.0  # s
_BRAKING_GAP = 2.0  # m
_CAUTIOUS_GAP = 8.0  # m
_FREE_GAP = 30.0  # m
_NOTICED_CLOSING = 0.3  # m/s, and
_NOTICED_CLOSING_RATE = 0.02  # m/s more for each metre of gap

HORIZONS = (0.1, 0.2, 0.3, 0.5)  # s; the paper has a network for each
HELD_OUT = 0.3  # of the data, in the paper

LONGEST_DELAY = 3.0  # s


class Feedforward(Model):
    """A subclass names its signals and their delays. With regimes, it has a network for each."""

    regimes: ClassVar[tuple[str, ...]] = ("network",)
    calibrated_as = "published"
    ruled = ("launch",)
    from_stop_and_go: ClassVar[bool] = False  # whether its paper fits it to stop-and-go manoeuvres alone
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
        past = delay_line(xp, self._present(xp, seen, zeros), max(self.delays), dt)
        return {"past": past, "acceleration": zeros, "speed": seen.speed}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        felt = felt_acceleration(seen, state)
        stale = seen.new_leader[:, None] & of_the_leader(self.signals, inputs_of(self))
        past = pushed(xp, state["past"], self._present(xp, seen, felt), stale)
        wish = self.predict(xp, parameters, delayed(xp, past, np.array(self.delays), dt))
        acceleration = within_free_flow(xp, seen, wish) if self.free_flow else wish
        done = xp.maximum(acceleration, -seen.speed / dt)
        return acceleration, {"past": past, "acceleration": done, "speed": seen.speed + done * dt}

    def _present(self, xp: Namespace, seen: Observation, acceleration: Array) -> Array:
        return xp.stack([acceleration if name == "acceleration" else getattr(seen, name) for name in self.signals], 1)


class Ffw(Feedforward):
    """Colombaroni and Fusco's neural network: relative speed and spacing, one reaction time ago."""

    kind = "ffw"
    known_options: ClassVar[Mapping[str, Option]] = {**_SHAPE, "delay": Option(1.0, 0.0, 3.0)}

    @property
    def signals(self) -> tuple[str, ...]:
        return ("relative_speed", "gap", *(name for name in _EXTRA_INPUTS if self.options[name]))

    @property
    def delays(self) -> tuple[float, ...]:
        return (self.options["delay"],)

    @property
    def network(self) -> Perceptron:
        return Perceptron(len(self.signals) * len(self.delays), int(self.options["hidden"]), sigmoid_output=True)


class FfwMemory(Ffw):
    """Colombaroni and Fusco's neural network with memory: the inputs of 0.5, 1 and 1.5 s ago."""

    kind = "ffw-memory"
    known_options: ClassVar[Mapping[str, Option]] = _SHAPE
    delays = (0.5, 1.0, 1.5)


class MultiRegime(Ffw):
    """Colombaroni and Fusco's five neural networks, one for each regime of spacing and relative speed."""

    kind = "multi-regime"
    regimes = ("free", "approaching", "following", "cautious", "braking")

    def regime(self, xp: Namespace, inputs: Array) -> Array:
        return regime_in_plane(xp, -inputs[:, 0, 0], inputs[:, 1, 0], _FREE_GAP)

    def regime_names(self, seen: Observation, state: Arrays) -> Array:
        past = delayed(np, state["past"], np.array(self.delays), sub_step(self, seen.simulation_step))
        return np.array(self.regimes)[self.regime(np, past)]


def regime_in_plane(xp: Namespace, closing: Array, gap: Array, free_gap: float) -> Array:
    """An index into MultiRegime.regimes."""
    regime = xp.where(gap > free_gap, 0, xp.where(gap < _CAUTIOUS_GAP, 3, 2))
    regime = xp.where(closing > _NOTICED_CLOSING + _NOTICED_CLOSING_RATE * gap, 1, regime)
    return xp.where((gap < _BRAKING_GAP) | (gap < _BRAKING_TTC * closing), 4, regime)


def regimes(model: Model, seen: Observation, state: Arrays) -> Array:
    """For display: the model's own regimes where it has any, and otherwise ones like those of the paper."""
    if (own := model.regime_names(seen, state)) is not None:
        return own
    # The paper's range for a free road suits a town, and not a freeway.
    names = np.array(MultiRegime.regimes)[regime_in_plane(np, -seen.relative_speed, seen.gap, np.inf)]
    return np.where(seen.gap > following_range(np, seen), "free", names)


class StopAndGo(Feedforward):
    """The 4-10-1 neural network of Ghaffari et al., which forecasts the acceleration in stop-and-go traffic."""

    kind = "stop-and-go"
    from_stop_and_go = True
    signals = ("relative_speed", "gap", "acceleration", "speed")
    network = Perceptron(4, 10, tanh=True)
    known_options: ClassVar[Mapping[str, Option]] = {"horizon": Option(HORIZONS[0], HORIZONS[0], HORIZONS[-1])}

    @property
    def delays(self) -> tuple[float, ...]:
        # The acceleration that is seen is the last step's, so the coming step is already 0.1 s ahead of it.
        return (self.options["horizon"] - HORIZONS[0],)


class Chandler(Model):
    """Chandler's model: the acceleration is proportional to the relative speed one reaction time ago."""

    kind = "chandler"
    ruled = ("launch",)
    free_flow = True  # the papers' experiments switch it off

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return {"sensitivity": (0.05, 2.0), "delay": (0.0, LONGEST_DELAY)}  # 1/s, s

    def initial_parameters(self, seed: int) -> Arrays:
        return {"sensitivity": np.asarray(0.4), "delay": np.asarray(1.0)}

    def check_parameters(self) -> None:
        if self.parameters.get("sensitivity", 1) <= 0 or not 0 <= self.parameters.get("delay", 0) <= LONGEST_DELAY:
            raise SumoAnnError(f"'sensitivity' must be positive, and 'delay' from 0 to {LONGEST_DELAY:g} s")

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        dt = sub_step(self, seen.simulation_step)
        return {"past": delay_line(xp, seen.relative_speed[:, None], LONGEST_DELAY, dt)}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        past = pushed(xp, state["past"], seen.relative_speed[:, None], seen.new_leader[:, None])
        wish = parameters["sensitivity"] * delayed(xp, past, xp.reshape(parameters["delay"], 1), dt)[:, 0, 0]
        return within_free_flow(xp, seen, wish) if self.free_flow else wish, {"past": past}
