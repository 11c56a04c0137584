"""The two ways in which we compile code."""

import contextlib
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from kwgame._util.kernel_cache import cache_of
from kwgame._util.progress import stage

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
"""Nothing calls us from C, and that wrapper would be a second copy of each function to optimise."""
_ours: set[object] = set()


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    _ours.add(function)
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write the cache
        compiled._cache = cache_of(function)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """Leave as plain Python, and also inline into kernels, so that a rule is written once.

    Such a function cannot allocate: reference counting is off, as it would cost more than a flip.
    """
    register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
    return function


class _Compiling(event.Listener):  # type: ignore[misc]
    """While Numba compiles a kernel, says so, and stops the garbage collector from slowing it."""

    def __init__(self) -> None:
        self.undo: list[contextlib.ExitStack] = []  # Numba's lock keeps other threads out

    def on_start(self, started: Any) -> None:
        self.undo.append(undo := contextlib.ExitStack())
        if started.data["dispatcher"].py_func not in _ours:
            return
        undo.enter_context(stage("Compiling, which only the first run has to do"))
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)

    def on_end(self, _: object) -> None:
        self.undo.pop().close()


event.register("numba:compile", _Compiling())
