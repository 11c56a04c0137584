"""The guarded test. It is the NP-KWT's recursion with a toll on each flip, and curtailed."""

import math
from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from kwgame import checks, limits
from kwgame._util.bounds import Bounds
from kwgame.compiled.table import Table
from kwgame.defenders.designed import (
    Alpha,
    Costs,
    DesignedTest,
    Horizon,
    Pair,
    Parameters,
    cost_pair,
    one_size,
    targets,
)
from kwgame.defenders.fsst import fsst
from kwgame.defenders.guarded.search import Trial, search
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver
from kwgame.defenders.npkwt.horizon import Need, finite_designer, require_reachable
from kwgame.defenders.npkwt.search import design_for_errors
from kwgame.errors import InputError, OutOfReachError
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.rule import Boundaries, latest_deadline
from kwgame.solvers.error_rates import solve_errors
from kwgame.solvers.exact import exact

_Weight = Annotated[float, Field(ge=0, le=1)]


class Guarded(DesignedTest):
    """The test with the least honest flips + λ1 α1 + λ2 α2 within a budget. Made by `guarded`.

    Attributes:
        budget: no adversary can push her mean number of flips above this.
        horizon: no game is longer than this.
        costs: (λ1, λ2), what errors under H1 and H2 cost, in flips.
        weights: (w1, w2), how much the flips under H1 and H2 count. They sum to 1.
    """

    kind = "guarded"
    saved_fields: ClassVar = {"costs": Costs, "weights": tuple[_Weight, _Weight]}
    costs: Pair
    weights: Pair

    def __init__(
        self, hypotheses: Hypotheses, boundaries: Boundaries, budget: int, horizon: int | None,
        costs: Pair, weights: Pair = (0.5, 0.5),
    ) -> None:  # fmt: skip
        super().__init__(hypotheses, boundaries, budget, horizon)
        self._fix(costs=costs, weights=weights)

    @property
    def parameters(self) -> Parameters:
        first, second = self.costs
        costs = {"cost": first} if first == second else {"cost1": first, "cost2": second}
        weights = {} if self.weights == (0.5, 0.5) else {"weights": self.weights}
        return {"budget": self.budget, "horizon": self.horizon, **costs, **weights}

    @cached_property
    def honest_bounds(self) -> Bounds:
        """Rigorous bounds on `honest_flips`. They meet unless the states are too many."""
        sides = self.hypotheses.p1, self.hypotheses.p2
        means = [exact(self, Table([side])).mean_bounds for side in sides]
        return Bounds(*np.dot(self.weights, means).tolist())

    @property
    def honest_flips(self) -> float:
        """w1 E1[flips] + w2 E2[flips]: her mean when Sabri plays one of the two hypotheses."""
        if (flips := self.honest_bounds.within()) is None:
            raise OutOfReachError(
                f"too many states; honest_bounds is {self.honest_bounds.spelled()}"
            )
        return flips

    @property
    def value(self) -> float:
        """What she minimises: `honest_flips` + λ1 α1 + λ2 α2."""
        return self.honest_flips + self.costs[0] * self.alpha1 + self.costs[1] * self.alpha2

    def figures(self) -> dict[str, float | None]:
        value = np.dot(self.costs, self.error_bounds) + self.honest_bounds
        own = {
            "honest_flips": self.honest_bounds.within(),
            "value": Bounds(*value.tolist()).within(),
        }
        return {"budget": self.budget, **super().figures(), **own}

    def check_saved(self) -> None:
        if self.horizon is None or latest_deadline(self.boundaries) > self.horizon:
            raise InputError("the levels pass the horizon")

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        return solve_errors(self, min(1e-3, 1 / max(self.costs)))


def guarded(
    hypotheses: Hypotheses,
    budget: int | None = None,
    *,
    horizon: Horizon = "auto",
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
    alpha: Alpha | None = None,
    weights: Sequence[float] = (0.5, 0.5),
) -> Guarded:
    """The test that is fastest on the honest coins, among all that keep within a budget.

    Whatever Sabri does, her mean number of flips is at most `budget`. Size her by costs or by
    `alpha`; the default is errors of 1e-4.

    Args:
        hypotheses: the two coins or dice.
        budget: the bound on her mean. By default the size of the fixed-sample test that has these
            errors, or is cheapest at these costs.
        horizon: a hard limit on the flips. "auto" is long enough to matter little.
        cost: what an error costs, in flips; or `cost1` and `cost2`, under H1 and H2.
        alpha: target errors, one or a pair. Her errors move in steps as the costs change, so the
            costs are searched for, and the errors may come out somewhat lower.
        weights: how much the flips under H1 and under H2 count. They are scaled to sum to 1.

    Returns:
        A `Guarded` test.

    Raises:
        InputError: if the budget is too small for the errors. It names the smallest that works.
        TooLargeError: if the hypotheses are too close.

    Example:
        >>> test = kwgame.guarded(kwgame.Hypotheses(0.8, 0.2), alpha=1e-4)
        >>> test.budget, round(test.honest_flips, 1)
        (31, 12.7)
    """
    require_hypotheses(hypotheses)
    costs, shares = cost_pair(cost, cost1, cost2), _weights(weights)
    one_size("guarded", cost=costs, alpha=alpha)
    if horizon is None or horizon == "none" or horizon == math.inf:
        raise InputError("guarded needs a horizon; omit it for one long enough to matter little")
    goal = targets(alpha)
    need = Need.of_errors(hypotheses, goal) if costs is None else Need.of_costs(hypotheses, costs)
    if budget is not None:
        budget = checks.whole("budget", budget, 0, limits.HORIZON)
        need = need._replace(typical=max(need.typical, budget // 2), least=budget)
    # Honest games end early, so a long design loses little to a shorter horizon than the NP-KWT's.
    plan = finite_designer(hypotheses, horizon, need._replace(samples=2.5))
    if costs is not None:
        budget = _cheapest_sample(plan, costs) if budget is None else budget
        return _solve(plan, budget, shares, costs)[0]

    require_reachable("guarded", hypotheses, goal, plan.horizon)
    flips = min(fsst(hypotheses, alpha=goal).flips, plan.horizon) if budget is None else budget

    @cache
    def safe_offset() -> float:
        """As the costs grow she becomes the NP-KWT, so it decides whether the budget will do."""
        solution, enough = design_for_errors(plan, goal, need.offset, flips, "guarded")
        if enough > flips:
            raise InputError(
                f"a budget of {flips} is too small for errors of {goal[0]:g} and {goal[1]:g}; "
                f"the smallest that works is {enough}"
            )
        return solution.boundaries.offset

    # By Wald's approximation, the costs at which the SPRT has these errors.
    drifts = np.clip(hypotheses.divergences()[::-1], None, 1.0)
    start = np.log(1 / (drifts * goal))
    mirrored = hypotheses.symmetric and goal[0] == goal[1] and shares[0] == shares[1]
    work = plan.horizon + lattice.widths(hypotheses, plan.horizon, 10.0).sum() / 500
    tries = min(max(int(30_000 / work), 12), 80)
    if budget is not None and budget < need.typical:
        safe_offset()  # refuse now rather than after the search
    design = partial(_trial, plan, flips, shares)
    return search(design, goal, start, mirrored, tries, safe_offset)


vars(guarded)["sized_by"] = {"cost", "cost1", "cost2", "alpha"}  # a budget leaves the errors open


def _solve(
    plan: FiniteHorizonSolver, budget: int, weights: Pair, costs: Pair
) -> tuple[Guarded, float]:
    """The test, and its value by the recursion."""
    tolls = weights[0] / costs[0], weights[1] / costs[1]
    solution = plan.solve(math.log(costs[0] / costs[1]), tolls)
    test = Guarded(plan.hypotheses, solution.boundaries, budget, plan.horizon, costs, weights)
    return test, min(costs) * (1 - solution.gains[:budget].sum())


def _trial(plan: FiniteHorizonSolver, budget: int, weights: Pair, costs: Pair) -> Trial[Guarded]:
    test, value = _solve(plan, budget, weights, costs)
    if max(costs) > 1e8:  # the difference below would be lost in rounding
        return Trial(test, test.honest_bounds.high)
    return Trial(test, float(value - np.dot(costs, test.error_bounds)[0]))


def _weights(given: Sequence[float]) -> Pair:
    pair = checks.array("weights", given)
    if pair.shape != (2,) or not (pair >= 0).all() or not 0 < pair.sum() < math.inf:
        raise InputError("weights must be two numbers from 0 up, not both 0, as in 0.5,0.5")
    return float(pair[0] / pair.sum()), float(pair[1] / pair.sum())


def _cheapest_sample(plan: FiniteHorizonSolver, costs: Pair) -> int:
    """The n with the least n + λ1 α1 + λ2 α2 for a fixed sample, which is n + Σ g after n flips."""
    increments = lattice.finite_increments(plan.hypotheses)
    weighted, stopping = np.array([math.log(costs[0] / costs[1])]), np.array([min(costs)])
    totals = [min(costs)]
    while len(totals) <= min(min(totals), plan.horizon) and len(weighted) and len(increments):
        stopping = (stopping[:, None] * lattice.one_flip(plan.hypotheses, weighted)[1]).ravel()
        order, starts = lattice.merged(weighted := (weighted[:, None] + increments).ravel())
        weighted, stopping = weighted[order[starts]], np.add.reduceat(stopping[order], starts)
        totals.append(len(totals) + stopping.sum())
        weighted, stopping = weighted[stopping > 1e-18], stopping[stopping > 1e-18]
    return int(np.argmin([*totals, len(totals) if not len(increments) else math.inf]))
