"""The flows of a learned driver: python benchmarks/flows.py DATA_FOLDER PART... [--model M]

flows      saturation flow, the start from a queue, capacity and capacity drop, as learned and as shipped
held-out   queues and motorway headways against the junction and the day that training left out
trade-off  flows against likeness, as the answer to the second leader grows
ring       calibrated on the first half of the Arizona ring, against its second half
"""

import argparse
import copy
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from population import VALIDATION, row, scored

import sumo_ann
from sumo_ann.data.dataset import read_dataset
from sumo_ann.data.formats.pairs import write_pairs
from sumo_ann.data.recording import ReadOptions
from sumo_ann.evaluation import realism, traffic_checks
from sumo_ann.evaluation.measurements import MEASUREMENTS, ring_tally
from sumo_ann.evaluation.references import of_loops, of_stop_lines
from sumo_ann.models.adjusted import NEUTRAL, with_factors
from sumo_ann.runs.track import Track
from sumo_ann.runs.trip_figures import total, trip_figures, trip_tally

sys.path.append(str(Path(__file__).parent.parent / "trained"))
from recordings import HELD_OUT_DAY, HELD_OUT_JUNCTION

SEEDS = (11, 12, 13)  # nothing was tuned on them
RING = "test-only/arizona-ring-a.csv.gz"


def over_seeds(experiment, model, step: float) -> list:
    return Parallel(2)(delayed(experiment)(Track(model, step, seed)) for seed in SEEDS)


def traffic(track: Track) -> list[float]:
    queues = track.queues(8, 20, traffic_checks.CITY_LIMIT, 70)
    speeds = np.concatenate([np.append(speed, np.nan) for queue in queues for speed in queue.speed.T])
    drop = traffic_checks.capacity_drop(track)
    return [
        traffic_checks.saturation_flow(track)["flow"],
        trip_figures(trip_tally(speeds))["start_acceleration"],
        traffic_checks.fundamental_diagram(track)["flow"],
        *(drop[key] or np.nan for key in ("flow_before", "queue_discharge", "figure")),
    ]


def traffic_cells(model, step: float) -> list[str]:
    means = np.nanmean(over_seeds(traffic, model, step), axis=0)
    return [format(value, form) for value, form in zip(means, (",.0f", ".2f", *[",.0f"] * 3, ".1f"), strict=True)]


TRAFFIC = ("saturation flow", "start (m/s²)", "capacity", "before a merge's queue", "out of it", "drop (%)")


def flows(data: Path, model) -> None:
    row("driver", "step (s)", *TRAFFIC)
    for name, own in (("as learned", with_factors(model, NEUTRAL)), ("as shipped", model)):
        for step in traffic_checks.STEPS:
            row(name, step, *traffic_cells(own, step))


def held_out(data: Path, model) -> None:
    stop_lines, loops = (pl.read_csv(data / f"loops/{name}.csv.gz") for name in ("stop-lines", "helsinki-loops"))
    references = {
        "stop_lines": of_stop_lines(stop_lines.filter(pl.col("junction").cast(str) == HELD_OUT_JUNCTION)),
        "loops": of_loops(loops.filter(pl.col("date") == HELD_OUT_DAY)),
    }
    row("driver", "step (s)", "figure", "recorded", "simulated", "distance")
    for label, own in (("as learned", with_factors(model, NEUTRAL)), ("as shipped", model)):
        for step in (0.5, 1.0):
            for name, key in (("stop_lines", "saturation_headway"), ("loops", "motorway_headways")):
                reference, experiment = references[name], realism.EXPERIMENTS[name]
                tallies = over_seeds(lambda track, of=experiment, at=reference: of(track, at), own, step)
                found = realism.judged(own, name, reference, tallies)[key]
                values = (f"{found[side]:.2f}" if name == "stop_lines" else "" for side in ("recorded", "simulated"))
                row(label, step, found["what"], *values, f"{found['distance']:.3f}")


def trade_off(data: Path, model) -> None:
    """The ring is the one test recording in which every second leader is known."""
    row("gain (1/s)", *TRAFFIC, "AUC on NGSIM", "AUC on the ring", "speed CRPS there (m/s)")
    for gain in sorted({0.0, 0.15, round(float(model.parameters["second_leader_gain"]), 2)}):
        own = copy.copy(with_factors(model, NEUTRAL))
        own.parameters = {**own.parameters, "second_leader_gain": np.asarray(gain)}
        ngsim, ring = (scored([own], data, files)[own.name] for files in (VALIDATION, (RING,)))
        row(
            gain,
            *traffic_cells(own, 0.5),
            *(f"{value:.2f}" for value in (ngsim["auc"], ring["auc"], ring["speed_crps"])),
        )


def ring(data: Path, model) -> None:
    episodes = read_dataset([data / RING], ReadOptions(filter="none")).episodes
    half = len(episodes[0].gap) // 2
    with tempfile.TemporaryDirectory() as folder:
        write_pairs([episode.piece(0, half) for episode in episodes], first := Path(folder, "first-half.csv"))
        fitted = sumo_ann.calibrate(model, first, check=False).model
    recorded = np.array([episode.speed[half::10] for episode in read_dataset([data / RING]).episodes]).T
    tallies = {"people": ring_tally(recorded)}
    for name, own, step in (("as shipped", model, 0.5), ("calibrated", fitted, 0.5), ("calibrated", fitted, 1.0)):
        rings = over_seeds(lambda track: traffic_checks.arizona_rings(track, half // 10), own, step)
        tallies[f"{name}, {step:g} s"] = total(ring_tally(speed) for seed in rings for speed in seed)
    row("driver", *(figure.what for figure in MEASUREMENTS["ring"].figures.values()))
    for name, tally in tallies.items():
        row(name, *(f"{value:.2f}" for value in MEASUREMENTS["ring"].values(tally).values()))


PARTS = {part.__name__.replace("_", "-"): part for part in (flows, held_out, trade_off, ring)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--model", default="ann")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments.data, sumo_ann.load_model(arguments.model))
