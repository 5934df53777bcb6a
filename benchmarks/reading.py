"""Reading a synthetic file of the size that users have: python benchmarks/reading.py [portal|planar] [MILLIONS_OF_ROWS]

Reads a small part, a half and the whole, each in a process of its own, and prints time, peak memory and the
cost per row against the smallest. The whole needs 2 GB of temporary disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FRAMES = 600  # per vehicle
LANES = 5


def write_portal(path: Path, rows: int) -> None:
    """Every site and period, shuffled, with quoted thousands separators and empty cells, as on the portal."""
    import numpy as np
    import polars as pl

    from sumo_ann.data.formats.ngsim import LAYOUTS, SITES, clock_range

    periods = [
        (name, clock_range(name, period)[0] + 240_000) for name, site in SITES.items() for period in site.periods
    ]
    per_period = rows // len(periods)

    def grouped(values: pl.Expr) -> pl.Expr:
        whole = values.floor().cast(pl.Int64).cast(pl.String).str.reverse().str.replace_all(r"(\d{3})\B", "$1,")
        return whole.str.reverse() + values.cast(pl.String).str.extract(r"(\.\d+)").fill_null("")

    with path.open("wb") as stream:
        for part, row in enumerate(np.array_split(np.random.default_rng(0).permutation(per_period * len(periods)), 48)):
            period, (vehicle, age) = row // per_period, np.divmod(row % per_period, FRAMES)
            frame = 1 + vehicle // LANES * 20 + age
            table = pl.DataFrame(
                {
                    "Vehicle_ID": vehicle + 1,
                    "Frame_ID": frame,
                    "Total_Frames": FRAMES,
                    "Global_Time": np.array([start for _, start in periods])[period] + 100 * frame,
                    "Local_X": 6.125 + 12 * (vehicle % LANES),
                    "Local_Y": (10 + 3.3 * age + 8 * np.sin(age / 50 + vehicle)).round(3),
                    "Lane_ID": vehicle % LANES + 1,
                    "Preceding": np.maximum(vehicle + 1 - LANES, 0),
                    "Location": pl.Series([name for name, _ in periods]).gather(period),
                }
            )
            filler = {"Global_X": "6,451,137.641", "Global_Y": "1,873,344.962", "v_Length": 14.5, "v_Width": 6.1}
            filler |= {"v_Class": 2, "v_Vel": 33.25, "v_Acc": -1.25, "Space_Headway": 66.25, "Time_Headway": 2.01}
            table = table.with_columns(grouped(pl.col(name)) for name in ("Global_Time", "Local_Y"))
            columns = [name if name in table.columns else pl.lit(filler.get(name)).alias(name) for name in LAYOUTS[24]]
            table.select(*columns, "Location").write_csv(stream, include_header=part == 0)


def write_planar(path: Path, rows: int) -> None:
    """A winding road with five lanes each way, in DLR's layout, with noise, and without lanes or leaders."""
    import numpy as np
    import polars as pl

    random = np.random.default_rng(0)
    with path.open("wb") as stream:
        for part, row in enumerate(np.array_split(np.arange(rows), 20)):
            vehicle, age = np.divmod(row, FRAMES)
            lane, frame = vehicle % (2 * LANES), vehicle // (2 * LANES) * 20 + age
            along = 1.5 * age + 2 * np.sin(age / 50 + vehicle)
            along = np.where(lane < LANES, along, 1.5 * FRAMES - along)
            clock = pl.datetime(2024, 5, 31, 7) + pl.duration(milliseconds=pl.Series(100 * frame))
            places = np.array([6e5 + along, 5.7e6 + 40 * np.sin(along / 150) + 3.6 * lane]) + random.normal(
                0, 0.03, (2, len(row))
            )
            table = pl.DataFrame({"id": 10**15 + vehicle, "center_easting": places[0], "center_northing": places[1]})
            names = ("pedestrian", "bicycle", "motorbike", "car", "van", "truck")
            table = table.with_columns(
                timestamp=clock.dt.strftime("%F %T%.6f+00:00"),
                dimension_length=4.5,
                **{f"classifications_{name}": 0.9 if name == "car" else 0.02 for name in names},
                **{
                    f"{name}_{axis}": 1.234 for name in ("velocity", "acceleration") for axis in ("easting", "northing")
                },
            )
            table.write_csv(stream, include_header=part == 0, float_precision=3)


# How each is written, its millions of rows, and the share of those in the smallest file.
FILES = {"portal": (write_portal, 12, 0.25), "planar": (write_planar, 5, 0.1)}


def main(layout: str, millions: float) -> None:
    print("| rows | file | time | peak memory | time per row, against the smallest | episodes |")
    print("|--:|--:|--:|--:|--:|--:|")
    smallest = None
    for rows in (round(millions * 1e6 * share) for share in (FILES[layout][2], 0.5, 1)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / f"{layout}.csv"
            subprocess.run([sys.executable, __file__, "--write", layout, path, str(rows)], check=True)
            started = time.perf_counter()
            command = [sys.executable, "-m", "sumo_ann", "data", "inspect", "--json", path]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                episodes = json.load(process.stdout)["episodes"]
                peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024  # Linux counts in KiB
            seconds = time.perf_counter() - started
            smallest = smallest or seconds / rows
            size, ratio = path.stat().st_size, seconds / rows / smallest
            print(
                f"| {rows:,} | {size / 1e9:.2f} GB | {seconds:.0f} s | {peak / 1e9:.2f} GB | "
                f"{ratio:.2f} | {episodes:,} |"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        FILES[sys.argv[2]][0](Path(sys.argv[3]), int(sys.argv[4]))
    else:
        layout = sys.argv[1] if len(sys.argv) > 1 else "portal"
        main(layout, float(sys.argv[2]) if len(sys.argv) > 2 else FILES[layout][1])
