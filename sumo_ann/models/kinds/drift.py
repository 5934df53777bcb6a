"""Drivers who differ from each other, and each from moment to moment.

A driver's traits are the logarithms of factors on its gaps and its gains, and the like. They are the sum of a style,
drawn once from the vehicle's `character`, and a drift of Ornstein-Uhlenbeck processes.
"""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import (
    JAM_SPEED,
    NEUTRAL,
    Factors,
    check_factors,
    freeway_share,
    on_this_road,
    tuned_roads,
)
from sumo_ann.models.base import TRAITS, Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.inputs import ROAD_AHEAD, SECOND_LEADER
from sumo_ann.models.looking_ahead import Approach, second_leader_pull
from sumo_ann.models.parts import (
    Perceptron,
    braking_limit,
    following_range,
    free_acceleration,
    needed_braking,
    step_margin_limit,
)

TIME_GAP, STANDSTILL_GAP, RESPONSE, GAP_RESPONSE, LAG, PUSH, MOOD = range(7)  # columns of the traits
KNOTS = np.array([0.0, 2.5, 5.0, 10.0, 20.0])  # m/s, where the steady gap may bend
SIGHT = 120.0  # m; a leader further away looks the same
READER = Perceptron(8, 24, MOOD + 1 + 6, tanh=True)  # from a history to the traits and the drift
# Fitted to single cars' starts and stops: m/s², the spread of its logarithm between drivers, s and s.
MANNERS = {"comfortable_braking": 1.5, "braking_spread": 0.0, "easing_time": 2.0, "settling_time": 2.0}
_WIDTHS = np.append(np.diff(KNOTS), 1e3)
_DRIFT_TIMES = np.array([15.0, 8.0, 2.0, 5.0, 2.0, 0.7])  # s, before training
_LASTS = np.arange(MOOD + 1)[:, None] != PUSH  # a lasting push would only move the steady gap
_DRIFTS = np.arange(MOOD + 1)[:, None] != STANDSTILL_GAP  # or else a standing queue would never be still
_LEAST_SLOPE = 0.1  # s; the steady gap rises at least this much with speed
_LEAST_STANDSTILL_GAP = 0.8  # m, which is also what a driver adds to one step's travel
_IMPRESSION_TIME = 45.0  # s; what a history says of a driver fades like a Gaussian of this width
_CLOSING_UP = 0.4  # the share of its gap that a driver gives up where one step's travel is the average driver's gap
_LESS_IN_QUEUES, _QUEUING = 0.25, 14.0  # by which that share is lower at a step of 1 s, at half of these m/s and below
_REGAINING = 2.0  # times the gain on the gap that is added at a step of 1 s, from twice JAM_SPEED on
# Logarithms of the widest factors. The rare extremes hardly show in a score, but one such driver holds up a whole lane.
_WIDEST_STANDSTILL, _WIDEST_GAIN = 0.7, 1.2
_RELAXATION_TIME = 15.0  # s in which a driver regains its gap after a lane change
_RELAPSE = 0.05  # of the steady gap; a driver does not give up more than this of what it has regained
_WIDEST_DRAW = 2.0  # standard deviations
_BRISKEST, _NO_POWER_SPEED = 3.0, 60.0  # m/s² that nobody exceeds from rest, and the m/s at which that would reach 0
_SLACK = 3.0  # m/s² by which a driver may brake harder than it needs to
_STICTION = 0.06  # m/s² that ends the creeping up to a standing leader
# Park and Miller's generator, which is exact in floating point. Each driver carries its own, so that nothing that
# other vehicles do, and no step length, changes its draws.
_MULTIPLIER, _MODULUS = 48271.0, 2.0**31 - 1
_SEEDING = 1e3 * np.sqrt(np.arange(2.0, 2 + TRAITS * len(_DRIFT_TIMES))).reshape(TRAITS, -1)


def softplus(xp: Namespace, x: Array) -> Array:
    return xp.logaddexp(x, 0.0)


def _factor(xp: Namespace, trait: Array, widest: float) -> Array:
    return xp.exp(widest * xp.tanh(trait / widest))


def _tolerance(xp: Namespace, seen: Observation, state: Arrays, steady_gap: Array) -> Array:
    """The share of its steady gap that a driver does without for now, after a lane change on a freeway.

    Recordings of one pair never show this. Braking to regain the whole gap at once starts a wave at every lane change.
    """
    short = xp.maximum(1 - seen.gap / steady_gap, 0.0)
    accepted = short * freeway_share(xp, seen.desired_speed) * state["under_way"]
    return xp.minimum(xp.where(seen.new_leader, accepted, state["tolerance"]), short + _RELAPSE)


def _shocks(xp: Namespace, generator: Array) -> Array:
    """Uniform, with a variance of 1. The average driver's generator is 0, and gives none."""
    return xp.where(generator > 0, (generator / _MODULUS - 0.5) * 12**0.5, 0.0)


class DriftingDriver(Model):
    """A subclass implements `wish`, which must vanish in steady following at the steady gap."""

    calibrated_as = "drifting"
    style_parameters = ("style", "style_spread")
    later_parameters: ClassVar[tuple[str, ...]] = (*MANNERS, "second_leader_gain", "second_leader_spread")
    ruled = ("emergency", "structure")

    @property
    def looks_ahead(self) -> bool:
        """Those of release 0.2 do not."""
        return not self.parameters or MANNERS.keys() <= self.parameters.keys()

    @property
    def can_do_without(self) -> tuple[str, ...]:
        return (*SECOND_LEADER, *ROAD_AHEAD) if self.looks_ahead else ()

    @property
    def tuned(self) -> tuple[str, ...]:
        jams = any(self.parameters.get(name, 1) != 1 for name in NEUTRAL if name.startswith("jam"))
        return (*tuned_roads(self.parameters), *(["jams"] if jams else []))

    def initial_parameters(self, seed: int) -> Arrays:
        random, count = np.random.default_rng(seed), MOOD + 1
        style_spread = random.normal(0, 0.03, (count, TRAITS)) + 0.25 * np.eye(count, TRAITS)
        drift_spread = random.normal(0, 0.05, (count, len(_DRIFT_TIMES)))
        drift_spread[[TIME_GAP, RESPONSE, PUSH, PUSH, MOOD], [0, 1, 3, 4, 2]] = 0.2
        return {
            **NEUTRAL,
            "standstill_gap": np.asarray(2.0),
            "time_gaps": np.full(len(KNOTS), 0.7),
            "lag": np.asarray(-0.3),
            "launch": np.array([2.0, 0.03]),  # m/s² on a free road from rest, and its loss with each m/s
            "launch_spread": np.asarray(0.0),  # between drivers, of its logarithm
            **{name: np.asarray(value) for name, value in MANNERS.items()},
            "second_leader_gain": np.asarray(0.36),  # 1/s that flows need; a subclass may learn more
            "second_leader_spread": 0.5 * np.eye(len(_DRIFT_TIMES))[-2],  # m/s from the drift, where none was recorded
            "style": np.zeros(count),
            "style_spread": style_spread,  # turns standard normal draws into traits
            "drift_spread": drift_spread,
            "drift_times": np.log(_DRIFT_TIMES),
            **READER.start(random, "reader"),
        }

    def check_parameters(self) -> None:
        super().check_parameters()
        check_factors(self.parameters)
        if self.parameters["launch"][0] <= 0:
            raise SumoAnnError("the first number of 'launch' must be positive")
        for name in (name for name, value in MANNERS.items() if value and self.parameters.get(name, 1) <= 0):
            raise SumoAnnError(f"'{name}' must be positive")

    def card_rows(self) -> dict[str, str]:
        ahead = "the second leader, limits, turns, junctions, signals, stops and the ends of lanes"
        return {"Looks ahead": f"to {ahead}" if self.looks_ahead else "no; it sees only its leader, as in release 0.2"}

    def wish(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Array:
        """The acceleration, in m/s², that following calls for. `state` is as `present` gives it."""
        raise NotImplementedError

    def step_sizes(self) -> Mapping[str, Array]:
        """Factors on the rate of training, for the parameters whose units are not about 1."""
        return {}

    def constrained(self, xp: Namespace, parameters: Arrays) -> Arrays:
        """The nearest parameters that training may reach."""
        return parameters

    def desired(self, xp: Namespace, seen: Observation) -> Array:
        """m/s."""
        return seen.desired_speed

    def steady_gap(self, xp: Namespace, parameters: Mapping[str, Array], speed: Array) -> Array:
        """m, of the average driver as it was learned."""
        return sum(self._gap_parts(xp, parameters, speed, Factors()))

    def _gap_parts(self, xp: Namespace, parameters: Mapping[str, Array], speed: Array, factors: Factors) -> Array:
        ramps = xp.minimum(xp.maximum(speed[:, None] - KNOTS, 0.0), _WIDTHS)
        slopes, fast = _LEAST_SLOPE + softplus(xp, parameters["time_gaps"]), KNOTS >= JAM_SPEED
        moving = factors.slow_time_gap * (ramps @ (slopes * ~fast)) + factors.fast_time_gap * (ramps @ (slopes * fast))
        return factors.standstill_gap * (_LEAST_STANDSTILL_GAP + softplus(xp, parameters["standstill_gap"])), moving

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        draws = xp.clip(seen.character, -_WIDEST_DRAW, _WIDEST_DRAW)
        style = parameters["style"] + draws @ (parameters["style_spread"] * _LASTS).T
        seeds = xp.ceil(xp.abs(seen.character @ _SEEDING) % 1.0 * (_MODULUS - 1))
        state = {
            "style": style,
            "eagerness": xp.exp(parameters["launch_spread"] * draws[:, RESPONSE]),
            "drift": _shocks(xp, seeds),
            "generator": seeds,
            "acceleration": xp.zeros_like(seen.speed),
            "earlier_relative_speed": seen.relative_speed,
        }
        if self.looks_ahead:
            state["braking"] = parameters["comfortable_braking"] * xp.exp(parameters["braking_spread"] * draws[:, -1])
            state |= dict.fromkeys(("tolerance", "under_way"), xp.zeros_like(seen.speed))
        return state

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays:
        """Guess from the last moments how this driver differs from the average. Only this gives it an `impression`."""
        count = min(history.speed.shape[1], max(2, round(1.5 / dt)))
        gap, speed, leader = (series[:, -count:] for series in (history.gap, history.speed, history.leader_speed))
        steady = self.steady_gap(xp, parameters, speed[:, -1]) * xp.exp(state["style"][:, TIME_GAP])
        acceleration, relative = (speed[:, -1] - speed[:, -2]) / dt, leader - speed
        changes = [(series[:, -1] - series[:, 0]) / (dt * (count - 1)) for series in (speed, leader)]
        inputs = [
            xp.clip(xp.log(xp.maximum(gap[:, -1], 0.1) / steady), -2.0, 2.0),
            xp.tanh(speed[:, -1] / 10 - 1),
            *(
                xp.tanh(series / 2)
                for series in (relative[:, -1], relative[:, 0], (leader[:, -1] - leader[:, -2]) / dt)
            ),
            *(xp.tanh(series) for series in (*changes, acceleration)),
        ]
        guess = xp.where(
            gap[:, -1:] < SIGHT, 2 * xp.tanh(READER(xp, parameters, xp.stack(inputs, axis=1), "reader")), 0.0
        )
        return state | {
            "impression": guess[:, : MOOD + 1],
            "drift": 2 * guess[:, MOOD + 1 :],
            "recalled": xp.where(gap[:, -1] < SIGHT, 1.0, 0.0),
            "age": xp.zeros_like(acceleration),  # s since then
            "acceleration": acceleration,
            "earlier_relative_speed": relative.mean(axis=1),
        }

    def present(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays) -> Arrays:
        """The state, with the `traits` of this moment and what follows from them."""
        factors = on_this_road(xp, parameters, seen.speed, seen.desired_speed)
        traits = state["style"] + state["drift"] @ (parameters["drift_spread"] * _DRIFTS).T
        if "impression" in state:
            fading = xp.exp(-((state["age"] / _IMPRESSION_TIME) ** 2))
            traits = traits + state["impression"] * fading[:, None]
            state = state | {"recollection": state["recalled"] * fading}
        standing, moving = self._gap_parts(xp, parameters, seen.speed, factors)
        at_rest = _factor(xp, traits[:, STANDSTILL_GAP], _WIDEST_STANDSTILL) * standing
        own = at_rest + xp.exp(traits[:, TIME_GAP]) * moving
        # Nobody can safely follow closer than one step's travel, so no driver aims to. The others close up a little,
        # which keeps the mean gap, and so the flow, nearly as it is at short steps.
        closest = _LEAST_STANDSTILL_GAP + seen.speed * seen.simulation_step
        share, regaining = self._in_long_steps(xp, seen)
        steady = xp.maximum(own * (1 - share * xp.minimum(closest / (standing + moving), 1.0) ** 3), closest)
        near = 2 * steady / (steady + xp.maximum(seen.gap, 0.1))
        launch = parameters["launch"][0]
        pull = xp.maximum(launch - parameters["launch"][1] * seen.speed, 0.2 * launch) * state["eagerness"]
        briskest = xp.maximum(_BRISKEST * (1 - seen.speed / _NO_POWER_SPEED), 1.0)
        pull = xp.minimum(pull * xp.sqrt(factors.response), briskest)
        pull = pull + xp.minimum(near, 1.0) ** 2 * (briskest - pull)  # behind a leader, the recordings decide
        wanting = seen._replace(desired_speed=self.desired(xp, seen))
        now = state | {
            "traits": traits,
            "lag": (0.1 + softplus(xp, parameters["lag"])) * xp.exp(traits[:, LAG]),
            "steady_gap": steady,
            "near": near,  # 1 at the steady gap, and 0 on a free road
            "response": _factor(xp, traits[:, RESPONSE], _WIDEST_GAIN) * factors.response,
            "gap_response": _factor(xp, traits[:, GAP_RESPONSE], _WIDEST_GAIN) * regaining,
            "free": free_acceleration(xp, wanting, pull),
            "needed_braking": needed_braking(xp, seen),
            "earlier_relative_speed": xp.where(seen.new_leader, seen.relative_speed, state["earlier_relative_speed"]),
        }
        if not self.looks_ahead:
            return now
        approach = Approach(state["braking"], parameters["easing_time"], now["lag"])
        settling = free_acceleration(xp, wanting, pull, parameters["settling_time"] / xp.sqrt(factors.response))
        unhurried = xp.minimum(settling, approach.to_the_leader(xp, seen, at_rest))
        unknown = state["drift"] @ parameters["second_leader_spread"]
        flowing = xp.minimum(seen.speed / JAM_SPEED, 1.0) ** 2  # in a jam, that gain would make the waves too fast
        tolerance = _tolerance(xp, seen, state, steady)
        return now | {
            "tolerance": tolerance,
            "steady_gap": xp.maximum(steady * (1 - tolerance), closest),
            "second_leader_gain": parameters["second_leader_gain"] * flowing * xp.sqrt(factors.response),
            "second_leader_pull": second_leader_pull(xp, seen, now, unknown),
            "unhurried": approach.to_the_road(xp, seen, unhurried),
        }

    def _in_long_steps(self, xp: Namespace, seen: Observation) -> tuple[Array, Array]:
        """The share by which a driver closes up, and a factor on its answer to the gap. They keep the flows the same.

        Near the room that a long step requires, a driver copies its leader's braking and not its acceleration.
        """
        if not self.looks_ahead or seen.simulation_step <= self.max_step:
            return _CLOSING_UP, 1.0
        step, slow = min(seen.simulation_step, 1.0), xp.clip(2 - 2 * seen.speed / _QUEUING, 0.0, 1.0)
        fast = xp.clip(seen.speed / JAM_SPEED - 1, 0.0, 1.0)
        return _CLOSING_UP - _LESS_IN_QUEUES * step * slow, 1 + _REGAINING * step**2 * fast

    def within_rules(self, xp: Namespace, seen: Observation, now: Arrays, wish: Array) -> tuple[Array, Array]:
        """What the pedals move towards, and the most that they may give at once; in m/s²."""
        free, needed = now["free"], now["needed_braking"]
        # A standing car, or a light that turns yellow, holds no surprise that would call for much more than is needed.
        slack = _SLACK * (1 - 0.8 * xp.exp(-(seen.leader_speed**2))) if self.looks_ahead else _SLACK
        wish = xp.clip(wish - _STICTION * xp.exp(-(seen.leader_speed**2) / 0.1), -slack - needed, free + 1)
        # Recordings do not say who had reached the speed that they wanted, so they would teach dawdling on a free road.
        reach = xp.maximum(following_range(xp, seen), 1.5 * now["steady_gap"])
        wish = wish + xp.clip(seen.gap / reach - 1, 0.0, 1.0) * (free + 1 - wish)
        if self.looks_ahead:
            wish = xp.minimum(wish, now["unhurried"])
        return wish, xp.minimum(xp.minimum(free, step_margin_limit(xp, seen)), braking_limit(xp, needed))

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        product = state["generator"] * _MULTIPLIER
        generator = product - xp.floor(product / _MODULUS) * _MODULUS
        return self.drive(xp, parameters, seen, state | {"generator": generator}, dt, _shocks(xp, generator))

    def drive(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float, shocks: Array
    ) -> tuple[Array, Arrays]:
        """`step`, with the drift's `shocks` given. Training draws its own."""
        now = self.present(xp, parameters, seen, state)
        wish = self.wish(xp, parameters, seen, now)
        if self.looks_ahead:
            wish = wish + now["second_leader_gain"] * now["second_leader_pull"]
        wish, ceiling = self.within_rules(xp, seen, now, wish)
        lagged = wish + xp.exp(-dt / now["lag"]) * (state["acceleration"] - wish)
        acceleration = xp.minimum(lagged, ceiling)
        kept = xp.exp(-dt / xp.exp(parameters["drift_times"]))
        relative = seen.relative_speed
        if self.looks_ahead:
            tolerance = np.exp(-dt / _RELAXATION_TIME) * now["tolerance"]
            state = state | {"tolerance": tolerance, "under_way": xp.ones_like(tolerance)}
        if "age" in state:
            state = state | {"age": state["age"] + dt}
        return acceleration, state | {
            "drift": kept * state["drift"] + xp.sqrt(1 - kept**2) * shocks,
            "acceleration": xp.maximum(acceleration, xp.maximum(-seen.speed / dt, -4.0)),  # no memory of a jolt
            "earlier_relative_speed": relative + np.exp(-dt) * (now["earlier_relative_speed"] - relative),
        }
