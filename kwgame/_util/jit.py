"""The two ways in which we compile code."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from kwgame._util.kernel_cache import cache_of
from kwgame._util.progress import Stage, open_stages

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, cache on disk, and run without the GIL."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # nowhere to write the cache
        compiled._cache = cache_of(function)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """Leave as plain Python, and also inline into kernels, so that a rule is written once.

    Such a function cannot allocate: reference counting is off, as it would cost more than a flip.
    """
    register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)
    return function


class _Announcer(event.Listener):  # type: ignore[misc]
    """Holds a stage open while Numba compiles."""

    stage = Stage("Compiling, which only the first run has to do")

    def on_start(self, _: object) -> None:
        open_stages.append(self.stage)

    def on_end(self, _: object) -> None:
        open_stages.remove(self.stage)


event.register("numba:compile", _Announcer())
