"""Giving a run a folder and a process of its own, so that it can crash or hang alone."""

import io
import json
import os
import subprocess
import sys
import threading
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple, Self

from sumo_ann.simulator.installation import HOME
from sumo_ann.simulator.session import SEE_ABOVE, SHIELDED
from sumo_ann.study.job import RESULT, Job
from sumo_ann.study.snapshot import INPUTS, OUTPUTS
from sumo_ann.support.files import scratch_folder

JOB, ERROR, PULSE = "job.json", "error.txt", "pulse"
LONGEST_SILENCE = 600.0  # s of wall time without a step
# Threads of its own would only make a run compete with the others.
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
_ENVIRONMENT["PYTHONIOENCODING"] = "utf-8"  # its log is read as such
_STOPPED = "The study was stopped."


class Outcome(NamedTuple):
    files: bytes  # a zip of what the run wrote
    error: str = ""


class Runner:
    """A pool's task: it does one job. Leaving its block ends the processes that are still at work on this machine.

    An error or Ctrl-C reaches only the main thread, and a notebook's kernel lives on after it.
    """

    def __init__(self, contents: Mapping[str, bytes], timeout: float | None, load_only: bool = False) -> None:
        self._arguments = (contents, timeout, load_only)
        self._stop, self._changed, self._busy = threading.Event(), threading.Condition(), set[int]()

    def __reduce__(self) -> tuple[Any, ...]:
        return Runner, self._arguments

    def __call__(self, job: Job) -> Outcome:
        try:
            with self._changed:
                self._busy.add(threading.get_ident())
            return Outcome(b"", _STOPPED) if self._stop.is_set() else run_job(*self._arguments, job, self._stop)
        finally:
            with self._changed:
                self._busy.discard(threading.get_ident())
                self._changed.notify_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        with self._changed:
            self._changed.wait_for(lambda: self._busy <= {threading.get_ident()})


def run_job(
    contents: Mapping[str, bytes], timeout: float | None, load_only: bool, job: Job, stop: threading.Event | None = None
) -> Outcome:
    with scratch_folder("sumo-ann-") as folder:
        for part in (INPUTS, OUTPUTS):
            (folder / part).mkdir()
        for path, digest in job.files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(contents[digest])
        (folder / JOB).write_text(json.dumps(asdict(job)), "utf-8")
        if error := _supervise(folder, timeout, load_only, stop):
            return Outcome(b"", error.replace(f"{folder / INPUTS}{os.sep}", ""))
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as files:
            for file in sorted((folder / OUTPUTS).rglob("*")):
                if file.is_file() and file.relative_to(folder).as_posix() not in job.files:
                    files.write(file, file.relative_to(folder / OUTPUTS))
        return Outcome(archive.getvalue())


def _supervise(folder: Path, timeout: float | None, load_only: bool, stop: threading.Event | None) -> str:
    """What went wrong, if anything."""
    log, started = folder / OUTPUTS / "sumo.log", time.monotonic()
    (folder / PULSE).touch()
    # The run has another working folder, and must still find what this process finds.
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    environment = {**os.environ, **_ENVIRONMENT, "PYTHONPATH": path, "PYTHONHASHSEED": "0", "TMPDIR": str(folder)}
    if environment.get(HOME):
        environment[HOME] = str(Path(environment[HOME]).absolute())
    command = [sys.executable, "-P", "-m", "sumo_ann.study.worker", str(folder), "load" if load_only else "run"]
    with log.open("wb") as stream:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=stream,
            stderr=stream,
            cwd=folder / OUTPUTS,
            env=environment,
            **SHIELDED,
        )
    try:
        while process.returncode is None:
            if stop and stop.is_set():
                return _STOPPED
            if timeout and time.monotonic() - started > timeout:
                return f"It was stopped after the study's timeout of {timeout:g} s."
            if time.time() - (folder / PULSE).stat().st_mtime > LONGEST_SILENCE:
                return f"It hung: there was no step for {LONGEST_SILENCE:g} s."
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.5)
    finally:
        process.kill()
        process.communicate()
    if not process.returncode and (load_only or (folder / OUTPUTS / RESULT).exists()):
        return ""
    said = [line.strip() for line in log.read_text("utf-8", errors="replace").splitlines() if line.strip()]
    if not (folder / ERROR).exists():
        return f"Its process ended with code {process.returncode}. {said[-1][:500] if said else ''}".strip()
    errors = " ".join(line.removeprefix("Error: ") for line in said if line.startswith("Error"))[:1000]
    return (folder / ERROR).read_text(encoding="utf-8").replace(SEE_ABOVE, errors)
