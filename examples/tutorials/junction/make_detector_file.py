"""Writes detectors.csv, five synthetic mornings laid out like an agency's export. The drivers are SUMO's IDM."""

import csv
import subprocess
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from sumo_ann.simulator.installation import binary

DAYS = {13: 1.06, 14: 1.0, 15: 0.94, 16: 1.12, 17: 0.88}  # of May, with factors on the demand
STATIONS = {"main_150": 4011, "main_100": 4012, "main_50": 4013, "main_exit": 4014}
DRIVERS = {"id": "DEFAULT_VEHTYPE", "carFollowModel": "IDM", "tau": "1.1", "accel": "1.8"}
END = 420  # s after 07:00
MPH = 0.44704  # m/s

rows = [["Main Street eastbound (synthetic data)"], ["Station", "Date", "Time", "Volume", "Avg Speed (mph)"]]
with tempfile.TemporaryDirectory() as folder:
    additional, loops = ElementTree.parse("junction.add.xml"), Path(folder, "loops.xml")
    ElementTree.SubElement(additional.getroot(), "vType", DRIVERS)
    for loop in additional.iter("inductionLoop"):
        loop.set("file", loops.name)
    additional.write(recorded := Path(folder, "recorded.add.xml"))
    for seed, (day, scale) in enumerate(DAYS.items(), 101):
        options = [f"--additional-files={recorded}", f"--seed={seed}", f"--scale={scale}", f"--end={END}"]
        subprocess.run([binary("sumo"), "-c", "junction.sumocfg", "--no-step-log", *options], check=True)
        for row in (interval.attrib for interval in ElementTree.parse(loops).iter("interval")):
            speed = f"{float(row['speed']) / MPH:.1f}" if int(row["nVehContrib"]) else ""
            time = f"07:{float(row['begin']) / 60:02.0f}"
            rows.append([str(STATIONS[row["id"]]), f"05/{day}/2024", time, row["nVehContrib"], speed])
with Path("detectors.csv").open("w", newline="") as stream:
    csv.writer(stream, lineterminator="\n").writerows(rows)
