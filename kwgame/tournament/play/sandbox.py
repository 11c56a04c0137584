"""A process of its own for code that may hang or die."""

import contextlib
import faulthandler
import io
import mmap
import multiprocessing
import os
import re
import shutil
import signal
import sys
import sysconfig
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, BinaryIO

import loky
from loky.process_executor import BrokenProcessPool, TerminatedWorkerError

from kwgame._util import heartbeat
from kwgame.errors import AdversaryError, KwgameError
from kwgame.game.adversary import place_in_code

MOST_PRINTED = 20_000
"""Characters that are kept of what one adversary prints."""
_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Loky would replace a worker that has grown by one that has not settled in, and is not watched.
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e18"
_NOT_THE_USERS = (str(Path(__file__).parents[2]), sysconfig.get_path("stdlib"), "<frozen")
_starting = threading.Lock()


class Sandbox:
    """One worker process, started on demand and again after it is lost.

    Loky starts it afresh and sends code by value, so it works under any start method, from a
    notebook, and from a script without a `__main__` guard. It tells us of itself through three
    files, which outlive a crash: its heartbeat, what it prints, and its stack when it hangs.
    """

    def __init__(self) -> None:
        self._executor: Any = None
        self._files: dict[str, BinaryIO] = {}
        self._unread = ""
        self._lock, self._cleanup, self._over = threading.RLock(), contextlib.ExitStack(), False

    def call(
        self, name: str, timeout: float, function: Callable[..., Any], *arguments: Any,
        whole: bool = False,
    ) -> Any:  # fmt: skip
        """`function(*arguments)`, unless one call into the adversary lasts `timeout` seconds.

        With `whole`, his calls are timed together. A worker that dies may have been killed from
        outside, so the adversary is blamed only if the next one dies too.
        """
        with contextlib.suppress(TerminatedWorkerError):
            return self._watched(name, timeout, whole, function, *arguments)
        self._stop()
        self._unread = ""
        try:
            return self._watched(name, timeout, whole, function, *arguments)
        except TerminatedWorkerError as error:
            died = f"adversary {name} failed: its worker process died{self._where()}"
            self._stop()
            raise AdversaryError(died) from error

    def printed(self) -> str:
        """What the worker has printed since we last asked."""
        text, self._unread = self._unread + self._read("printed"), ""
        return text

    def close(self) -> None:
        self._over = True
        self._stop()

    def _watched(
        self, name: str, timeout: float, whole: bool, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        if self._executor is None:
            self._start()
        future, calls, since = self._executor.submit(_afresh, function, *arguments), None, 0.0
        while not wait([future], timeout=min(0.1, timeout / 4)).done:
            if not self._cells[heartbeat.DEPTH]:
                calls = None
            elif calls is None or (self._cells[heartbeat.CALLS] != calls and not whole):
                calls, since = self._cells[heartbeat.CALLS], time.monotonic()
            elif time.monotonic() - since > timeout:
                where = self._where(ask=True)
                self._stop()
                raise AdversaryError(
                    f"adversary {name} failed: it hung, taking over the timeout of {timeout:g} s "
                    f"{'to load' if whole else 'for one move'}{where}"
                )
        if isinstance(error := future.exception(), KeyboardInterrupt):  # the adversary's own
            raise AdversaryError(f"adversary {name} failed: it raised KeyboardInterrupt") from error
        return future.result()

    def _where(self, ask: bool = False) -> str:
        """The line of the user's code that was running, by the worker's dump of its stack."""
        if ask and hasattr(signal, "SIGUSR1"):
            with contextlib.suppress(OSError):
                os.kill(self._pid, signal.SIGUSR1)
                time.sleep(0.2)
        for file, line in re.findall(r'File "(.*)", line (\d+)', self._read("stack")):
            if not file.startswith(_NOT_THE_USERS) and "-packages" not in file:
                return place_in_code(file, int(line))
        return ""

    def _read(self, name: str) -> str:
        with self._lock:
            if (file := self._files.get(name)) is None:
                return ""
            data = file.read(4 * MOST_PRINTED)
            file.seek(0, os.SEEK_END)
        return data.decode(errors="replace")

    def _stop(self) -> None:
        with self._lock:
            executor, self._executor = self._executor, None
            if executor is not None:
                executor.shutdown(wait=True, kill_workers=True)
            self._unread += self._read("printed")
            self._files = {}
            self._cleanup.close()

    def _start(self) -> None:
        for last_try in (False, True):
            try:
                with self._lock:
                    if self._over:
                        raise KwgameError("the tournament is over")
                    folder, started = self._launch()
                self._pid: int = started.result()
                shutil.rmtree(folder, ignore_errors=True)  # on Windows only `_stop` can
                return
            except (OSError, BrokenProcessPool) as error:
                self._stop()
                if last_try:
                    raise KwgameError(f"cannot start a worker process: {error}") from error

    def _launch(self) -> tuple[Path, Any]:
        folder, keep = Path(tempfile.mkdtemp(prefix="kwgame-")), self._cleanup.enter_context
        self._cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        for name in ("heartbeat", "printed", "stack"):
            self._files[name] = keep(open(folder / name, "w+b", buffering=0))  # noqa: SIM115
        self._files["heartbeat"].write(bytes(16))
        mapped = keep(mmap.mmap(self._files["heartbeat"].fileno(), 16))
        self._cells = keep(memoryview(mapped).cast("q"))
        lifeline, held = multiprocessing.Pipe(duplex=False)
        keep(held)
        with _starting, lifeline:
            # A Dask worker is a daemon, which may not have children lest they be orphaned.
            # Ours leave by themselves when their parent does.
            current = multiprocessing.current_process()
            daemon, current.daemon = current.daemon, False
            try:
                self._executor = loky.ProcessPoolExecutor(
                    1, initializer=_settle_in, initargs=(folder, lifeline), env=_ENVIRONMENT
                )
                with _interrupt_blocked():
                    return folder, self._executor.submit(os.getpid)
            finally:
                current.daemon = daemon


class Sandboxes:
    """One sandbox for each thread that asks."""

    def __init__(self) -> None:
        self._all: list[Sandbox] = []
        self._local = threading.local()

    def own(self) -> Sandbox:
        if not hasattr(self._local, "sandbox"):
            self._local.sandbox = Sandbox()
            self._all.append(self._local.sandbox)
        sandbox: Sandbox = self._local.sandbox
        return sandbox

    def close(self) -> None:
        for sandbox in self._all:
            with contextlib.suppress(Exception):
                sandbox.close()


def clipped(printed: str) -> str:
    """As much as is kept, with a mark where it was cut."""
    cut = "\n… the rest is left out\n" * (len(printed) > MOST_PRINTED)
    return printed[:MOST_PRINTED] + cut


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


def _settle_in(folder: Path, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    with open(os.devnull, "rb") as nothing, open(folder / "printed", "ab") as printed:
        for source, target in ((nothing, 0), (printed, 1), (printed, 2)):
            os.dup2(source.fileno(), target)
    with open(folder / "heartbeat", "r+b") as file:
        heartbeat.cells = memoryview(mmap.mmap(file.fileno(), 16)).cast("q")

    def leave_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()  # nothing is ever sent, so this ends when the parent does
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    _stack.append(os.open(folder / "stack", os.O_WRONLY | os.O_APPEND))


_stack: list[int] = []


def _afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    """Each task gets its own allowance of printing."""
    faulthandler.enable(_stack[0])  # not sooner, as Loky points it at standard error
    if hasattr(faulthandler, "register"):
        faulthandler.register(signal.SIGUSR1, _stack[0])
    sys.stdout = sys.stderr = io.TextIOWrapper(
        _Allowance(), "utf-8", "backslashreplace", write_through=True
    )
    with contextlib.chdir(os.getcwd()):  # an entry that wanders must not mislay the next one's file
        return function(*arguments)


class _Allowance(io.BytesIO):
    """Passes on a little more than is kept, so that a loop that prints cannot fill the disk."""

    left = 4 * MOST_PRINTED

    def write(self, data: Any) -> int:
        if self.left > 0:
            with contextlib.suppress(OSError):
                self.left -= os.write(1, data[: self.left])
        return len(data)

    def fileno(self) -> int:
        return 1
