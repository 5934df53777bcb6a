"""The inputs that a model can read, each declared once."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sumo_ann.errors import SumoAnnError, suggestion
from sumo_ann.support.optional import plugins

NO_LEADER_GAP = 10_000.0  # m; finite, so that models need no special case for a free road
ANY_SPEED = 100.0  # m/s at a place that does not lie ahead, whose distance is NO_LEADER_GAP
PLACES = ("lower_limit", "turn", "give_way", "signal", "stop", "lane_end")  # for which a driver slows down
CLEAR_VIEW = 5.0  # km of visibility
PLUGIN_GROUP = "sumo_ann.inputs"
_SHORTEST_LANE = 100.0  # m; two cars on a shorter lane are no jam
_CAR_LENGTH = 5.0  # m


@dataclass(frozen=True)
class Input:
    """Something that drivers can be shown. A model names it in `reads`, and finds it as `seen.<name>`."""

    name: str
    unit: str
    _: KW_ONLY
    # (sumo, the ids of vehicles) -> a value for each, or one for all; NaN where there is none
    from_sumo: Callable[[Any, Sequence[str]], Any] | None = None
    # The columns of a pairs table that it needs. With one, and no `from_recording`, it is that column.
    columns: Sequence[str] = ()
    # One episode's series by name, these columns among them -> a value for each sample, or NaN
    from_recording: Callable[[Mapping[str, Any]], Any] | None = None
    # What a model is shown where the input is absent: a number, or a function of the observation
    when_absent: float | Callable[[Any], Any] = math.nan
    of_the_leader: bool = False  # whether its past values are dropped when the leader changes

    def recorded(self, series: Mapping[str, Any]) -> Any:
        """A value for each of an episode's samples, NaN where the recording does not tell."""
        samples = len(series["gap"])
        if not all(column in series for column in self.columns) or not (self.columns or self.from_recording):
            return np.full(samples, np.nan)
        source = self.from_recording or (lambda own: own[self.columns[0]])
        return np.full(samples, self._checked(source, (series,), samples))

    def measured(self, sumo: Any, vehicles: Sequence[str]) -> Any:
        """A value for each vehicle or one for all, NaN where SUMO does not tell."""
        return self._checked(self.from_sumo, (sumo, vehicles), len(vehicles)) if self.from_sumo else math.nan

    def _checked(self, source: Callable[..., Any], arguments: tuple[Any, ...], count: int) -> Any:
        try:
            values = np.array(source(*arguments), dtype=float)
            return values.reshape(count) if values.ndim else float(values)
        except Exception as error:
            raise SumoAnnError(
                f"The input '{self.name}' did not give {count} numbers: {type(error).__name__}: {error}"
            ) from error


def _lane_density(sumo: Any, vehicles: Sequence[str]) -> list[float]:
    everyone = sumo.vehicle.getIDList()
    lane_of = dict(zip(everyone, sumo.get("getLaneID", everyone), strict=True))
    by_lane = {
        lane: 1000 * (count - 1) / max(sumo.lane_length(lane), _SHORTEST_LANE)
        for lane, count in Counter(lane_of.values()).items()
        if lane  # a parked vehicle has none
    }
    return [by_lane.get(lane_of[vehicle], 0.0) for vehicle in vehicles]


def _by_name(*inputs: Input) -> dict[str, Input]:
    return {one.name: one for one in inputs}


# Every model is shown these, since they are the state of the simulated follower and its leader.
STANDARD = _by_name(
    Input("speed", "m/s"),
    Input("gap", "m", of_the_leader=True),
    Input("leader_speed", "m/s", of_the_leader=True),
    Input("relative_speed", "m/s", of_the_leader=True),
    Input("closing_speed", "m/s", of_the_leader=True),
    Input("leader_acceleration", "m/s²", of_the_leader=True),
    Input("desired_speed", "m/s"),
    Input("new_leader", ""),
    Input("noise", ""),
    Input("simulation_step", "s"),
)
# The controller perceives these as it looks ahead, so they have no `from_sumo`.
SECOND_LEADER = _by_name(
    Input("second_leader_gap", "m", columns=["second_leader_gap"], when_absent=NO_LEADER_GAP, of_the_leader=True),
    Input(
        "second_leader_speed",
        "m/s",
        columns=["second_leader_speed"],
        when_absent=lambda seen: seen.leader_speed,
        of_the_leader=True,
    ),
)
ROAD_AHEAD = _by_name(
    *(Input(f"{place}_distance", "m", when_absent=NO_LEADER_GAP) for place in PLACES),
    *(Input(f"{place}_speed", "m/s", when_absent=ANY_SPEED) for place in PLACES),
)
# These are measured only for a model that names them.
OPTIONAL = _by_name(
    Input("density", "veh/km", from_sumo=_lane_density, when_absent=lambda seen: 1000 / (abs(seen.gap) + _CAR_LENGTH)),
    Input("visibility", "km", from_sumo=lambda sumo, vehicles: CLEAR_VIEW, when_absent=CLEAR_VIEW),
    *SECOND_LEADER.values(),
    *ROAD_AHEAD.values(),
)
RANGED_INPUTS = {name: STANDARD[name].unit for name in ("speed", "gap", "relative_speed")}  # with a training range


def after_sub_step(xp: Any, before: Any, after: Any, dt: float, leader_row: Any) -> dict[str, Any]:
    """The further inputs after `dt` seconds within a long step. Places come nearer, and the second leader drives on."""
    values, travel = dict(before.further_inputs), (before.speed + after.speed) * dt / 2
    for name in (name for place in PLACES if before.has(name := f"{place}_distance")):
        values[name] = values[name] - travel * (values[name] < NO_LEADER_GAP)
    moved = {"second_leader_gap": after.gap, "second_leader_speed": after.leader_speed}
    for name, of_each in ((name, of_each) for name, of_each in moved.items() if before.has(name)):
        if name == "second_leader_speed":
            values[name] = xp.maximum(values[name] + after.leader_speed - before.leader_speed, 0.0)
        if leader_row is not None:
            values[name] = xp.where(leader_row < 0, values[name], of_each[leader_row])
    return values


def optional_input(name: str) -> Input | None:
    """One of the package's, or of an installed package's."""
    found = OPTIONAL.get(name) or (plugin.load() if (plugin := plugins(PLUGIN_GROUP).get(name)) else None)
    if found is not None and not (isinstance(found, Input) and found.name == name):
        raise SumoAnnError(f"The entry point '{name}' of {PLUGIN_GROUP} must be a sumo_ann.Input of that name.")
    return found


def optional_inputs(named: Iterable[str | Input]) -> tuple[Input, ...]:
    """The declarations of these inputs, without the standard ones and without repeats."""
    found: dict[str, Input] = {}
    for given in named:
        if isinstance(given, str) and given in STANDARD:
            continue
        one = given if isinstance(given, Input) else optional_input(str(given))
        if one is None:
            known = [*STANDARD, *OPTIONAL, *plugins(PLUGIN_GROUP)]
            raise SumoAnnError(
                f"There is no input '{given}'.{suggestion(str(given), known)} There are: {', '.join(known)}."
            )
        if found.setdefault(one.name, one) != one:
            raise SumoAnnError(f"Two different inputs are called '{one.name}'. Rename one of them.")
    return tuple(found.values())


def of_the_leader(names: Iterable[str], optional: Iterable[Input]) -> Any:
    """For each name, whether its past values belong to the leader."""
    declared = STANDARD | _by_name(*optional)
    return np.array([name in declared and declared[name].of_the_leader for name in names], dtype=bool)
