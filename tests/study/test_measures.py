"""Each measure of a study against the same figure worked out from the trajectories of its run."""

from collections import defaultdict
from itertools import combinations, pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from studying import one_road, only_run

START, END, PERIOD, LIMIT, LENGTH, TTC = 60, 480, 4, 30, 5, 2.5
HALTS = """
def halt(sumo, time):
    if time % 100 == 50 and (present := sumo.edge.getLastStepVehicleIDs("ab")):
        sumo.vehicle.setStop(present[0], "bc", 100, duration=40)
"""


@pytest.fixture(scope="module", params=["native", "idm"])
def run(request, tmp_path_factory, roads):
    """Its measures, and each vehicle's rows by time. All keep to one lane, and some halt for a while."""
    folder = tmp_path_factory.mktemp("measures")
    demand = '<vType id="t" speedDev="0" lcSpeedGain="0" lcStrategic="-1" lcCooperative="0"/>'
    demand += f'<flow id="f" type="t" route="r" begin="0" end="{END}" period="{PERIOD}" departSpeed="max"/>'
    options = 'emission-output = "fcd.xml", precision = 4, step-length = 1'
    study = f'models = ["{request.param}"]\nseeds = 1\nttc = {TTC}\n[road]\nend = {END}\nwarmup = {START}\n'
    (folder / "own.py").write_text(HALTS)
    study += f'options = {{ {options}, stop-output = "stops.xml" }}\n[variants.only]\nhook = "own.py:halt"'
    one_road(folder, roads, demand, study)
    result, _, stored = only_run(folder)
    tracks = defaultdict(dict)
    for step in ElementTree.parse(stored / "fcd.xml").getroot():
        for row in step:
            numbers = {name: float(row.get(name)) for name in ("x", "speed", "fuel", "CO2")}
            tracks[row.get("id")][round(float(step.get("time")))] = numbers | {"lane": row.get("lane")}
    for stop in ElementTree.parse(stored / "stops.xml").getroot():
        for time in range(round(float(stop.get("started"))), round(float(stop.get("ended")))):
            tracks[stop.get("id")][time]["at_stop"] = True
    return result["measures"], tracks


def due(vehicle):
    return PERIOD * int(vehicle.partition(".")[2])


def test_the_measures_of_trips(run):
    measures, tracks = run
    own = {vehicle: list(rows.values()) for vehicle, rows in tracks.items() if START <= due(vehicle) < END}
    times = [max(tracks[vehicle]) + 1 - due(vehicle) for vehicle in own]
    km = sum(rows[-1]["x"] + rows[-1]["speed"] - rows[0]["x"] for rows in own.values()) / 1000
    at_stops = sum("at_stop" in row for rows in own.values() for row in rows)
    queued = [[row["speed"] <= 0.1 and "at_stop" not in row for row in rows] for rows in own.values()]
    stops = sum(now and not before for rows in queued for before, now in pairwise(rows))
    fuel, co2 = (sum(row[name] for rows in own.values() for row in rows) / 1e6 for name in ("fuel", "CO2"))
    assert (measures["demand"], measures["never_entered"], measures["never_arrived"]) == (len(own), 0, 0)
    assert (measures["travel_time"], measures["travel_time_p95"]) == pytest.approx(
        (np.mean(times), np.percentile(times, 95))
    )
    assert measures["delay"] == pytest.approx((sum(times) - at_stops - 1000 * km / LIMIT) / len(own), abs=0.5)
    assert measures["stops"] == pytest.approx(stops / len(own), abs=0.03)
    assert measures["delay"] > 10 and stops > 10
    expected = {"fuel": fuel, "co2": co2, "fuel_per_km": 1000 * fuel / km, "co2_per_km": 1000 * co2 / km}
    assert {name: measures[name] for name in expected} == pytest.approx(expected, rel=0.02)


def test_throughput(run):
    measures, tracks = run
    arrivals = [max(rows) + 1 for rows in tracks.values() if START <= max(rows) + 1 < END]
    best = max(sum(begin <= time < begin + 300 for time in arrivals) for begin in range(START, END - 299))
    assert (measures["throughput"], measures["peak_throughput"]) == pytest.approx(
        (3600 * len(arrivals) / (END - START), 12 * best)
    )


def at(tracks, time):
    """From the front."""
    return sorted(
        ({**rows[time], "id": name} for name, rows in tracks.items() if time in rows), key=lambda row: -row["x"]
    )


def test_queues(run):
    measures, tracks = run
    sizes, longest = [], 0
    for time in range(START, END):
        slow = [row for row in at(tracks, time) if row["speed"] < 5 / 3.6 and "at_stop" not in row]
        waiting = sum(due(vehicle) <= time < min(rows) for vehicle, rows in tracks.items())
        sizes.append(waiting + sum(row["speed"] < 0.1 for row in slow))
        for first, head in enumerate(slow):
            last = head
            for row in slow[first + 1 :]:
                last = row if row["lane"] == head["lane"] and last["x"] - LENGTH - row["x"] <= 10 else last
            longest = max(longest, head["x"] - last["x"] + LENGTH)
    assert (measures["queue_mean"], measures["queue_max"]) == pytest.approx((np.mean(sizes), max(sizes)), abs=0.02)
    assert measures["queue_length_max"] == pytest.approx(longest, abs=0.1)
    assert longest > 40


def test_conflicts_collisions_and_teleports(run):
    measures, tracks = run
    close, least_gap = defaultdict(list), np.inf
    for time in range(END + 100):
        for leader, follower in combinations(at(tracks, time), 2):
            gap, closing = leader["x"] - LENGTH - follower["x"], follower["speed"] - leader["speed"]
            least_gap = min(least_gap, gap)
            if gap < TTC * closing and gap < 50:  # the range of SUMO's device
                spells = close[leader["id"], follower["id"]]
                spells += [[]] * (not spells or time - spells[-1][-1][1] > 5)
                spells[-1].append((gap / closing, time))
    conflicts = sum(START <= min(spell)[1] < END for spells in close.values() for spell in spells)
    assert measures["conflicts"] == conflicts > 0
    assert least_gap > 0 and all(len(rows) == max(rows) - min(rows) + 1 for rows in tracks.values())
    assert (measures["collisions"], measures["teleports"]) == (0, 0)
