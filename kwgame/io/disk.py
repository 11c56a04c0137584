"""Reading within the size limit, and writing so that a crash loses nothing."""

import codecs
import contextlib
import io
import os
import stat
import time
import uuid
from pathlib import Path

from kwgame import limits
from kwgame.errors import InputError

PathLike = str | os.PathLike[str]

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def reading(path: PathLike, limit: int = limits.FILE_BYTES) -> io.BufferedReader:
    """The file opened for reading, unless it is known to be past the limit."""
    try:
        size = os.path.getsize(path)
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from error
    limits.require(f"the file {path}, in bytes,", size, limit)
    try:
        return open(path, "rb")
    except OSError as error:
        raise _unreadable(path, error) from error


def is_live(file: io.BufferedIOBase) -> bool:
    """Whether it is a pipe or a terminal. Its kind tells, since on Windows a pipe is `seekable`."""
    try:
        return not stat.S_ISREG(os.fstat(file.fileno()).st_mode)
    except OSError:  # it is in memory
        return not file.seekable()


def read_bytes(path: PathLike, limit: int = limits.FILE_BYTES) -> bytes:
    data = bytearray()
    try:
        with reading(path, limit) as file:
            while block := file.read(2**20):  # a pipe has no size to check in advance
                data += block
                limits.require(f"the file {path}, in bytes,", len(data), limit)
    except OSError as error:
        raise _unreadable(path, error) from error
    return bytes(data)


def _unreadable(path: PathLike, error: Exception) -> InputError:
    return InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}")


def encoding_of(start: bytes) -> str:
    """What a file's first bytes mark it as: by a byte-order mark, or UTF-16 by its zero bytes."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-le" if start[1] == 0 else "utf-16-be"
    return "utf-8"


def read_text(path: PathLike, limit: int = limits.FILE_BYTES, errors: str = "strict") -> str:
    """UTF-8, UTF-16 or UTF-32 text, with any line ends made `\\n`."""
    data = read_bytes(path, limit)
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not {encoding} text; save it as UTF-8") from error
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomically(path: PathLike, data: bytes | str) -> None:
    """Replace `path` whole or not at all, making its folder if need be."""
    target = Path(path)
    partial = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as file:
            file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, target)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _replace(partial: Path, target: Path) -> None:
    """Windows refuses while any program has the target open, as a virus scanner briefly does."""
    for pause in (0.01, 0.05, 0.2, 0.5):
        with contextlib.suppress(PermissionError):
            os.replace(partial, target)
            return
        time.sleep(pause)
    try:
        os.replace(partial, target)
    except PermissionError as error:
        advice = f"{error.strerror}; close it if another program has it open"
        raise PermissionError(error.errno, advice) from error
