"""The guarded test at given costs: the fewest flips on the honest coins, within a budget.

It minimises w1 E1[flips] + w2 E2[flips] + λ1 α1 + λ2 α2 among all tests whose mean no adversary
can push past the budget. That is the NP-KWT's recursion (npkwt/gains.py) with one change: each flip
pays a toll, w1 z1 + w2 z2, so the test also stops where no further flips are worth their toll.
"""

import math
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame.compiled.table import Table
from kwgame.defenders.designed import Costs, DesignedTest, Pair, Parameters
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver
from kwgame.errors import InputError, OutOfReachError
from kwgame.game.declaration import Claim
from kwgame.game.defender import Figure
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries, latest_deadline
from kwgame.solvers.error_rates import solve_errors
from kwgame.solvers.exact import exact

_Weight = Annotated[float, Field(ge=0, le=1)]
_Weights = tuple[_Weight, _Weight]
EQUAL_WEIGHTS = (0.5, 0.5)


class Guarded(DesignedTest):
    """The test with the least honest flips + λ1 α1 + λ2 α2 within a budget. Made by `guarded`.

    Attributes:
        budget: no adversary can push her mean number of flips above this.
        horizon: no game is longer than this.
        costs: (λ1, λ2), what errors under H1 and H2 cost, in flips.
        weights: (w1, w2), how much the flips under H1 and H2 count. They sum to 1.
        design_weights: the weights at which she is optimal. They are `weights`, unless the search
            for target errors found a faster test among those for equal weights.
        honest_floor: if she was just designed from target errors, a bound on the honest flips of
            every test that meets them within the requested budget and horizon. Otherwise None.
    """

    kind = "guarded"
    saved_fields: ClassVar = {
        "costs": Costs,
        "weights": _Weights,
        "design_weights": _Weights | None,
    }
    costs: Pair
    weights: Pair
    design_weights: Pair
    honest_floor: float | None

    def __init__(
        self, hypotheses: Hypotheses, boundaries: Boundaries, budget: int, horizon: int | None,
        costs: Pair, weights: Pair = EQUAL_WEIGHTS, design_weights: Pair | None = None,
        honest_floor: float | None = None,
    ) -> None:  # fmt: skip
        super().__init__(hypotheses, boundaries, budget, horizon)
        self._fix(costs=costs, weights=weights, design_weights=design_weights or weights)
        self._fix(honest_floor=honest_floor)

    @property
    def parameters(self) -> Parameters:
        first, second = self.costs
        costs = {"cost": first} if first == second else {"cost1": first, "cost2": second}
        weights = {} if self.design_weights == EQUAL_WEIGHTS else {"weights": self.design_weights}
        return {"budget": self.budget, "horizon": self.horizon, **costs, **weights}

    def _claim(self) -> Claim:
        return Claim(self.horizon, self.design_weights)

    def recipe(self) -> dict[str, Any]:
        fields = super().recipe()
        if self.design_weights == self.weights:
            del fields["design_weights"]
        return fields

    @cached_property
    def _means(self) -> list[Bounds]:
        """Her mean flips under H1 and under H2."""
        sides = self.hypotheses.p1, self.hypotheses.p2
        return [exact(self, Table([side])).mean_bounds for side in sides]

    def flips_by(self, weights: Pair) -> Bounds:
        """Rigorous bounds on w1 E1[flips] + w2 E2[flips], for any weights."""
        return Bounds(*np.dot(weights, self._means).tolist())

    @property
    def honest_bounds(self) -> Bounds:
        """Rigorous bounds on `honest_flips`. They meet unless the states are too many."""
        return self.flips_by(self.weights)

    @property
    def honest_flips(self) -> float:
        """w1 E1[flips] + w2 E2[flips]: her mean when Sabri plays one of the two hypotheses."""
        return _to_seven_digits(self.honest_bounds)

    @property
    def value(self) -> float:
        """What she minimises: the honest flips by her `design_weights`, + λ1 α1 + λ2 α2."""
        flips = _to_seven_digits(self.flips_by(self.design_weights))
        return flips + self.costs[0] * self.alpha1 + self.costs[1] * self.alpha2

    def figures(self) -> dict[str, Figure]:
        value = np.dot(self.costs, self.error_bounds) + self.flips_by(self.design_weights)
        own = {
            "honest_flips": self.honest_bounds.within(),
            "honest_floor": self.honest_floor,
            "value": Bounds(*value.tolist()).within(),
        }
        return {"budget": self.budget, **super().figures(), **own}

    def check_saved(self) -> None:
        if self.horizon is None or latest_deadline(self.boundaries) > self.horizon:
            raise InputError("the levels pass the horizon")

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        return solve_errors(self, min(1e-3, 1 / max(self.costs)))


def at_costs(
    solver: FiniteHorizonSolver, budget: int, weights: Pair, costs: Pair
) -> tuple[Guarded, Floats]:
    """The test, and the least value that each budget from 0 to the horizon allows."""
    tolls = weights[0] / costs[0], weights[1] / costs[1]
    solution = solver.solve(math.log(costs[0] / costs[1]), tolls)
    test = Guarded(solver.hypotheses, solution.boundaries, budget, solver.horizon, costs, weights)
    saved = np.zeros(solver.horizon + 1)
    saved[1 : len(solution.gains) + 1] = solution.gains
    return test, min(costs) * (1 - saved.cumsum())


def _to_seven_digits(flips: Bounds) -> float:
    if (value := flips.within()) is None:
        raise OutOfReachError(f"too many states; honest_bounds is {flips.spelled()}")
    return value
