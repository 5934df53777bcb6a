"""A real freeway's detector stations under a model, beside plain SUMO: python benchmarks/stations.py I210_FOLDER

Prints each station's flow and mean speed over the first hour, as means over the seeds.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

from sumo_ann.support.sumo_xml import elements

END = 3600  # s
_STATION = re.compile(r"E1_M(\d+)_")


def run(folder: Path, model: str, seed: int) -> tuple[dict[int, tuple[float, float]], dict]:
    """Each station's veh/h and km/h, and the run's summary."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, "copy"), copy_function=shutil.copyfile))
        copy.chmod(0o700)  # the loops write beside the scenario
        options = ["--model", model, "--seed", str(seed), "--end", str(END), "--json"]
        command = [sys.executable, "-m", "sumo_ann", "run", str(copy / "run.sumocfg"), *options]
        summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        vehicles, speed_sum = defaultdict(float), defaultdict(float)
        for interval in elements(copy / "loops.out.xml", "interval"):
            if station := _STATION.match(interval["id"]):
                vehicles[int(station[1])] += (count := int(interval["nVehContrib"]))
                speed_sum[int(station[1])] += count * float(interval["speed"])
    return {
        number: (count * 3600 / END, 3.6 * speed_sum[number] / count) for number, count in vehicles.items()
    }, summary


def main(folder: Path, model: str, seeds: list[int]) -> None:
    with ThreadPoolExecutor(2) as pool:
        jobs = {name: [pool.submit(run, folder, name, seed) for seed in seeds] for name in ("native", model)}
    runs = {name: [job.result() for job in own] for name, own in jobs.items()}
    print(f"| station | plain SUMO, km/h (range) | `{model}`, km/h | plain SUMO, veh/h | `{model}`, of that |")
    print("|---|--:|--:|--:|--:|")
    for station in sorted(runs[model][0][0]):
        (flows, speeds), (own_flows, own_speeds) = (
            zip(*(stations[station] for stations, _ in runs[name]), strict=True) for name in ("native", model)
        )
        plain = f"{fmean(speeds):.0f} ({min(speeds):.0f} to {max(speeds):.0f})"
        flow = f"{fmean(flows):.0f} | {fmean(own_flows) / fmean(flows):.1%}"
        print(f"| {station} | {plain} | {fmean(own_speeds):.0f} | {flow} |")
    for key in ("model_share", "override_share", "collisions"):
        print(f"{key}: {fmean(summary[key] for _, summary in runs[model]):.3f}")
    print(*{text for _, summary in runs[model] for text in summary["warnings"]}, sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="krauss")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    main(**vars(parser.parse_args()))
