"""Two models of your own. Drive with one: sumo-ann run platoon --model examples.own_model:Sluggish"""

import numpy as np

import sumo_ann


def time_gap(seen: sumo_ann.Observation) -> np.ndarray:
    """Keeps a time gap of 1.5 s. A model without memory is a function."""
    following = 0.2 * (seen.gap - 2.0 - 1.5 * seen.speed) + 0.8 * seen.relative_speed
    free = 0.4 * (seen.desired_speed - seen.speed)
    return np.clip(np.minimum(following, free), -6.0, 2.0)


class Sluggish(sumo_ann.Model):
    """Follows `time_gap` with a lag of 0.5 s. A model with memory is a class."""

    def initial_state(self, xp, parameters, seen):
        return {"acceleration": xp.zeros_like(seen.speed)}

    def step(self, xp, parameters, seen, state, dt):
        acceleration = state["acceleration"] + (time_gap(seen) - state["acceleration"]) * dt / 0.5
        return acceleration, {"acceleration": acceleration}


if __name__ == "__main__":
    slowing_leader = np.interp(np.arange(600) * 0.1, [10, 15], [20, 10])  # m/s
    result = sumo_ann.follow(Sluggish(), slowing_leader, gap=[32.0], speed=[20.0], dt=0.1)
    print(f"Least gap {result.gap.min():.1f} m, hardest braking {-result.acceleration.min():.1f} m/s²")
