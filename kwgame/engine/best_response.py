"""Sabri's exact best response to any defender."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kwgame import limits
from kwgame.arrays import Bias, Floats
from kwgame.boundaries import boundaries_of, budget_bounds_flips
from kwgame.defender import Defender
from kwgame.engine.backward import induct
from kwgame.engine.graph import Layer, unroll
from kwgame.engine.strip import solve_strip
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.moves import Moves
from kwgame.objective import LENGTH, Objective
from kwgame.ritual import Ritual
from kwgame.table import Table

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
    defender: Defender,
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
    goal, corners = ritual.objective, Moves(ritual.hypotheses.faces, bias, coins).corners()
    try:
        if goal.overrun is not None:
            solved = induct(list(unroll(defender, goal.overrun + 1)), corners, goal)
            return BestResponse(solved.value, solved.table("best"), goal)
        ends, rule = max_flips is not None or defender.horizon is not None, boundaries_of(defender)
        if rule and rule.curtail and rule.levels.tolist() == [0, 1, 0] and len(rule.starts) == 2:
            found = solve_strip(rule.edges[0], rule.edges[1], ritual.hypotheses.steps, corners)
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
    unrolling, bounded = unroll(defender, depth), budget_bounds_flips(defender)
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
        reached, settled = solved.value, not last.go.any() or (ends and len(layers) > depth)
        if not settled and bounded:
            most = induct(layers, corners, LENGTH, np.where(last.go > 0, last.budget, 0.0)).value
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
