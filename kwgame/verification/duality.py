"""The duality gap: a defender's cost, against a bound that no test can beat."""

from typing import NamedTuple

import numpy as np

from kwgame._util.bounds import Bounds
from kwgame.game.defender import Defender
from kwgame.solvers.error_rates import solve_errors
from kwgame.verification.envelope import Problem, least_cost

TOLERANCE = 1e-9
"""In flips."""
_ROUNDING = 1e-12
"""A smaller share of a cost is lost in floating point, so past a cost of 1,000 it takes over."""


class LowerBound(NamedTuple):
    value: float | None
    method: str
    """"convex envelope", or "none" if the problem is too large."""


class Gap(NamedTuple):
    """A defender's cost beside the optimum.

    Attributes:
        cost: her worst-case flips + λ1 α1 + λ2 α2; for a guarded test, with her honest flips.
        optimum: the least that any test can cost.
    """

    cost: Bounds
    optimum: Bounds

    @property
    def bound(self) -> LowerBound:
        """The lower end of `optimum`."""
        found = self.optimum.low > 0
        return (
            LowerBound(self.optimum.low, "convex envelope") if found else LowerBound(None, "none")
        )

    @property
    def size(self) -> Bounds:
        """By how much she costs more than the optimum."""
        return Bounds(self.cost.low - self.optimum.high, self.cost.high - self.optimum.low)

    @property
    def tolerance(self) -> float:
        """A smaller gap counts as closed."""
        return max(TOLERANCE, _ROUNDING * self.optimum.low)

    @property
    def closed(self) -> bool | None:
        """None if the bounds cannot tell, or if she seems to cost less than is possible."""
        low, high = self.size
        return False if low >= self.tolerance else abs(high) < self.tolerance or None


def error_cost(defender: Defender, costs: tuple[float, float]) -> Bounds:
    """λ1 α1 + λ2 α2, to within a small part of the tolerance if the states allow.

    The errors are summed here from her rule. Those that she remembers only say how small to
    expect them, which steers the effort and cannot change the bounds' truth.
    """
    expected = max(min(error.high for error in defender.error_bounds), 1e-200)
    low, high = np.dot(costs, solve_errors(defender, expected, _ROUNDING / 100))
    return Bounds(float(low), float(high))


def duality_gap(cost: Bounds, problem: Problem, achieved: float) -> Gap:
    """`achieved` is the exact cost of some test, which the optimum cannot exceed.

    Where she is well above that, only the size of her gap is in question, and it gets less work.
    """
    optimum = least_cost(problem, rough=cost.low > achieved + 1e-3)
    return Gap(cost, Bounds(optimum.low, max(optimum.low, min(optimum.high, achieved))))
