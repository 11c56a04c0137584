"""A process of its own for code that may hang or die."""

import contextlib
import mmap
import multiprocessing
import os
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from multiprocessing import resource_tracker
from typing import Any

import loky
from loky.process_executor import TerminatedWorkerError

from kwgame._util import heartbeat
from kwgame.errors import AdversaryError, KwgameError

_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Loky would replace a worker that has grown by one that has not settled in, and is not watched.
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e18"
_starting = threading.Lock()


class Sandbox:
    """One worker process, started on demand and again after it is lost.

    Loky starts it afresh and sends code by value, so it works under any start method, from a
    notebook, and from a script without a `__main__` guard.
    """

    def __init__(self) -> None:
        self._executor: Any = None
        self._cells: Any = None
        self._closing = threading.RLock()

    def call(self, name: str, timeout: float, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(*arguments)`, unless one call into the adversary lasts `timeout` seconds."""
        if self._executor is None:
            self._start()
        future, calls, since = self._executor.submit(function, *arguments), -1, 0.0
        while not wait([future], timeout=min(0.1, timeout / 4)).done:
            if self._cells[heartbeat.CALLS] != calls or not self._cells[heartbeat.DEPTH]:
                calls, since = self._cells[heartbeat.CALLS], time.monotonic()
            elif time.monotonic() - since > timeout:
                self.close()
                raise AdversaryError(
                    f"adversary {name} failed: it hung, taking over the timeout of {timeout:g} s "
                    "for one move"
                )
        try:
            return future.result()
        except TerminatedWorkerError as error:
            self.close()
            raise AdversaryError(f"adversary {name} failed: its worker process died") from error
        except KeyboardInterrupt as error:  # only the adversary can have raised it there
            raise AdversaryError(f"adversary {name} failed: it raised KeyboardInterrupt") from error

    def close(self) -> None:
        with self._closing:
            executor, self._executor = self._executor, None
            if executor is not None:
                executor.shutdown(wait=True, kill_workers=True)

    def _start(self) -> None:
        descriptor, path = tempfile.mkstemp(prefix="kwgame-")
        try:
            os.write(descriptor, bytes(16))
            self._cells = memoryview(mmap.mmap(descriptor, 16)).cast("q")
            with _starting:
                # A Dask worker is a daemon, which may not have children lest they be orphaned.
                # Ours leave by themselves when their parent does.
                current = multiprocessing.current_process()
                daemon, current.daemon = current.daemon, False
                try:
                    self._executor = loky.ProcessPoolExecutor(1, env=_ENVIRONMENT)
                    with _interrupt_blocked():
                        settled = self._executor.submit(_settle_in, path, os.getpid())
                finally:
                    current.daemon = daemon
            settled.result()
        except (OSError, TerminatedWorkerError) as error:
            self.close()
            raise KwgameError(f"cannot start a worker process: {error}") from error
        finally:
            os.close(descriptor)
            with contextlib.suppress(OSError):
                os.unlink(path)


@contextlib.contextmanager
def _interrupt_blocked() -> Iterator[None]:
    """A process started in here inherits the block, so Ctrl-C cannot hit it while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_in(path: str, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    os.dup2(2, 1)  # what an adversary prints must not end up in the results
    with open(path, "r+b") as file:
        heartbeat.cells = memoryview(mmap.mmap(file.fileno(), 16)).cast("q")

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
