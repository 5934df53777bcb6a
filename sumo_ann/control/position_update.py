"""Whether SUMO moves vehicles by its Euler or its ballistic update.

No option tells: an action step anywhere turns the ballistic update on, even in a type that is loaded during the run.
So the update is read from how the vehicles have moved.
"""

import numpy as np

from sumo_ann.control.fleet import Fleet
from sumo_ann.simulator.client import Client
from sumo_ann.simulator.link.plain import Survey

_ROUNDING = 1e-9  # m
_INTERVAL = 1.0  # s between two looks, once it is known


class PositionUpdate:
    def __init__(self, client: Client) -> None:
        option, self._dt = client.simulation.getOption, client.dt
        self.ballistic = option("step-method.ballistic") == "true" or float(option("default.action-step-length")) > 0
        self._steps_to_wait = 0

    def observe(self, fleet: Fleet, survey: Survey) -> None:
        """Before the fleet's positions are brought up to date."""
        self._steps_to_wait -= 1
        if self._steps_to_wait > 0:
            return
        beyond_euler = survey.lane_position - fleet.position - survey.speed * self._dt
        as_euler = np.abs(beyond_euler) < _ROUNDING
        as_ballistic = np.abs(beyond_euler + survey.acceleration * self._dt**2 / 2) < _ROUNDING
        if lead := np.count_nonzero(as_ballistic) - np.count_nonzero(as_euler):
            self.ballistic, self._steps_to_wait = bool(lead > 0), round(_INTERVAL / self._dt)
