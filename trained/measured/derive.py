"""Derives figures.json, the bundled figures of real traffic: python trained/measured/derive.py DATA [OUT.json]

DATA holds the recordings that docs/realism.md names. Only these summary figures are shipped, and none of the data.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.sources import Source
from sumo_ann.evaluation.measurements import as_json, platoon_tally, ring_tally, swings
from sumo_ann.evaluation.references import of_loops, of_stop_lines, of_traces, reference
from sumo_ann.evaluation.traffic_checks import ARIZONA_SETTLING
from sumo_ann.support.files import write_json

FORMAT = 1
OPENACC = "European Commission JRC, OpenACC, doi:10.2905/JRC.KMH3D00, CC BY 4.0"
CREDITS = {
    "traces": f"Rides of 20 drivers. {OPENACC}",
    "stop_lines": "Stop-line detectors at three signals. From the controller logs in ShawnStrasser/atspm, MIT licence",
    "loops": "A motorway in Helsinki on two days. Fintraffic, CC BY 4.0",
    "ring": "20 people on a ring of 260 m in Tucson, Arizona. Experiment A of Wu, Stern et al.",
    "platoons": f"Platoons of people on a test track and on a motorway. {OPENACC}",
}
# Each file, and what the names of one platoon's pairs end with.
PLATOONS = {"astazero-run3.csv.gz": "", "astazero-run10.csv.gz": "", "vicolungo.csv.gz": "_part2"}
PERIODS = np.geomspace(4, 360, 19)  # s, the borders of the bands of a head's spectrum
RING_BLOCKS, PLATOON_BLOCK = 8, 300  # -, s


def speeds(rows: pl.DataFrame, column: str = "follower_v") -> np.ndarray:
    """(seconds, pairs), of pairs on one clock."""
    return np.stack([pair[column].to_numpy()[::10] for pair in rows.partition_by("pair")], axis=1)


def fingerprints(paths: list[Path]) -> list[str]:
    """By these, a model that was trained on the recording is known, in whatever file it came."""
    return sorted({episode.fingerprint for episode in read_dataset(paths).episodes})


def ring_parts(path: Path) -> list[dict]:
    return list(map(ring_tally, np.array_split(speeds(pl.read_csv(path))[ARIZONA_SETTLING:], RING_BLOCKS)))


def platoon_speeds(data: Path) -> list[np.ndarray]:
    """(seconds, cars), with the head first."""
    tables = (
        pl.read_csv(data / "openacc" / name).filter(pl.col("pair").str.ends_with(end)) for name, end in PLATOONS.items()
    )
    return [np.column_stack([speeds(rows, "leader_v")[:, 0], speeds(rows)]) for rows in tables]


def platoon_parts(platoons: list[np.ndarray]) -> list[dict]:
    blocks = (np.array_split(swings(speed), max(len(speed) // PLATOON_BLOCK, 1)) for speed in platoons)
    return [platoon_tally(block) for own in blocks for block in own]


def head(speed: np.ndarray) -> dict:
    """The amplitude of one sine in each band, with the power that the recorded speed has there."""
    mirrored = np.concatenate([speed, speed[::-1]]) - speed.mean()  # so that the ends make no jump
    power, frequency = 2 * np.abs(np.fft.rfft(mirrored) / len(mirrored)) ** 2, np.fft.rfftfreq(len(mirrored))
    in_bands = np.histogram(frequency, 1 / PERIODS[::-1], weights=power)[0][::-1]
    return {"seconds": len(speed), "speed": as_json(speed.mean()), "amplitudes": as_json(np.sqrt(2 * in_bands))}


def derive(data: Path) -> dict:
    ring, files = data / "test-only/arizona-ring-a.csv.gz", [data / "openacc" / name for name in PLATOONS]
    platoons = platoon_speeds(data)
    found = {
        "traces": of_traces(data / "solo-rides/rides.csv.gz"),
        "stop_lines": of_stop_lines(data / "loops/stop-lines.csv.gz"),
        "loops": of_loops(data / "loops/helsinki-loops.csv.gz"),
        "ring": reference(
            "ring", ring_parts(ring), [Source(ring)], "one run of 7 minutes", episodes=fingerprints([ring])
        ),
        "platoons": reference(
            "platoons",
            platoon_parts(platoons),
            list(map(Source, files)),
            f"{len(platoons)} runs, {sum(map(len, platoons)) / 60:.0f} minutes",
            episodes=fingerprints(files),
            periods=as_json(PERIODS),
            heads=[head(speed[:, 0]) for speed in platoons],
        ),
    }
    return {
        "format": FORMAT,
        "recordings": {name: one | {"source": CREDITS[name], "warnings": []} for name, one in found.items()},
    }


if __name__ == "__main__":
    write_json(
        Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).with_name("figures.json"), derive(Path(sys.argv[1]))
    )
