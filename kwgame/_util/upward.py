"""The one place where a lower layer reaches a higher one.

Imports run downwards only. But a user expects `exact("kwt", "fair")` to read specs, a defender to
know her errors, and a result to print and draw itself. Those conveniences name their helper as
text, and it is looked up here when it is called. No computation depends on a higher layer.
"""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from pkgutil import resolve_name
from typing import Any

find = resolve_name


def call(path: str, *arguments: Any, **keywords: Any) -> Any:
    """Call the function that `path` names, as in "kwgame.io.specs:make_defender"."""
    return find(path)(*arguments, **keywords)


class method:
    """A higher layer's function as a method, with its own signature and docstring in `help()`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.__doc__ = f"Calls `{path.replace(':', '.')}` on this object."

    def __get__(self, instance: object, owner: type | None = None) -> Callable[..., Any]:
        if instance is None:  # `abc` and `dir` look at the class, and must not import Matplotlib
            return self
        function = find(self.path)
        bound = partial(function, instance)
        vars(bound)["__signature__"] = inspect.signature(bound)
        return update_wrapper(bound, function)

    def __call__(self, instance: object, *arguments: Any, **keywords: Any) -> Any:
        return call(self.path, instance, *arguments, **keywords)
