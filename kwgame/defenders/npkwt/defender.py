"""The nonparametric Kiefer–Weiss test, once its levels are solved.

To play she needs only her budget and her levels. The paper's cost function ρ and the least
favourable distribution need the gains too, so those are solved again when they are asked for.
"""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from kwgame import checks
from kwgame._util import upward
from kwgame._util.arrays import Floats, Ints
from kwgame._util.bounds import Bounds
from kwgame.compiled.least_favourable import LeastFavourable
from kwgame.defenders.designed import (
    Costs,
    DesignedTest,
    Pair,
    chernoff_error,
)
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver, Solution
from kwgame.defenders.npkwt.gains import LEVEL_TIE
from kwgame.defenders.npkwt.no_horizon import NoHorizonSolver
from kwgame.errors import InputError
from kwgame.game.defender import Figure
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries, latest_deadline, level_at
from kwgame.game.strategy import GainTable
from kwgame.solvers.error_rates import solve_errors


class NPKWT(DesignedTest):
    """The test that minimises the worst-case mean of flips + λ1 α1 + λ2 α2. Made by `npkwt`.

    Attributes:
        budget: c, the expected number of flips on every sequence (at most, if curtailed).
        costs: (λ1, λ2). For a design by budget or errors, scaled to make that budget optimal.
        horizon: the most flips, or None.
    """

    kind = "npkwt"
    saved_fields: ClassVar = {"costs": Costs}
    costs: Pair

    plot_rho = upward.method("kwgame.report.defender_plots:plot_rho")
    plot_slope = upward.method("kwgame.report.defender_plots:plot_slope")

    def __init__(
        self,
        hypotheses: Hypotheses,
        boundaries: Boundaries,
        budget: int,
        horizon: int | None,
        costs: Pair,
    ) -> None:
        super().__init__(hypotheses, boundaries, budget, horizon)
        self._fix(costs=costs, judged_within=horizon)
        self._gains: dict[tuple[int, ...], Floats] = {}

    @property
    def curtail(self) -> bool:
        """Whether she also stops where no remaining flip can change her decision."""
        return self.boundaries.curtail

    @property
    def parameters(self) -> dict[str, float | bool | None]:
        listed: dict[str, float | bool | None] = {"budget": self.budget, "horizon": self.horizon}
        if self.offset:
            listed["ratio"] = math.exp(self.offset)
        return listed | ({"curtail": True} if self.curtail else {})

    def check_saved(self) -> None:
        if self.horizon is not None and len(self.boundaries.starts) != self.horizon + 2:
            raise InputError("the levels do not reach the horizon")
        if self.horizon is not None and latest_deadline(self.boundaries) > self.horizon:
            raise InputError("a level passes the horizon")

    def figures(self) -> dict[str, Figure]:
        low, high = (self.budget + np.dot(self.costs, e) for e in np.transpose(self.error_bounds))
        value = Bounds(float(low), float(high)).within()
        return {"budget": self.budget, **super().figures(), "value": value}

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        return solve_errors(self, chernoff_error(self.hypotheses, self.offset, self.budget))

    @property
    def value(self) -> float:
        """The minimax cost, c + λ1 α1 + λ2 α2."""
        return self.budget + self.costs[0] * self.alpha1 + self.costs[1] * self.alpha2

    def k(self, counts: Sequence[int]) -> int:
        """The level at the node with these counts of each face."""
        node = self._node(counts)
        return level_at(self.boundaries, sum(node), self.hypotheses.log_likelihood_ratio(node))

    def stopping_cost(self, counts: Sequence[int] | None = None) -> float:
        """g = min(λ1 z1, λ2 z2) at a node; by default the root."""
        node, sides = self._node(counts), (self.hypotheses.p1, self.hypotheses.p2)
        return min(
            cost * float(np.prod(p**node)) for cost, p in zip(self.costs, sides, strict=True)
        )

    def gains(self, counts: Sequence[int] | None = None) -> Floats:
        """The error cost saved by the 1st, 2nd, … expected flip: the breakpoints of ρ.

        The first is the threshold z0*. With no horizon the list is cut off well past the budget.
        """
        node = self._node(counts)
        if node not in self._gains:
            # A node is the root of a shorter design with other costs.
            offset = self.offset + self.hypotheses.log_likelihood_ratio(node)
            relative = np.zeros(0)
            if math.isfinite(offset) and sum(node) != self.horizon:
                relative = self._designer(sum(node), offset).solve(offset).gains
            self._gains[node] = relative * self.stopping_cost(node)
        return self._gains[node].copy()

    def rho(self, z0: ArrayLike, counts: Sequence[int] | None = None) -> Floats:
        """ρ(z0, x) = g(x) − Σ_j max(gain(x, j) − z0, 0)."""
        saved = np.maximum(self.gains(counts) - np.asarray(z0)[..., None], 0).sum(axis=-1)
        return np.asarray(self.stopping_cost(counts) - saved)[()]

    def slope(self, z0: ArrayLike, counts: Sequence[int] | None = None) -> Ints:
        """The right derivative of ρ in z0: the expected flips to come."""
        return np.asarray((self.gains(counts) > np.asarray(z0)[..., None]).sum(axis=-1))[()]

    def lfd(self, max_flips: int | None = None) -> LeastFavourable:
        """The least favourable distribution, as an adversary for games up to `max_flips`.

        If it would have to keep over 16 million gains it keeps some and interpolates the rest. It
        is then only nearly least favourable, and its `gains.stride` is above 1.
        """
        kept = self._designer(0, self.offset).keep(
            self.boundaries, self.budget, self.cap(max_flips)
        )
        h = self.hypotheses
        arrays = h.p1.copy(), h.p2.copy(), h.llr_increments.copy()
        first_z0, endless = 1 / min(self.costs), self.horizon is None
        return LeastFavourable(h, GainTable(*kept, *arrays, self.offset, first_z0, endless))

    def _designer(self, flips: int, offset: float) -> FiniteHorizonSolver | NoHorizonSolver:
        if self.horizon is not None:
            return FiniteHorizonSolver(self.hypotheses, self.horizon - flips)
        error = chernoff_error(self.hypotheses, self.offset, self.budget)
        return NoHorizonSolver(self.hypotheses, offset, error, self.budget)

    def _node(self, counts: Sequence[int] | None) -> tuple[int, ...]:
        if counts is None:
            return (0,) * self.hypotheses.faces
        node = tuple(checks.whole("a count", count) for count in counts)
        if len(node) != self.hypotheses.faces or sum(node) > (self.horizon or math.inf):
            raise InputError(f"counts must list {self.hypotheses.faces} faces within the horizon")
        return node


def assemble(
    solver: FiniteHorizonSolver | NoHorizonSolver,
    solution: Solution,
    budget: int,
    costs: Pair | None = None,
    curtail: bool = False,
) -> NPKWT:
    """The test with this budget. Omitted costs are scaled so that this budget is the best one:
    its last flip saves more than a flip, and one more would save less."""
    if costs is None:
        useful = solution.gains[solution.gains > 0] if solution.gains.any() else np.ones(1)
        ends = np.concatenate([[2 * useful[0]], useful, [0.0]])
        last = min(budget, len(useful))
        costs = scaled(solution.boundaries.offset, (ends[last] + ends[last + 1]) / 2)
    rule = solution.boundaries._replace(curtail=curtail)
    test = NPKWT(solver.hypotheses, rule, budget, solver.horizon, costs)
    test._gains[test._node(None)] = solution.gains * min(costs)
    return test


def scaled(offset: float, gain: float) -> Pair:
    """The costs with this log ratio at which a `gain`, relative to the smaller, is worth 1 flip."""
    return math.exp(max(offset, 0)) / float(gain), math.exp(max(-offset, 0)) / float(gain)


def paying_budget(solution: Solution, costs: Pair) -> int:
    """The number of expected flips that each save more than a flip."""
    return int((solution.gains * min(costs) > 1 + LEVEL_TIE).sum())


def least_budget(solution: Solution, error: float) -> int:
    """The first budget whose weighted error, 1 − Σ gains, is at most `error` but for rounding."""
    left = 1 - np.cumsum(np.append(0.0, solution.gains))
    return int((left > error + 1e-13).sum())
