"""A Dask cluster as a pool of workers.

joblib's Dask back end scatters large arguments, which are lost with the worker that holds them.
Here they are part of a task, so the scheduler can hand them out again.
"""

import logging
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from sumo_ann.errors import SumoAnnError

PATIENCE = 30  # s to wait for the scheduler
USUAL_WAIT = 120  # s to wait for a worker
_LOOK_INTERVAL = 1.0  # s
_LOST = "The connection to the Dask scheduler was lost."
_ONE_AT_A_TIME = threading.Lock()  # libsumo holds one simulation, however many threads a worker has


@contextmanager
def connected(address: str, wait: int | None) -> Iterator["Cluster"]:
    try:
        import distributed
    except ImportError:
        raise SumoAnnError("A cluster needs Dask. In the project's folder, run: pip install '.[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # each failure gets one message of ours
    logging.getLogger("asyncio").addFilter(_is_worth_logging)
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise SumoAnnError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        cluster = Cluster(client, address, wait or USUAL_WAIT)
        cluster.await_a_worker()
        if set(client.run(_installed_versions()).values()) != {(own := _installed_versions()())}:
            raise SumoAnnError(f"Every worker of {address} needs {own} installed.")
        yield cluster


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """A fetch that timed out leaves a task of Dask's behind, which fails when the client closes."""
    from distributed.client import AllExit

    return not (record.exc_info and isinstance(record.exc_info[1], AllExit))


def _installed_versions() -> Callable[[], str | None]:
    def versions() -> str | None:  # nested, so that it travels whole to a worker that lacks this module
        from importlib import import_module

        try:
            sumo = import_module("sumo_ann.simulator.installation").installation().version
            return f"sumo-ann {import_module('sumo_ann').__version__} and SUMO {sumo}"
        except (ImportError, ValueError):
            return None

    return versions


class Cluster:
    def __init__(self, client: Any, address: str, wait: int) -> None:
        self._client, self._address, self._wait = client, address, wait
        self._task: Any = None
        self._sent: Any = None

    @property
    def size(self) -> int:
        self.await_a_worker()
        return max(sum(self._client.nthreads().values()), 1)

    def await_a_worker(self) -> None:
        """Dask itself would wait for ever."""
        try:
            if self._client.nthreads():
                return
            print(
                f"Warning: The Dask cluster at {self._address} has no worker. Waiting {self._wait} s for one.",
                file=sys.stderr,
            )
            self._client.wait_for_workers(1, timeout=self._wait)
        except TimeoutError:
            raise SumoAnnError(f"The Dask scheduler at {self._address} has had no worker for {self._wait} s.") from None
        except (OSError, AttributeError, RuntimeError):  # a client that has closed itself raises the last two
            raise SumoAnnError(_LOST) from None

    def map(self, task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        results = dict(self._finished(_alone, task, items))
        for result in results.values():
            if isinstance(result, BaseException):
                raise result
        return [results[index] for index in range(len(results))]

    def as_finished(self, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        return self._finished(_call, task, items)

    def _finished(self, call: Any, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        from distributed import KilledWorker

        client = self._client
        if task is not self._task:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._task, self._sent = task, client.submit(pickle.loads, pickle.dumps(task), pure=False)
        # Pickled, since Dask would look into containers for tasks of its own.
        futures = {
            client.submit(call, self._sent, pickle.dumps(item), pure=False): index for index, item in enumerate(items)
        }
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        while futures:
            try:
                future = finished.get(timeout=_LOOK_INTERVAL)
            except Empty:
                self.await_a_worker()
                continue
            try:
                result = self._result(future)
            except KilledWorker:
                result = SumoAnnError("Several Dask workers died while they had this task.")
            except CancelledError:
                raise SumoAnnError(_LOST) from None
            except Exception as error:
                result = error
            yield futures.pop(future), result
            future.release()

    def _result(self, future: Any) -> Any:
        """A finished task is lost again if its worker dies before the result is fetched."""
        while True:
            try:
                return future.result(timeout=_LOOK_INTERVAL)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.await_a_worker()


def _call(task: Callable[[Any], Any], item: bytes) -> Any:
    return task(pickle.loads(item))


def _alone(task: Callable[[Any], Any], item: bytes) -> Any:
    with _ONE_AT_A_TIME:
        return _call(task, item)
