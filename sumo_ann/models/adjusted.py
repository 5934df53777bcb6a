"""Any model with flow factors, a limit on its acceleration, or another vehicle than a car around it.

The flow factors set a driver's flows on top of what it learned, and `sumo-ann tune` finds them. An adjusted model is
of a subclass of its own class, so it keeps all else that it is and has.
"""

import copy
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation, VehicleType
from sumo_ann.models.inputs import NO_LEADER_GAP

TOWN_SPEED, FREEWAY_SPEED = 17.0, 22.0  # m/s of desired speed up to, and from, which a road is wholly of that kind
JAM_SPEED = 10.0  # m/s below which a freeway is jammed, and has factors of its own
ROADS = {
    "town": ("town_time_gap", "town_standstill_gap", "town_response"),
    "freeway": ("freeway_time_gap", "freeway_response", "jam_time_gap", "jam_response"),
}
NEUTRAL = {name: np.asarray(1.0) for names in ROADS.values() for name in names}
LOWEST, HIGHEST = 0.1, 10.0
_USUAL_STANDSTILL_GAP, _USUAL_TIME_GAP = 2.0, 1.3  # m and s; they share out a gap whose parts are unknown

SomeModel = TypeVar("SomeModel", bound=Model)


class Factors(NamedTuple):
    standstill_gap: Array = 1.0
    slow_time_gap: Array = 1.0  # on the steady gap's rise with speed, below JAM_SPEED
    fast_time_gap: Array = 1.0  # and above it
    response: Array = 1.0  # on all gains, and its root on the acceleration on a free road


def freeway_share(xp: Namespace, desired_speed: Array) -> Array:
    """0 in town, and 1 on a freeway."""
    return xp.clip((desired_speed - TOWN_SPEED) / (FREEWAY_SPEED - TOWN_SPEED), 0.0, 1.0)


def on_this_road(xp: Namespace, parameters: Mapping[str, Array], speed: Array, desired_speed: Array) -> Factors:
    share = freeway_share(xp, desired_speed)
    flowing = xp.clip(speed / JAM_SPEED - 1, 0.0, 1.0)
    town = (parameters[f"town_{name}"] for name in ("standstill_gap", "time_gap", "time_gap", "response"))
    response = parameters["jam_response"] + flowing * (parameters["freeway_response"] - parameters["jam_response"])
    freeway = (1.0, parameters["jam_time_gap"], parameters["freeway_time_gap"], response)
    return Factors(*(slow + share * (fast - slow) for slow, fast in zip(town, freeway, strict=True)))


def as_perceived(xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Observation:
    """For a model that knows nothing of factors: shown a gap as longer than it is, it keeps a shorter one."""
    factors = on_this_road(xp, parameters, seen.speed, seen.desired_speed)
    slow = _USUAL_TIME_GAP * xp.minimum(seen.speed, JAM_SPEED)
    fast = _USUAL_TIME_GAP * seen.speed - slow
    wanted = (
        factors.standstill_gap * _USUAL_STANDSTILL_GAP + factors.slow_time_gap * slow + factors.fast_time_gap * fast
    )
    gap = xp.minimum(seen.gap * (_USUAL_STANDSTILL_GAP + slow + fast) / wanted, NO_LEADER_GAP)
    return seen._replace(
        gap=xp.where(seen.gap >= NO_LEADER_GAP, seen.gap, gap),
        leader_speed=xp.maximum(seen.speed + xp.sqrt(factors.response) * seen.relative_speed, 0.0),
    )


def as_answered(
    xp: Namespace, parameters: Mapping[str, Array], seen: Observation, acceleration: Array, dt: float
) -> Array:
    """Such a model's acceleration. A keener response takes it past neither its type's `accel` nor the desired speed."""
    response = on_this_road(xp, parameters, seen.speed, seen.desired_speed).response
    ceiling = xp.maximum(acceleration, xp.minimum(seen.vehicle.accel, (seen.desired_speed - seen.speed) / dt))
    return xp.where(acceleration > 0, xp.minimum(acceleration * xp.sqrt(response), ceiling), acceleration)


def tuned_roads(parameters: Mapping[str, Array]) -> list[str]:
    return [road for road, names in ROADS.items() if any(parameters.get(name, 1) != 1 for name in names)]


def check_factors(parameters: Mapping[str, Array]) -> None:
    for name in NEUTRAL:
        if not LOWEST <= parameters[name] <= HIGHEST:
            raise SumoAnnError(f"'{name}' must be from {LOWEST:g} to {HIGHEST:g}")


class VehicleClass(NamedTuple):
    name: str
    sumo_name: str  # its vClass
    type: VehicleType
    max_speed: float  # m/s

    def vtype(self, attributes: Mapping[str, str]) -> dict[str, str]:
        """The vType of such a vehicle under one of SUMO's models, which cannot make it accelerate harder."""
        name = "cc8" if attributes.get("carFollowModel") == "W99" else "accel"  # W99 ignores `accel`
        accel = min(float(attributes.get(name, _W99_ACCEL if name == "cc8" else self.type.accel)), self.type.accel)
        return {**attributes, "vClass": self.sumo_name, name: f"{accel:.6g}"}


_W99_ACCEL = 2.0  # m/s², SUMO's default cc8 for every vClass
# A car is what every model drives anyway, so it needs no entry.
OTHER_THAN_CARS = {
    "truck": VehicleClass("truck", "truck", VehicleType(1.3, 4.0, 7.0), 130 / 3.6),
    "motorcycle": VehicleClass("motorcycle", "motorcycle", VehicleType(6.0, 10.0, 10.0), 200 / 3.6),
}


class Adjustments(NamedTuple):
    flow_factors: Mapping[str, float] | None = None  # for a model that has none among its parameters
    max_acceleration: float | None = None  # m/s²
    vehicle: VehicleClass | None = None  # for scoring and fitting only: in a run the scenario gives the vehicle


class _Adjusted(Model):
    _adjustments: Adjustments

    def __reduce_ex__(self, protocol: object) -> tuple[Any, ...]:
        return _with, (plain(self), self._adjustments)

    @property
    def tuned(self) -> tuple[str, ...]:
        return (*super().tuned, *tuned_roads(self._adjustments.flow_factors or {}))

    def _code(self) -> Any:
        return plain(self)._code()

    def _stored_adjustments(self) -> dict[str, Any]:
        factors, highest, _ = self._adjustments
        return {name: value for name, value in (("flow_factors", factors), ("max_acceleration", highest)) if value}

    def _as_shown(self, xp: Namespace, seen: Observation) -> Observation:
        factors, _, vehicle = self._adjustments
        if vehicle:
            seen = seen._replace(vehicle=vehicle.type, desired_speed=xp.minimum(seen.desired_speed, vehicle.max_speed))
        return as_perceived(xp, factors, seen) if factors else seen

    def initial_state(self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation) -> Arrays:
        return super().initial_state(xp, parameters, self._as_shown(xp, seen))

    def recall(
        self, xp: Namespace, parameters: Mapping[str, Array], history: Observation, state: Arrays, dt: float
    ) -> Arrays | None:
        shown = self._as_shown(xp, history._replace(desired_speed=history.desired_speed[:, None]))
        return super().recall(xp, parameters, shown._replace(desired_speed=shown.desired_speed[:, 0]), state, dt)

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        factors, highest, vehicle = self._adjustments
        seen = self._as_shown(xp, seen)
        acceleration, state = super().step(xp, parameters, seen, state, dt)
        answer = xp.asarray(acceleration) if isinstance(acceleration, list | tuple) else acceleration
        if getattr(answer, "shape", ()) not in ((), seen.speed.shape):
            return answer, state  # for the caller to refuse
        fault = 0 * answer  # NaN for an infinite answer, which a limit must not hide
        if factors:
            answer = as_answered(xp, factors, seen, answer, dt)
        if vehicle:
            answer = xp.minimum(xp.maximum(answer, -vehicle.type.emergency_decel), vehicle.type.accel)
        return fault + (xp.minimum(answer, highest) if highest else answer), state


@cache
def _adjusted_class(own: type[Model]) -> type[Model]:
    return type(own.__name__, (_Adjusted, own), {"__doc__": own.__doc__, "is_bundled": own.is_bundled})


def _recast(model: SomeModel, new_class: type[Model]) -> SomeModel:
    recast = object.__new__(new_class)
    vars(recast).update({name: value for name, value in vars(model).items() if name != "_adjustments"})
    return cast(SomeModel, recast)


def _with(model: SomeModel, wanted: Adjustments) -> SomeModel:
    if not any(wanted):
        return plain(model)
    own: type = plain_class(model)
    changed = _recast(model, _adjusted_class(own))
    vars(changed)["_adjustments"] = wanted
    return changed


def plain_class(model: Model) -> type[Model]:
    return type(model).__bases__[1] if isinstance(model, _Adjusted) else type(model)


def plain(model: SomeModel) -> SomeModel:
    """A copy without adjustments."""
    return _recast(model, plain_class(model)) if isinstance(model, _Adjusted) else copy.copy(model)


def adjustments(model: Model) -> Adjustments:
    return model._adjustments if isinstance(model, _Adjusted) else Adjustments()


def adjusted(model: SomeModel, **changes: Any) -> SomeModel:
    """A copy in which these fields of `Adjustments` are changed."""
    return _with(model, adjustments(model)._replace(**changes))


def in_vehicle(model: SomeModel, vehicle_class: str | None) -> SomeModel:
    """The model as it drives SUMO's default vehicle of that class."""
    vehicle = OTHER_THAN_CARS.get(vehicle_class or "")
    return adjusted(model, vehicle=vehicle) if vehicle else model


def factors_of(model: Model) -> dict[str, float]:
    """All the flow factors, by name. They are 1 for a model that was never tuned."""
    own = model.parameters if _has_own_factors(model) else adjustments(model).flow_factors or NEUTRAL
    return {name: float(own[name]) for name in NEUTRAL}


def with_factors(model: SomeModel, changes: Mapping[str, Array]) -> SomeModel:
    """A copy in which these flow factors are changed."""
    factors = factors_of(model) | {name: float(value) for name, value in changes.items()}
    check_factors(factors)
    if not _has_own_factors(model):
        return adjusted(model, flow_factors=factors if tuned_roads(factors) else None)
    changed = copy.copy(model)
    changed.parameters = {**model.parameters, **{name: np.asarray(value) for name, value in factors.items()}}
    return changed


def _has_own_factors(model: Model) -> bool:
    return NEUTRAL.keys() <= model.parameters.keys()
