"""Finding the budget and the ratio of costs at which an NP-KWT meets target errors."""

import math

from kwgame.defenders.designed import (
    Pair,
    meets,
    unreachable,
    weighted,
)
from kwgame.defenders.npkwt.defender import assemble, least_budget
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver, Solution
from kwgame.defenders.npkwt.no_horizon import NoHorizonSolver
from kwgame.solvers.error_rates import solve_errors


def design_for_errors(
    plan: FiniteHorizonSolver | NoHorizonSolver, goal: Pair, offset: float, budget: int = 0,
    kind: str = "npkwt",
) -> tuple[Solution, int]:  # fmt: skip
    """The smallest budget, from this one up, at which some ratio of costs meets both errors.

    At one budget the errors (α1, α2) trace a convex curve as the ratio varies. Between a design
    that misses α1 and one that misses α2 we try the slope of their chord. A budget is too small
    as soon as one design misses even the weighted sum of the targets, since it minimises that.

    In a long design the curve is nearly smooth and each try is dear, so the first few tries follow
    the secant instead, to where both errors are the same share of their targets.
    """
    solutions: dict[float, Solution] = {}
    missing: dict[bool, tuple[float, Pair]] = {}  # by whether α1 is the one missed
    stride, imbalances = 0.02, dict[float, float]()
    while True:
        if offset not in solutions:
            solutions[offset] = plan.solve(offset)
        solution = solutions[offset]
        slack = 1.001 if isinstance(plan, NoHorizonSolver) else 1 + 1e-9
        if (needed := least_budget(solution, weighted(goal, offset) * slack)) > budget:
            budget, missing, stride = needed, {}, 0.02
        if budget > len(solution.gains):
            raise unreachable(kind, goal, plan.horizon)
        scale = weighted(goal, offset)
        test = assemble(plan, solution, budget)
        bounds = solve_errors(test, scale, 1e-6)
        first, second = (
            # Settle a near miss in full, so that a test meets its own errors.
            test.error_bounds[side].high
            if meets(bounds[side].low, goal[side]) and not meets(bounds[side].high, goal[side])
            else bounds[side].high
            for side in (0, 1)
        )
        if meets(first, goal[0]) and meets(second, goal[1]):
            return solution, budget

        missing[first > goal[0]] = offset, (first, second)
        following = None
        imbalance = math.log((first / goal[0] + 1e-3) / (second / goal[1] + 1e-3))
        imbalances[offset] = imbalance
        if weighted((first, second), offset) <= weighted(goal, offset):
            if budget > 100 and (plan.horizon or 0) > 1000 and (root := _secant(imbalances)):
                following = root
            elif len(missing) == 1:
                following = offset + math.copysign(max(abs(imbalance) / 2, stride), imbalance)
                following, stride = (following if abs(following) < 460 else None), 2 * stride
            else:
                (low, (high1, low2)), (high, (low1, high2)) = missing[True], missing[False]
                chord = math.log((high2 - low2) / (high1 - low1))
                following = chord if low + 1e-6 < chord < high - 1e-6 else None
        if following is None:
            budget, missing, stride = budget + 1, {}, 0.02
        else:
            offset = following


def _secant(imbalances: dict[float, float]) -> float | None:
    """The offset at which the line through the last two tries has no imbalance."""
    if not 2 <= len(imbalances) <= 4:
        return None
    (earlier, then), (last, now) = list(imbalances.items())[-2:]
    slope = (now - then) / (last - earlier)
    return last - now / slope if slope < -0.1 and abs(now) > 1e-5 else None
