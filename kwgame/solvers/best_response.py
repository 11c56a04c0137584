"""Sabri's exact best response to any defender."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Bias, Floats
from kwgame.compiled.graph import Layer, unroll
from kwgame.compiled.table import Table
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.defender import Defender, DefenderLike
from kwgame.game.moves import Moves
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.ritual import Ritual
from kwgame.solvers.backward import induct
from kwgame.solvers.sprt_best_response import solve_strip

_DEEPEST = 2**15
"""How far we unroll a defender with neither a horizon nor a cap."""


@dataclass(frozen=True, repr=False)
class BestResponse:
    """The most that Sabri can expect, and a table that gets it."""

    value: float
    """inf if he can keep her going for ever."""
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
    """Solve Sabri's side by backward induction.

    Args:
        objective: "length" or "overrun:T".
        bias: (low, high), the range that P(heads), or each face's probability, must stay in.
        coins: the only coins or dice that he may pick from.
        max_flips: a cap on the game. There is none by default.

    Raises:
        OutOfReachError: if the states are too many to solve.
    """
    ritual = Ritual.of(defender, max_flips, objective)
    defender = ritual.defender
    goal, corners = ritual.objective, Moves(ritual.hypotheses.faces, bias, coins).corners()
    try:
        ends, rule = max_flips is not None or defender.horizon is not None, defender.as_boundaries()
        if not goal.is_length:
            if goal.last_paid is None and not ends:
                raise OutOfReachError(f"the best response for {goal} needs a horizon or max_flips")
            solved = induct(list(unroll(defender, goal.last_paid or ritual.longest)), corners, goal)
            return BestResponse(solved.value, solved.table("best"), goal)
        if rule and rule.curtail and rule.levels.tolist() == [0, 1, 0] and len(rule.starts) == 2:
            found = solve_strip(
                rule.edges[0], rule.edges[1], ritual.hypotheses.llr_increments, corners
            )
            if found and not ends:
                return BestResponse(found.value, found.table, goal)
            if found and found.sure:  # nothing beats reaching the cap every time
                return BestResponse(float(ritual.longest), found.table, goal)
        if ends:
            return _longest(defender, corners, ritual.longest, ends=True)
        return _longest(defender, corners, _DEEPEST, ends=False)
    except TooLargeError as error:
        raise OutOfReachError(f"the best response is out of reach: {error}") from error


def _longest(defender: Defender, corners: Floats, depth: int, ends: bool) -> BestResponse:
    """Unroll ever deeper, until what lies past the last layer cannot add to the value.

    That is at most her budget, if she is one whose budget bounds her flips. For any other
    defender without an end, we need Sabri's best chance of getting that far to vanish.
    """
    unrolling, bounded = unroll(defender, depth), defender.budget_bounds_flips
    layers: list[Layer] = []
    wanted = depth if ends and not bounded else max(32, defender.budget + 1 if bounded else 0)
    reached = 0.0
    while True:
        try:
            layers += itertools.islice(unrolling, wanted + 1 - len(layers))
        except TooLargeError:
            if ends or not layers:
                raise
            break
        solved, last = induct(layers, corners, LENGTH), layers[-1]
        reached, settled = solved.value, not last.p_continue.any() or (ends and len(layers) > depth)
        if not settled and bounded:
            most = induct(
                layers, corners, LENGTH, np.where(last.p_continue > 0, last.budget, 0.0)
            ).value
            settled = most - solved.value <= 1e-13 * most
        elif not settled:
            chance = induct(layers, corners, Objective(len(layers) - 2)).value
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
