"""Where tasks run: on this machine's cores, or on a Dask cluster.

Either way, built-in adversaries play on threads, and users' code in a sandbox.
"""

import contextlib
import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from kwgame._util.progress import stage
from kwgame.errors import InputError, KwgameError, describe
from kwgame.tournament.play.sandbox import Sandboxes
from kwgame.tournament.play.tasks import MatchSpec, PickledMatch, Task, run_packed, run_sandboxed

_CONNECT_SECONDS = 10
_ASKING_SECONDS = 5


class Backend(Protocol):
    def slots(self) -> int:
        """How many tasks to keep under way."""

    def submit(self, spec: MatchSpec, task: Task) -> Future[Any]: ...

    def forget(self, spec: MatchSpec) -> None:
        """No more tasks of this match will come."""


class Local:
    """Threads for our kernels, which release the GIL, and a sandbox each for users' code."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads, self._sandboxes = ThreadPoolExecutor(workers), Sandboxes()

    def slots(self) -> int:
        return 2 * self.workers

    def submit(self, spec: MatchSpec, task: Task) -> Future[Any]:
        if spec.trusted:
            return self._threads.submit(spec.run, task)
        return self._threads.submit(run_sandboxed, self._sandboxes, PickledMatch.of(spec), task)

    def forget(self, spec: MatchSpec) -> None:
        pass

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._sandboxes.close()


class Cluster:
    """Dask schedules the tasks, and runs again those whose worker is lost."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._sent: dict[str, Any] = {}
        """The matches that the cluster holds, by their tokens."""
        self._threads, self._asked = 0, -math.inf

    def slots(self) -> int:
        """Waits while the cluster has no worker, and says so."""
        if time.monotonic() - self._asked > _ASKING_SECONDS:
            if not (threads := self._count_threads()):
                waiting = f"Waiting for a worker to join {self._client.scheduler.address}"
                logging.getLogger("kwgame").warning("%s; start one with `dask worker`", waiting)
                with stage(waiting):
                    while not (threads := self._count_threads()):
                        time.sleep(0.2)
            self._threads, self._asked = threads, time.monotonic()
        return 2 * self._threads

    def _count_threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise KwgameError(f"the scheduler was lost: {describe(error)}") from error

    def submit(self, spec: MatchSpec, task: Task) -> Future[Any]:
        if spec.token not in self._sent:
            # Sent once. Unlike scattered data, a task's result can be made again if it is lost.
            self._sent[spec.token] = self._client.submit(
                PickledMatch, *PickledMatch.of(spec), pure=False
            )
        future: Future[Any] = self._executor.submit(_on_worker, self._sent[spec.token], task)
        return future

    def forget(self, spec: MatchSpec) -> None:
        self._sent.pop(spec.token, None)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._executor.shutdown(wait=False)


_worker_sandboxes = Sandboxes()


def _on_worker(pickled: PickledMatch, task: Task) -> Any:
    if pickled.trusted:
        return run_packed(pickled, task)
    return run_sandboxed(_worker_sandboxes, pickled, task)


@contextlib.contextmanager
def backend(workers: int, scheduler: Any) -> Iterator[Backend]:
    """`scheduler` is None, a Dask scheduler's address, or a `distributed.Client`."""
    with contextlib.ExitStack() as stack:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(_connect(scheduler))
        if scheduler is not None and not hasattr(scheduler, "get_executor"):
            raise InputError("scheduler must be an address or a distributed.Client")
        chosen = Local(workers) if scheduler is None else Cluster(scheduler)
        stack.callback(chosen.close)
        yield chosen


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            'a cluster needs Dask: pip install ".[cluster]" in a checkout, '
            "or pip install distributed"
        ) from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {describe(error)}"
        ) from error
