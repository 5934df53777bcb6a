"""Any model behind recorded leaders: ours through `follow`, and SUMO's in SUMO."""

from sumo_ann.models.base import Array, Model
from sumo_ann.models.following import Trajectory, follow
from sumo_ann.models.kinds.sumo_models import SumoModel
from sumo_ann.runs.replay import replay


def drive(
    model: Model, leader_speed: Array, gap: Array, speed: Array, limit: Array, dt: float, safety: bool, seed: int
) -> Trajectory:
    """Arguments as for `follow`. `safety` is for our models only, and `seed` for SUMO's."""
    if isinstance(model, SumoModel):
        return replay(model.vtype_attributes(), leader_speed, gap, speed, dt, limit, seed)
    return follow(model, leader_speed, gap=gap, speed=speed, dt=dt, desired_speed=limit, safety=safety)
