"""The folder that a run fills, and the trips in it."""

import gzip
import json
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.sax.saxutils import quoteattr, unescape

from sumolib.miscutils import parseTime

from sumo_ann.control.controller import BY_MODEL
from sumo_ann.errors import SumoAnnError
from sumo_ann.models.loading import NATIVE
from sumo_ann.support.files import check_writable, replacing, scratch_folder, sha256, write_json
from sumo_ann.support.sumo_xml import is_zipped, scan

FORMAT = 1
SUMO_OUTPUTS = {
    "tripinfo-output": "tripinfo.xml",
    "statistic-output": "statistics.xml",
    "fcd-output": "trajectories.xml",
    "device.ssm.file": "ssm.xml",
    "error-log": "sumo-warnings.log",
}
CONFLICTS = "conflicts.csv"
FILES = ("summary.json", "settings.json", CONFLICTS, *SUMO_OUTPUTS.values())
INPUT_OPTIONS = ("configuration-file", "net-file", "route-files", "additional-files", "load-state")

_TRIP = re.compile(r'^\s*<tripinfo id="([^"]*)"')
_TEXTS = ("id", "driver", "vType", "departLane", "arrivalLane", "vaporized")
_NUMBERS = (
    "depart", "departPos", "departSpeed", "departDelay", "arrival", "arrivalPos", "arrivalSpeed", "duration",
    "routeLength", "waitingTime", "waitingCount", "stopTime", "timeLoss", "rerouteNo", "speedFactor",
)  # fmt: skip
_QUOTES = {"&quot;": '"', "&apos;": "'"}


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A place for SUMO to write, so that a failed run leaves earlier results in `out` as they were."""
    check_writable(out / "summary.json")
    created = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        # SUMO reads a colon in a path as host:port, so `out` itself is not always fit for it.
        with scratch_folder(".running-", None if ":" in "".join(out.absolute().parts[1:]) else out) as folder:
            yield folder.absolute()  # the SSM device would read a relative path from the scenario's folder
    finally:
        if created:
            with suppress(OSError):
                out.rmdir()  # succeeds only if the run left nothing


def stage_copies(staged: Path, elsewhere: dict[str, Path | None]) -> None:
    """Copy the outputs that went where the user or the scenario had asked."""
    for option, path in elsewhere.items():
        if path:
            name = Path(SUMO_OUTPUTS[option]).stem + "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
            shutil.copyfile(path, staged / name)


def publish(staged: Path, out: Path, summary: dict[str, Any], settings: dict[str, Any]) -> None:
    stale = _earlier_files(out)
    files = []
    for path in sorted(staged.iterdir()):
        with replacing(out / path.name) as partial:
            shutil.move(path, partial)
        files.append(path.name)
    for name in {*SUMO_OUTPUTS.values(), CONFLICTS}.intersection(stale).difference(files):
        (out / name).unlink(missing_ok=True)  # it would pass for a result of this run
    write_json(out / "settings.json", {"format": FORMAT, **settings, "files": files})
    write_json(out / "summary.json", {"format": FORMAT, **summary})


def copy_run(source: Path, out: Path, summary: dict[str, Any]) -> None:
    settings = json.loads(_of_this_run(source, summary, "settings.json").read_bytes())
    if not (out.exists() and out.samefile(source)):
        with staging(out) as staged:
            for name in settings["files"]:
                shutil.copyfile(source / name, staged / name)
            publish(staged, out, summary, settings)


def trip_file(folder: Path, summary: dict[str, Any]) -> Path:
    for name in _earlier_files(folder):
        if "tripinfo" in name and ".xml" in name:  # SUMO may add a prefix or a suffix, or gzip it
            return _of_this_run(folder, summary, name)
    raise SumoAnnError(f"{folder} holds no trips in XML. Name a tripinfo-output that ends in .xml, or none.")


def _of_this_run(folder: Path, summary: dict[str, Any], name: str) -> Path:
    if json.loads((folder / "summary.json").read_bytes()) != json.loads(json.dumps({"format": FORMAT, **summary})):
        raise SumoAnnError(f"A later run has replaced the files of this one in {folder}.")
    return folder / name


def _earlier_files(out: Path) -> list[str]:
    try:
        return [str(name) for name in json.loads((out / "settings.json").read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def input_hashes(simulation: Any, copied: list[Path]) -> dict[str, str]:
    """`copied` are the files of which SUMO was given a copy."""
    names = [name.strip() for option in INPUT_OPTIONS for name in simulation.getOption(option).split(",")]
    names += map(str, copied)
    return {name: sha256(Path(name)) for name in names if Path(name).is_file()}


def by_driver(summary: Mapping[str, Any], trips: Path | None, driver_of: Mapping[str, str]) -> dict[str, Any]:
    """The summary's `drivers`, with the vehicles that stayed SUMO's, and with the figures of the finished trips."""
    drivers = dict(summary["drivers"])
    rest = {
        key: max(summary[total] - sum(driver[key] for driver in drivers.values()), 0)
        for key, total in (("vehicles", "departed"), ("collisions", "collisions"))
    }
    if any(rest.values()) or not drivers:
        drivers[NATIVE] = rest | dict.fromkeys(BY_MODEL)
    finished = _finished(trips, driver_of)
    for name, driver in drivers.items():
        own = finished.get(name, []) if finished is not None else None
        means = [round(fmean(column), 2) for column in zip(*own, strict=True)] if own else [None, None]
        figures = {
            "arrived": None if own is None else len(own),
            "mean_duration_s": means[0],
            "mean_time_loss_s": means[1],
        }
        drivers[name] = {"vehicles": driver["vehicles"], **figures, **driver}
    return drivers


def partial_output_warnings(summary: Mapping[str, Any]) -> list[str]:
    if not 0 < (listed := sum(one["arrived"] or 0 for one in summary["drivers"].values())) < summary["arrived"]:
        return []
    return [f"The trip figures are of the {listed:,} trips in SUMO's trip output, not of all."]


def trip_rows(path: Path, driver_of: Mapping[str, str]) -> Any:
    """A Polars table of the trips that have ended, with SUMO's names and units, and the name of each one's driver."""
    import polars as pl

    rows: list[dict[str, Any]] = []

    def note(tag: str, trip: dict[str, str]) -> None:
        if tag == "tripinfo" and not trip["arrival"].startswith("-"):
            numbers = {name: float(parseTime(trip[name])) for name in _NUMBERS if name in trip}
            rows.append(trip | numbers | {"driver": driver_of.get(trip["id"], NATIVE)})

    scan(path, note)
    return pl.DataFrame(rows, dict.fromkeys(_TEXTS, pl.String) | dict.fromkeys(_NUMBERS, pl.Float64))


def _finished(path: Path | None, driver_of: Mapping[str, str]) -> dict[str, list[tuple[float, float]]] | None:
    """Each trip's duration and time loss in s, by model. None unless there is a file in XML."""
    found: dict[str, list[tuple[float, float]]] = {}

    def note(tag: str, trip: dict[str, str]) -> None:
        if tag == "tripinfo" and not trip["arrival"].startswith("-"):
            figures = float(parseTime(trip["duration"])), float(parseTime(trip["timeLoss"]))
            found.setdefault(driver_of.get(trip["id"], NATIVE), []).append(figures)

    if path is None:
        return None
    try:
        scan(path, note)
    except SumoAnnError:
        return None
    return found


def name_drivers(path: Path, driver_of: Mapping[str, str]) -> None:
    """Give each trip in an XML file the attribute `driver`."""

    def named(trip: re.Match[str]) -> str:
        return f"{trip[0]} driver={quoteattr(driver_of.get(unescape(trip[1], _QUOTES), NATIVE))}"

    opened = gzip.open if is_zipped(path) else open
    with replacing(path) as partial, opened(path, "rb") as source, opened(partial, "wb") as target:
        for line in source:
            target.write(_TRIP.sub(named, line.decode(errors="surrogateescape")).encode(errors="surrogateescape"))
