"""Running users' code so that an entry which hangs, crashes or fills the memory fails alone.

The code runs in a worker process. Its sandbox watches the time and the memory that it takes, kills
it if need be, and turns what happened into an error with the entry's name and line.
"""

import contextlib
import functools
import math
import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from loky.process_executor import BrokenProcessPool, TerminatedWorkerError

from kwgame import limits
from kwgame._util import heartbeat
from kwgame.errors import AdversaryError, KwgameError, describe
from kwgame.tournament.play.printed import clipped
from kwgame.tournament.play.worker import Worker, where_raised

_MEMORY_VARIABLE = "KWGAME_WORKER_MEMORY"
_WATCH_SECONDS = 0.05


def memory_limit() -> float:
    """The GiB that one worker may hold on this machine."""
    given = os.environ.get(_MEMORY_VARIABLE) or limits.WORKER_GIB
    with contextlib.suppress(ValueError):
        if float(given) > 0:
            return float(given)
    raise KwgameError(f"{_MEMORY_VARIABLE} must be a number of GiB, such as 8, not {given!r}")


class _WorkerLost(Exception):
    """The worker died or ran out of memory, which need not be the doing of the present entry."""


class _Hung(Exception):
    """The entry took longer than its timeout."""


class Sandbox:
    """One worker process, started on demand and again after it is lost."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._last_words = ""
        """What workers printed before they were killed."""
        self._lock, self._closed = threading.RLock(), False

    def call(
        self, name: str, timeout: float, function: Callable[..., Any], *arguments: Any,
        loading: bool = False,
    ) -> Any:  # fmt: skip
        """`function(*arguments)` in the worker, on behalf of the adversary called `name`.

        The `timeout` is for each call into the adversary, or while `loading` for all of them
        together. A worker may be killed from outside, or be full of what earlier entries left, so
        the adversary is blamed for its loss only if a new worker is lost too.
        """
        task = functools.partial(function, *arguments)
        with contextlib.suppress(_WorkerLost):
            return self._try(name, timeout, loading, task)
        self._last_words = ""  # it will print them again
        try:
            return self._try(name, timeout, loading, task)
        except _WorkerLost as lost:
            raise AdversaryError(f"adversary {name} failed: {lost}") from lost.__cause__

    def printed(self) -> str:
        """What the worker has printed since we last asked."""
        with self._lock:
            text, self._last_words = self._last_words, ""
            return clipped(text + (self._worker.printed.take() if self._worker else ""))

    def close(self) -> None:
        self._closed = True
        self._kill()

    def _try(self, name: str, timeout: float, loading: bool, task: Callable[[], Any]) -> Any:
        worker = self._worker or self._start()
        try:
            return _answer(worker, name, timeout, loading, task)
        except _Hung as hung:
            self._kill()
            raise AdversaryError(f"adversary {name} failed: {hung}") from None
        except _WorkerLost:
            self._kill()
            raise

    def _kill(self) -> None:
        with self._lock:
            worker, self._worker = self._worker, None
            if worker is not None:
                worker.kill()
                self._last_words += worker.printed.take()

    def _start(self, tries: int = 2) -> Worker:
        try:
            with self._lock:
                if self._closed:
                    raise KwgameError("the tournament is over")
                worker = self._worker = Worker()
            worker.wait_until_ready()
        except (OSError, BrokenProcessPool) as error:
            self._kill()
            if tries > 1:
                return self._start(tries - 1)
            raise KwgameError(f"cannot start a worker process: {error}") from error
        return worker


def _answer(
    worker: Worker, name: str, timeout: float, loading: bool, task: Callable[[], Any]
) -> Any:
    try:
        _watch(worker, future := worker.submit(task), timeout, loading)
        raised = future.exception()
        if raised is not None and not isinstance(raised, Exception):  # such as KeyboardInterrupt
            cause = f"it raised {describe(raised)}{where_raised(raised)}"
            raise AdversaryError(f"adversary {name} failed: {cause}") from raised
        return future.result()
    except TerminatedWorkerError as error:
        raise _WorkerLost(f"its worker process died{worker.where_last_seen()}") from error
    except MemoryError as error:
        raise _WorkerLost(f"it ran out of memory{where_raised(error)}") from error


def _watch(worker: Worker, future: Future[Any], timeout: float, loading: bool) -> None:
    """Wait until the task ends. Only time spent inside the adversary's own code is timed."""
    most_memory = memory_limit()
    timed_call, deadline = None, math.inf
    while not wait([future], timeout=min(_WATCH_SECONDS, timeout / 4)).done:
        if worker.memory() > most_memory * 2**30:
            raise _WorkerLost(
                f"it ran out of memory{worker.where_running()}; a worker may hold "
                f"{most_memory:g} GiB, which {_MEMORY_VARIABLE} can raise"
            )
        latest_call = worker.heartbeat[heartbeat.CALLS]
        if not worker.heartbeat[heartbeat.DEPTH]:
            timed_call = None
        elif timed_call is None or (latest_call != timed_call and not loading):
            timed_call, deadline = latest_call, time.monotonic() + timeout
        elif time.monotonic() > deadline:
            raise _Hung(
                f"it hung, taking over the timeout of {timeout:g} s "
                f"{'to load' if loading else 'for one move'}{worker.where_running()}"
            )


class Sandboxes:
    """One sandbox for each thread that asks."""

    def __init__(self) -> None:
        self._all: list[Sandbox] = []
        self._local, self._closed = threading.local(), False

    def for_this_thread(self) -> Sandbox:
        if not hasattr(self._local, "sandbox"):
            self._local.sandbox = Sandbox()
            self._all.append(self._local.sandbox)
        sandbox: Sandbox = self._local.sandbox
        if self._closed:  # while this thread was on its way here
            sandbox.close()
        return sandbox

    def close(self) -> None:
        self._closed = True
        for sandbox in self._all:
            with contextlib.suppress(Exception):
                sandbox.close()
