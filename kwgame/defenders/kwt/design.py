"""The parametric Kiefer–Weiss test, for coins."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import PositiveFloat

from kwgame import checks, limits
from kwgame._util.arrays import Ints
from kwgame.compiled.boundaries import stack, step_function
from kwgame.defenders.designed import (
    Alpha,
    Costs,
    DesignedTest,
    Pair,
    chernoff_flips,
    cost_pair,
    meets,
    one_size,
    targets,
    unreachable,
)
from kwgame.defenders.kwt.band import best_band, mean_and_decisions
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses, require_hypotheses
from kwgame.game.rule import Boundaries

_SHORT = 30
"""A worst mean, in flips, below which a wider search for the costs is both cheap and needed."""


class KWT(DesignedTest):
    """The test that minimises E_θ[flips] + λ1 α1 + λ2 α2. Made by `kwt`.

    Attributes:
        budget: the longest game.
        max_expected_flips: the largest mean over all i.i.d. coins.
    """

    kind = "kwt"
    saved_fields: ClassVar = {"costs": Costs, "theta": PositiveFloat, "max_expected_flips": float}
    costs: Pair
    theta: float
    max_expected_flips: float

    def __init__(
        self,
        hypotheses: Hypotheses,
        boundaries: Boundaries,
        budget: int,
        horizon: int | None,
        costs: Pair,
        theta: float,
        max_expected_flips: float,
    ) -> None:
        super().__init__(hypotheses, boundaries, budget, horizon)
        self._fix(costs=costs, theta=theta, max_expected_flips=max_expected_flips)

    def figures(self) -> dict[str, float | None]:
        own = {"theta": self.theta, "max_expected_flips": self.max_expected_flips}
        return super().figures() | own

    @property
    def parameters(self) -> dict[str, float | bool | None]:
        cost1, cost2 = self.costs
        return {"horizon": self.horizon, "cost1": cost1, "cost2": cost2, "theta": self.theta}


def kwt(
    hypotheses: Hypotheses,
    horizon: int | None = None,
    *,
    cost: float | None = None,
    cost1: float | None = None,
    cost2: float | None = None,
    theta: float | None = None,
    alpha: Alpha | None = None,
) -> KWT:
    """The parametric Kiefer–Weiss test: the fewest flips on the worst i.i.d. coin.

    Args:
        horizon: the most flips. If omitted the test ends where it would by itself.
        cost: what an error costs, in flips; or `cost1` and `cost2`, under H1 and H2.
        theta: the coin to be fast on. If omitted, the least favourable one is searched.
        alpha: target errors, met at the costs that give the smallest worst mean we can find.
    """
    if require_hypotheses(hypotheses).faces != 2:
        raise InputError("kwt is for coins only; for dice use npkwt, sprt or fsst")
    costs = cost_pair(cost, cost1, cost2)
    one_size("kwt", cost=costs, alpha=alpha)
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1, limits.HORIZON)
    if theta is not None and not 0 < (theta := checks.probability("theta", theta)) < 1:
        raise InputError(f"theta must lie strictly between 0 and 1, not {theta:g}")
    problem = _Problem(hypotheses, horizon, theta)
    if costs is None:
        return problem.build(*problem.meet(targets(alpha)))
    return problem.build(costs, problem.least_favourable(costs))


@dataclass(frozen=True)
class _Problem:
    hypotheses: Hypotheses
    horizon: int | None
    theta: float | None

    def solve(self, costs: Pair, theta: float) -> tuple[Ints, float]:
        """The band and the saving."""
        chances = np.array([self.hypotheses.p1, self.hypotheses.p2])
        with np.errstate(divide="ignore"):
            logs = np.log(chances / [1 - theta, theta])
        return best_band(chances, logs, np.log(costs), theta, self.horizon or self._enough(costs))

    def _enough(self, costs: Pair) -> int:
        """A horizon past which a longer one saves less than a millionth of a flip."""
        offset = math.log(costs[0] / costs[1])
        flips = chernoff_flips(self.hypotheses, offset, min(1.0, 1e-6 / min(costs)))
        limits.require("the horizon", flips, 2 * limits.HORIZON, "give one, or raise the errors")
        return flips

    def run(self, band: Ints, costs: Pair, bias: float) -> tuple[float, float, float]:
        return mean_and_decisions(
            band, self.hypotheses.llr_increments.copy(), math.log(costs[0] / costs[1]), bias
        )

    def errors(self, costs: Pair, theta: float) -> Pair:
        band, h = self.solve(costs, theta)[0], self.hypotheses
        return self.run(band, costs, h.p1[1])[2], self.run(band, costs, h.p2[1])[1]

    def least_favourable(self, costs: Pair) -> float:
        """The θ at which the best test costs most, and so saves least."""
        if self.theta is not None:
            return self.theta
        if self.hypotheses.symmetric and costs[0] == costs[1]:
            return 0.5
        low, high = sorted([self.hypotheses.p1[1], self.hypotheses.p2[1]])
        return _peak(
            lambda theta: -self.solve(costs, theta)[1], max(low, 1e-9), min(high, 1 - 1e-9)
        )

    def worst_mean(self, costs: Pair, theta: float) -> float:
        band = self.solve(costs, theta)[0]
        if self.hypotheses.symmetric and costs[0] == costs[1] and theta == 0.5:
            return self.run(band, costs, 0.5)[0]
        grid = np.union1d(np.linspace(0, 1, 21), np.linspace(*self._ends(), 9))
        best = int(np.argmax([self.run(band, costs, bias)[0] for bias in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        peak = _peak(lambda bias: self.run(band, costs, bias)[0], low, high)
        return max(self.run(band, costs, bias)[0] for bias in (peak, grid[best]))

    def _ends(self) -> Pair:
        return self.hypotheses.p1[1], self.hypotheses.p2[1]

    def meet(self, goal: Pair) -> tuple[Pair, float]:
        """Balance the two errors by the ratio of the costs, then try the ratios around that."""
        costs = 1 / goal[0], 1 / goal[1]
        self.solve(costs, 0.5)  # refuses at once what is too large
        shifts = [0.0]
        if not (self.hypotheses.symmetric and goal[0] == goal[1] and self.theta in (None, 0.5)):
            costs = self._balanced(costs, goal)
            sizes = 0.003, 0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 0.8, 1.3, 2.0
            shifts += [sign * size for size in sizes for sign in (1, -1)]
        found, theta = [], self.least_favourable(costs)
        for shift in shifts:
            if cheapest := self._cheapest((costs[0] * math.exp(shift), costs[1]), theta, goal):
                found.append((self.worst_mean(cheapest, theta), cheapest, theta))
        if not found:
            raise unreachable("kwt", goal, self.horizon)
        # A short test's errors jump with θ, so there every ratio is tried at a θ of its own.
        for _, costs, _ in sorted(found)[: None if min(found)[0] < _SHORT else 3]:
            theta = self.least_favourable(costs)
            if cheapest := self._cheapest(costs, theta, goal):
                found.append((self.worst_mean(cheapest, theta), cheapest, theta))
        return min(reversed(found), key=lambda design: design[0])[1:]

    def _balanced(self, costs: Pair, goal: Pair) -> Pair:
        """Costs whose errors are near the targets: raise the cost of an error that is too likely.

        We start from costs that meet both. At much lower ones she never flips, and her errors only
        swing between 0 and 1. The steps shrink, because errors come in jumps.
        """
        theta = self.theta or float(np.mean(self._ends()))
        costs = self._cheapest(costs, theta, goal, precision=0.1) or costs
        for step in range(10):
            excess = np.divide(self.errors(costs, self.least_favourable(costs)), goal)
            first, second = np.multiply(costs, excess.clip(0.2, 5) ** (0.7 / (1 + step / 5)))
            costs = float(first), float(second)
        return costs

    def _cheapest(
        self, costs: Pair, theta: float, goal: Pair, precision: float = 1e-6
    ) -> Pair | None:
        """The smallest multiple of these costs that meets both errors, by bisection."""

        def scaled(log_scale: float) -> Pair:
            return costs[0] * math.exp(log_scale), costs[1] * math.exp(log_scale)

        def holds(log_scale: float) -> bool:
            return all(map(meets, self.errors(scaled(log_scale), theta), goal))

        low, high = -1.0, 0.0
        while not holds(high):
            low, high = high, 2 * high + 1
            if high > (31 if self.horizon else 15):
                return None
        while low > -50 and holds(low):
            low, high = 2 * low, low
        while high - low > precision:
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        return scaled(high + 1e-7) if holds(high + 1e-7) else scaled(high)

    def build(self, costs: Pair, theta: float) -> KWT:
        layers, low, high = [], 0, 0
        for flips, (least, most) in enumerate(self.solve(costs, theta)[0]):
            heads = np.arange(max(least - 1, 0), min(most + 1, flips) + 1)
            evidence = self.hypotheses.log_likelihood_ratios(
                np.column_stack([flips - heads, heads])
            )
            order = np.argsort(evidence)
            order = order[np.isfinite(evidence[order])]
            inside = (least <= heads) & (heads <= most)
            layers.append(step_function(evidence[order], inside[order].astype(np.int64)))
            low, high = max(low, least), min(high, most) + 1
            if low >= high:
                break
        rule = stack(layers, math.log(costs[0] / costs[1]), curtail=True, budgeted=True)
        longest, worst = len(layers) - 1, self.worst_mean(costs, theta)
        return KWT(self.hypotheses, rule, longest, self.horizon or longest, costs, theta, worst)


def _peak(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import, and symmetric coins do without

    found = minimize_scalar(
        lambda x: -function(float(x)),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-7 * (high - low)},
    )
    return float(found.x)
