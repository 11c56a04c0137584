"""What a user asked for, as against the test that a search then found.

A search may find another test in a later release. The request stays the same, so it is by the
request that saved work knows a command or a program for the one that began it.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from kwgame.defenders.designed import Pair, targets
from kwgame.defenders.registry import DEFENDERS
from kwgame.game.defender import Defender

SIZES = {"alpha", "budget", "cost", "cost1", "cost2", "upper", "lower", "flips"}
"""The parameters that give a test its size, unless its factory lists its own as `sized_by`."""

Arguments = ParamSpec("Arguments")
Test = TypeVar("Test", bound=Defender)


class Request(NamedTuple):
    """A call to a factory, spelled the same however it was typed.

    Attributes:
        kind: the factory's name in specs.
        errors: the target errors, if they size the test.
        fixed: the other arguments, without those left at their defaults.
    """

    kind: str
    errors: Pair | None
    fixed: dict[str, Any]


def keeps_request(factory: Callable[Arguments, Test]) -> Callable[Arguments, Test]:
    """Make a factory's tests remember their arguments, as those made from a spec do."""

    @functools.wraps(factory)
    def design(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Test:
        test = factory(*args, **kwargs)
        given = inspect.signature(factory).bind(*args, **kwargs).arguments
        del given["hypotheses"]
        vars(test)["_made_by"] = factory.__name__, given
        return test

    return design


def request_of(defender: Defender) -> Request | None:
    """None for a test that no registered factory made, such as one read from a file."""
    kind, given = vars(defender).get("_made_by", ("", {}))
    if kind not in DEFENDERS:
        return None
    known = inspect.signature(DEFENDERS[kind]).parameters
    fixed = {}
    for name, value in given.items():
        default = known[name].default if name in known else inspect.Parameter.empty
        if (plain := np.asarray(value).tolist()) != np.asarray(default).tolist():
            fixed[name] = plain
    alpha = fixed.pop("alpha", None)
    return Request(kind, targets(alpha) if is_sized_by_errors(kind, fixed) else None, fixed)


def is_sized_by_errors(kind: str, given: Mapping[str, object]) -> bool:
    """Whether these arguments leave the size of a test of this kind to target errors."""
    factory = DEFENDERS[kind]
    sizes = getattr(factory, "sized_by", SIZES)
    return "alpha" in inspect.signature(factory).parameters and not sizes & given.keys()
