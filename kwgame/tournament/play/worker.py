"""The process inside a sandbox: how it starts, and how it lets itself be watched.

The process that watches learns of it in three ways, all of which outlive a crash: a heartbeat in
shared memory, a pipe for what it prints, and a file for its stack.
"""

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
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import loky
import psutil

from kwgame._util import heartbeat
from kwgame._util.processes import fill_closed_streams, leave_with_parent
from kwgame.game.blame import place_in_code
from kwgame.tournament.play.printed import Printed

_ENVIRONMENT = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Loky would replace a worker that has grown by one that has not been set up, and is not watched.
_ENVIRONMENT["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e18"
_NOT_THE_USERS = (str(Path(__file__).parents[2]) + os.sep, sysconfig.get_path("stdlib"), "<frozen")
_FRAME = re.compile(r'File "(.*)", line (\d+)')
_HEARTBEAT_BYTES = 16
_starting = threading.Lock()


class Worker:
    """One process, as seen from outside.

    Loky starts it afresh and sends code by value, so it works under any start method, from a
    notebook, and from a script without a `__main__` guard.

    Attributes:
        heartbeat: its `heartbeat.cells`.
        printed: its standard output and error.
    """

    def __init__(self) -> None:
        fill_closed_streams()
        with contextlib.ExitStack() as stack:
            keep = stack.enter_context
            self._folder = Path(tempfile.mkdtemp(prefix="kwgame-"))
            stack.callback(shutil.rmtree, self._folder, ignore_errors=True)
            self._stack_file = keep(io.FileIO(self._folder / "stack", "w+"))
            shared = keep(io.FileIO(self._folder / "heartbeat", "w+"))
            shared.write(bytes(_HEARTBEAT_BYTES))
            # Never closed by hand, as another thread may be reading it when the worker is killed.
            self.heartbeat = memoryview(mmap.mmap(shared.fileno(), _HEARTBEAT_BYTES)).cast("q")
            lifeline, our_end = multiprocessing.Pipe(duplex=False)
            keep(our_end)
            self.printed = Printed()
            with lifeline, self.printed.writer, _starting, _children_allowed():
                self._executor = loky.ProcessPoolExecutor(
                    1,
                    initializer=_set_up,
                    initargs=(self._folder, lifeline, self.printed.writer),
                    env=_ENVIRONMENT,
                )
                stack.callback(self._executor.shutdown, wait=True, kill_workers=True)
                with _interrupt_blocked():
                    self._pid: Future[int] = self._executor.submit(os.getpid)
            self._cleanup = stack.pop_all()

    def wait_until_ready(self) -> None:
        self._pid.result()
        shutil.rmtree(self._folder, ignore_errors=True)  # on Windows only `kill` can

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = self._executor.submit(_run, task)
        return future

    def memory(self) -> int:
        """The bytes that it really holds. Libraries reserve far more than they ever touch."""
        try:
            return int(psutil.Process(self._pid.result()).memory_info().rss)
        except psutil.Error:
            return 0

    def where_running(self) -> str:
        """The line of the user's code that it is in, where a signal can ask for that."""
        if hasattr(signal, "SIGUSR1"):
            with contextlib.suppress(OSError):
                os.kill(self._pid.result(), signal.SIGUSR1)
                time.sleep(0.2)
        return self.where_last_seen()

    def where_last_seen(self) -> str:
        """The line of the user's code in the stack that it wrote when asked, or as it crashed."""
        return _users_line(_FRAME.findall(self._stack_file.read(2**16).decode(errors="replace")))

    def kill(self) -> None:
        self._cleanup.close()


def where_raised(error: BaseException) -> str:
    """The line of the user's code, from the worker's traceback that Loky gives as the cause."""
    return _users_line(reversed(_FRAME.findall(str(error.__cause__))))


def _users_line(innermost_first: Iterable[tuple[str, str]]) -> str:
    for file, line in innermost_first:
        if not file.startswith(_NOT_THE_USERS) and "-packages" not in file:
            return place_in_code(file, int(line))
    return ""


@contextlib.contextmanager
def _children_allowed() -> Iterator[None]:
    """A Dask worker is a daemon, which may not have children lest they be orphaned.

    Ours leave by themselves when their parent does.
    """
    current = multiprocessing.current_process()
    daemon, current.daemon = current.daemon, False
    try:
        yield
    finally:
        current.daemon = daemon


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


# The rest runs inside the worker.

_descriptors: dict[str, int] = {}


def _set_up(folder: Path, lifeline: Any, printed: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    fill_closed_streams()
    leave_with_parent(lifeline.fileno(), lifeline.recv_bytes)
    with open(folder / "heartbeat", "r+b") as file:
        heartbeat.cells = memoryview(mmap.mmap(file.fileno(), _HEARTBEAT_BYTES)).cast("q")
    _descriptors["stack"] = os.open(folder / "stack", os.O_WRONLY | os.O_APPEND)
    _descriptors["nothing"] = os.open(os.devnull, os.O_RDONLY)
    if sys.platform == "win32":
        import msvcrt

        _descriptors["printed"] = os.dup(msvcrt.open_osfhandle(printed.fileno(), os.O_WRONLY))
    else:
        _descriptors["printed"] = os.dup(printed.fileno())
    _attach_streams()


def _attach_streams() -> None:
    """There is no input, and output goes down the pipe at once, so a crash loses none of it."""
    for name, number in (("nothing", 0), ("printed", 1), ("printed", 2)):
        os.dup2(_descriptors[name], number)
    sys.stdout = sys.stderr = io.TextIOWrapper(
        io.FileIO(1, "w", closefd=False), "utf-8", "backslashreplace", write_through=True
    )


def _run(task: Callable[[], Any]) -> Any:
    """One task, unharmed if the last entry closed its streams or changed its folder."""
    _attach_streams()
    faulthandler.enable(_descriptors["stack"])  # not sooner, as Loky points it at standard error
    if hasattr(faulthandler, "register"):
        faulthandler.register(signal.SIGUSR1, _descriptors["stack"])
    with contextlib.chdir(os.getcwd()):
        return task()
