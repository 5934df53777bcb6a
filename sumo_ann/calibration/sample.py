"""A synthetic sample of car following, made with SUMO, for trying the commands without a download."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sumo_ann.data.dataset import Dataset, read_dataset
from sumo_ann.data.episodes import DT, Episode
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import SYNTHETIC, ReadOptions
from sumo_ann.models.base import Array
from sumo_ann.models.following import DESIRED_SPEED, Situation
from sumo_ann.runs.replay import replay

_TIME_GAPS = (0.9, 1.2, 1.5, 1.8)  # s; four kinds of driver
_PAIRS_EACH = 12
_SECONDS = 100
_CAR_LENGTH = 5.0  # m


def simulate_pairs(vtype: dict[str, str], pairs: int, seed: int, first_id: int = 1) -> list[Episode]:
    """Followers of a vType behind leaders that speed up, slow down and stop at random."""
    leader_speed = _leader_speeds(np.random.default_rng(seed), pairs)
    speed = leader_speed[:, :1]
    driven = replay(vtype, Situation(leader_speed, np.full(pairs, DESIRED_SPEED)), 3 + 1.5 * speed, speed, DT, seed)
    position = np.cumsum(driven.speed, axis=1) * DT - (driven.speed + speed) * DT / 2
    return [
        Episode(
            f"{SYNTHETIC} sample", str(first_id + row), "lead", 0.0, position[row], driven.gap[row],
            driven.speed[row], leader_speed[row], _CAR_LENGTH, "",
        )
        for row in range(pairs)
    ]  # fmt: skip


def synthetic_sample(seed: int, options: ReadOptions) -> Dataset:
    """SUMO's IDM, with four time gaps. It goes through a file, to be cut and filtered like any data."""
    episodes: list[Episode] = []
    for kind, tau in enumerate(_TIME_GAPS):
        vtype = {"carFollowModel": "IDM", "tau": str(tau), "minGap": "2", "accel": "1.5", "decel": "2.5"}
        episodes += simulate_pairs(vtype, _PAIRS_EACH, (seed * len(_TIME_GAPS) + kind) % 2**31, len(episodes) + 1)
    with tempfile.TemporaryDirectory() as folder:
        write_pairs(episodes, Path(folder) / "sample.csv")
        dataset = read_dataset([Path(folder)], ReadOptions(filter=options.filter, filter_width=options.filter_width))
    dataset.formats.clear()
    return dataset


def _leader_speeds(random: np.random.Generator, count: int) -> Array:
    samples = round(_SECONDS / DT)
    wanted = np.repeat(np.maximum(random.uniform(-4, 24, (count, 5)), 0.0), samples // 5, axis=1)
    speed = wanted.copy()
    for sample in range(1, samples):
        change = np.clip(wanted[:, sample] - speed[:, sample - 1], -2.0 * DT, 1.2 * DT)
        speed[:, sample] = speed[:, sample - 1] + change
    return gaussian_filter1d(speed, 1.0 / DT, axis=1, mode="nearest")
