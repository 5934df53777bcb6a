"""The folder that `run --out` fills."""

import json
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from sumo_ann import kernels
from sumo_ann._version import __version__
from sumo_ann.files import check_writable, sha256, write_json

FORMAT = 1
SUMO_OUTPUTS = {
    "tripinfo-output": "tripinfo.xml",
    "statistic-output": "statistics.xml",
    "fcd-output": "trajectories.xml",
    "device.ssm.file": "ssm.xml",
}
CONFLICTS = "conflicts.csv"
INPUT_OPTIONS = ("configuration-file", "net-file", "route-files", "additional-files", "load-state")


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """A place for SUMO to write, so that a failed run leaves earlier results in `out` as they were."""
    check_writable(out / "summary.json")
    created = not out.exists()
    out.mkdir(parents=True, exist_ok=True)
    try:
        # SUMO reads a colon in a path as host:port, so `out` itself is not always fit for it.
        with tempfile.TemporaryDirectory(prefix=".running-", dir=None if ":" in str(out) else out) as folder:
            yield Path(folder).absolute()  # the SSM device would read a relative path from the scenario's folder
    finally:
        if created:
            with suppress(OSError):
                out.rmdir()  # succeeds only if the run left nothing


def publish(
    staged: Path, out: Path, elsewhere: dict[str, Path], summary: dict[str, Any], settings: dict[str, Any]
) -> None:
    """`elsewhere` holds outputs that went where the user or the scenario had asked; they are copied."""
    stale = _earlier_files(out)
    files = []
    for path in sorted(staged.iterdir()):
        shutil.move(path, out / path.name)
        files.append(path.name)
    for option, path in elsewhere.items():
        if path.is_file():
            name = Path(SUMO_OUTPUTS[option]).stem + "".join(path.suffixes[-2 if path.suffix == ".gz" else -1 :])
            with suppress(shutil.SameFileError):
                shutil.copyfile(path, out / name)
            files.append(name)
    for name in {*SUMO_OUTPUTS.values(), CONFLICTS}.intersection(stale).difference(files):
        (out / name).unlink(missing_ok=True)  # it would pass for a result of this run
    write_json(out / "settings.json", {"format": FORMAT, **settings, "versions": versions(), "files": files})
    write_json(out / "summary.json", {"format": FORMAT, **summary})


def _earlier_files(out: Path) -> list[str]:
    try:
        return [str(name) for name in json.loads((out / "settings.json").read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def versions() -> dict[str, str]:
    found = {"sumo-ann": __version__, "python": platform.python_version()}
    for package in ("eclipse-sumo", "libsumo", "traci", "numpy"):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found | {"kernels": "on" if kernels.in_use() else "off"}


def input_hashes(simulation: Any) -> dict[str, str]:
    names = (name.strip() for option in INPUT_OPTIONS for name in simulation.getOption(option).split(","))
    return {name: sha256(Path(name)) for name in names if Path(name).is_file()}
