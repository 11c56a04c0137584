"""The two ways in which we compile code."""

import contextlib
import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import compiler, event
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

from kwgame._util.kernel_cache import COMPILING, cache_of
from kwgame._util.progress import stage

Function = TypeVar("Function", bound=Callable[..., Any])
_ours: set[object] = set()
_shared: list[object] = []
before_compiling: list[Callable[[], None]] = []
"""Called whenever a kernel is not in the cache."""
unsigned = np.uint64
"""Numba tests a signed index for being negative, which keeps a loop from being vectorised."""


class _Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    """Numba's passes, less those for closures and array expressions, which no kernel has."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        needless = "InlineClosureLikes", "NopythonRewrites"
        manager.passes = [step for step in manager.passes if step[0].__name__ not in needless]
        manager.finalize()
        return [manager]


class _Shared(numba.types.Dispatcher):  # type: ignore[misc]
    """A function that is compiled once for its arguments' types, whatever calls it."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        return super().get_call_type(context, tuple(map(numba.types.unliteral, args)), kws)


register_model(_Shared)(models.OpaqueModel)
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": _Pipeline}
"""Nothing calls us from C, and that wrapper would be a second copy of each function to optimise."""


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
    inlined = numba.njit(_nrt=False, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    _shared.append(inlined(function))  # the type below holds it only weakly
    infer_global(function, _Shared(_shared[-1]))
    return function


class _Compiling(event.Listener):  # type: ignore[misc]
    """While Numba compiles a kernel, says so, and stops the garbage collector from slowing it."""

    def __init__(self) -> None:
        self.undo: list[contextlib.ExitStack] = []  # Numba's lock keeps other threads out

    def on_start(self, started: Any) -> None:
        self.undo.append(undo := contextlib.ExitStack())
        if started.data["dispatcher"].py_func not in _ours:
            return
        for call in before_compiling:
            call()
        undo.enter_context(stage(COMPILING))
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)

    def on_end(self, _: object) -> None:
        self.undo.pop().close()


event.register("numba:compile", _Compiling())
