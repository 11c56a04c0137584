"""Wald's sequential probability ratio test."""

import math

from kwgame import checks, limits
from kwgame._util.bounds import Bounds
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


class SPRT(DesignedTest):
    """Stops once the log-likelihood ratio reaches `upper` or `lower`. Made by `sprt`."""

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

    Args:
        upper, lower: thresholds on the natural log of z1 / z2. One alone is mirrored.
        alpha: target errors, met by the narrowest thresholds that do.
        horizon: also stop here, deciding for the likelier hypothesis.
    """
    require_hypotheses(hypotheses)
    one_size("sprt", thresholds=lower if upper is None else upper, alpha=alpha)
    if horizon is not None:
        horizon = checks.whole("horizon", horizon, 1, limits.FLIPS)
    if upper is None and lower is None:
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

    def holds(side: int, size: int) -> bool:
        if size >= most[side] and horizon is None:
            return True
        lower, upper = (size, sizes[1]) if side == 0 else (sizes[0], size)
        test = _build(hypotheses, upper * unit, -lower * unit, horizon)
        precision, effort = (1e-5, 10**6) if len(increments) > 2 else (1e-11, 10**9)
        return meets(error_under(test, side + 1, goal[side], precision, effort).high, goal[side])

    side = rested = 0
    while rested < 2:
        if holds(side, sizes[side]):
            rested += 1
        elif not holds(side, most[side]):
            raise unreachable("sprt", goal, horizon)
        else:
            fails, size = sizes[side], most[side]
            while size - fails > 1:
                middle = (fails + size) // 2
                fails, size = (fails, middle) if holds(side, middle) else (middle, size)
            sizes[side], rested = size, 1
        side = 1 - side
    return _build(hypotheses, sizes[1] * unit, -sizes[0] * unit, horizon)
