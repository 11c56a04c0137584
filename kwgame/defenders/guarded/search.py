"""The fastest guarded test that meets target errors.

A test's errors move in steps as its costs change, so the tests met on the way to the floor
(floor.py) may miss the targets, or meet them with much to spare. The search goes on from there.

The flips are w1 E1[flips] + w2 E2[flips], her means under H1 and H2 with the request's `weights`.
See a test as the point (α1, α2, flips). One that would beat the best so far lies in a small region:
within the targets, below the best flips, and not below V(λ) at any costs λ that were tried. It can
be optimal at λ only if it costs less there than every known test does. That needs checking only at
the corners of the known tests' planes. So we design at each corner where some point of the region
would be cheaper. Either a new test appears, or the region shrinks. When no such corner is left, no
costs in the range that we search give a better test.

A test for a smaller budget, a shorter horizon or equal weights meets the request too, and its steps
fall elsewhere. Each such `Family` is searched in the same way, so that a looser request seldom
gives a slower test. That is no guarantee: all but short designs run out of effort first, or come
close enough to the floor.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.polytope import Polytope
from kwgame._util.progress import stage
from kwgame.defenders.designed import Pair, meets
from kwgame.defenders.fsst import FSST
from kwgame.defenders.guarded.defender import EQUAL_WEIGHTS, Guarded, at_costs
from kwgame.defenders.guarded.floor import (
    ROUNDING,
    Design,
    Planes,
    designs_towards_floor,
    rounded,
)
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver
from kwgame.game import lattice

_WORTH_HAVING = 4e-3
"""A test that is not faster by this share is not looked for."""
_WORTH_HAVING_IF_QUICK = 2e-4
"""The same within the requested family, if a design takes no more work than `_QUICK`."""

# Work is counted in flips of horizon, since a design solves one layer of nodes for each. It is
# never timed, so that the same request gives the same test on any machine.
_QUICK = 150
_WORK_FOR_EACH_PERCENT, _MOST_WORK = 4000, 30_000
"""The effort grows with how far the best test is above the floor, up to a few seconds."""
_WORK_TO_SET_UP = 40
_LEAST_SAVINGS = (1e-3, 1e-5, 1e-10)
"""Many tests differ only in rare games. So all families are searched coarsely, and then more
finely: a corner counts if a test could be cheaper there by this share."""
_FEWEST_DESIGNS, _FEWEST_TO_GIVE_UP = 24, 60
_NAME_DIGITS = 10
"""A test's name spells this many digits of its costs, and must design it again."""


class Family(NamedTuple):
    """The guarded tests that differ only in their costs."""

    budget: int
    horizon: int
    weights: Pair
    equal_costs: bool = False
    """With mirrored hypotheses, equal costs give tests of their own, which toss a coin on a tie."""


@dataclass(frozen=True)
class _Tried(Design[Guarded]):
    values: Floats
    """V(costs) for every budget up to the horizon, since one design solves them all."""


class Search:
    """The search for one request, which is made on construction.

    Without `randomise`, it looks only at tests whose budget is their horizon, which never gamble.

    Attributes:
        best: the fastest test found that meets the targets, or None.
        floor: no test within the budget and the horizon meets them with fewer honest flips.
    """

    def __init__(
        self, solver: FiniteHorizonSolver, budget: int, weights: Pair, targets: Pair,
        fixed_sample: FSST | None, randomise: bool,
    ) -> None:  # fmt: skip
        self.hypotheses, self.targets = solver.hypotheses, targets
        mirrored = self.hypotheses.symmetric and targets[0] == targets[1]
        self.request = Family(
            budget, solver.horizon, weights, mirrored and weights[0] == weights[1]
        )
        self._randomise = randomise
        self.best: Guarded | None = None
        self.floor = 0.0
        self._best_flips = math.inf
        # Where the bound is highest. At first, Wald's approximation to the SPRT's costs.
        drifts = np.clip(self.hypotheses.divergences()[::-1], None, 1.0)
        self._floor_costs = rounded(1 / (drifts * targets))
        self._solvers = {solver.horizon: solver}
        self._tried: dict[tuple[int, int, Pair, Pair], _Tried] = {}
        self._work = 0.0
        self._work_of = cache(self._work_of_design)
        self._quick = self._work_of(solver.horizon) <= _QUICK
        with stage("Searching for the costs that meet the errors") as self._progress:
            self._find_floor()
            if self._quick:  # its floor is worked out in full, at no cost to the search
                self._work = 0.0
            # A few designs next to the floor's costs often leave nothing else to look for.
            self._least_saving = _LEAST_SAVINGS[-1]
            self._explore(self.request, most_designs=12)
            for least_saving in _LEAST_SAVINGS:
                self._least_saving = least_saving
                self._search_on(fixed_sample)
            self._shorten_costs()

    @property
    def least_budget(self) -> int:
        """Every smaller budget is proved too small. It is past the horizon if all of them are."""
        bounds = self._bounds(self.request._replace(budget=self.request.horizon))
        too_small = np.flatnonzero(bounds > np.arange(len(bounds)))
        return int(too_small.max(initial=-1)) + 1

    def _find_floor(self) -> None:
        start, request = self._floor_costs, self.request
        design = partial(self._design, request)
        for _ in designs_towards_floor(
            design, self.targets, start, request.budget, request.equal_costs
        ):
            if self._out_of_effort or (not self._quick and self._ceiling(request) < self.floor):
                return

    def _search_on(self, fixed_sample: FSST | None) -> None:
        request = self.request
        for family in self._variants(request.budget, request.horizon):
            self._explore(family)
        if self._ceiling(request) < self.floor:
            return
        if fixed_sample is not None and fixed_sample.flips <= request.budget:
            self._try_fixed_sample(fixed_sample)
        # Short horizons differ most from the requested one, and are the quickest to design.
        start = min(fixed_sample.flips if fixed_sample else request.budget, request.horizon)
        while not self._explore_horizon(start) and start < request.horizon:
            start = min(start + 1 + start // 8, request.horizon)
        for horizon in range(start - 1, 0, -1):
            if not self._explore_horizon(horizon):
                break
        for horizon in range(start + 1, request.horizon + 1):
            self._explore_horizon(horizon)

    def _shorten_costs(self) -> None:
        """Round the best test's costs, where that leaves the test as it is."""
        if (best := self.best) is None or not self._quick:
            return
        assert best.horizon is not None
        for digits in (3, 5, 7):
            costs = rounded(best.costs, digits)
            test = at_costs(self._solvers[best.horizon], best.budget, best.weights, costs)[0]
            if np.allclose(test.error_bounds, best.error_bounds, rtol=1e-13, atol=0):
                self.best = test
                return

    def _try_fixed_sample(self, fixed_sample: FSST) -> None:
        """At huge costs in the right ratio, the design is that test, stopped once it is decided."""
        flips, ratio = fixed_sample.flips, math.exp(fixed_sample.offset)
        family = Family(flips, flips, self.request.weights)
        for size in (1e3, 1e6, 1e13):
            cost = 10.0 ** math.ceil(math.log10(size * flips / self.targets[1]))
            cost = min(cost, 1e100, 10.0 ** math.floor(100 - math.log10(ratio)))
            found = self._design(family, rounded([cost * ratio, cost], _NAME_DIGITS))
            if all(map(meets, found.errors, self.targets)):
                return

    def _explore_horizon(self, horizon: int) -> bool:
        """Explore each budget. Returns whether this horizon leaves room for a better test."""
        if self._out_of_effort:
            return False
        largest = self.request._replace(budget=min(self.request.budget, horizon), horizon=horizon)
        budget, room = -1 if self._randomise else horizon - 1, False
        while not self._out_of_effort:
            bounds = self._bounds(largest)
            ceilings = np.minimum(np.arange(len(bounds)), self._ceiling(largest))
            later = np.flatnonzero(bounds <= ceilings)
            if not len(later := later[later > budget]):
                return room
            budget = int(later[0])
            for family in self._variants(budget, horizon):
                self._explore(family)
            room = self._has_room(largest._replace(budget=budget))
        return room

    def _variants(self, budget: int, horizon: int) -> Iterator[Family]:
        for weights in dict.fromkeys([self.request.weights, EQUAL_WEIGHTS]):
            for equal_costs in (True, False) if self.hypotheses.symmetric else (False,):
                yield Family(budget, horizon, weights, equal_costs)

    def _explore(self, family: Family, most_designs: int = sys.maxsize) -> None:
        """Design wherever a better test of this family could be optimal, highest bound first."""
        if self._out_of_effort or not self._has_room(family):
            return
        if not self._tighter_than(family):  # with no planes yet, no corner is better than another
            self._design(family, self._floor_costs)
        # An error's whole target is worth between a trifle and a thousand budgets.
        low, high = np.outer([1e-4, 1e3 * (family.budget + 1)], np.reciprocal(self.targets))
        planes = Planes(self.targets, low, high, family.budget, family.equal_costs)
        planes.add(self._tighter_than(family))
        region = Polytope([0, 0, 0], [*np.multiply(self.targets, 1 + ROUNDING), family.budget])
        self._narrow(region, family, self._looser_than(family))
        self._work += _WORK_TO_SET_UP
        for _ in range(most_designs):
            if not len(region.corners) or self._out_of_effort or not self._has_room(family):
                return
            if (costs := self._most_promising(family, planes, region)) is None:
                return
            found = self._design(family, costs)
            planes.add([found])
            self._narrow(region, family, [found])

    def _most_promising(self, family: Family, planes: Planes, region: Polytope) -> Pair | None:
        """The highest corner of the planes at which a point of the region would be cheaper."""
        corners = planes.corners
        costs, heights = corners[:, :2], corners[:, 2]
        errors, flips = region.corners[:, :2], region.corners[:, 2]
        cheapest = (costs @ (errors - self.targets).T + flips).min(axis=1)
        savings = (heights - cheapest) / (self.floor + costs @ self.targets)
        promising = np.flatnonzero(savings > self._least_saving)
        for corner in promising[np.argsort(-heights[promising], kind="stable")]:
            # Different tests can be optimal within a millionth of each other's costs.
            if (*family[:3], untried := rounded(costs[corner], _NAME_DIGITS)) not in self._tried:
                return untried
        return None

    def _narrow(self, region: Polytope, family: Family, looser: list[_Tried]) -> None:
        """Keep the (α1, α2, flips) that are below the ceiling, and not below these values."""
        normals = [(0.0, 0.0, 1.0), *((-one.costs[0], -one.costs[1], -1.0) for one in looser)]
        limits = [self._ceiling(family), *(-one.values[family.budget] for one in looser)]
        region.cut(np.array(normals), np.array(limits))

    def _has_room(self, family: Family) -> bool:
        """Whether the bounds so far allow a test that is worth looking for."""
        requested = family._replace(weights=self.request.weights)
        return bool(self._bounds(requested)[-1] <= self._ceiling(requested))

    def _bounds(self, family: Family) -> Floats:
        """The best Lagrange's bound so far, for each budget up to this family's."""
        bounds = np.zeros(family.budget + 1)
        if looser := self._looser_than(family):
            values = np.array([found.values[: family.budget + 1] for found in looser])
            spent = np.array([found.costs for found in looser]) @ self.targets * (1 + ROUNDING)
            bounds = (values - spent[:, None]).max(axis=0)
        return bounds

    def _looser_than(self, family: Family) -> list[_Tried]:
        """The designs whose values no test of this family can go below.

        Their own budgets do not matter, since each has `values` for every budget.
        """
        return [
            found
            for (_, horizon, weights, _), found in self._tried.items()
            if horizon >= family.horizon and weights == family.weights
        ]

    def _tighter_than(self, family: Family) -> list[_Tried]:
        """The designs whose tests keep to this family's budget and horizon."""
        return [
            found
            for (budget, horizon, weights, _), found in self._tried.items()
            if budget <= family.budget and horizon <= family.horizon and weights == family.weights
        ]

    def _ceiling(self, family: Family) -> float:
        """The most flips, by this family's weights, of a test that is worth looking for."""
        if self.best is None:
            return family.budget
        if family.weights != self.request.weights:
            # A guess: what is faster by the requested weights is not much slower by these.
            return min(family.budget, 1.1 * self.best.flips_by(family.weights).high)
        close = self._quick and family == self.request
        share = _WORTH_HAVING_IF_QUICK if close else _WORTH_HAVING
        return min(family.budget, self._best_flips / (1 + share) - 1e-9)

    def _design(self, family: Family, costs: Pair) -> _Tried:
        """Design one test, and keep what it shows."""
        budget, horizon, weights, _ = family
        if (key := (budget, horizon, weights, costs)) in self._tried:
            return self._tried[key]
        if horizon not in self._solvers:
            self._solvers[horizon] = FiniteHorizonSolver(self.hypotheses, horizon)
        test, values = at_costs(self._solvers[horizon], budget, weights, costs)
        first, second = test.error_bounds
        lows, errors = (first.low, second.low), (first.high, second.high)
        flips = float(values[budget] - np.dot(costs, lows))
        values = values - 1e-13 * min(costs)  # each is the smaller cost × (1 − a sum of gains)
        if max(costs) > 1e8:
            # That difference has then lost the flips in rounding. The test is optimal all the same,
            # since each node's choice compares terms of its own size. So V is her cost, which we
            # sum afresh, and no smaller budget has a lower one.
            flips = test.honest_bounds.high
            least = test.honest_bounds.low + float(np.dot(costs, lows))
            values[: budget + 1] = np.maximum(values[: budget + 1], least)
        found = _Tried(test, costs, flips, errors, float(values[budget]), values)
        self._tried[key] = found
        self._work += self._work_of(horizon)
        self._progress.done += 1

        as_requested = family == self.request
        if as_requested and (bound := found.bound(self.targets)) > self.floor:
            self.floor, self._floor_costs = bound, costs
        if all(map(meets, errors, self.targets)):
            if weights != self.request.weights:
                flips = test.flips_by(self.request.weights).high
            if flips * (1 + (1e-7 if as_requested else _WORTH_HAVING)) < self._best_flips:
                self.best, self._best_flips = test, flips
        return found

    @property
    def _out_of_effort(self) -> bool:
        if self.best is None:
            return self._work > _MOST_WORK and len(self._tried) >= _FEWEST_TO_GIVE_UP
        above_floor = 100 * (self._best_flips / max(self.floor, 1e-9) - 1)
        effort = min(_WORK_FOR_EACH_PERCENT * max(above_floor, 1.0), _MOST_WORK)
        return self._work > effort and len(self._tried) >= _FEWEST_DESIGNS

    def _work_of_design(self, horizon: int) -> float:
        return 15 + horizon + float(lattice.widths(self.hypotheses, horizon, 10.0).sum()) / 500
