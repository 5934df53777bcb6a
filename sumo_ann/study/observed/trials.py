"""The runs of a tuning. They are kept on disk until it has ended, so that it can go on after an interruption."""

import io
import json
import time
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from sumo_ann.study.execution import Progress
from sumo_ann.study.job import RESULT, CodeChanges, Job, state_name
from sumo_ann.study.plan import Plan
from sumo_ann.study.process import Outcome, Runner
from sumo_ann.support.files import replacing
from sumo_ann.support.workers import Pool

_SUFFIX = ".run.zip"


class Trial(NamedTuple):
    result: dict[str, Any]
    states: dict[float, bytes]  # SUMO's, by their time in s


class KeptTrials:
    """With no `folder`, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._changes = folder, CodeChanges()

    def get(self, job: Job) -> Trial | None:
        """None unless running it again would give the same."""
        if self._folder is None:
            return None
        try:
            trial = _opened(job, (self._folder / f"{job.key}{_SUFFIX}").read_bytes())
            return None if self._changes.affect(trial.result["modules"]) else trial
        except (OSError, ValueError, LookupError, TypeError, zipfile.BadZipFile):
            return None

    def put(self, job: Job, trial: Trial) -> None:
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            with replacing(self._folder / f"{job.key}{_SUFFIX}") as partial, zipfile.ZipFile(partial, "w") as files:
                files.writestr(RESULT, json.dumps(trial.result))
                for when, state in trial.states.items():
                    files.writestr(state_name(when), state)

    def remove(self) -> None:
        if self._folder:
            for path in self._folder.glob(f"*{_SUFFIX}"):
                path.unlink(missing_ok=True)
            with suppress(OSError):
                self._folder.rmdir()


def _opened(job: Job, archive: bytes) -> Trial:
    with zipfile.ZipFile(io.BytesIO(archive)) as files:
        return Trial(json.loads(files.read(RESULT)), {when: files.read(state_name(when)) for when in job.save_states})


class Trials:
    def __init__(self, plan: Plan, pool: Pool, kept: KeptTrials, progress: Progress) -> None:
        self._plan, self._pool, self._kept, self._progress = plan, pool, kept, progress
        self.errors: list[str] = []
        self.reused = 0
        self._total = self._done = 0  # runs
        self._work_left = self._work_done = 0.0  # in any unit
        self._began = time.monotonic()

    def expect(self, runs: int, work: float) -> None:
        """From now on, progress is shown as a share of this."""
        self._total, self._done, self._work_left, self._work_done = runs, 0, work, 0.0
        self._began = time.monotonic()

    def run(self, jobs: Sequence[Job], work: Sequence[float] = ()) -> list[Trial | None]:
        """None for one that has failed. `work` has an entry for each job."""
        found, work = list(map(self._kept.get, jobs)), work or [0.0] * len(jobs)
        pending = [at for at, trial in enumerate(found) if trial is None]
        self.reused += len(jobs) - len(pending)
        self._done += len(jobs) - len(pending)
        self._work_left -= sum(amount for amount, trial in zip(work, found, strict=True) if trial)
        with Runner(self._plan.snapshot.contents, self._plan.study.timeout) as task:
            for count, (index, outcome) in enumerate(self._pool.as_finished(task, [jobs[at] for at in pending]), 1):
                at = pending[index]
                if isinstance(outcome, Outcome) and not outcome.error:
                    found[at] = trial = _opened(jobs[at], outcome.files)
                    self._kept.put(jobs[at], trial)
                else:
                    self.errors.append(outcome.error if isinstance(outcome, Outcome) else str(outcome))
                self._show(work[at], count == len(pending))
        return found

    def _show(self, work: float, all_have_ended: bool) -> None:
        self._done += 1
        self._work_left, self._work_done = self._work_left - work, self._work_done + work
        if self._total:
            text = f"{self._done} of {self._total} runs"
            if all_have_ended and self._work_done and self._done < self._total:
                left = (time.monotonic() - self._began) * self._work_left / self._work_done
                text += f", about {minutes(left)} to go"
            self._progress(text, self._done / self._total)


def minutes(seconds: float) -> str:
    count = max(round(seconds / 60), 1)
    return "1 minute" if count == 1 else f"{count:,} minutes"
