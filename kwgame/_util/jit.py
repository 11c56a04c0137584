"""The two ways in which Numba compiles our code: as a `kernel`, or `shared` with kernels.

This file keeps to Numba's public interface. What goes beyond it is in `numba_hooks`.
"""

import contextlib
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from kwgame._util import numba_hooks
from kwgame._util.kernel_cache import COMPILING, KernelFiles
from kwgame._util.progress import stage

Function = TypeVar("Function", bound=Callable[..., Any])
before_compiling: list[Callable[[], None]] = []
"""Called whenever a kernel is not in the cache."""
unsigned = np.uint64
"""Numba tests a signed index for being negative, which keeps a loop from being vectorised."""

# With NumPy's error model, dividing by zero gives inf or nan, so no division needs a test.
_OPTIONS = {"error_model": "numpy"} | numba_hooks.no_c_wrapper()
_KERNEL_OPTIONS = _OPTIONS | {"nogil": True}
_SHARED_OPTIONS = _OPTIONS | {"forceinline": True} | numba_hooks.no_reference_counts()
_kernels: set[object] = set()


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    _kernels.add(function)
    compiled = numba.njit(**_KERNEL_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        numba_hooks.cache_in(KernelFiles(function, (_KERNEL_OPTIONS, _SHARED_OPTIONS)), compiled)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """Leave as plain Python, and also inline into kernels, so that a rule is written once.

    Such a function cannot allocate: reference counting is off, as it would cost more than a flip.
    """
    register_jitable(**_SHARED_OPTIONS)(function)
    return function


class _Compiling(event.Listener):  # type: ignore[misc]
    """While Numba compiles a kernel, says so, and stops the garbage collector from slowing it."""

    def __init__(self) -> None:
        self.undo: list[contextlib.ExitStack] = []  # Numba's lock keeps other threads out

    def on_start(self, started: Any) -> None:
        self.undo.append(undo := contextlib.ExitStack())
        if started.data["dispatcher"].py_func not in _kernels:
            return
        for call in before_compiling:
            call()
        undo.enter_context(stage(COMPILING))
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)

    def on_end(self, _: object) -> None:
        if self.undo:  # unless Ctrl-C came before `on_start`
            self.undo.pop().close()


event.register("numba:compile", _Compiling())
