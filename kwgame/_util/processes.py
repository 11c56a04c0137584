"""What a process needs to start others safely, and to leave none of them behind."""

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable


def fill_closed_streams() -> None:
    """Point standard input, output and error at the null device if they are closed, as by `2>&-`.

    Otherwise the next file or pipe to be opened gets that number, and is taken for the stream.
    """
    while (opened := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(opened, True)
    os.close(opened)


def leave_with_parent(pipe: int, read: Callable[[], object]) -> None:
    """End this process when its parent ends, even if the parent is killed outright.

    The parent holds the other end of `pipe` and never writes to it, so `read` returns only when the
    parent is gone. A thread waits for that, but cannot run while, say, a regular expression holds
    Python's lock. So on Linux the pipe's closing also sends SIGIO, which ends a process by itself.
    """
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            signal.signal(signal.SIGIO, signal.SIG_DFL)
            fcntl.fcntl(pipe, fcntl.F_SETOWN, os.getpid())
            fcntl.fcntl(pipe, fcntl.F_SETFL, fcntl.fcntl(pipe, fcntl.F_GETFL) | os.O_ASYNC)

    def wait_and_leave() -> None:
        with contextlib.suppress(EOFError, OSError):
            read()
        os._exit(1)

    threading.Thread(target=wait_and_leave, daemon=True).start()
