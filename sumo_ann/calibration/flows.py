"""The part of a shipped population's objective that pairs cannot give: queues and motorway headways."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from sumo_ann.calibration.closed_loop import STEP, Drivers
from sumo_ann.calibration.settings import Flows
from sumo_ann.evaluation.traffic_checks import CITY_LIMIT
from sumo_ann.models.adjusted import JAM_SPEED
from sumo_ann.models.base import Array, Arrays
from sumo_ann.models.following import DESIRED_SPEED, Situation
from sumo_ann.models.inputs import NO_LEADER_GAP
from sumo_ann.models.kinds.drift import KNOTS, DriftingDriver
from sumo_ann.runs.track import CAR_LENGTH

WEIGHTS = {"queues": 2.0, "starts": 1.0, "headways": 1.0}
_QUEUES, _PLATOONS = 10, 8  # in a batch
_GREEN, _CRUISING = 26.0, 40.0  # s
_BEFORE_THE_LINE = 2.0  # m at which the first car stands
_SECOND = round(1 / STEP)  # steps
_LOOKS = 4  # at the headways, in the second half of the cruise


class FlowBatch(NamedTuple):
    queue_headways: Array  # s, by place
    start_acceleration: Array  # m/s²
    platoon_speeds: Array  # m/s, (platoons,)
    platoon_headways: Array  # s, (platoons, followers)

    @classmethod
    def drawn(cls, flows: Flows, random: np.random.Generator) -> "FlowBatch":
        rows = random.integers(len(flows.platoon_speeds), size=_PLATOONS)
        parts = flows.queue_headways, flows.start_acceleration, flows.platoon_speeds[rows], flows.platoon_headways[rows]
        return cls(*(np.asarray(part, np.float32) for part in parts))


def flow_losses(model: DriftingDriver, parameters: Arrays, batch: FlowBatch, key: Array) -> dict[str, Array]:
    keys, held, recorded = jax.random.split(key), jax.lax.stop_gradient(parameters), batch.platoon_headways
    # Pairs say how far apart drivers stay, and how they differ. The queues move only how they answer.
    answering = held | {name: value for name, value in parameters.items() if name.startswith(("gains", "second"))}
    headways, starts = _queues(model, answering, _QUEUES, len(batch.queue_headways), keys[0])
    # Behind a steady head, sluggish drivers would have the widest spread. So the loop moves only the gaps at speed.
    cruising = held | {"time_gaps": jnp.where(KNOTS >= JAM_SPEED, parameters["time_gaps"], held["time_gaps"])}
    simulated = _platoons(model, cruising, batch.platoon_speeds, recorded.shape[1], keys[1])
    # Longer headways than the recorded ones are free driving.
    simulated = jnp.sort(jnp.minimum(simulated, recorded.max()).ravel()).reshape(-1, _LOOKS).mean(axis=1)
    return {
        # The first headway depends on where the detector lies.
        "queues": jnp.abs(headways.mean(axis=0) - batch.queue_headways)[1:].mean(),
        "starts": jnp.abs(starts.mean() - batch.start_acceleration),
        "headways": jnp.abs(simulated - jnp.sort(recorded.ravel())).mean(),  # Wasserstein's distance
    }


def _in_lines(lines: int, cars: int) -> Array:
    """Each car's leader's row."""
    rows = np.arange(lines * cars)
    return np.where(rows % cars, rows - 1, -1)


def _queues(model: DriftingDriver, parameters: Arrays, queues: int, cars: int, key: Array) -> tuple[Array, Array]:
    """The headways in s at a stop line, (queues, cars), and each car's highest acceleration over a second."""
    leader_row, at_rest = _in_lines(queues, cars), jnp.zeros((queues * cars, round(_GREEN / STEP)))
    situation = Situation(at_rest, jnp.full(queues * cars, CITY_LIMIT))
    drivers = Drivers(model, parameters, situation, at_rest[:, 0], key, leader_row)
    _, speed = drivers.drive(jnp.where(leader_row < 0, 2 * NO_LEADER_GAP, drivers.steady_gap))
    to_go = (
        (jnp.where(leader_row < 0, _BEFORE_THE_LINE, drivers.steady_gap) + CAR_LENGTH).reshape(queues, cars).cumsum(1)
    )
    travel = (speed + jnp.pad(speed, ((0, 0), (1, 0)))[:, :-1]) * STEP / 2
    left = to_go.reshape(-1, 1) - (travel.cumsum(axis=1) - travel)
    passed = STEP * jnp.clip(left / jnp.maximum(travel, 1e-3), 0.0, 1.0).sum(axis=1)
    return jnp.diff(passed.reshape(queues, cars), prepend=0.0), jnp.diff(speed[:, ::_SECOND]).max(axis=1)


def _platoons(model: DriftingDriver, parameters: Arrays, head_speed: Array, cars: int, key: Array) -> Array:
    """The headways in s behind steady heads, at several moments."""
    speed, steps = jnp.repeat(head_speed, cars), round(_CRUISING / STEP)
    situation = Situation(jnp.tile(speed[:, None], steps + 1), jnp.maximum(DESIRED_SPEED, 1.1 * speed))
    drivers = Drivers(model, parameters, situation, speed, key, _in_lines(len(head_speed), cars))
    gap, speed = drivers.drive(drivers.steady_gap)
    return ((gap + CAR_LENGTH) / jnp.maximum(speed, 1.0))[:, np.linspace(steps // 2, steps - 1, _LOOKS).astype(int)]
