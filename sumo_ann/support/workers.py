"""Spreading work over this machine's cores or a Dask cluster, also where it holds objects of a user's class."""

import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from joblib import Parallel, delayed, effective_n_jobs, wrap_non_picklable_objects

from sumo_ann.errors import SumoAnnError

Task = Callable[[Any], Any]


class Pool(Protocol):
    @property
    def size(self) -> int:
        """How many items it does at a time."""

    def map(self, task: Task, items: Iterable[Any]) -> list[Any]:
        """The results in order. A process does one item at a time."""

    def as_finished(self, task: Task, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        """Each item's index, and its result or the error that lost it."""


class Workers(NamedTuple):
    jobs: int = -1
    scheduler: str | None = None  # the address of a Dask scheduler
    wait: int | None = None  # s for which its cluster may have no worker

    @classmethod
    def of(cls, arguments: Any) -> "Workers":
        """From a command line, or settings with the same names."""
        return cls(arguments.jobs, arguments.scheduler, arguments.worker_wait)

    @contextmanager
    def pool(self, threads: bool = False) -> Iterator[Pool]:
        """`threads` suits tasks that only wait for a process of their own."""
        if self.scheduler:
            from sumo_ann.support.cluster import connected

            with connected(self.scheduler, self.wait) as cluster:
                yield cluster
        else:
            settings = {"backend": "threading", "batch_size": 1} if threads else {"max_nbytes": None}
            yield _Cores({"n_jobs": self.jobs, **settings})


class _Cores(NamedTuple):
    settings: dict[str, Any]

    @property
    def size(self) -> int:
        return int(effective_n_jobs(self.settings["n_jobs"]))

    def map(self, task: Task, items: Iterable[Any]) -> list[Any]:
        return Parallel(**self.settings)(map(delayed(task), items))

    def as_finished(self, task: Task, items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        def numbered(index: int, item: Any) -> tuple[int, Any]:
            try:
                return index, task(item)
            except OSError as error:
                return index, error

        parallel = Parallel(return_as="generator_unordered", **self.settings)
        return parallel(delayed(numbered)(*pair) for pair in enumerate(items))


class _PickledTask:
    """It arrives as the task itself. Its modules are found where the sender found them."""

    def __init__(self, task: Task) -> None:
        self._task, self._content = task, pickle.dumps(wrap_non_picklable_objects(task, keep_wrapper=False))

    def __call__(self, item: Any) -> Any:
        return self._task(item)

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, ([str(Path(folder).absolute()) for folder in sys.path], self._content)


def _opened(folders: list[str], content: bytes) -> Any:
    sys.path += [folder for folder in folders if folder not in sys.path]
    with redirect_stdout(sys.stderr):  # a module may print as it is imported
        return pickle.loads(content)


def _arrives(message: tuple[Any, ...]) -> str:
    try:
        _opened(*message)
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}"
    return ""


def sendable(task: Task, workers: Workers) -> tuple[Task, Workers]:
    """The task and who can do it: this process alone, if it holds what cannot be sent, such as an open file."""
    if workers == Workers(1):
        return task, workers
    try:
        pickled = _PickledTask(task)
    except Exception as error:
        failure = f"{type(error).__name__}: {error}"
    else:
        with workers.pool() as pool:
            if not (failure := pool.map(_arrives, [pickled.__reduce__()[1]])[0]):
                return pickled, workers
    if workers.scheduler:
        raise SumoAnnError(f"The model cannot be sent to the cluster, whose workers need its module too: {failure}")
    return task, Workers(1)
