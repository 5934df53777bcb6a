"""Whether studies can be trusted: python benchmarks/corridor.py [slice] [day] [days] [chance]"""

import csv
import json
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from speed import I24, PRODUCT, output

from sumo_ann import load_model
from sumo_ann.models.adjusted import with_factors
from sumo_ann.models.model_file import write_model
from sumo_ann.simulator.installation import binary
from sumo_ann.study.analysis import analyse
from sumo_ann.study.execution import Store, run_plan, seeds_to_run
from sumo_ann.study.findings import findings
from sumo_ann.study.plan import plan
from sumo_ann.study.study_file import read_study
from sumo_ann.support.files import bundled
from sumo_ann.support.sumo_xml import elements
from sumo_ann.support.workers import Workers

KNOWN = {"freeway_time_gap": 1.0, "freeway_response": 1.2, "jam_time_gap": 1.15, "jam_response": 0.9}
LOOPS = {"approach": 400, "upstream": 350, "downstream": 200}  # edge -> m
START, END, INTERVAL = 120, 720, 60  # s
MERGE = f"""ttc = 0
[scenarios.merge]
end = {END}
warmup = {START}
options = {{ route-files = "full.rou.xml", additional-files = "loops.add.xml" }}
"""


def study(folder: Path, text: str) -> list[dict]:
    (folder / "s.toml").write_text(text)
    return json.loads(output([*PRODUCT, "study", folder / "s.toml", "--out", folder / "out", "--json"]))["results"]


def sliced(folder: Path) -> None:
    """Plain SUMO's long run is the reference."""
    scenario = f"config = {json.dumps(str(I24))}\nbegin = 5400\nend = 5850\nwarmup = 150"
    ours = study(folder, f'models = ["native"]\nseeds = [3]\n[scenarios.i24]\n{scenario}')[0]["measures"]
    options = ["-b", "5400", "-e", "7200", "--seed", "3", "--collision.mingap-factor", "0"]
    output([binary("sumo"), "-c", I24, *options, "--tripinfo-output", folder / "trips.xml"])
    trips = [
        (float(one["depart"]) - float(one["departDelay"]), float(one["arrival"]))
        for one in elements(folder / "trips.xml", "tripinfo")
    ]
    times = [arrival - due for due, arrival in trips if 5550 <= round(due, 2) < 5850]
    print(
        f"A slice of i24: {ours['travel_time']['mean']:.1f} s over {ours['demand']['mean']:.0f} trips. "
        f"In one long run: {fmean(times):.1f} s over {len(times)}. Target: within 2%."
    )


def tuning(days: int, folder: Path) -> None:
    """Synthetic detector data, from SUMO's own outputs of a run for each day, under a driver with the KNOWN factors.

    The ramp overloads the merge from 60 s on, so a queue stands.
    """
    demand = (bundled("studies") / "surge.rou.xml").read_text()
    (folder / "full.rou.xml").write_text(
        demand.replace('end="180" vehsPerHour="1100"', 'end="3600" vehsPerHour="1200"')
    )
    loops = (
        f'<inductionLoop id="{edge}{lane}" lane="{edge}_{lane}" pos="{at}" period="{INTERVAL}" file="loops.xml"/>'
        for edge, at in LOOPS.items()
        for lane in (0, 1)
    )
    green = '<tlLogic id="meter" type="static" programID="open"><phase duration="86400" state="G"/></tlLogic>'
    (folder / "loops.add.xml").write_text(f"<additional>{green}{''.join(loops)}</additional>")
    write_model(with_factors(load_model("ann"), KNOWN), folder / "known.json")
    files = ["-r", folder / "full.rou.xml", "-a", folder / "loops.add.xml", "--tripinfo-output", folder / "trips.xml"]
    for day in range(days):
        output(
            [
                *PRODUCT,
                "run",
                "merge",
                "--model",
                folder / "known.json",
                "--seed",
                str(101 + day),
                "--end",
                "1200",
                "--",
                *files,
            ]
        )
        _add_observations(folder, day)
    (folder / "fit.toml").write_text(MERGE + 'observed = ["loops.csv", "times.csv"]')
    began = time.perf_counter()
    print(
        output([*PRODUCT, "tune", "ann", "--study", folder / "fit.toml", "--out", folder / "tuned.json", "--jobs", "2"])
    )
    print(f"That took {time.perf_counter() - began:.0f} s (target: under 600). The known factors: {KNOWN}")
    models = 'models = ["known.json", "tuned.json"]\nseeds = 16\n'
    results = study(folder, models + MERGE + 'observed = ["loops.csv", "times.csv"]')
    figures = {}
    for result in results:
        route = result["fit"]["quantities"]["travel_time"]
        figures[result["model"]] = (
            result["measures"]["throughput"]["mean"],
            route["simulated"],
            result["measures"]["travel_time"]["mean"],
        )
    print(f"The representative day's main line took {route['observed']:.1f} s. On 16 other seeds (target: within 3%):")
    print("| driver | capacity (veh/h) | main line (s) | all trips, with the wait to enter (s) |\n|---|---|---|---|")
    for name, own in figures.items():
        cells = (
            f"{value:,.1f} ({value / known - 1:+.1%})" for value, known in zip(own, figures["known.json"], strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")


def _add_observations(folder: Path, day: int) -> None:
    loops = [
        [row["id"], row["begin"], row["end"], row["nVehContrib"], 3.6 * max(float(row["speed"]), 0)]
        for row in elements(folder / "loops.xml", "interval")
    ]
    trips = [trip for trip in elements(folder / "trips.xml", "tripinfo") if trip["departLane"].startswith("approach")]
    times = []
    for begin in range(START, END, INTERVAL):
        mean = fmean(float(trip["duration"]) for trip in trips if begin <= float(trip["depart"]) < begin + INTERVAL)
        times.append(["approach", "downstream", begin, begin + INTERVAL, mean])
    for name, header, rows in (
        ("loops.csv", "day,detector,begin,end,count,speed_kmh\n", loops),
        ("times.csv", "day,from,to,begin,end,travel_time\n", times),
    ):
        with (folder / name).open("a", newline="") as stream:
            stream.write(header * (day == 0))
            csv.writer(stream).writerows([day + 1, *row] for row in rows)


def chance(folder: Path, studies: int = 1000) -> None:
    """Each study deals real runs of one merge, which breaks down on some seeds, at random to three variants."""
    demand = json.dumps(str(bundled("studies") / "surge.rou.xml"))
    text = f'models = ["ann"]\nseeds = 90\n[scenarios.merge]\nend = 360\nwarmup = 60\noptions.route-files = {demand}\n'
    (folder / "s.toml").write_text(text + "".join(f"[variants.{name}]\n" for name in "abc"))
    planned = plan(read_study(folder / "s.toml"))  # the three are the same runs
    pool, random = (
        list(run_plan(planned, Store(folder), Workers(), lambda *_: None)[1].results.values()),
        np.random.default_rng(0),
    )
    for seeds, precision in ((2, None), (3, None), (5, None), (10, None), (30, None), (5, 0.15)):
        stating = 0
        for _ in range(studies):
            dealt, count = random.permutation(len(pool)).reshape(3, -1), seeds
            while True:
                runs = [
                    run._replace(key=str(dealt["abc".index(run.alternative.variant), run.seed - 1]))
                    for run in planned.runs
                    if run.seed <= count
                ]
                asked = replace(planned.study, seeds=list(range(1, count + 1)), precision=precision, max_seeds=30)
                analysis = analyse(
                    replace(planned, study=asked, runs=runs), {str(at): run for at, run in enumerate(pool)}, list
                )
                if count >= (count := max(count, seeds_to_run(analysis))):
                    break
            stating += any(one.resolved for one in findings(analysis)) or '"resolved": true' in json.dumps(
                list(analysis.results.values())
            )
        how = f"{seeds} seeds" + f", and more until ±{precision or 0:.0%}" * bool(precision)
        print(
            f"{how}: {stating / studies:.1%} of {studies} studies resolve any difference (target: at most 5%).",
            flush=True,
        )


PARTS = {"slice": sliced, "day": partial(tuning, 1), "days": partial(tuning, 10), "chance": chance}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
