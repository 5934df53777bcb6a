"""Synthetic trajectories with known answers, in the layouts that users have."""

import numpy as np

from sumo_ann.data.dataset import inspect, read_dataset
from sumo_ann.data.formats.ngsim import LAYOUTS
from sumo_ann.data.recording import ReadOptions

FOOT = 0.3048
US101_0750, US101_0805, LANKERSHIM_0830 = 1118846979000, 1118847869000, 1118935680000  # frame 0, in ms
PEACHTREE_1245, PEACHTREE_1600 = 1163018600, 1163030300  # in s
PAIRS_HEADER = ["pair", "time", "follower_x", "follower_v", "leader_x", "leader_v", "leader_length"]
PORTAL_HEADER = [*LAYOUTS[24], "Location"]


def figures(*paths, **options):
    found = inspect(read_dataset(paths, ReadOptions(**options)))
    return {key: found[key] for key in ("episodes", "minutes", "mean_speed", "mean_gap")}


def pair_rows(name="2-1", samples=120, speed=12.5, gap=20.25, dt=0.1):
    times = np.arange(samples) * dt
    return [[name, round(t, 3), 990 + speed * t, speed, 990 + speed * t + gap + 4.5, speed, 4.5] for t in times]


def ngsim_rows(
    start=US101_0750, site="us-101", vehicles=(1, 2, 3), frames=120, speed=10.0, gap=15.0, heading=(0, 1), lane=2
):
    """One lane of 15 ft cars at a steady speed. Each row is a dict by the portal's column names."""
    rows = []
    for place, vehicle in enumerate(vehicles):
        for frame in range(1, frames + 1):
            along = (speed * frame / 10 - place * (gap + 15 * FOOT)) / FOOT
            rows.append(
                dict.fromkeys(PORTAL_HEADER, 0)
                | {"Vehicle_ID": vehicle, "Frame_ID": frame, "Total_Frames": frames, "Global_Time": start + 100 * frame}
                | {"Local_X": 18.5 + heading[0] * along, "Local_Y": 1200 + heading[1] * along, "v_Length": 15.0}
                | {"Lane_ID": lane, "Preceding": vehicles[place - 1] if place else 0, "Location": site}
            )
    return rows


def cell(value):
    return f"{value:.4f}" if isinstance(value, float) else str(value)


def write(path, rows, header=None, separator=",", show=cell, encoding="utf-8", columns=None):
    rows = [[row[name] for name in columns or header] if isinstance(row, dict) else row for row in rows]
    lines = ([header] if header else []) + [[show(value) for value in row] for row in rows]
    path.write_text("".join(separator.join(line) + "\n" for line in lines), encoding=encoding)
    return path
