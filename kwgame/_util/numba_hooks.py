"""The only places where kwgame reaches past Numba's public interface.

A hook belongs here if it is needed for correctness or measures 20% faster. If a later Numba lacks
what a hook needs, the kernels are compiled the public way: more slowly, and with the same results.
"""

import importlib
import pickle
import warnings
from typing import Any

import numba

from kwgame._util.kernel_cache import KernelFiles
from kwgame.errors import describe


def no_reference_counts() -> dict[str, bool]:
    """The option that stops a function from counting the references to its arrays.

    This is for speed: with the counts, games take a sixth to a half longer.
    """
    return _if_known(_nrt=False)


def no_c_wrapper() -> dict[str, bool]:
    """The option that leaves out the copy of a function that C could call, which nothing here does.

    It saves only 6% of a first run, and is the exception: nothing else saves as much for one word.
    """
    return _if_known(no_cfunc_wrapper=True)


def _if_known(**options: bool) -> dict[str, bool]:
    try:
        known = _internal("options").DefaultOptions
    except (ImportError, AttributeError):
        return {}
    return {name: value for name, value in options.items() if hasattr(known, name)}


def cache_in(files: KernelFiles, kernel: Any) -> None:
    """Have a kernel keep its machine code in these files.

    This is for correctness. Numba's `cache=True` watches only the file that defines a kernel, so
    after an edit or an upgrade it would run the old form of a function from another file. For that
    reason the fallback is to have no cache at all.
    """
    try:
        if not isinstance(kernel._cache, _internal("caching").NullCache):
            raise TypeError("a kernel's cache is of a new kind")
        kernel._cache = _Cache(files, kernel._cache)
    except Exception as error:
        _warn_of_no_cache(error)


class _Cache:
    """Answers the two calls with which Numba loads and saves. The others go to its empty cache."""

    def __init__(self, files: KernelFiles, empty: object) -> None:
        self._files, self._empty = files, empty

    def __getattr__(self, name: str) -> Any:
        return getattr(self._empty, name)

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """The compiled code for a signature, or None if Numba must compile it."""
        try:
            signature, context = arguments
            context.refresh()
            if (saved := self._files.load(signature, context.codegen().magic_tuple())) is not None:
                return _internal("compiler").CompileResult._rebuild(context, *pickle.loads(saved))
        except MemoryError:
            raise
        except Exception as error:
            _warn_of_no_cache(error)
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        try:
            signature, compiled = arguments
            if compiled.library.has_dynamic_globals:
                raise ValueError("a kernel holds an address, which is good for one process only")
            saved = _internal("serialize").dumps(compiled._reduce())
            self._files.save(signature, compiled.codegen.magic_tuple(), saved)
        except Exception as error:
            _warn_of_no_cache(error)
        finally:
            self._files.release()


def _internal(name: str) -> Any:
    return importlib.import_module(f"numba.core.{name}")


def _warn_of_no_cache(error: Exception) -> None:
    """From this one line, so that Python shows it once and not for every kernel."""
    message = f"kwgame cannot cache its kernels with Numba {numba.__version__} ({describe(error)})"
    warnings.warn(f"{message}, so the next run will compile them again", RuntimeWarning, 1)
