"""`guarded`: from a request to a guarded test, or to a refusal whose advice has been tried."""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from kwgame import checks, limits
from kwgame.defenders.designed import (
    Alpha,
    Horizon,
    Pair,
    cost_pair,
    honest_weights,
    one_size,
    targets,
)
from kwgame.defenders.fsst import FSST, fsst
from kwgame.defenders.guarded.defender import Guarded as Guarded
from kwgame.defenders.guarded.defender import at_costs
from kwgame.defenders.guarded.search import Search
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver
from kwgame.defenders.npkwt.horizon import Need, finite_designer
from kwgame.defenders.registry import sized_by
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError, TooLargeError
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses, require_hypotheses


@sized_by("cost", "cost1", "cost2", "alpha")  # a budget leaves the errors open
@keeps_request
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
    randomise: bool = True,
) -> Guarded:
    """A test that is fast on the honest coins, and that no adversary can push past a budget.

    Whatever Sabri does, her mean number of flips is at most `budget`. Only that length is
    protected: the errors are those under H1 and H2. Size her by costs or by `alpha`; the default is
    errors of 1e-4. At given costs no test within the budget is better. From `alpha` she is the
    fastest that a search finds, and her `honest_floor` says how much any other test could save.

    Args:
        hypotheses: the two coins or dice.
        budget: the bound on her mean. By default the size of the fixed-sample test that has these
            errors, or is cheapest at these costs.
        horizon: a hard limit on the flips. "auto" is long enough to matter little.
        cost: what an error costs, in flips; or `cost1` and `cost2`, under H1 and H2.
        alpha: target errors, one or a pair. Her errors move in steps as the costs change, so they
            may come out lower. So may her budget and horizon, where that gives a faster test.
        weights: how much the flips under H1 and under H2 count. They are scaled to sum to 1.
        randomise: whether she may stop by a chance draw. With False her budget is also her
            horizon, so that no single game passes it.

    Returns:
        A `Guarded` test.

    Raises:
        InputError: if no test within the budget and the horizon meets the errors, or none was
            found. It names a budget or a horizon that works.
        TooLargeError: if the hypotheses are too close.

    Example:
        >>> test = kwgame.guarded(kwgame.Hypotheses(0.8, 0.2), alpha=1e-4)
        >>> test.budget, round(test.honest_flips, 1)
        (31, 12.7)
    """
    require_hypotheses(hypotheses)
    costs, shares = cost_pair(cost, cost1, cost2), honest_weights(weights)
    one_size("guarded", cost=costs, alpha=alpha)
    if horizon is None or horizon == "none" or horizon == math.inf:
        raise InputError("guarded needs a horizon; omit it for one long enough to matter little")
    if budget is not None:
        budget = checks.whole("budget", budget, 0, limits.HORIZON)
    if not randomise and budget is not None:
        if horizon not in ("auto", budget):
            raise InputError(
                "with randomise=false the budget must equal the horizon; give only one"
            )
        horizon = max(budget, 1)
    elif not randomise and horizon != "auto":
        budget = checks.whole("horizon", horizon, 1)
    if costs is None:
        return _from_errors(hypotheses, budget, horizon, shares, targets(alpha), randomise)
    solver = _solver(hypotheses, budget, horizon, Need.of_costs(hypotheses, costs))
    if budget is None:
        budget = _cheapest_sample(solver, costs)
        solver = solver if randomise else FiniteHorizonSolver(hypotheses, max(budget, 1))
    return at_costs(solver, budget, shares, costs)[0]


def _solver(
    hypotheses: Hypotheses, budget: int | None, horizon: Horizon, need: Need
) -> FiniteHorizonSolver:
    if budget is not None:
        need = need._replace(typical=max(need.typical, budget // 2), least=budget)
    # Honest games end early, so a long design loses little to a shorter horizon than the NP-KWT's.
    return finite_designer(hypotheses, horizon, need._replace(samples=2.5))


def _from_errors(
    hypotheses: Hypotheses, budget: int | None, horizon: Horizon, weights: Pair, goal: Pair,
    randomise: bool,
) -> Guarded:  # fmt: skip
    need = Need.of_errors(hypotheses, goal)
    longest = _solver(hypotheses, budget, horizon, need).horizon
    fixed_sample = None
    with contextlib.suppress(TooLargeError):
        fixed_sample = fsst(hypotheses, alpha=goal)
    if budget is None:
        budget = longest if fixed_sample is None else min(fixed_sample.flips, longest)
        horizon = horizon if randomise else budget

    def search(budget: int) -> Search:
        solver = _solver(hypotheses, budget, horizon, need)
        return Search(solver, budget, weights, goal, fixed_sample, randomise)

    found = search(budget)
    if (test := found.best) is None:
        raise _refusal(found, search, fixed_sample)
    return Guarded(
        hypotheses, test.boundaries, test.budget, test.horizon, test.costs, weights, test.weights,
        honest_floor=found.floor,
    )  # fmt: skip


def _refusal(failed: Search, search: Callable[[int], Search], fixed: FSST | None) -> InputError:
    """It says "too small" or "unreachable" only where the floor proves it."""
    budget, horizon = failed.request.budget, failed.request.horizon
    errors = "errors of {:g} and {:g}".format(*failed.targets)
    proved_up_to, larger, latest = failed.least_budget - 1, budget, failed
    while (larger := max(larger, proved_up_to) + 1) <= horizon:
        if (latest := search(larger)).best is not None:
            cause = f"no guarded test with {errors} was found within a budget of {budget}"
            if budget <= proved_up_to:
                cause = f"a budget of {budget} is too small for {errors}"
            return InputError(f"{cause}; the smallest that works is {larger}")
        proved_up_to = max(proved_up_to, latest.least_budget - 1)

    cause = f"no guarded test with {errors} was found within horizon {horizon}"
    if horizon <= proved_up_to:
        cause = f"{errors} are unreachable for guarded within horizon {horizon}"
    if fixed is not None and fixed.flips > horizon:
        with contextlib.suppress(TooLargeError):
            FiniteHorizonSolver(fixed.hypotheses, fixed.flips)  # raises if that is too large
            return InputError(f"{cause}; budget={fixed.flips} with horizon={fixed.flips} works")
    return InputError(f"{cause}; allow larger errors" + (", or use fsst" if fixed else ""))


def _cheapest_sample(solver: FiniteHorizonSolver, costs: Pair) -> int:
    """The size n of the fixed sample with the least n + λ1 α1 + λ2 α2.

    Its error cost is the sum of g = min(λ1 z1, λ2 z2) over all sequences of n flips, which
    `stopping` holds for each weighted evidence. No n above the least total so far can win.
    """
    increments = lattice.finite_increments(solver.hypotheses)
    weighted, stopping = np.array([math.log(costs[0] / costs[1])]), np.array([min(costs)])
    totals = [min(costs)]
    while len(totals) <= min(min(totals), solver.horizon) and len(weighted) and len(increments):
        stopping = (stopping[:, None] * lattice.one_flip(solver.hypotheses, weighted)[1]).ravel()
        order, starts = lattice.merged(weighted := (weighted[:, None] + increments).ravel())
        weighted, stopping = weighted[order[starts]], np.add.reduceat(stopping[order], starts)
        totals.append(len(totals) + stopping.sum())
        weighted, stopping = weighted[stopping > 1e-18], stopping[stopping > 1e-18]
    return int(np.argmin([*totals, len(totals) if not len(increments) else math.inf]))
