"""What an entry prints: the start is kept, and the rest costs neither memory nor disk.

A worker's standard output and error are one pipe, so it makes no difference whether the entry
uses `print`, `os.write`, a C library or another program.
"""

import contextlib
import multiprocessing
import os
import sys
import threading
import time

MOST_PRINTED = 20_000
"""Characters that are kept of what one adversary prints."""
_MOST_BYTES = 4 * (MOST_PRINTED + 1)
"""Enough to tell that there is more, however many bytes each character takes."""
_PIPE_BYTES = 2**20
"""No pipe holds more."""


def clipped(printed: str) -> str:
    """As much as is kept, with a mark where it was cut."""
    if len(printed) <= MOST_PRINTED:
        return printed
    return printed[:MOST_PRINTED] + "\n… the rest is left out\n"


class Printed:
    """A pipe that a thread keeps emptying, until every copy of its `writer` is closed."""

    def __init__(self) -> None:
        self._reader, self.writer = multiprocessing.Pipe(duplex=False)
        self._kept, self._lock = b"", threading.Lock()
        threading.Thread(target=self._keep_reading, daemon=True).start()

    def take(self) -> str:
        """What has been written since the last call."""
        with self._lock, contextlib.suppress(EOFError, OSError):
            unread = _PIPE_BYTES  # a bound, as the entry may have left a thread that never stops
            while unread > 0 and self._reader.poll():
                unread -= self._read()
        with self._lock:
            kept, self._kept = self._kept, b""
        return kept.decode(errors="replace")

    def _keep_reading(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while self._reader.poll(None):
                with self._lock:
                    if self._reader.poll():
                        self._read()
                time.sleep(0.001)  # or a flood of short writes would keep this process busy
        with self._lock:
            self._reader.close()

    def _read(self) -> int:
        if sys.platform == "win32":  # where each write is a message
            data = self._reader.recv_bytes()
        elif not (data := os.read(self._reader.fileno(), 2**16)):
            raise EOFError
        self._kept += data[: _MOST_BYTES - len(self._kept)]
        return len(data)
