"""Pairing from x and y alone, against known leaders: python benchmarks/pairing.py SHARED_FOLDER

The reader gets time, id, x, y and length, and no lanes. True following is a known leader within 100 m.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from sumo_ann.data.formats import mapped
from sumo_ann.data.formats.ngsim import LAYOUTS
from sumo_ann.data.recording import ReadOptions
from sumo_ann.data.sources import Source
from sumo_ann.data.table import Table, head, key
from sumo_ann.simulator.installation import binary
from sumo_ann.support.files import bundled
from sumo_ann.support.units import FOOT

FOLLOWING = 100.0  # m
COLUMNS = ("time", "vehicle", "x", "y", "length")


def ngsim(path: Path) -> pl.DataFrame:
    """Where the true leader lies outside the extract, nothing is known."""
    table = Table(Source(path), " ", [key(name) for name in LAYOUTS[18]], 0)
    numbers = {"time": "Frame_ID", "x": "Global_X", "y": "Global_Y", "length": "v_Length", "spacing": "Space_Headway"}
    rows = table.read(numbers, {"vehicle": "Vehicle_ID", "true": "Preceding"})
    rows = rows.with_columns(pl.col("x", "y", "length", "spacing") * FOOT, pl.col("time") / 10)
    rows = rows.join(rows.select("time", true="vehicle", ahead="length"), ["time", "true"], "left")
    return rows.with_columns(true_gap=pl.col("spacing") - pl.col("ahead"), known=pl.col("ahead").is_not_null())


def simulated(config: Path, folder: Path, *options: str) -> pl.DataFrame:
    """On a junction SUMO may name a crossing foe, at no real gap. That is no leader, and so nothing is known."""
    outputs = ["--fcd-output", folder / "fcd.csv", "--fcd-output.max-leader-distance", "200"]
    subprocess.run([binary("sumo"), "-c", config, *options, *outputs], check=True, capture_output=True)
    names = {"time": "timestep_time", **{name: f"vehicle_{name}" for name in "xy"}, "true_gap": "vehicle_leaderGap"}
    source = Source(folder / "fcd.csv")
    table = Table.with_header(source, head(source), {"timesteptime"}.issubset)
    rows = table.read(names, {"vehicle": "vehicle_id", "true": "vehicle_leaderID", "type": "vehicle_type"})
    lengths = _lengths(config, options, set(rows["type"].drop_nulls()))
    rows = rows.drop_nulls("vehicle").with_columns(length=pl.col("type").replace_strict(lengths))
    known = pl.col("true").is_null() | (pl.col("true_gap") > 0)
    return rows.with_columns(known=known, true_gap=pl.when(pl.col("true").is_not_null()).then("true_gap"))


def _lengths(config: Path, options: tuple[str, ...], types: set[str]) -> dict[str, float]:
    from sumo_ann.simulator.session import session

    with session(["-c", str(config), *options, "--route-steps", "0", "--no-warnings", "--verbose", "false"]) as sumo:
        return {name: sumo.vehicletype.getLength(name) for name in types}


def winding_road(folder: Path) -> Path:
    """Two lanes each way through bends of 60 m radius and more, with overtaking and lorries."""
    import numpy as np

    along = np.linspace(0, 1500, 300)
    shape = [f"{x:.2f},{90 * np.sin(x / 75):.2f}" for x in along]
    nodes = [
        f'<node id="{name}" x="{at.replace(",", chr(34) + " y=" + chr(34))}"/>'
        for name, at in (("a", shape[0]), ("b", shape[-1]))
    ]
    edges = [
        f'<edge id="{name}" from="{name[0]}" to="{name[1]}" numLanes="2" speed="20" shape="{" ".join(points)}"/>'
        for name, points in (("ab", shape), ("ba", shape[::-1]))
    ]
    (folder / "n.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "e.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    subprocess.run(
        [binary("netconvert"), "-n", "n.xml", "-e", "e.xml", "-o", "net.xml"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    flows = (
        f'<flow id="{kind}{edge}" type="{kind}" from="{edge}" to="{edge}" end="300" period="exp({rate})" '
        'departLane="free" departSpeed="avg"/>'
        for edge in ("ab", "ba")
        for kind, rate in (("car", 0.6), ("lorry", 0.06))
    )
    types = '<vType id="car" speedDev="0.15"/><vType id="lorry" vClass="truck" length="12" maxSpeed="15"/>'
    (folder / "r.xml").write_text(f"<routes>{types}{''.join(flows)}</routes>")
    (config := folder / "road.sumocfg").write_text(
        '<configuration><n value="net.xml"/><r value="r.xml"/></configuration>'
    )
    return config


def score(truth: pl.DataFrame, folder: Path) -> str:
    truth.select(COLUMNS).write_csv(folder / "tracks.csv")
    source, options = Source(folder / "tracks.csv"), ReadOptions(columns={"x": "x"}, position="front")
    parts = [one.rows for one in mapped.read(source, head(source), options) if not one.rows.is_empty()]
    gap = pl.col("leader_x") - pl.col("leader_length") - pl.col("follower_x")
    found = pl.concat(parts).select(pl.col("time").round(2), "leader", vehicle="follower", gap=gap)
    rows = truth.with_columns(pl.col("time").round(2)).filter("known").join(found, ["time", "vehicle"], "left")
    right = (pl.col("leader") == pl.col("true")).fill_null(False)
    paired, following = rows.drop_nulls("leader"), rows.filter(pl.col("true_gap") <= FOLLOWING)
    error = rows.filter(right).select((pl.col("gap") - pl.col("true_gap")).abs().median()).item()
    shares = (f"{part.select(right.mean()).item():.1%}" for part in (paired, following))
    return " | ".join([f"{len(paired):,}", *shares, f"{error:.2f}"])


def cases(shared: Path, folder: Path) -> Iterator[tuple[str, pl.DataFrame]]:
    yield "NGSIM US-101, global coordinates", ngsim(shared / "data/ngsim/us101-0750-raw.txt.gz")
    fine = ("--step-length", "0.2")
    yield "SUMO, a winding road", simulated(winding_road(folder), folder, *fine)
    yield (
        "The same, lane changes of 3 s",
        simulated(folder / "road.sumocfg", folder, *fine, "--lanechange.duration", "3"),
    )
    yield (
        "SUMO, the bundled `arterial`",
        simulated(bundled("networks") / "arterial/arterial.sumocfg", folder, "-e", "400"),
    )
    bologna = shared / "scenarios/bologna_acosta/run.sumocfg"
    yield "SUMO, Bologna", simulated(bologna, folder, *fine, "-e", "300")
    yield "The same at 1 Hz", simulated(bologna, folder, "-e", "300")


if __name__ == "__main__":
    print("| recording | paired samples | right leader (97%) | true following found (85%) | median gap error (0.3 m) |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, truth in cases(Path(sys.argv[1]), Path(scratch)):
            print(f"| {name} | {score(truth, Path(scratch))} |", flush=True)
