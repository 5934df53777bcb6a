"""The process of one run: `python -m sumo_ann.study.worker FOLDER run|load`."""

import json
import os
import shutil
import sys
import threading
import time
from pathlib import Path

from sumo_ann.errors import SumoAnnError
from sumo_ann.study.job import RESULT, Job
from sumo_ann.study.process import ERROR, JOB, PULSE
from sumo_ann.study.simulation import _loaded, simulate
from sumo_ann.study.snapshot import OUTPUTS
from sumo_ann.support.files import write_json


def main(folder: Path, load_only: bool) -> int:
    # On Windows, a pending read of standard input would block every library that looks at it while loading.
    from_parent = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=_end_with_parent, args=(from_parent, folder), daemon=True).start()
    job, next_pulse = Job(**json.loads((folder / JOB).read_bytes())), 0.0

    def alive(_: float) -> None:
        nonlocal next_pulse
        if time.monotonic() > next_pulse:
            next_pulse = time.monotonic() + 1
            (folder / PULSE).touch()

    try:
        if load_only:
            with _loaded(job, folder):
                pass
        else:
            write_json(folder / OUTPUTS / RESULT, simulate(job, folder, alive))
    except SumoAnnError as error:
        (folder / ERROR).write_text(str(error), encoding="utf-8")
        return 1
    return 0


def _end_with_parent(pipe: int, folder: Path) -> None:
    """The parent holds the pipe open, so it ends however the parent dies."""
    os.read(pipe, 1)
    os.chdir(folder.parent)  # Windows does not delete a working folder
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2] == "load"))
