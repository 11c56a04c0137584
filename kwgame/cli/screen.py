"""Standard output and error while a command runs.

Commands simply print, and slow code opens a `stage`. This module shows the open stages, keeps the
bar out of the way of what is printed, spells out what the encoding lacks, and survives a full disk
or a closed pipe, so that the command still writes its files.
"""

import codecs
import contextlib
import errno
import io
import os
import re
import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any, TextIO

from kwgame._util.progress import open_stages
from kwgame.cli.progress import Bar, Log, display_on

QUIET_SECONDS = 1.0
"""Nothing is shown of work that is over sooner."""
_TICK_SECONDS = 0.2

_PLAIN = {
    "≥": ">=", "≤": "<=", "≈": "~", "±": "+-", "×": "x", "−": "-", "–": "-", "—": "-", "→": "->",
    "·": ".", "’": "'", "“": '"', "”": '"', "‖": "||", "∞": "inf", "─": "-", "│": "|",
}  # fmt: skip


class Screen:
    """Owns both streams while it is `opened`.

    Attributes:
        lost: why standard output could not be written, if it could not.
    """

    def __init__(self) -> None:
        self.lost: OSError | None = None
        self._lock, self._over = threading.RLock(), threading.Event()
        self._display: Bar | Log | None = None
        self._mid_line = False
        self._began = self._printed = time.monotonic()

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        if sys.stderr is not None and os.environ.get("KWGAME_PROGRESS") != "0":
            self._display = display_on(sys.stderr)
        with (
            contextlib.redirect_stdout(self._guarded(sys.stdout, vital=True)),
            contextlib.redirect_stderr(self._guarded(sys.stderr, vital=False)),
        ):
            if self._display is not None:
                threading.Thread(target=self._watch, args=[self._display], daemon=True).start()
            try:
                yield
            finally:
                self._over.set()
                self._hide_progress()

    def _guarded(self, stream: TextIO | None, vital: bool) -> TextIO:
        """A stand-in for `stream` that never raises. If it is `vital`, a failure is remembered."""

        def write(data: bytes) -> None:
            with self._lock:
                self._hide_progress()
                self._printed, self._mid_line = time.monotonic(), not data.endswith(b"\n")
                if (failure := _send(stream, data)) and vital:
                    self.lost = self.lost or failure

        if stream is not None and not hasattr(stream, "buffer"):  # such as a notebook's
            return stream
        encoding = stream.encoding if stream else "utf-8"
        return io.TextIOWrapper(_Outlet(stream, write), encoding, "spell-out", write_through=True)

    def _watch(self, display: Bar | Log) -> None:
        """Show progress once the command has been both busy and silent for a while."""
        cpu_time, last_idle = time.process_time(), self._began
        while not self._over.wait(_TICK_SECONDS):
            now, cpu_before, cpu_time = time.monotonic(), cpu_time, time.process_time()
            stages = open_stages.copy()
            if not stages and cpu_time - cpu_before < _TICK_SECONDS / 20:  # waiting for input
                last_idle = now
            patience = QUIET_SECONDS if stages else 2 * QUIET_SECONDS
            with self._lock:
                if self._over.is_set() or self._mid_line:
                    continue
                if now - max(last_idle, self._printed) < patience:
                    display.hide()
                else:
                    display.show(stages, now - self._began)

    def _hide_progress(self) -> None:
        with self._lock:
            if self._display is not None:
                self._display.hide()


def _send(stream: TextIO | None, data: bytes) -> OSError | None:
    """Write, or return why not. A broken stream is then emptied, or Python would retry at exit."""
    if stream is None:
        return OSError(errno.EBADF, "it is closed")
    try:
        stream.buffer.write(data)
        stream.flush()
    except OSError as error:
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        return error
    return None


class _Outlet(io.BytesIO):
    """Stands in for a stream's buffer, and hands on whatever is written."""

    name = "<screen>"

    def __init__(self, stream: TextIO | None, write: Callable[[bytes], None]) -> None:
        self._stream, self._write = stream, write

    def write(self, data: Any) -> int:
        if data := bytes(memoryview(data)):
            self._write(data)
        return len(data)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def fileno(self) -> int:
        return self._stream.fileno() if self._stream else super().fileno()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """`α1` becomes `alpha1`, and the gap after it shrinks so that a table stays in line."""
    assert isinstance(error, UnicodeEncodeError)
    cell, gap = re.findall(r"^(.*?)( {2,}|$)", error.object[error.start :], re.MULTILINE)[0]
    spelled = "".join(map(_in_ascii, cell))
    return spelled + (gap[len(spelled) - len(cell) :] or gap[:1]), error.start + len(cell + gap)


def _in_ascii(character: str) -> str:
    name = unicodedata.name(character, "").lower()
    if name.startswith("greek small letter"):
        return name.split()[3].replace("lamda", "lambda")
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return _PLAIN.get(character) or (bare or character.encode("ascii", "backslashreplace")).decode()


codecs.register_error("spell-out", _spell_out)
