"""Compiled kernels on disk, each filed under a hash of everything that went into it.

Numba's own cache watches only the file that defines a kernel, so it would run stale code after a
change to a function or a constant from another file. It also trusts a file that was cut short.
Here a changed kernel has another file name, and a file whose checksum fails is compiled again.
"""

import contextlib
import hashlib
import inspect
import pickle
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from kwgame._util.progress import stage

COMPILING = "Compiling, which only the first run has to do"
_PATIENCE = 20
"""Seconds to wait for another process that is compiling the same kernel."""


def cache_of(function: Callable[..., Any]) -> Any:
    """Numba's cache for this function, with our files in the place of its own."""
    cache = caching.FunctionCache(function)
    chosen = numba.config.CACHE_DIR
    cache._cache_file = _Files(
        function, Path(chosen, "kwgame") if chosen else Path(cache.cache_path)
    )
    return cache


class _Files:
    """One file for each signature: a SHA-256 of the rest, then the pickled machine code."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.function, self.folder = function, folder
        self._claim = contextlib.ExitStack()

    def load(self, key: tuple[Any, ...]) -> Any:
        """None if it is ours to compile. Other processes then wait for `save`."""
        if (compiled := _read(path := self._path(key))) is not None:
            return compiled
        import filelock

        self._claim.close()  # of a compilation that was interrupted
        with contextlib.suppress(OSError, NotImplementedError), stage(COMPILING):
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = filelock.FileLock(path.with_suffix(".lock"), _PATIENCE, thread_local=False)
            self._claim.enter_context(lock)
        if (compiled := _read(path)) is not None:
            self._claim.close()
        return compiled

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        data, partial = serialize.dumps(compiled), self.folder / f"{uuid.uuid4().hex}.partial"
        with self._claim, contextlib.suppress(OSError):  # a full disk only means compiling again
            self.folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(data).digest() + data)
            partial.replace(self._path(key))

    def flush(self) -> None:
        """Nothing here can be stale."""

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor = key[:2]
        parts = [numba.__version__, np.__version__, str(signature), str(processor)]
        parts += [*_field_names(signature), *_ingredients(self.function, set())]
        hashed = hashlib.sha256("\n".join(parts).encode())
        hashed.update(Path(__file__).with_name("jit.py").read_bytes())  # the compiler's options
        return self.folder / f"{self.function.__name__}-{hashed.hexdigest()[:24]}.kernel"


def _read(path: Path) -> Any:
    try:
        saved = path.read_bytes()
    except OSError:
        return None
    whole = hashlib.sha256(saved[32:]).digest() == saved[:32]
    return pickle.loads(saved[32:]) if whole else None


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
