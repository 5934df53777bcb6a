"""Adaptive cruise control: a learned population of makes, whose driver can take over, and a linear controller."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.adjusted import TOWN_SPEED
from sumo_ann.models.base import DISENGAGEMENTS, Array, Arrays, Model, Namespace, Observation, Option
from sumo_ann.models.inputs import ROAD_AHEAD, SECOND_LEADER
from sumo_ann.models.kinds.ann import Ann
from sumo_ann.models.looking_ahead import Approach
from sumo_ann.models.model_file import FORMAT
from sumo_ann.models.motion import sub_step
from sumo_ann.models.parts import Perceptron, delay_line, following_range, free_acceleration, needed_braking

LONGEST_DELAY = 2.0  # s
MAX_MAKES = 1000
SHARE = "share"  # the parameter that says how common each make is
NETWORK = "gains"  # the names of the neural network's weights begin with it
DRIVER = "driver_"  # the names of the person's parameters and state begin with it
_ANY_BRAKING = 100.0  # m/s²
_RADAR_RANGE = 150.0  # m
_UNDER_WAY, _FAST = 4.0, 12.0  # m/s, where the steady gap may bend
_WIDEST_ERROR = 20.0  # m of gap, beyond which the answer grows no more
_TOO_FAR, _CLOSING_UP, _CLOSING_UP_GAIN = 1.15, 15.0, 0.4  # times the steady gap; s for the excess; 1/s
_NO_POWER_SPEED = 100.0  # m/s at which the limit of acceleration would reach 0
_STICTION = 0.02  # m/s² that ends the creeping up to a standing leader
_GAINS = Perceptron(5, 12, 4, tanh=True)
_NOTICING = 0.5  # s in which the person notices how hard the leader brakes
_HANDS_ON = 5.0  # s for which the person drives on after the cause has passed
_TOWN, _ROAD_AHEAD, _BRAKING = range(1, len(DISENGAGEMENTS) + 1)
_PERSON = Ann()


class CruiseControl(Model):
    """Its command reaches the wheels after a delay and a lag. Each of `traits` has an entry for every make."""

    calibrated_as, is_cruise_control, first_format = "platoons", True, FORMAT
    ruled: ClassVar[tuple[str, ...]] = ("launch",)
    traits: ClassVar[Mapping[str, tuple[float, float, float]]]  # name -> a usual value, the lowest and the highest

    def command(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, make: Arrays) -> Array:
        """m/s²."""
        raise NotImplementedError

    def steady_gap(self, xp: Namespace, speed: Array, make: Arrays) -> Array:
        """m."""
        return make["standstill_gap"] + make["time_gap"] * speed

    def ceiling(self, xp: Namespace, seen: Observation, make: Arrays) -> Array:
        """m/s² on a free road."""
        return free_acceleration(xp, seen)

    @property
    def shares(self) -> Array:
        """Of the cars, for each make."""
        shares = self.parameters.get(SHARE, np.ones(1))
        return shares / shares.sum()

    def check_parameters(self) -> None:
        own = {name: values for name, values in self.parameters.items() if name in (SHARE, *self.traits)}
        if len(counts := set(map(np.size, own.values()))) > 1 or not 1 <= max(counts) <= MAX_MAKES:
            raise SumoAnnError(f"it needs from 1 to {MAX_MAKES:,} makes, and an entry for each in {', '.join(own)}")
        for name in (name for name, values in own.items() if np.any(values <= 0)):
            raise SumoAnnError(f"parameter '{name}' must be positive")
        if np.any(own.get("delay", 0.0) > LONGEST_DELAY):
            raise SumoAnnError(f"parameter 'delay' must be at most {LONGEST_DELAY:g} s")

    def make_in(self, state: Arrays) -> Arrays:
        return dict(zip(self.traits, state["make"].T, strict=True))

    def engaged_state(self, xp: Namespace, make: Array, acceleration: Array, dt: float) -> Arrays:
        """Of cars with these (vehicles, traits), which have kept up this acceleration so far."""
        commands = delay_line(xp, acceleration[:, None], LONGEST_DELAY, dt)[:, 0]
        return {"make": make, "commands": commands, "acceleration": acceleration}

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        """The average driver gets the geometric mean of each trait."""
        makes = xp.stack([xp.atleast_1d(parameters[name]) for name in self.traits], axis=1)
        borders = np.array([NormalDist().inv_cdf(share) for share in np.cumsum(self.shares)[:-1].clip(max=1 - 1e-12)])
        drawn = makes[(seen.character[:, :1] > borders).sum(axis=1)]
        make = xp.where(seen.character.any(axis=1)[:, None], drawn, xp.exp(self.shares @ xp.log(makes)))
        return self.engaged_state(xp, make, xp.zeros_like(seen.speed), sub_step(self, seen.simulation_step))

    def cruise(
        self,
        xp: Namespace,
        parameters: Mapping[str, Array],
        seen: Observation,
        state: Arrays,
        dt: float,
        least: Array = -_ANY_BRAKING,
    ) -> tuple[Array, Arrays]:
        """The part of `step` that is trained. A rule may ask for a command of at `least` so many m/s²."""
        make = self.make_in(state)
        command = xp.maximum(self.command(xp, parameters, seen, make), least)
        commands = xp.concatenate([command[:, None], state["commands"][:, :-1]], 1)
        due = xp.maximum(1 - xp.abs(np.arange(commands.shape[1]) - make["delay"][:, None] / dt), 0.0)
        wish = (due * commands).sum(axis=1)
        lagged = wish + xp.exp(-dt / make["lag"]) * (state["acceleration"] - wish)
        acceleration = xp.minimum(lagged, self.ceiling(xp, seen, make))
        return acceleration, state | {"commands": commands, "acceleration": xp.maximum(acceleration, -seen.speed / dt)}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        return self.cruise(xp, parameters, seen, state, dt)


class LinearAcc(CruiseControl):
    """The textbook cruise control: linear in the gap's error and the relative speed, with a constant time gap."""

    kind = "linear-acc"
    traits: ClassVar = {
        "standstill_gap": (3.0, 1.0, 12.0),  # m
        "time_gap": (1.1, 0.4, 4.5),  # s
        "gap_gain": (0.06, 0.005, 0.5),  # 1/s²
        "speed_gain": (0.3, 0.02, 1.5),  # 1/s
        "delay": (0.6, 0.05, LONGEST_DELAY),  # s
        "lag": (0.5, 0.05, 3.0),  # s
    }

    def initial_parameters(self, seed: int) -> Arrays:
        return {name: np.asarray(usual) for name, (usual, _, _) in self.traits.items()}

    def command(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, make: Arrays) -> Array:
        error = xp.minimum(seen.gap, _RADAR_RANGE) - self.steady_gap(xp, seen.speed, make)
        wish = make["gap_gain"] * error + make["speed_gain"] * seen.relative_speed
        return xp.clip(wish, -seen.vehicle.decel, seen.vehicle.accel)


class Acc(CruiseControl):
    """Adaptive cruise control, learned from production cars as a population of makes. A person can take over.

    Each make has its own gaps, gains, delay and limits. One small neural network, common to all, varies the gains with
    the situation. The person is an `ann` driver whose parameters are stored with the makes'.
    """

    kind = "acc"
    ruled = ("emergency", "structure")
    known_options: ClassVar = {"town_speed": Option(TOWN_SPEED, 0.0, 100.0)}  # m/s of desired speed; below it, a person
    traits: ClassVar = {
        **{name: LinearAcc.traits[name] for name in ("standstill_gap", "time_gap", "gap_gain", "delay", "lag")},
        "moving_gap": (2.0, 0.1, 12.0),  # m that are added as the car gets under way
        "fast_time_gap": LinearAcc.traits["time_gap"],  # s by which the gap rises with speed above _FAST
        "opening_gain": LinearAcc.traits["speed_gain"],  # 1/s behind a faster leader
        "closing_gain": LinearAcc.traits["speed_gain"],  # and behind a slower one
        "accel": (1.8, 0.8, 3.5),  # m/s² at most, from rest
        "decel": (3.0, 1.5, 5.0),  # m/s² at most
    }

    @property
    def can_do_without(self) -> tuple[str, ...]:
        """Only the person sees these."""
        return (*SECOND_LEADER, *ROAD_AHEAD)

    @property
    def tuned(self) -> tuple[str, ...]:
        return ("town",)  # as the person is

    def initial_parameters(self, seed: int) -> Arrays:
        return {
            **{name: np.zeros(0) for name in (SHARE, *self.traits)},
            **_GAINS.start(np.random.default_rng(seed), NETWORK),
            **with_prefix(_PERSON.initial_parameters(seed)),
        }

    def check_parameters(self) -> None:
        super().check_parameters()
        person = Ann()
        person.parameters = _persons(self.parameters)
        if person.parameters:
            person.check_parameters()

    def card_rows(self) -> dict[str, str]:
        own, names = self.parameters, self.provenance.get("makes")
        spans = (f"{name} {own[name].min():.2g} to {own[name].max():.2g}" for name in self.traits)
        return {
            "Parameters": f"{len(own['delay'])} makes, with {', '.join(spans)}",
            **({"Makes": "; ".join(map(str, names))} if isinstance(names, list) else {}),
        }

    def steady_gap(self, xp: Namespace, speed: Array, make: Arrays) -> Array:
        slow, under_way = xp.minimum(speed, _FAST), make["moving_gap"] * xp.tanh(speed / _UNDER_WAY)
        return super().steady_gap(xp, slow, make) + under_way + make["fast_time_gap"] * (speed - slow)

    def command(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, make: Arrays) -> Array:
        relative, gap, steady = seen.relative_speed, xp.maximum(seen.gap, 0.1), self.steady_gap(xp, seen.speed, make)
        error, leader_acceleration = xp.tanh((gap - steady) / _WIDEST_ERROR), xp.tanh(seen.leader_acceleration / 2)
        inputs = [xp.tanh(seen.speed / 15 - 1), xp.tanh(2 * xp.log(gap / steady)), xp.tanh(relative / 2)]
        inputs += [leader_acceleration, xp.tanh(steady / (2 * (seen.speed + 2)) - 0.7)]
        on_gap, on_speed, on_closing, on_leader = xp.exp(
            1.5 * xp.tanh(_GAINS(xp, parameters, xp.stack(inputs, axis=1), NETWORK))
        ).T
        closing, opening = xp.maximum(-relative, 0.0), xp.maximum(relative, 0.0)
        matching = on_speed * (make["opening_gain"] * opening - make["closing_gain"] * closing)
        wish = on_gap * make["gap_gain"] * _WIDEST_ERROR * error - 0.5 * on_closing * closing**2 / (2 * gap)
        wish = wish + 2 * steady / (steady + gap) * (matching + 0.2 * on_leader * leader_acceleration)
        wish = wish - _STICTION * xp.exp(-(seen.leader_speed**2) / 0.1)
        highest, reach = (
            make["accel"] * _power_left(xp, seen.speed),
            xp.maximum(following_range(xp, seen), 1.5 * steady),
        )
        freedom = xp.where(gap > xp.maximum(_RADAR_RANGE, 1.5 * steady), 1.0, xp.clip(gap / reach - 1, 0.0, 1.0))
        wish = xp.clip(wish, -make["decel"], highest)
        return wish + freedom * (highest - wish)

    def ceiling(self, xp: Namespace, seen: Observation, make: Arrays) -> Array:
        return free_acceleration(xp, seen, make["accel"] * _power_left(xp, seen.speed))

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        return {
            **super().initial_state(xp, parameters, seen),
            **with_prefix(_PERSON.initial_state(xp, _persons(parameters), seen)),
            **{name: xp.zeros_like(seen.speed) for name in ("disengaged", "hands_on", "noticed_acceleration")},
        }

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        # Both feel the same car, so neither starts from an acceleration that it never had.
        own = _persons(state) | {"acceleration": state["acceleration"]}
        by_person, own = _PERSON.step(xp, _persons(parameters), seen, own, dt)
        cruising, state = self.cruise(xp, parameters, seen, state, dt, self._closing_up(xp, seen, self.make_in(state)))
        earlier = xp.where(seen.new_leader, 0.0, state["noticed_acceleration"])
        noticed = seen.leader_acceleration + np.exp(-dt / _NOTICING) * (earlier - seen.leader_acceleration)
        cause = self._cause_to_take_over(xp, parameters, seen._replace(leader_acceleration=noticed), state)
        hands_on = xp.where(cause > 0, _HANDS_ON, xp.maximum(state["hands_on"] - dt, 0.0))
        disengaged = hands_on > dt / 2
        return xp.where(disengaged, by_person, cruising), state | with_prefix(own) | {
            "acceleration": xp.where(disengaged, own["acceleration"], state["acceleration"]),
            "disengaged": xp.where(cause > 0, cause, xp.where(disengaged, state["disengaged"], 0.0)),
            "hands_on": hands_on,
            "noticed_acceleration": noticed,
        }

    def _closing_up(self, xp: Namespace, seen: Observation, make: Arrays) -> Array:
        """The least command. Among makes whose gaps differ, training favours a car that keeps any long gap."""
        excess = xp.minimum(seen.gap - _TOO_FAR * self.steady_gap(xp, seen.speed, make), _WIDEST_ERROR)
        wish = _CLOSING_UP_GAIN * (excess / _CLOSING_UP - xp.maximum(seen.closing_speed, 0.0))
        return xp.where(excess > 0, wish, -make["decel"])

    def _cause_to_take_over(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays
    ) -> Array:
        """0, or its number in DISENGAGEMENTS."""
        make = self.make_in(state)
        approach = Approach(state[f"{DRIVER}braking"], parameters[f"{DRIVER}easing_time"], make["lag"])
        for_the_road = approach.to_the_road(xp, seen, xp.zeros_like(seen.speed)) < 0
        # A model is shown a stop line as a standing leader, and a radar sees no such thing.
        for name in (name for name in ("signal_distance", "give_way_distance") if seen.has(name)):
            for_the_road = for_the_road | ((seen.leader_speed <= 0) & (seen.further_inputs[name] < 2 * _RADAR_RANGE))
        cause = xp.where(needed_braking(xp, seen) > make["decel"], _BRAKING, 0.0)
        cause = xp.where(for_the_road, _ROAD_AHEAD, cause)
        return xp.where(seen.desired_speed < self.options.get("town_speed", TOWN_SPEED), _TOWN, cause)

    def disengagements(self, state: Arrays) -> Array:
        return state["disengaged"].astype(int)


def _power_left(xp: Namespace, speed: Array) -> Array:
    """The share of a make's `accel` that it has at this speed."""
    return xp.maximum(1 - speed / _NO_POWER_SPEED, 0.2)


def with_prefix(persons: Mapping[str, Array]) -> Arrays:
    return {DRIVER + name: value for name, value in persons.items()}


def _persons(arrays: Mapping[str, Array]) -> Arrays:
    return {name.removeprefix(DRIVER): value for name, value in arrays.items() if name.startswith(DRIVER)}
