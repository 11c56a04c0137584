"""Compiled kernels on disk, each filed under a hash of everything that went into it.

Numba's own cache watches only the file that defines a kernel, so it would run stale code after a
change to a function or a constant from another file. It also trusts a file that was cut short.
Here a changed kernel has another file name, and a file whose checksum fails is compiled again.
"""

import contextlib
import hashlib
import inspect
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np

from kwgame._util.progress import stage

COMPILING = "Compiling, which only the first run has to do"
_PATIENCE = 20
"""Seconds to wait for another process that is compiling the same kernel."""


class KernelFiles:
    """One kernel's files, one for each signature: a SHA-256 of the rest, then the machine code.

    Args:
        function: the kernel as Python.
        options: whatever else decides how it is compiled.
    """

    def __init__(self, function: Callable[..., Any], options: object) -> None:
        self._function, self._options = function, options
        self._folders = _folders(function)
        self._claim = contextlib.ExitStack()

    def load(self, signature: Any, processor: object) -> bytes | None:
        """None if it is ours to compile. Other processes then wait until we `release` it."""
        name = self._name(signature, processor)
        if (compiled := self._find(name)) is not None:
            return compiled
        import filelock

        self.release()  # after a compilation that was interrupted
        if folder := self._writable_folder():
            with contextlib.suppress(OSError, NotImplementedError), stage(COMPILING):
                lock = (folder / name).with_suffix(".lock")
                self._claim.enter_context(filelock.FileLock(lock, _PATIENCE, thread_local=False))
        if (compiled := self._find(name)) is not None:
            self.release()
        return compiled

    def save(self, signature: Any, processor: object, compiled: bytes) -> None:
        if folder := self._writable_folder():
            partial = folder / f"{uuid.uuid4().hex}.partial"
            with contextlib.suppress(OSError):  # a full disk only means compiling again
                try:
                    partial.write_bytes(hashlib.sha256(compiled).digest() + compiled)
                    partial.replace(folder / self._name(signature, processor))
                finally:
                    partial.unlink(missing_ok=True)

    def release(self) -> None:
        self._claim.close()

    def _find(self, name: str) -> bytes | None:
        """In any of the folders, so that an install which is now read-only keeps its kernels."""
        return next(filter(None, (_read(folder / name) for folder in self._folders)), None)

    def _writable_folder(self) -> Path | None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                (probe := folder / f"{uuid.uuid4().hex}.partial").touch()
                probe.unlink()
                return folder
        return None

    def _name(self, signature: Any, processor: object) -> str:
        versions = sys.implementation.cache_tag, numba.__version__, np.__version__
        parts = [*map(str, (versions, self._options, signature, processor))]
        parts += [*_field_names(signature), *_ingredients(self._function, set())]
        hashed = hashlib.sha256("\n".join(parts).encode())
        return f"{self._function.__name__}-{hashed.hexdigest()[:24]}.kernel"


def _folders(function: Callable[..., Any]) -> list[Path]:
    """The one that the user chose; or else beside the source, and then the user's own cache."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "kwgame")]
    folders = [Path(function.__code__.co_filename).parent / "__pycache__"]
    with contextlib.suppress(RuntimeError):  # a user with no home
        caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        folders.append(Path(caches or Path.home() / ".cache", "kwgame"))
    return folders


def _read(path: Path) -> bytes | None:
    try:
        saved = path.read_bytes()
    except OSError:
        return None
    checksum, compiled = saved[:32], saved[32:]
    return compiled if hashlib.sha256(compiled).digest() == checksum else None


def _field_names(types: Any) -> Iterator[str]:
    """Numba prints a named tuple's type without its fields, whose order matters."""
    for kind in types:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield f"{kind.instance_class.__module__} {kind.fields}"
        if isinstance(kind, numba.types.BaseTuple):
            yield from _field_names(kind.types)


def _ingredients(thing: Any, seen: set[object]) -> Iterator[str]:
    """A function's code, and that of every function, class and constant that it names."""
    thing = getattr(thing, "py_func", thing)
    if inspect.isfunction(thing):
        if thing not in seen:
            seen.add(thing)
            yield f"{thing.__module__} {thing.__qualname__} {thing.__defaults__}"
            yield from _code(thing.__code__, thing.__globals__, seen)
            for cell in thing.__closure__ or ():
                yield from _ingredients(cell.cell_contents, seen)
    elif inspect.isclass(thing):
        yield f"{thing} {getattr(thing, '_fields', '')} {getattr(thing, '_field_defaults', '')}"
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif isinstance(thing, tuple):
        for part in thing:
            yield from _ingredients(part, seen)
    elif isinstance(thing, int | float | str | np.generic | np.dtype | None):
        yield repr(thing)


def _code(code: CodeType, names: dict[str, Any], seen: set[object]) -> Iterator[str]:
    yield f"{code.co_code.hex()} {code.co_names} {code.co_varnames}"
    for constant in code.co_consts:
        nested = isinstance(constant, CodeType)
        yield from _code(constant, names, seen) if nested else _ingredients(constant, seen)
    for value in (names[name] for name in code.co_names if name in names):
        if not inspect.ismodule(value):
            yield from _ingredients(value, seen)
        elif value.__name__ not in ("math", "numpy"):  # as in `limits.FLIPS`
            for attribute in code.co_names:
                yield from _ingredients(vars(value).get(attribute), seen)
