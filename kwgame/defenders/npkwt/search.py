"""Finding the budget and the ratio of costs at which an NP-KWT meets target errors.

At one budget the errors (α1, α2) trace a convex curve as the ratio of the costs varies. We look for
a point of it that is below both targets, and raise the budget when there is none. A budget is too
small as soon as one design misses even the weighted sum of the targets, which it minimises.
"""

import math

from kwgame.defenders.designed import (
    Pair,
    meets,
    unreachable,
    weighted,
)
from kwgame.defenders.npkwt.defender import NPKWT, assemble, least_budget
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver, Solution
from kwgame.defenders.npkwt.no_horizon import NoHorizonSolver
from kwgame.solvers.error_rates import solve_errors

_FIRST_STRIDE = 0.02
_LARGEST_OFFSET = 460


def design_for_errors(
    solver: FiniteHorizonSolver | NoHorizonSolver, goal: Pair, offset: float, budget: int = 0,
    kind: str = "npkwt",
) -> tuple[Solution, int]:  # fmt: skip
    """The smallest budget, from this one up, at which some ratio of costs meets both errors.

    `offset` is the log of the first ratio to try. The next ratio comes from one of three rules:

    - While every try has missed the same error, stride towards it, further each time.
    - Between a design that misses α1 and one that misses α2, try the slope of their chord. If that
      finds nothing new, the curve has no corner between them.
    - In a long design the curve is nearly smooth and each try is dear. So the first tries follow
      the secant instead, to where both errors are the same share of their targets.
    """
    solutions: dict[float, Solution] = {}  # by offset; one serves every budget
    imbalances: dict[float, float] = {}  # by offset; above 0 where α1 is the further from its goal
    misses: dict[str, tuple[float, Pair]] = {}  # the last offset and errors to miss "α1" and "α2"
    stride = _FIRST_STRIDE
    slack = 1.001 if isinstance(solver, NoHorizonSolver) else 1 + 1e-9
    while True:
        if offset not in solutions:
            solutions[offset] = solver.solve(offset)
        solution, allowed = solutions[offset], weighted(goal, offset)
        if (needed := least_budget(solution, allowed * slack)) > budget:
            budget, misses, stride = needed, {}, _FIRST_STRIDE
        if budget > len(solution.gains):
            raise unreachable(kind, goal, solver.horizon)
        first, second = errors = _errors(assemble(solver, solution, budget), goal, allowed)
        if meets(first, goal[0]) and meets(second, goal[1]):
            return solution, budget

        misses["α1" if first > goal[0] else "α2"] = offset, errors
        imbalance = math.log((first / goal[0] + 1e-3) / (second / goal[1] + 1e-3))
        imbalances[offset] = imbalance
        is_long = budget > 100 and (solver.horizon or 0) > 1000
        following: float | None
        if weighted(errors, offset) > allowed:
            following = None
        elif is_long and (root := _secant(imbalances)):
            following = root
        elif len(misses) == 1:
            following = offset + math.copysign(max(abs(imbalance) / 2, stride), imbalance)
            following, stride = (
                (following if abs(following) < _LARGEST_OFFSET else None),
                2 * stride,
            )
        else:
            following = _chord(misses["α1"], misses["α2"])
        if following is None:
            budget, misses, stride = budget + 1, {}, _FIRST_STRIDE
        else:
            offset = following


def _errors(test: NPKWT, goal: Pair, scale: float) -> Pair:
    """Upper bounds on her errors: quickly to six digits, and in full where that cannot tell."""
    errors = []
    for side, rough in enumerate(solve_errors(test, scale, 1e-6)):
        unsure = meets(rough.low, goal[side]) and not meets(rough.high, goal[side])
        errors.append(test.error_bounds[side].high if unsure else rough.high)
    return errors[0], errors[1]


def _chord(misses_first: tuple[float, Pair], misses_second: tuple[float, Pair]) -> float | None:
    """The offset at which these two designs cost the same, if it lies between theirs."""
    low_offset, (large_alpha1, small_alpha2) = misses_first
    high_offset, (small_alpha1, large_alpha2) = misses_second
    offset = math.log((large_alpha2 - small_alpha2) / (large_alpha1 - small_alpha1))
    return offset if low_offset + 1e-6 < offset < high_offset - 1e-6 else None


def _secant(imbalances: dict[float, float]) -> float | None:
    """The offset at which the line through the last two tries has no imbalance."""
    if not 2 <= len(imbalances) <= 4:
        return None
    (earlier, then), (last, now) = list(imbalances.items())[-2:]
    slope = (now - then) / (last - earlier)
    return last - now / slope if slope < -0.1 and abs(now) > 1e-5 else None
