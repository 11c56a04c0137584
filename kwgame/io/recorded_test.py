"""The test that a piece of saved work was made with, and how to get that very test back.

Target errors are met by a search, and a later release may find another test for the same request.
So a tournament folder, a checkpoint, a policy and a stream each hold a `RecordedTest`. When the
same request comes again, `recall` gives the recorded test in place of the one just designed.

kwgame 0.1 recorded only a test's name. That lists the parameters to ten digits, so the test can be
designed again without a search. Whether it was made for the same request is then judged from the
test itself.
"""

import contextlib
import json
import math
import re
import warnings
from collections.abc import Callable
from typing import Any

from pydantic import JsonValue

from kwgame.compiled.fingerprint import fingerprint
from kwgame.defenders.designed import DesignedTest, Pair
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver
from kwgame.defenders.registry import design_defender, own_kind
from kwgame.defenders.request import Request, request_of
from kwgame.errors import InputError, UpgradeWarning
from kwgame.game.defender import Defender
from kwgame.io import envelope
from kwgame.io.defender_file import defender_as_data, defender_from_data

MOST_STEPS = 250_000
"""A rule with more steps than this, about 6 MB, is recorded by its parameters alone."""

_ALWAYS_SEARCHED = {"horizon", "theta"}
_SEARCHED_FOR_ERRORS = {
    "budget", "flips", "cost", "cost1", "cost2", "ratio", "threshold", "upper", "lower",
}  # fmt: skip
_SLACK = 2.0
"""A test whose errors both have this many times more room than today's was made for other ones."""


class RecordedTest(envelope.Content):
    """A defender inside another file. Of one written in Python it holds only the first two fields.

    Attributes:
        name, hypotheses: as they are printed.
        fingerprint: of how she stops and decides.
        request: what was asked for, if that is known.
        parameters: the arguments that design her again, to the last digit.
        rule: all that `save_defender` would write.
    """

    name: str
    hypotheses: str
    fingerprint: str | None = None
    request: Request | None = None
    parameters: dict[str, JsonValue] | None = None
    rule: dict[str, Any] | None = None

    def describes(self, defender: Defender) -> bool:
        """Whether she is this test, as far as the record can tell."""
        named = (self.name, self.hypotheses) == (defender.name, str(defender.hypotheses))
        return named and self.fingerprint in (None, fingerprint(defender, decisions=True))


def record(defender: Defender) -> RecordedTest:
    """Her record. A designed test cannot change, so hers is made once."""
    name, hypotheses = defender.name, str(defender.hypotheses)
    if own_kind(defender):
        return RecordedTest(
            name=name, hypotheses=hypotheses, fingerprint=fingerprint(defender, decisions=True),
            request=request_of(defender), rule=defender_as_data(defender),
        )  # fmt: skip
    if not isinstance(defender, DesignedTest) or (rule := defender.compile().rule) is None:
        return RecordedTest(name=name, hypotheses=hypotheses)
    if "_record" not in vars(defender):
        vars(defender)["_record"] = {
            "fingerprint": fingerprint(defender, decisions=True),
            "parameters": json.loads(json.dumps(defender.parameters, default=float)),
            "rule": defender_as_data(defender) if len(rule.edges) <= MOST_STEPS else None,
        }
    held = vars(defender)["_record"]
    return RecordedTest(name=name, hypotheses=hypotheses, request=request_of(defender), **held)


def recall(
    saved: RecordedTest, asked: Defender, fits: Callable[[Defender], bool]
) -> Defender | None:
    """The test with which to go on, or None if the work was begun for another request.

    Args:
        saved: what the file holds.
        asked: the test that the user's command or program has just made.
        fits: whether a test is the one that the work was made with, by the file's own hash.
    """
    if saved.name == asked.name and fits(asked):
        return asked
    return _for_the_same_request(saved, asked, fits) or (asked if fits(asked) else None)


def _for_the_same_request(
    saved: RecordedTest, asked: Defender, fits: Callable[[Defender], bool]
) -> Defender | None:
    request = request_of(asked)
    if request is None or saved.hypotheses != str(asked.hypotheses):
        return None
    test: Defender | None = None
    if isinstance(asked, DesignedTest) and asked.compile().rule is not None:
        test = _designed_earlier(saved, asked, request, fits)
    elif own_kind(asked) and saved.request == request and saved.rule is not None:
        with contextlib.suppress(InputError):
            held = defender_from_data(saved.rule, saved.name)
            held.name = saved.name
            test = held if fits(held) else None
    if test is not None:
        vars(test)["_made_by"] = vars(asked)["_made_by"]  # work saved again keeps the request
    return test


def _designed_earlier(
    saved: RecordedTest, asked: DesignedTest, request: Request, fits: Callable[[Defender], bool]
) -> DesignedTest | None:
    """The recorded test, if it was made for this request. The first release recorded none."""
    same_parameters = saved.name == asked.name and saved.name.startswith(f"{request.kind}:")
    if saved.request not in (None, request) and not same_parameters:
        return None
    if (test := _rebuilt(saved, asked)) is None:
        return None
    if saved.request is None and not same_parameters and not _answers(test, request, asked):
        return None
    if not fits(test) and not (saved.fingerprint is None and fits(_as_first_released(test))):
        return None
    return test


def announce(source: object, test: Defender, asked: Defender) -> None:
    """Say so if the work in `source` goes on with another test than the one just designed."""
    if test.name != asked.name:
        message = (
            f"{source} goes on with the test that it recorded, {test.name}; for the same request "
            f"this release designs {asked.name}"
        )
        warnings.warn(message, UpgradeWarning, stacklevel=3)


def _rebuilt(saved: RecordedTest, asked: DesignedTest) -> DesignedTest | None:
    """The recorded test, if it is of the kind asked for and can be made."""
    with contextlib.suppress(InputError, ValueError):
        if saved.rule is not None:
            test = defender_from_data(saved.rule, saved.name)
        else:
            parameters = saved.parameters or _parameters_in(saved.name, asked.kind)
            test = design_defender(asked.kind, asked.hypotheses, parameters)
        if isinstance(test, DesignedTest) and test.kind == asked.kind:
            test.name = saved.name
            return test
    return None


def _parameters_in(name: str, kind: str) -> dict[str, Any]:
    """Read a name such as `guarded:budget=9,horizon=30,cost=20,weights=1,0`."""
    if not name.startswith(f"{kind}:"):
        raise InputError(f"{name} is not the name of a {kind}")
    parameters = {}
    for part in re.split(r",(?=\w+=)", name.removeprefix(f"{kind}:")):
        key, text = part.split("=")
        values = json.loads(f"[{text.replace('none', 'null').replace('inf', 'Infinity')}]")
        parameters[key] = values[0] if len(values) == 1 else values
    return parameters


def _answers(test: DesignedTest, request: Request, asked: DesignedTest) -> bool:
    """Whether an earlier search could have found `test` for the request that now gives `asked`.

    The two must agree in all that the request leaves to no search, and `test` must meet the
    target errors with not much more room than `asked` does.
    """
    searched = _ALWAYS_SEARCHED | (_SEARCHED_FOR_ERRORS if request.errors else set())
    then, now = test.parameters, asked.parameters
    for key in (then.keys() | now.keys()) - searched - request.fixed.keys():
        if not _close(then.get(key), now.get(key)):
            return False
    for key in then.keys() & request.fixed.keys():
        if not _close(then[key], now.get(key)) and not _close(then[key], request.fixed[key]):
            return False
    if request.errors is None:
        return True
    return _used(asked, request.errors) / _SLACK <= _used(test, request.errors) <= 1 + 1e-6


def _close(first: object, second: object) -> bool:
    """Equal to the ten digits of a name."""
    if isinstance(first, tuple | list) and isinstance(second, tuple | list):
        return len(first) == len(second) and all(map(_close, first, second))
    if isinstance(first, int | float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=1e-8)
    return first == second


def _used(test: Defender, goal: Pair) -> float:
    """The larger of her two errors, each as a share of its target."""
    return max(error.low / target for error, target in zip(test.error_bounds, goal, strict=True))


def _as_first_released(test: DesignedTest) -> Defender:
    """The same test with the arrays that the first release gave it, for their hash.

    That release solved every node of an NP-KWT, where later ones leave out the nodes whose
    evidence is too strong to show in floating point.
    """
    if not isinstance(test, NPKWT) or test.horizon is None:
        return test
    solver = FiniteHorizonSolver(test.hypotheses, test.horizon)
    solver.widest = math.inf
    rule = solver.solve(test.offset).boundaries._replace(curtail=test.curtail)
    return type(test)(test.hypotheses, rule, test.budget, test.horizon, **test.recipe())
