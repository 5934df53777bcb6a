"""The choices that only some models offer, and how what they need joins a step."""

import numbers
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sumo_ann.control.ahead import StopLines
from sumo_ann.control.beyond_the_leader import RoadAhead, second_leaders
from sumo_ann.control.fleet import Fleet
from sumo_ann.control.lanes import Lanes
from sumo_ann.control.perception import Scene
from sumo_ann.errors import SumoAnnError, explained
from sumo_ann.models.base import Array, Model, Observation, absence_warnings, inputs_of
from sumo_ann.models.inputs import CLEAR_VIEW, ROAD_AHEAD, SECOND_LEADER
from sumo_ann.simulator.client import Client

CRASH_DURATION = 60.0  # s
_LONGEST_CRASH = 86_400.0  # s


class ModelOptions(NamedTuple):
    visibility: float | None = None  # km
    learn: bool = False
    crashes: bool = False
    crash_duration: float = CRASH_DURATION
    # For a replay, whose road is not the recorded one: the optional inputs of these vehicles, in place of SUMO's.
    recorded_inputs: Callable[[Sequence[str]], Mapping[str, Array]] | None = None

    def check(self, models: Sequence[Model]) -> None:
        visibility = self.visibility
        if visibility is not None and not any(one.name == "visibility" for one in inputs_of(*models)):
            raise SumoAnnError("Only the neuro-fuzzy drivers take notice of the visibility.")
        if visibility is not None and not (isinstance(visibility, numbers.Real) and 0 <= visibility <= CLEAR_VIEW):
            raise SumoAnnError(f"The visibility is in km, from 0 to {CLEAR_VIEW:g}, a clear view; not {visibility!r}.")
        agents = sum(model.handles_conflicts for model in models)
        if self.learn and sum(model.learns_on_the_road for model in models) != 1:
            raise SumoAnnError("Only a model of the kind neuro-fuzzy learns on the road, and only one in a run.")
        if agents > 1:
            raise SumoAnnError("A run can have only one safety-critical agent, such as critical or wiedemann-critical.")
        if self.crashes and not agents:
            raise SumoAnnError("Only the models critical and wiedemann-critical can be allowed to crash.")
        if not (isinstance(self.crash_duration, numbers.Real) and 1 <= self.crash_duration <= _LONGEST_CRASH):
            raise SumoAnnError(f"The crash duration is from 1 to {_LONGEST_CRASH:g} s, not {self.crash_duration!r}.")


class Extension:
    """The methods are called in this order in every step, and do nothing unless overridden.

    Observations are of the whole fleet.
    """

    notices: Sequence[str] = ()  # warnings for the summary

    def before_update(self, time: float) -> Collection[str]:
        """The vehicles to keep out of the fleet."""
        return ()

    def after_update(self, time: float, everyone: tuple[str, ...]) -> None:
        pass

    def perceive(self, fleet: Fleet, scene: Scene) -> Observation:
        return scene.seen

    def before_asking(self, fleet: Fleet, behind_leader: Observation) -> None:
        """May set the model's state, and the fleet's `idle` and `exposed`."""

    def after_asking(self, fleet: Fleet, seen: Observation) -> None:
        pass

    def release(self) -> None:
        """Undo what it has changed in SUMO."""

    def summary(self) -> dict[str, Any]:
        return {}


class OptionalInputs(Extension):
    """Those that any of the models reads, measured once for the whole fleet."""

    def __init__(
        self, client: Client, lanes: Lanes, stop_lines: StopLines, models: Sequence[Model], options: ModelOptions
    ) -> None:
        self._client, self._options, self.inputs = client, options, inputs_of(*models)
        perceived = [one for one in self.inputs if one in (*SECOND_LEADER.values(), *ROAD_AHEAD.values())]
        self._perceived = [one.name for one in perceived]
        self._measured = [one for one in self.inputs if one not in perceived]
        self._reads_second_leader = not SECOND_LEADER.keys().isdisjoint(self._perceived)
        reads_road = not (options.recorded_inputs or ROAD_AHEAD.keys().isdisjoint(self._perceived))
        self.road_ahead = RoadAhead(client, lanes, stop_lines) if reads_road else None
        unknown = {one.name for one in self._measured if one.from_sumo is None}
        self.notices = [text for model in models for text in absence_warnings(model, unknown, "SUMO does not provide")]

    def perceive(self, fleet: Fleet, scene: Scene) -> Observation:
        if self._options.recorded_inputs:
            return scene.seen.with_inputs(np, self.inputs, self._options.recorded_inputs(fleet.ids))
        values = {one.name: one.measured(self._client, fleet.ids) for one in self._measured}
        values |= {} if self._options.visibility is None else {"visibility": self._options.visibility}
        seen = scene.seen.with_inputs(np, self._measured, values)
        found = second_leaders(self._client, fleet, scene) if self._reads_second_leader else {}
        found |= self.road_ahead.inputs(fleet, scene) if self.road_ahead else {}
        perceived = {name: found[name] for name in self._perceived}  # which are never absent
        return seen._replace(further_inputs={**seen.further_inputs, **perceived})


class Learning(Extension):
    def __init__(self, number: int, model: Any) -> None:
        with explained():
            from sumo_ann.models.fuzzy_learning import Learner  # JAX and SciPy take seconds to import
        self._number, self.learner = number, Learner(model)

    def after_asking(self, fleet: Fleet, seen: Observation) -> None:
        rows = fleet.by_seniority
        self.learner.learn(seen.rows(rows[fleet.model[rows] == self._number]))

    def summary(self) -> dict[str, Any]:
        return {"learning": self.learner.summary()}
