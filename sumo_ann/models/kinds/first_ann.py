"""The network of release 0.1, kept so that stored models drive as they did."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.drift import softplus
from sumo_ann.models.parts import braking_limit, free_acceleration, needed_braking

STYLES = 2  # the logarithms of two factors: on the steady gap, and on the gains
KNOTS = np.array([0.0, 2.5, 5.0, 7.5, 10.0, 15.0, 20.0])  # m/s, where the steady gap may bend
_WIDTHS = np.append(np.diff(KNOTS), 1e3)
_LAYERS = {"gains": (6, 24, 24, 4), "reader": (7, 12, STYLES)}
_SIGHT = 120.0  # m; a leader further away looks the same to the network
_LEAST_SLOPE = 0.5  # s; the steady gap rises at least this much with speed
_IMPRESSION_TIME = 45.0  # s; what the history says of a driver fades like a Gaussian of this width
_STEP_CLEARANCE = 0.8  # m
_WIDEST_DRAW = 2.0  # standard deviations
_STICTION = 0.06  # m/s² that ends the creeping up to a standing leader


def _network(xp: Namespace, parameters: Mapping[str, Array], name: str, inputs: list[Array]) -> Array:
    signal = xp.stack(inputs, axis=1)
    for layer in range(len(_LAYERS[name]) - 1):
        signal = (xp.tanh(signal) if layer else signal) @ parameters[f"{name}_weights_{layer}"]
        signal = signal + parameters[f"{name}_biases_{layer}"]
    return signal


class FirstAnn(Model):
    """The neural network of release 0.1, trained for the forecast on NGSIM, with synthetic priors for its flows.

    It learns a steady gap that rises with speed, and sets positive gains on the gap's error, the
    relative speed, the leader's acceleration and the braking needed. All four vanish only in steady
    following, so each speed has one steady gap. A driver's style scales that gap and the gains.
    """

    kind, successor = "ann-0.1", "ann"
    style_parameters = ("style", "style_spread")
    scaling: Mapping[str, float] = {"speed": 10.0, "gap": 15.0, "relative_speed": 2.0, "acceleration": 1.0}
    ruled = ("emergency", "structure", "launch")
    tuned = ("standstill", "jams", "town", "freeway")

    def initial_parameters(self, seed: int) -> Arrays:
        random = np.random.default_rng(seed)
        parameters = {
            "standstill_gap": np.asarray(0.0),
            "time_gaps": np.zeros(len(KNOTS)),
            "lag": np.asarray(-0.5),
            "style": np.zeros(STYLES),
            "style_spread": np.zeros((STYLES, STYLES)),  # turns standard normal draws into styles
        }
        for name, sizes in _LAYERS.items():
            for layer, (inputs, outputs) in enumerate(pairwise(sizes)):
                parameters[f"{name}_weights_{layer}"] = random.normal(0, 0.5 / np.sqrt(inputs), (inputs, outputs))
                parameters[f"{name}_biases_{layer}"] = np.zeros(outputs)
        return parameters

    def steady_gap(self, xp: Namespace, parameters: Mapping[str, Array], speed: Array, style: Array = 0.0) -> Array:
        """m. Drivers differ half as much at a standstill as in motion."""
        ramps = xp.minimum(xp.maximum(speed[:, None] - KNOTS, 0.0), _WIDTHS)
        moving = ramps @ (_LEAST_SLOPE + softplus(xp, parameters["time_gaps"]))
        return (1.5 + softplus(xp, parameters["standstill_gap"])) * xp.exp(style / 2) + moving * xp.exp(style)

    def lag(self, xp: Namespace, parameters: Mapping[str, Array]) -> Array:
        """s by which the acceleration trails the wish."""
        return 0.1 + softplus(xp, parameters["lag"])

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        draws = xp.clip(seen.character[:, :STYLES], -_WIDEST_DRAW, _WIDEST_DRAW)
        style = parameters["style"] + draws @ parameters["style_spread"].T
        zeros = xp.zeros_like(seen.speed)
        return {"style": style, "impression": xp.zeros_like(style), "age": zeros, "acceleration": zeros}

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays:
        """Guess from the last moments how this driver differs from the average."""
        count = min(history.speed.shape[1], max(2, round(1.5 / dt)))
        gap, speed, leader = (series[:, -count:] for series in (history.gap, history.speed, history.leader_speed))
        error = xp.log(
            xp.maximum(gap[:, -1], 0.1) / self.steady_gap(xp, parameters, speed[:, -1], state["style"][:, 0])
        )
        acceleration, scale = (speed[:, -1] - speed[:, -2]) / dt, self.scaling
        changes = [(series[:, -1] - series[:, 0]) / (dt * (count - 1)) for series in (speed, leader)]
        inputs = [
            xp.clip(error, -2.0, 2.0),
            xp.minimum(speed[:, -1] / scale["speed"], 2.5) - 1,
            *(
                xp.tanh(series / scale["relative_speed"])
                for series in ((leader - speed)[:, -1], (leader - speed)[:, 0])
            ),
            *(xp.tanh(series / scale["acceleration"]) for series in (*changes, acceleration)),
        ]
        impression = 1.2 * xp.tanh(_network(xp, parameters, "reader", inputs))
        following = gap[:, -1:] < _SIGHT
        return {**state, "impression": xp.where(following, impression, 0.0), "acceleration": acceleration}

    def wish(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, style: Array) -> Array:
        """The acceleration, in m/s², that following alone calls for."""
        gap, relative, scale = xp.maximum(seen.gap, 0.1), seen.relative_speed, self.scaling
        steady = self.steady_gap(xp, parameters, seen.speed, style[:, 0])
        # Nobody can safely follow closer than one step's travel, so no driver aims to.
        steady = xp.maximum(steady, _STEP_CLEARANCE + seen.speed * seen.simulation_step)
        error = xp.log(gap / steady)
        leader_acceleration = 2 * xp.tanh(seen.leader_acceleration / 2)
        inputs = [
            xp.tanh(seen.speed / scale["speed"] - 1),
            xp.log(xp.minimum(gap, _SIGHT) / scale["gap"]),
            xp.tanh(relative / scale["relative_speed"]),
            xp.tanh(leader_acceleration / scale["acceleration"]),
            xp.tanh(error),
            style[:, 0],
        ]
        gains = softplus(xp, _network(xp, parameters, "gains", inputs)).T
        near = 2 * steady / (steady + gap)
        closing = xp.minimum(relative, 0.0) ** 2 / (2 * gap)
        pulls = (0.2 + gains[0]) * error + near * (gains[1] * relative + 0.3 * gains[2] * leader_acceleration)
        # Far beyond the steady gap the road is free, whatever the network says.
        return xp.exp(style[:, 1]) * pulls - gains[3] * closing + xp.maximum(error - 1.0, 0.0) ** 2

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        style = state["style"] + state["impression"] * xp.exp(-((state["age"][:, None] / _IMPRESSION_TIME) ** 2))
        free = free_acceleration(xp, seen)
        needed = needed_braking(xp, seen)
        wish = self.wish(xp, parameters, seen, style) - _STICTION * xp.exp(-(seen.leader_speed**2) / 0.1)
        wish = xp.where(seen.gap >= NO_LEADER_GAP, free + 1, xp.clip(wish, -3.0 - needed, free + 1))
        share = 1 - xp.exp(-dt / self.lag(xp, parameters))
        lagged = state["acceleration"] + share * (wish - state["acceleration"])
        acceleration = xp.minimum(lagged, xp.minimum(free, braking_limit(xp, needed)))
        done = xp.maximum(acceleration, xp.maximum(-seen.speed / dt, -4.0))  # no memory of a jolt or of standing
        return acceleration, {**state, "age": state["age"] + dt, "acceleration": done}
