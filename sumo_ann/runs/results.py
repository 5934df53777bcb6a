"""The folder that `run --out` fills."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sumo_ann.support.files import check_writable, replacing, scratch_folder, sha256, write_json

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
