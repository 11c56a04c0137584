"""Wald's sequential probability ratio test."""

import math
from functools import cache, partial

from kwgame import checks, limits
from kwgame._util.bounds import PRECISION, Bounds
from kwgame._util.progress import stage
from kwgame._util.search import first_at_most_zero
from kwgame.compiled.boundaries import between, stack
from kwgame.defenders.designed import (
    Alpha,
    DesignedTest,
    Pair,
    meets,
    one_size,
    targets,
    unreachable,
)
from kwgame.errors import InputError
from kwgame.game import lattice
from kwgame.game.hypotheses import TIE, Hypotheses, require_hypotheses
from kwgame.solvers.error_rates import error_under
from kwgame.solvers.strip import Strip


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
        """Without a horizon, Wald's α1 ≤ exp(lower) and α2 ≤ exp(-upper) hold as well."""
        if strip := Strip.of(self.hypotheses, self.boundaries, self.horizon):
            return strip.error(1, PRECISION / 10), strip.error(2, PRECISION / 10)
        first, second = super()._solve_errors()
        if self.horizon is not None:
            return first, second
        return (
            Bounds(first.low, max(first.low, min(first.high, math.exp(self.lower)))),
            Bounds(second.low, max(second.low, min(second.high, math.exp(-self.upper)))),
        )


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
    strip = between(lower + TIE, upper - TIE)
    rule = stack([strip], 0.0, curtail=True, budgeted=horizon is not None)
    return SPRT(hypotheses, rule, horizon or 0, horizon)


def _design_for_errors(hypotheses: Hypotheses, goal: Pair, horizon: int | None) -> SPRT:
    """Widen each threshold in turn by as little as its error needs, until both rest.

    Widening one threshold never helps the other's error, so this ends at the narrowest pair,
    which stops soonest on every sequence. Thresholds are multiples of the lattice's unit, or of
    a fine one if there is no lattice.
    """
    flips = max(-math.log(error) for error in goal) / min(hypotheses.divergences())
    limits.require("the SPRT's expected length", flips, limits.FLIPS // 100, "raise alpha")
    increments = lattice.finite_increments(hypotheses)
    unit = hypotheses.unit or (1e-6 if len(increments) < 3 else 1e-3)
    overshoot = -hypotheses.pooled()[0][0], hypotheses.pooled()[0][-1]
    # Side 0 is the lower threshold, which guards α1. Wald's bounds bracket each side.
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

    side = rested = 0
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
    if (strip := Strip.of(test.hypotheses, test.boundaries, test.horizon)) is None:
        die = len(lattice.finite_increments(test.hypotheses)) > 2
        return error_under(test, side + 1, target, *((1e-5, 10**6) if die else (1e-11, 10**9))).high
    low, high = strip.error(side + 1, 1e-6)
    return strip.error(side + 1, PRECISION).high if low <= target < high else high
