"""The floor: a number of flips that no test with the target errors can go below.

Let V(λ) be the least flips + λ1 α1 + λ2 α2 of any test. A test whose errors are within the targets
has flips + λ · targets ≥ V(λ), so at any costs λ

    V(λ) − λ · targets

is a lower bound on its flips. This is Lagrange's bound, and its highest value is the floor. A
lottery among three tests achieves the floor; a single test seldom does.

The bound is concave in λ, and each design gives one of its tangent planes, flips + λ · (errors −
targets). So we design where the lowest of the planes so far is highest, and repeat: Kelley's method
of cutting planes. Every bound on the way holds, so stopping early only gives a lower floor.

Nothing here knows what a test is. It takes "design at these costs" as a function.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats
from kwgame._util.polytope import Polytope
from kwgame.defenders.designed import Pair

Test = TypeVar("Test")

ROUNDING = 1e-9
"""Bounds are worked out for targets that are this much larger, relatively, to cover rounding."""
_INSIDE = 1e-3
"""The secant steps aim this far inside the targets, relatively, so that their tests meet them."""


@dataclass(frozen=True)
class Design(Generic[Test]):
    """A test that is optimal at its costs."""

    test: Test
    costs: Pair
    flips: float
    errors: Pair
    value: float
    """V(costs), or a little less where rounding leaves a doubt."""

    def bound(self, targets: Pair) -> float:
        """Lagrange's bound at these costs."""
        return self.value - float(np.dot(self.costs, targets)) * (1 + ROUNDING)


def designs_towards_floor(
    design: Callable[[Pair], Design[Test]], targets: Pair, start: Pair, most_flips: float,
    equal_costs: bool = False, digits: int = 6,
) -> Iterator[Design[Test]]:  # fmt: skip
    """Design at one pair of costs after another, until the best `bound` among them is the floor.

    No test takes over `most_flips`. So a bound above that proves that none meets the targets,
    and it ends the search too. If swapping the hypotheses changes nothing, the bound is highest at
    `equal_costs`, and no others need be tried. The costs have so many `digits`, and the floor is
    pursued to one digit more.
    """
    designs: list[Design[Test]] = []
    for latest in _secant_steps(design, targets, start, equal_costs):
        designs.append(latest)
        yield latest
        if latest.bound(targets) > most_flips:
            return
    # Few planes say little about distant costs, so a step stays within a factor of the best ones.
    best, factor = max(designs, key=lambda found: found.bound(targets)), 1.5
    while best.bound(targets) <= most_flips:
        centre = np.array(best.costs)
        planes = Planes(targets, centre / factor, centre * factor, most_flips, equal_costs)
        planes.add(designs)
        corners = planes.corners
        *highest, promised = corners[corners[:, 2].argmax()]
        costs = rounded(highest, digits)
        if promised - best.bound(targets) < 10.0 ** -(digits + 1) * promised or any(
            costs == found.costs for found in designs
        ):
            return
        designs.append(latest := design(costs))
        yield latest
        if latest.bound(targets) > best.bound(targets):
            at_the_edge = np.abs(np.log(costs / centre)).max() > 0.99 * math.log(factor)
            best, factor = latest, min(factor**2, 30.0) if at_the_edge else factor


class Planes:
    """The lowest of some designs' tangent planes, over the costs from `low` to `high`.

    Lagrange's bound is nowhere higher. Heights far past `most_flips` are cut off.
    """

    def __init__(
        self, targets: Pair, low: Floats, high: Floats, most_flips: float, equal_costs: bool
    ) -> None:
        self._targets = targets
        self._axes = [0, 0] if equal_costs else [0, 1]  # the coordinate that gives each cost
        self._lowest = -float(high[self._axes] @ targets) - 1  # no plane goes down to this
        self._below = Polytope([*low, 2 * self._lowest], [*high, 2 * most_flips + 1])

    def add(self, designs: Sequence[Design[Test]]) -> None:
        excess = np.array([found.errors for found in designs]).reshape(-1, 2) - self._targets
        normals = np.column_stack([-excess @ np.eye(2)[self._axes], np.ones(len(designs))])
        self._below.cut(normals, np.array([found.flips for found in designs]))

    @property
    def corners(self) -> Floats:
        """Rows of (λ1, λ2, height)."""
        corners = self._below.corners
        return corners[corners[:, 2] > self._lowest][:, [*self._axes, 2]]


def rounded(costs: Sequence[float] | Floats, digits: int = 6) -> Pair:
    """To a few digits, since a test's name spells its costs, and within the limits."""
    least = limits.SMALLEST_ERROR
    first, second = (float(f"{min(max(cost, least), 1 / least):.{digits}g}") for cost in costs)
    return first, second


def _secant_steps(
    design: Callable[[Pair], Design[Test]], targets: Pair, start: Pair, equal_costs: bool
) -> Iterator[Design[Test]]:
    """A start for the cutting planes, by Broyden's secant method on the logs of costs and errors.

    The bound is highest where the errors equal their targets. A long test's errors are nearly
    smooth in the costs, and each design is dear: this gets there in about five, where the planes
    alone take twenty. A short test's errors move in steps, and the method soon gives up.
    """
    logs, slopes = np.log(start), -np.eye(2)  # at first, an error is inversely as its cost
    step = before = np.zeros(2)
    nearest, setbacks = math.inf, 0
    while setbacks < 2:
        logs = np.full(2, logs.mean()) if equal_costs else logs
        yield (latest := design(rounded(np.exp(logs))))
        miss = np.log(np.divide(latest.errors, targets).clip(1e-2, 1e2)) + _INSIDE
        if step.any():
            slopes += np.outer(miss - before - slopes @ step, step) / (step @ step)
        distance = float(np.abs(miss).max())
        setbacks += distance >= 0.8 * nearest
        step, before = np.linalg.lstsq(slopes, -miss, rcond=None)[0], miss
        if distance < _INSIDE / 2 or step @ miss <= 0:
            return
        step /= max(np.abs(step).max(), 1.0)
        logs, nearest = logs + step, min(nearest, distance)
