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
_ours: dict[object, bool] = {}
"""Each function that we compile, and whether it is inlined."""


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    _ours[function] = False
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write the cache
        compiled._cache = cache_of(function)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """Leave as plain Python, and also inline into kernels, so that a rule is written once.

    Such a function cannot allocate: reference counting is off, as it would cost more than a flip.
    """
    _ours[function] = True
    register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)
    return function


class _Compiling(event.Listener):  # type: ignore[misc]
    """While Numba compiles one of our functions, says so, and spares it needless work.

    Collecting garbage would take a fifth of the time. And a shared function is vectorised where it
    is inlined, so doing that beforehand only makes more code to optimise again.
    """

    def __init__(self) -> None:
        self.undo: list[contextlib.ExitStack] = []  # Numba's lock keeps other threads out

    def on_start(self, started: Any) -> None:
        self.undo.append(undo := contextlib.ExitStack())
        if (inlined := _ours.get(started.data["dispatcher"].py_func)) is None:
            return
        undo.enter_context(stage("Compiling, which only the first run has to do"))
        undo.callback(setattr, numba.config, "LOOP_VECTORIZE", numba.config.LOOP_VECTORIZE)
        numba.config.LOOP_VECTORIZE = not inlined
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)

    def on_end(self, _: object) -> None:
        self.undo.pop().close()


event.register("numba:compile", _Compiling())
