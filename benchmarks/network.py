"""What the default network's accuracy rests on: python benchmarks/network.py FILE...

Scores it with less and less to go on, without the safety envelope, and counts how often its fixed
rules, and not the network, set the acceleration.
"""

import sys
from pathlib import Path

import numpy as np

from sumo_ann import follow, load_model
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.windows import HISTORY, cut_windows
from sumo_ann.models import reflexes
from sumo_ann.models.base import average_driver


def main(paths: list[Path]) -> None:
    windows, trained, untrained = cut_windows(read_dataset(paths).episodes), load_model("ann"), load_model("ann")
    untrained.parameters = untrained.initial_parameters(0)
    cases = {
        "Trained, with 1.5 s of history": (trained, HISTORY),
        "Trained, as the average driver (one sample of history)": (trained, 1),
        "Untrained, with 1.5 s of history": (untrained, HISTORY),
    }
    for name, (model, observed) in cases.items():
        first = HISTORY - observed
        history = {"gap": windows.gap[:, first:HISTORY], "speed": windows.speed[:, first:HISTORY]}
        leader = windows.leader_speed[:, first:]
        driven = follow(model, leader, **history, desired_speed=windows.limit, safety=False)
        error = np.sqrt(np.mean((driven.gap[:, observed:] - windows.gap[:, HISTORY:]) ** 2))
        before = slice(observed - 1, -1)
        change = np.diff(leader, prepend=leader[:, :1]) / 0.1
        seen = average_driver(
            np, *(series[:, before] for series in (driven.speed, driven.gap, leader, change)), windows.limit[:, None]
        )
        limit = np.minimum(
            reflexes.free_acceleration(np, seen), reflexes.braking_limit(np, reflexes.needed_braking(np, seen))
        )
        ruled = np.mean(driven.acceleration[:, observed:] >= limit - 1e-6)
        print(f"{name}: gap RMSE {error:.2f} m; fixed rules act in {ruled:.1%} of steps")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
