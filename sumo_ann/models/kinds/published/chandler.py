"""The linear stimulus-response model of Chandler, Herman and Montroll (1958)."""

from collections.abc import Mapping

import numpy as np

from sumo_ann.errors import SumoAnnError
from sumo_ann.models import delay
from sumo_ann.models.base import Array, Arrays, Model, Namespace, Observation
from sumo_ann.models.motion import sub_step
from sumo_ann.models.reflexes import within_free_flow

LONGEST_DELAY = 3.0  # s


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
        return {"past": delay.filled(xp, seen.relative_speed[:, None], LONGEST_DELAY, dt)}

    def step(
        self, xp: Namespace, parameters: Mapping[str, Array], seen: Observation, state: Arrays, dt: float
    ) -> tuple[Array, Arrays]:
        past = delay.pushed(xp, state["past"], seen.relative_speed[:, None], seen.new_leader[:, None])
        wish = parameters["sensitivity"] * delay.delayed(xp, past, xp.reshape(parameters["delay"], 1), dt)[:, 0, 0]
        return within_free_flow(xp, seen, wish) if self.free_flow else wish, {"past": past}
