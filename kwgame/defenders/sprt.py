"""Wald's sequential probability ratio test (SPRT), and the thresholds that meet target errors.

It goes on while the evidence lies between two thresholds. No test with its errors is faster under
either hypothesis, but an adversary who keeps the evidence between them stalls it for ever.
"""

import math
from functools import cache, partial

import numpy as np

from kwgame import checks, limits
from kwgame._util.arrays import Floats
from kwgame._util.bounds import PRECISION, Bounds
from kwgame._util.progress import stage
from kwgame._util.search import first_at_most_zero
from kwgame.compiled.boundaries import between, stack
from kwgame.defenders import wald
from kwgame.defenders.designed import (
    Alpha,
    DesignedTest,
    Pair,
    meets,
    one_size,
    targets,
    unreachable,
)
from kwgame.defenders.request import keeps_request
from kwgame.errors import InputError
from kwgame.game import lattice
from kwgame.game.hypotheses import TIE, Hypotheses, require_hypotheses
from kwgame.solvers.error_rates import error_under
from kwgame.solvers.sprt_walk import SPRTWalk


class SPRT(DesignedTest):
    """Stops once the log-likelihood ratio reaches `upper` or `lower`. Made by `sprt`.

    Attributes:
        upper: she decides for H1 once the natural log of z1 / z2 is at least this.
        lower: and for H2 once it is at most this.
    """

    kind = "sprt"

    @property
    def lower(self) -> float:
        return round(float(self.boundaries.edges[0]) - TIE, 12)

    @property
    def upper(self) -> float:
        return round(float(self.boundaries.edges[1]) + TIE, 12)

    @property
    def parameters(self) -> dict[str, float | bool | None]:
        capped = {} if self.horizon is None else {"horizon": self.horizon}
        return {"upper": self.upper, "lower": self.lower, **capped}

    def check_saved(self) -> None:
        if self.boundaries.starts[1] != 3:
            raise InputError("it lacks part of a sprt")

    def _solve_errors(self) -> tuple[Bounds, Bounds]:
        if walk := SPRTWalk.of(self.hypotheses, self.boundaries, self.horizon):
            return self.within_wald((walk.error(1, PRECISION / 10), walk.error(2, PRECISION / 10)))
        return self.within_wald(super()._solve_errors())

    def within_wald(self, errors: tuple[Bounds, Bounds]) -> tuple[Bounds, Bounds]:
        """These bounds on her errors, narrowed by Wald's."""
        first, second = wald.error_bounds(self.hypotheses, self.lower, self.upper, self.horizon)
        return _narrowed(errors[0], first), _narrowed(errors[1], second)

    def mean_within_wald(self, mean: Bounds, die: Floats) -> Bounds:
        """These bounds on her mean flips on one coin or die, narrowed by Wald's."""
        low, high = wald.mean_bounds(self.hypotheses, self.lower, self.upper, die)
        return _narrowed(mean, Bounds(low if self.horizon is None else 0.0, high))


def _narrowed(summed: Bounds, by_wald: Bounds) -> Bounds:
    """What both allow. Where rounding makes them disagree, the sum over her states stands."""
    low, high = np.clip(by_wald, *summed).tolist()
    return Bounds(low, high)


@keeps_request
def sprt(
    hypotheses: Hypotheses,
    upper: float | None = None,
    lower: float | None = None,
    *,
    alpha: Alpha | None = None,
    horizon: int | None = None,
) -> SPRT:
    """The sequential probability ratio test: fastest on honest coins, and easy to stall.

    She goes on while the evidence, the natural log of the likelihood ratio z1 / z2, lies between
    two thresholds. Give thresholds or target errors.

    Args:
        hypotheses: the two coins or dice to tell apart.
        upper: the positive threshold, at which she decides for H1.
        lower: the negative one, for H2. If only one of the two is given, it is mirrored.
        alpha: target errors, one for both hypotheses or a pair; 1e-4 if no threshold is given.
            They are met by the narrowest thresholds that do, which are inside Wald's.
        horizon: also stop after this many flips, deciding for the likelier hypothesis.

    Returns:
        The test, with its `upper` and `lower`.

    Raises:
        InputError: for bad arguments, or errors that the horizon cannot reach.
        TooLargeError: if the errors would take more than 100,000 flips on average.

    Example:
        >>> test = kwgame.sprt(kwgame.Hypotheses(0.8, 0.2), alpha=1e-4)  # a lead of 7
        >>> round(test.upper, 4), f"{test.alpha1:.4e}"
        (9.7041, '6.1031e-05')
    """
    require_hypotheses(hypotheses)
    one_size("sprt", thresholds=lower if upper is None else upper, alpha=alpha)
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1, limits.FLIPS)
    if upper is None and lower is None:
        with stage("Designing the SPRT"):
            return _design_for_errors(hypotheses, targets(alpha), horizon)
    high = -checks.number("lower", lower) if upper is None else checks.number("upper", upper)
    low = -high if lower is None else checks.number("lower", lower)
    if not low < -2 * TIE < 2 * TIE < high:
        raise InputError(f"sprt needs lower < 0 < upper, not lower={low:g} and upper={high:g}")
    return _build(hypotheses, high, low, horizon)


def _build(hypotheses: Hypotheses, upper: float, lower: float, horizon: int | None) -> SPRT:
    rule = stack(
        [between(lower + TIE, upper - TIE)], 0.0, curtail=True, budgeted=horizon is not None
    )
    return SPRT(hypotheses, rule, horizon or 0, horizon)


def _design_for_errors(hypotheses: Hypotheses, goal: Pair, horizon: int | None) -> SPRT:
    """Widen each threshold in turn by as little as its error needs, until both rest.

    Widening one threshold never helps the other's error, so this ends at the narrowest pair,
    which stops soonest on every sequence. Thresholds are multiples of the lattice's unit, or of
    a fine one if there is no lattice.
    """
    flips = max(-math.log(error) for error in goal) / min(hypotheses.divergences())
    advice = "allow larger errors, or take hypotheses that are further apart"
    limits.require("the SPRT's expected length", flips, limits.FLIPS // 100, advice)
    increments = lattice.finite_increments(hypotheses)
    unit = hypotheses.unit or (1e-6 if len(increments) < 3 else 1e-3)
    overshoot = -hypotheses.pooled()[0][0], hypotheses.pooled()[0][-1]
    # Side 0 is the lower threshold, which guards α1. A size is a threshold's distance from 0, in
    # units, and Wald's bounds give the least and the most that each can be.
    least = [math.log((1 - goal[1 - side]) / goal[side]) - overshoot[side] for side in (0, 1)]
    sizes = [max(1, math.floor(max(size, 0) / unit)) for size in least]
    most = [math.ceil(((8 if horizon else 0) - math.log(error)) / unit) for error in goal]

    @cache
    def excess(side: int, other: int, size: int) -> float:
        """log(error / target) with this side's threshold at `size`; at most 0 if it is met."""
        lower, upper = (size, other) if side == 0 else (other, size)
        error = _error(_build(hypotheses, upper * unit, -lower * unit, horizon), side, goal[side])
        over = math.log(max(error / goal[side], 1e-300))
        proved = size >= most[side] and horizon is None  # by Wald's inequality
        return min(over, 0.0) if proved or meets(error, goal[side]) else over

    side = rested = 0  # `rested` counts the sides in a row that now meet their errors
    while rested < 2:
        over = partial(excess, side, sizes[1 - side])
        # An error falls about as fast as exp(-threshold), which says how far to look first.
        near = sizes[side] + math.ceil(2 * over(sizes[side]) / unit)
        if over(size := first_at_most_zero(over, sizes[side], most[side], [near])) > 0:
            raise unreachable("sprt", goal, horizon)
        rested = rested + 1 if size == sizes[side] else 1
        sizes[side], side = size, 1 - side
    return _build(hypotheses, sizes[1] * unit, -sizes[0] * unit, horizon)


def _error(test: SPRT, side: int, target: float) -> float:
    """An upper bound on one error, close enough to tell whether it meets the target."""
    if (walk := SPRTWalk.of(test.hypotheses, test.boundaries, test.horizon)) is None:
        is_die = len(lattice.finite_increments(test.hypotheses)) > 2
        precision, effort = (1e-5, 10**6) if is_die else (1e-11, 10**9)
        error = error_under(test, side + 1, target, precision, effort)
    elif (error := walk.error(side + 1, 1e-6)).low <= target < error.high:
        error = walk.error(side + 1, PRECISION)
    return test.within_wald((error, error))[side].high
