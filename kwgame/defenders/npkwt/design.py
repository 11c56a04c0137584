"""Designing an NP-KWT from costs, a budget or target errors."""

import math

from kwgame import checks, limits
from kwgame.defenders.designed import (
    Alpha,
    Horizon,
    cost_pair,
    one_size,
    targets,
)
from kwgame.defenders.npkwt.defender import NPKWT, assemble, paying_budget
from kwgame.defenders.npkwt.horizon import Need, designer, require_reachable
from kwgame.defenders.npkwt.search import design_for_errors
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses, require_hypotheses


@keeps_request
def npkwt(
    hypotheses: Hypotheses,
    horizon: Horizon = "auto",
    *,
    budget: int | None = None,
    ratio: float | None = None,
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
    alpha: Alpha | None = None,
    curtail: bool = False,
) -> NPKWT:
    """The nonparametric Kiefer–Weiss test: the same expected flips whoever plays.

    Size it by one of `budget`, costs or `alpha`; the default is errors of 1e-4.

    Args:
        hypotheses: the two coins or dice.
        horizon: the most flips. "auto" is long enough to matter little. None or "none" is no limit.
        budget: the expected number of flips. `ratio` is then λ1 / λ2, 1 by default.
        cost: what an error costs, in flips; or `cost1` and `cost2`, under H1 and H2.
        alpha: target errors, one or a pair, met with the smallest budget that any ratio allows.
        curtail: also stop where no remaining flip can change the decision.

    Returns:
        An `NPKWT`.

    Raises:
        InputError: if it is sized twice, or the errors cannot be met within the horizon.
        TooLargeError: if the hypotheses are too close. It says which errors can be had.

    Example:
        >>> test = kwgame.npkwt(kwgame.Hypotheses(0.8, 0.2), horizon=21, cost=20)
        >>> test.budget, round(test.value, 9)
        (3, 6.920495829)
    """
    require_hypotheses(hypotheses)
    costs, curtail = cost_pair(cost, cost1, cost2), checks.flag("curtail", curtail)
    one_size("npkwt", budget=budget, cost=costs, alpha=alpha)
    if ratio is not None and budget is None:
        raise InputError("npkwt takes a ratio only with a budget")

    if costs is not None:
        need = Need.of_costs(hypotheses, costs)
        solver = designer(hypotheses, horizon, need)
        solution = solver.solve(need.offset)
        budget = paying_budget(solution, costs)
    elif budget is not None:
        budget = checks.whole("budget", budget, 0, limits.HORIZON)
        weights = cost_pair(None, checks.positive("ratio", 1 if ratio is None else ratio), 1.0)
        need = Need.of_budget(hypotheses, budget, math.log(weights[0]) if weights else 0.0)
        solver = designer(hypotheses, horizon, need)
        solution = solver.solve(need.offset)
    else:
        goal = targets(alpha)
        need = Need.of_errors(hypotheses, goal)
        solver = designer(hypotheses, horizon, need)
        require_reachable("npkwt", hypotheses, goal, solver.horizon)
        solution, budget = design_for_errors(solver, goal, need.offset)
    return assemble(solver, solution, budget, costs, curtail)
