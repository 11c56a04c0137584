"""Choosing a parametric Kiefer–Weiss test's θ, and its costs given target errors.

The aim is the smallest mean on the worst coin. The guarded test's cutting planes (guarded/floor.py)
do not serve here, for two reasons. θ is a third unknown, and Lagrange's bound is not concave in it.
And the worst mean is not what a design minimises, so a test that is best for the aim need not be
near the top of that bound, nor be ruled out by its planes.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.search import first_at_most_zero
from kwgame.defenders.designed import Pair, meets
from kwgame.defenders.kwt.induction import GRAIN, KWTDesign
from kwgame.game.hypotheses import Hypotheses

_EQUAL = 1e-9
"""Worst means this close, relative to their size, are equal."""


def theta_range(hypotheses: Hypotheses) -> Pair:
    low, high = sorted([float(hypotheses.p1[1]), float(hypotheses.p2[1])])
    return low + GRAIN, high - GRAIN


def least_favourable(start: KWTDesign) -> KWTDesign:
    """The test at these costs for the θ, between the hypotheses, at which its mean peaks."""
    if start.hypotheses.symmetric and start.costs[0] == start.costs[1]:
        return replace(start, theta=0.5)

    def at(step: int) -> KWTDesign:
        return replace(start, theta=step * GRAIN)

    def total(design: KWTDesign) -> float:
        return design.worst_mean + float(np.dot(design.costs, design.errors))

    low, high = (round(end / GRAIN) for end in theta_range(start.hypotheses))
    peak = first_at_most_zero(lambda step: at(step).at_theta[1], low, high)
    return min(at(peak), at(max(peak - 1, low)), key=total)  # the slope may jump past 0


@dataclass
class Search:
    """Tries costs and θ, and keeps the best test that meets the `goal`.

    Errors move in jumps, so this is a search and no proof. But every test that it tries also gives
    a `bound`: by Lagrange's argument, no test within the horizon that meets the goal has a mean
    at θ below E_θ[flips] + λ · (errors − goal). The `centre` is the test with the highest bound so
    far, and the search looks around it.
    """

    start: KWTDesign
    goal: Pair
    theta_is_free: bool
    best: KWTDesign | None = None
    bound: float = -math.inf
    _worst_means: dict[tuple[float, ...], float] = field(default_factory=dict)

    def run(self) -> KWTDesign | None:
        """The test with the smallest worst mean found, and the shortest of those."""
        start, h = self.start, self.start.hypotheses
        if h.symmetric and self.goal[0] == self.goal[1] and start.theta == 0.5:
            # One unknown is left. The second bisection settles the last digits of the test's name.
            return (found := self._cheapest(start, 1e-6)) and self._cheapest(found, 1e-6)
        self.centre = self._cheapest(start, 0.1) or start
        self._raise_bound(self.centre, radius=6.0, until=0.02)
        self._raise_bound(self.centre, radius=0.5, until=1e-5)
        self._scan_ratio()
        if self.theta_is_free and self.best and self._worst_mean(self.best) > 1.01 * self.bound:
            self._scan_theta(self.centre)
        self._try_at_random()
        return self.best

    def _scan_ratio(self) -> None:
        """Try ratios of the costs around the centre's. A long test needs only the nearest."""
        for size in (0.0, 0.003, 0.01, 0.03, 0.08, 0.15, 0.3, 0.5, 0.8, 1.3, 2.0):
            if self.best is None or size * self.centre.longest < 100:
                for shift in {size, -size}:
                    self._cheapest(self._moved(self.centre, np.array([shift, 0, 0])), 1e-3)

    def _scan_theta(self, centre: KWTDesign) -> None:
        """A short test's errors jump with θ too, so each ratio of costs is tried at several."""
        for shift in np.linspace(-1, 1, 15):
            if found := self._cheapest(self._moved(centre, np.array([shift, 0, 0])), 0.01):
                self._cheapest(least_favourable(found), 1e-3)
                for share in (-0.2, -0.1, -0.05, 0.05, 0.1, 0.2):
                    self._cheapest(self._moved(found, np.array([0, 0, share])), 0.01)

    def _try(self, design: KWTDesign) -> bool:
        """Keep its bound, and the test if it is the best. Returns whether it meets the goal."""
        mean = design.at_theta[0]
        bound = mean + float(np.dot(design.costs, np.subtract(design.errors, self.goal)))
        if bound > self.bound:
            self.bound, self.centre = bound, design
        if not all(map(meets, design.errors, self.goal)):
            return False
        if (best := self.best) is None:
            self.best = design
        elif mean <= (record := self._worst_mean(best)) * (1 + _EQUAL):
            gain = 1 - self._worst_mean(design) / record if record else 0.0
            if gain > _EQUAL or (gain >= -_EQUAL and design.longest < best.longest):
                self.best = design
        return True

    def _worst_mean(self, design: KWTDesign) -> float:
        """Many costs give the same test, which its errors and its length identify."""
        if (key := (*design.errors, design.longest)) not in self._worst_means:
            self._worst_means[key] = design.worst_mean
        return self._worst_means[key]

    def _cheapest(self, design: KWTDesign, precision: float) -> KWTDesign | None:
        """The smallest multiple of its costs that meets both errors, by bisection."""

        def scaled(log_scale: float) -> KWTDesign:
            return self._moved(design, np.array([log_scale, log_scale, 0]))

        def holds(log_scale: float) -> bool:
            return all(map(meets, scaled(log_scale).errors, self.goal))

        low, high = -1.0, 0.0
        while not holds(high):
            low, high = high, 2 * high + 1
            if high > (31 if design.horizon else 15):
                return None
        while low > -50 and holds(low):
            low, high = 2 * low, low
        while high - low > precision:
            middle = (low + high) / 2
            low, high = (low, middle) if holds(middle) else (middle, high)
        self._try(found := scaled(high + 1e-7 if holds(high + 1e-7) else high))
        return found

    def _moved(self, design: KWTDesign, step: Floats) -> KWTDesign:
        """By a step in the logs of the costs, and in θ as a share of its range."""
        first, second, share = step.tolist()
        costs, theta = (
            (design.costs[0] * math.exp(first), design.costs[1] * math.exp(second)),
            design.theta,
        )
        if self.theta_is_free and share:
            low, high = theta_range(design.hypotheses)
            theta = min(max(theta + share * (high - low), low), high)
        return replace(design, costs=costs, theta=theta)

    def _raise_bound(self, origin: KWTDesign, radius: float, until: float) -> None:
        """Raise the bound by the ellipsoid method, which kinks do not trouble.

        The bound is concave in the costs, with gradient errors − goal. If some test has just the
        errors asked for, the top is at that test. The coordinates are the costs, as multiples of
        the origin's, and θ as a share of its range.
        """
        low, high = theta_range(origin.hypotheses)
        size = 2 + self.theta_is_free
        point, shape = np.array([1.0, 1.0, 0.0]), np.diag([radius, radius, min(radius / 4, 1)])
        shape = shape[:, :size]
        for _ in range(400):
            theta = origin.theta + point[2] * (high - low)
            slope = np.array([point[0] <= 0, point[1] <= 0, 0], float)
            if self.theta_is_free:
                slope[2] = int(theta < low) - int(theta > high)
            if not slope.any():  # the point is allowed; otherwise the slope leads back inside
                self._try(design := self._moved(origin, np.append(np.log(point[:2]), point[2])))
                excess = np.multiply(origin.costs, np.subtract(design.errors, self.goal))
                slope = np.append(excess, design.at_theta[1] * (high - low))
            direction = slope @ shape
            if not (norm := math.hypot(*direction)) or np.abs(shape).max() < until or self._proved:
                return
            # The smallest ellipsoid around the half of this one in which the bound may be higher.
            axis = shape @ (direction := direction / norm)
            point = point + axis / (size + 1)
            shape = shape - (1 - math.sqrt((size - 1) / (size + 1))) * np.outer(axis, direction)
            shape *= size / math.sqrt(size**2 - 1)

    @property
    def _proved(self) -> bool:
        """Whether the best test has reached the bound, so that none is better."""
        return self.best is not None and self._worst_mean(self.best) <= self.bound * (1 + _EQUAL)

    def _try_at_random(self) -> None:
        """Seeded steps of every size around the best test. Short tests gain most, and get most."""
        rng = np.random.default_rng(0)
        for turn in range(min(1200, 200_000 // max(self.centre.longest, 1))):
            if self.best is None:
                return
            size = math.exp(rng.uniform(-3, 1.5)) / math.sqrt(1 + abs(self.bound))
            step = size * rng.normal(size=3) * [1, 1, 0.3]
            self._try(self._moved(self.best if turn % 3 else self.centre, step))
