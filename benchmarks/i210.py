"""A real afternoon on I-210, from its files to a tuned driver and speed maps: python benchmarks/i210.py I210_FOLDER OUT

It takes about two hours on two cores. What is finished stays in OUT, and the same command goes on from there.
With --later, the first seed runs on to 18:00, but not for the untuned driver.
Time 0 is 13:00. The demand and the network stay as they are.
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from sumo_ann.models.base import Array
from sumo_ann.report.figures import panels, write_figure
from sumo_ann.report.study.maps import DetectorMap
from sumo_ann.report.study.tables import bottlenecks
from sumo_ann.simulator.installation import binary
from sumo_ann.study.observed.detectors import simulated
from sumo_ann.study.observed.fit import as_compared, fit, geh
from sumo_ann.study.observed.observations import Series, short_name
from sumo_ann.study.observed.schedule import Period, during, span
from sumo_ann.study.observed.trials import KeptTrials, Trials
from sumo_ann.study.observed.verdict import verdict
from sumo_ann.study.plan import plan
from sumo_ann.study.study_file import read_study
from sumo_ann.support.sumo_xml import elements
from sumo_ann.support.workers import Workers

PRODUCT = (sys.executable, "-m", "sumo_ann")
HELD_OUT = ("E1_M5", "E1_M9", "E1_M14", "E1_M18", "E1_M23")  # every third station, from the first
TUNED_ON, LATER = Period(3600, 10800), Period(10800, 18000)
STUDY = """models = ["ann"]
[scenarios.i210]
config = "scenario/run.sumocfg"
warmup = {}
end = {}
observed = "scenario/observed.csv"
"""


class Drivers(NamedTuple):
    title: str
    config: str
    model: str | None  # None for plain SUMO
    runs_later: bool = True


DRIVERS = {
    "plain": Drivers("Plain SUMO", "run.sumocfg", None),
    "authors": Drivers("The authors' calibration", "authors.sumocfg", None),
    "ann": Drivers("ann, not tuned", "run.sumocfg", "ann", runs_later=False),
    "tuned": Drivers("ann, tuned", "run.sumocfg", "../tuned.json"),
}


def copy(folder: Path, to: Path) -> Path:
    """The loops write beside the scenario."""
    shutil.copytree(folder, to, copy_function=shutil.copyfile, dirs_exist_ok=True)
    to.chmod(0o700)
    return to


def tune(out: Path) -> None:
    if not (out / "tuning.json").exists():
        (out / "i210.toml").write_text(STUDY.format(*TUNED_ON))
        held_out = ",".join(f"{station}_0" for station in HELD_OUT)
        command = [*PRODUCT, "tune", "ann", "--study", "i210.toml", "--validate", held_out, "--out", "tuned.json"]
        began = time.monotonic()
        said = subprocess.run([*command, "--jobs", "2", "--json"], cwd=out, stdout=subprocess.PIPE, check=True).stdout
        (out / "tuning.json").write_text(json.dumps(json.loads(said) | {"wall_s": time.monotonic() - began}))


def run(out: Path, name: str, seed: int, end: float) -> None:
    folder, drivers = out / f"{name}-{seed}", DRIVERS[name]
    end = end if drivers.runs_later else TUNED_ON.end
    if (folder / "loops.xml").exists() and float(elements(folder / "loops.xml", "interval")[-1]["end"]) >= end:
        return
    copy(out / "scenario", folder)
    both = ["--seed", str(seed), "--end", str(end)]
    options = ["--statistic-output", "statistics.xml", "--no-warnings", "--no-step-log"]
    command = [binary("sumo"), "-c", drivers.config, *both, *options]
    if drivers.model:
        command = [*PRODUCT, "run", drivers.config, "--model", drivers.model, *both, "--", *options]
    with (folder / "run.log").open("wb") as log:
        subprocess.run(command, cwd=folder, stdout=log, stderr=log, check=True)
    (folder / "loops.out.xml").replace(folder / "loops.xml")


class Afternoon:
    def __init__(self, out: Path, seeds: list[int]) -> None:
        (out / "whole.toml").write_text(STUDY.format(0, LATER.end))
        planned = plan(read_study(out / "whole.toml"))
        self.observed, job = planned.observations["i210"], planned.runs[0].job
        loading = replace(job, until=1.0, detectors_only=True, overtime=0.0)
        with Workers(1).pool(threads=True) as pool:
            (loaded,) = filter(None, Trials(planned, pool, KeptTrials(None), lambda *_: None).run([loading]))
        self.places = loaded.result["places"]
        self.folders = {
            name: folders
            for name in DRIVERS
            if (folders := [one for seed in seeds if ((one := out / f"{name}-{seed}") / "loops.xml").exists()])
        }
        self.runs: dict[str, Array] = {
            name: np.array([as_compared(self.observed, simulated(job, folder, {})) for folder in folders])
            for name, folders in self.folders.items()
        }

    def series(self, period: Period, held_out: bool = False) -> list[Series]:
        chosen = [one for one in self.observed.series if not held_out or short_name(one.place) in HELD_OUT]
        return during(self.observed, chosen, period)

    def judged(self, name: str, series: list[Series], whole_road: bool = True) -> dict[str, Any]:
        places = self.places if whole_road else None
        runs = self.runs[name][: 1 if span(self.observed, series).end > TUNED_ON.end else None]
        return fit(self.observed, runs, series) | {"verdict": verdict(self.observed, runs, places, series)}

    def print_scores(self, title: str, period: Period, held_out: bool) -> None:
        print(
            f"\n{title}\n\n| drivers | runs | speed RMSE, km/h | flow, of the measured | hourly GEH under 5 | score |"
        )
        print("|---|--:|--:|--:|--:|--:|")
        for name in (name for name in self.runs if DRIVERS[name].runs_later or period != LATER):
            found = self.judged(name, self.series(period, held_out), not held_out)
            counts, own = found["quantities"]["count"], found["verdict"]
            flows = f"{counts['simulated'] / counts['observed']:.1%} | {own['parts']['hourly_geh']:.0%}"
            print(f"| {DRIVERS[name].title} | {own['runs']} | {own['speed_rmse']:.1f} | {flows} | {own['score']:.0%} |")

    def print_queues(self) -> None:
        """How much room a vehicle has in a queue decides how fast the queue moves at a given flow."""
        rows = np.concatenate([one.rows for one in self.series(TUNED_ON) if one.quantity == "speed"])
        lanes = np.array([len(self.observed.cells[row].place.split()) for row in rows])
        sides = {"Measured": self.observed.target[None]} | {DRIVERS[name].title: own for name, own in self.runs.items()}
        print(f"\nBelow 70 km/h\n\n| | share of the time | km/h | veh/h/lane | m for each vehicle |\n|---{'|--:' * 4}|")
        for title, values in sides.items():
            flow, speed = values[:, rows, 0] / lanes, values[:, rows, 1]
            flow, speed, share = flow[speed < 70], speed[speed < 70], np.mean(speed < 70)
            spacing = 1000 / np.mean(flow / speed)
            print(f"| {title} | {share:.0%} | {speed.mean():.0f} | {flow.mean():,.0f} | {spacing:.0f} |")

    def print_details(self) -> None:
        for name, folders in self.folders.items():
            files = [folder / "statistics.xml" for folder in folders]
            collisions = sum(int(elements(file, "safety")[0]["collisions"]) for file in files)
            print(f"\n{DRIVERS[name].title}: {collisions} collisions.")
            for row in bottlenecks(self.judged(name, self.series(TUNED_ON))["verdict"]):
                print(f"| {' | '.join(row)} |")

    def draw(self, path: Path, end: float) -> None:
        fits = {name: self.judged(name, self.series(Period(TUNED_ON.begin, end))) for name in self.runs}
        shown = [("Measured", next(iter(fits.values())), "observed")]
        shown += [(DRIVERS[name].title, own, "simulated") for name, own in fits.items()]
        figure, axes = panels(1, len(shown), 3.6, sharex=True, sharey=True)
        for panel, (title, own, side) in zip(axes[0], shown, strict=True):
            image = DetectorMap(own, self.places, side).draw(panel, 110)
            hours = range(1, int(end / 3600) + 1)
            panel.set_xticks([3600 * hour for hour in hours], [f"{13 + hour}:00" for hour in hours], fontsize=8)
            panel.set(xlabel="")
            panel.set_title(title, fontsize=10)
        axes[0, 0].set_ylabel("station, upwards in the direction of travel")
        figure.colorbar(image, ax=axes, label="speed (km/h)", pad=0.01)
        write_figure(figure, path)


def print_demand(scenario: Path) -> None:
    """What the stations would count if nothing held a vehicle up. Travel times are left out."""
    edges = {one["id"]: one["lane"].rpartition("_")[0] for one in elements(scenario / "loops.add.xml", "inductionLoop")}
    routes = {one["id"]: set(one["edges"].split()) for one in elements(scenario / "routes.rou.xml", "route")}
    flows = pl.DataFrame(elements(scenario / "flows.rou.xml.gz", "flow"), ["route", "begin", "end", "vehsPerHour"])
    flows = flows.with_columns(pl.exclude("route").cast(float))
    counts, hours = pl.read_csv(scenario / "observed.csv"), range(0, int(TUNED_ON.end), 3600)
    print("\nDemand less the measured flow, in veh/h, and its GEH\n")
    print(f"| station | {' | '.join(f'from {13 + hour // 3600}:00' for hour in hours)} |\n|---{'|--:' * len(hours)}|")
    for (place,), rows in counts.group_by("detector", maintain_order=True):
        own, cells = {edges[loop] for loop in place.split()}, []
        passing = flows.filter(pl.col("route").is_in([name for name, route in routes.items() if route & own]))
        for hour in hours:
            seconds = passing["end"].clip(hour, hour + 3600) - passing["begin"].clip(hour, hour + 3600)
            demand = (passing["vehsPerHour"] * seconds).sum() / 3600
            measured = rows.filter(pl.col("begin").is_between(hour, hour + 3600, "left"))["flow"].mean()
            cells.append(f"{demand - measured:+,.0f} ({geh(demand, measured):.1f})")
        print(f"| {short_name(place)} | {' | '.join(cells)} |")


def main(folder: Path, out: Path, seeds: list[int], drivers: list[str], later: bool) -> None:
    copy(folder, out / "scenario")
    end = LATER.end if later else TUNED_ON.end
    if "tuned" in drivers:
        tune(out)
        tuning = json.loads((out / "tuning.json").read_text())
        print(f"Tuning: {tuning['runs']} runs, of which {tuning['reused']} reused, in {tuning['wall_s'] / 60:.0f} min.")
        print(f"Announced: {tuning['estimated_s'] / 60:.0f} min. Factors: {tuning['factors']}")
    with ThreadPoolExecutor(2) as pool:
        jobs = [(name, seed, end if seed == seeds[0] else TUNED_ON.end) for seed in seeds for name in reversed(drivers)]
        for started in [pool.submit(run, out, *job) for job in jobs]:
            started.result()
    afternoon = Afternoon(out, seeds)
    afternoon.print_scores("14:00 to 16:00, all stations", TUNED_ON, False)
    afternoon.print_scores("14:00 to 16:00, the stations held out", TUNED_ON, True)
    if later:
        afternoon.print_scores("16:00 to 18:00, all stations", LATER, False)
    afternoon.print_queues()
    print_demand(folder)
    afternoon.print_details()
    afternoon.draw(out / "speed-maps.png", end)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=lambda name: Path(name).absolute())
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--drivers", nargs="*", default=list(DRIVERS), choices=DRIVERS, help="those to run")
    parser.add_argument("--later", action="store_true")
    main(**vars(parser.parse_args()))
