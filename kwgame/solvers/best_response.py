"""The adversary's exact best response to any defender.

`backward` solves a game that has a last flip. This module decides how many flips that must be for
the answer to hold, and sends an SPRT, whose games have no last flip, to `sprt_best_response`.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Bias, Floats
from kwgame._util.bounds import Bounds
from kwgame.compiled.table import Table
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.defender import Defender, DefenderLike
from kwgame.game.hypotheses import TIE
from kwgame.game.lattice import longest_step
from kwgame.game.moves import Moves
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.ritual import Ritual
from kwgame.game.rule import fixed_thresholds
from kwgame.solvers.backward import Induction, Rows, induct, rows_of
from kwgame.solvers.sprt_best_response import longest_against_sprt

_DEEPEST = 2**15
"""How far we unroll a defender with neither a horizon nor a cap."""
_LARGE_BUDGET = 100


@dataclass(frozen=True, repr=False)
class BestResponse:
    """The most that Sabri can expect, and a table that gets it. Made by `best_response`.

    Attributes:
        value: his expected payoff; inf if he can keep her going for ever.
        adversary: a `Table` that earns it, and can play any match.
        objective: what he is paid for.
    """

    value: float
    adversary: Table
    objective: Objective

    @property
    def unbounded(self) -> bool:
        return math.isinf(self.value)

    def __repr__(self) -> str:
        value = "unbounded" if self.unbounded else f"{self.value:.12g}"
        return f"BestResponse({self.objective}: {value})"


def best_response(
    defender: DefenderLike,
    objective: str | Objective = LENGTH,
    *,
    bias: Sequence[float] | None = None,
    coins: Sequence[Bias] | None = None,
    max_flips: int | None = None,
) -> BestResponse:
    """The strongest adversary against a defender, found exactly by backward induction.

    Args:
        defender: a `Defender`, or a spec such as "kwt".
        objective: "length", "overrun:T", "decide:H1", "decide:H2" or an `Objective`. With a `bias`
            range, the value of a decision is her worst error over that range.
        bias: (low, high), the range that P(heads), or each face's probability, must stay in.
        coins: the only coins or dice that he may pick from.
        max_flips: a cap on the game. There is none by default.

    Returns:
        A `BestResponse`, with the value and an adversary who earns it.

    Raises:
        OutOfReachError: if the states are too many to solve.

    Example:
        >>> kwgame.best_response("kwt")
        BestResponse(length: 37)
        >>> round(kwgame.best_response("fsst:31", "decide:H1", bias=(0, 0.216)).value, 8)
        0.00022916
    """
    ritual = Ritual.of(defender, max_flips, objective)
    defender, goal = ritual.defender, ritual.objective
    corners = Moves(ritual.hypotheses.faces, bias, coins).corners()
    ends = max_flips is not None or defender.horizon is not None
    with _out_of_reach_if_too_large():
        if goal.is_length:
            return _most_flips(ritual, corners, ends)
        solved = _solve(ritual, corners, ends)
        return BestResponse(solved.value, solved.table("best"), goal)


def best_value(defender: Defender, goal: Objective, corners: Floats) -> float:
    """The value alone, for any objective but the length. Making the table takes much longer."""
    with _out_of_reach_if_too_large():
        return _solve(Ritual.of(defender, None, goal), corners, defender.horizon is not None).value


@contextlib.contextmanager
def _out_of_reach_if_too_large() -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise OutOfReachError(f"the best response is out of reach: {error}") from error


def _solve(ritual: Ritual, corners: Floats, ends: bool) -> Induction:
    defender, goal = ritual.defender, ritual.objective
    if goal.decide is not None and not ends:
        return _without_an_end(defender, corners, goal)
    if goal.last_paid is None and not ends:
        raise OutOfReachError(f"the best response for {goal} needs a horizon or max_flips")
    layers = list(rows_of(defender, goal.last_paid or ritual.longest))
    return induct(layers, defender.budget, corners, goal)


def _most_flips(ritual: Ritual, corners: Floats, ends: bool) -> BestResponse:
    """The best response for the length. `ends` says whether a cap or a horizon ends every game."""
    defender, rule = ritual.defender, ritual.defender.compile().rule
    if rule is not None and (thresholds := fixed_thresholds(rule)) is not None:
        found = longest_against_sprt(*thresholds, ritual.hypotheses.llr_increments, corners)
        if found and not ends:
            return BestResponse(found.value, found.table, LENGTH)
        if found and found.never_ends:  # nothing beats reaching the cap every time
            return BestResponse(float(ritual.longest), found.table, LENGTH)
    depth = ritual.longest if ends else _DEEPEST
    return _whole_budget(defender, corners, depth) or _longest(defender, corners, depth, ends)


def _whole_budget(defender: Defender, corners: Floats, depth: int) -> BestResponse | None:
    """A quick way to take all of a large budget, which nothing can beat; None if none is found.

    It is mostly enough to look at games that stay near a tie. Against a test that equalises and is
    followed to her horizon, any coin will do.
    """
    declared = defender.compile()
    if not declared.within_budget or not _LARGE_BUDGET < defender.budget <= depth:
        return None
    if len(defender.hypotheses.pooled()[0]) == 2:
        reach = abs(defender.offset) + longest_step(defender.hypotheses)
        with contextlib.suppress(TooLargeError):
            near = list(rows_of(defender, min(depth, 2 * defender.budget), reach))
            solved = induct(near, defender.budget, corners, LENGTH)
            if solved.value >= defender.budget * (1 - 1e-13):
                return BestResponse(float(defender.budget), solved.table("best"), LENGTH)
    if declared.equalises and depth == defender.horizon:
        return BestResponse(float(defender.budget), Table(corners[:1], name="best"), LENGTH)
    return None


def _longest(defender: Defender, corners: Floats, depth: int, ends: bool) -> BestResponse:
    """Unroll ever deeper, until what lies past the last layer cannot add to the value.

    That is at most her budget, if she is one whose budget bounds her flips. For any other
    defender without an end, we need his best chance of getting that far to vanish.
    """
    unrolling, bounded = rows_of(defender, depth), defender.compile().within_budget
    layers: list[Rows] = []
    solve = partial(induct, layers, defender.budget, corners)
    wanted = depth if ends and not bounded else max(32, defender.budget + 1 if bounded else 0)
    reached = 0.0
    while True:
        try:
            layers += itertools.islice(unrolling, wanted + 1 - len(layers))
        except TooLargeError:
            if ends or not layers:
                raise
            break
        solved, last = solve(LENGTH), layers[-1]
        reached = solved.value
        settled = not last.p_continue.any() or (ends and len(layers) > depth)
        if not settled and bounded:
            most = solve(LENGTH, last.budgets()).value
            settled = most - solved.value <= 1e-13 * most
        elif not settled:
            chance = solve(Objective(len(layers) - 2)).value
            settled = chance * limits.FLIPS <= 1e-13
        if settled:
            return BestResponse(solved.value, solved.table("best"), LENGTH)
        if len(layers) > depth:
            break
        wanted += max(32, wanted // 4 if bounded else wanted)
    raise OutOfReachError(
        f"the best response to {defender.name} is at least {reached:.6g} flips and may be "
        "unbounded; give max_flips to solve the capped game"
    )


def _without_an_end(defender: Defender, corners: Floats, goal: Objective) -> Induction:
    """The likeliest that he can make one decision, in a game that has no last flip.

    Counting the unfinished games as lost gives a lower bound, and counting them at their best
    gives an upper one. We unroll ever deeper until the two meet.
    """
    depth = _DEEPEST if defender.compile().answers_in_bulk else limits.DEFAULT_MAX_FLIPS
    unrolling, low, high = rows_of(defender, depth), 0.0, 1.0
    layers: list[Rows] = []
    with contextlib.suppress(TooLargeError):
        while len(layers) <= depth:
            layers += itertools.islice(unrolling, max(64, len(layers) // 2))
            solved = induct(layers, defender.budget, corners, goal)
            at_best = _chance_at_best(defender, layers[-1], corners, goal)
            low, high = solved.value, induct(layers, defender.budget, corners, goal, at_best).value
            if high - low <= 1e-13 * high:
                return solved
    raise OutOfReachError(
        f"the best response to {defender.name} for {goal} lies in {Bounds(low, high).spelled(6)}; "
        "give max_flips to solve the capped game"
    )


def _chance_at_best(defender: Defender, last: Rows, corners: Floats, goal: Objective) -> Floats:
    """For each state of this layer, a bound on his chance of still getting that decision.

    A built-in test decides so only where its weighted evidence x is 0 or more. If no move of his
    makes exp(s x) grow on average, Ville's inequality bounds the chance of that by exp(s x).
    """
    if (rule := defender.compile().rule) is not None:
        side = 1 if goal.decide == "H1" else -1
        shown = corners.any(axis=0)
        steps = side * defender.hypotheses.llr_increments[shown]
        for s in (1.0, 0.5, 0.25, 0.125) if np.isfinite(steps).all() else ():
            if (corners[:, shown] @ np.exp(s * steps) <= 1 + 1e-15).all():
                lead = side * (last.evidence + rule.offset) + TIE
                return np.repeat(np.exp(s * lead.clip(max=0)), np.diff(last.starts))
    return np.ones(last.states)
