"""Wald's bounds on an SPRT's errors and mean, for when its states are too many to follow.

The evidence S stops between `lower` and one step below it, or between `upper` and one step above.
Wald's approximations take that overshoot to be 0. Working them out for no overshoot and for a whole
step gives bounds, which are close just where the exact sums are out of reach: for small steps.
"""

import math

import numpy as np

from kwgame._util.arrays import Floats
from kwgame._util.bounds import Bounds
from kwgame.defenders.designed import chernoff_error
from kwgame.game.hypotheses import Hypotheses

_ROUNDING = 1e-8
"""The thresholds are widened by this, since evidence that nearly reaches one counts as there."""


def error_bounds(
    hypotheses: Hypotheses, lower: float, upper: float, horizon: int | None
) -> tuple[Bounds, Bounds]:
    """A game that stops at evidence S is exp(S) times as likely under H1 as under H2.

    So α1 = (1 − α2) exp(S) for some S at the lower end, and α2 = (1 − α1) exp(−S) for some S at
    the upper one. A horizon adds at most the error of a fixed sample of that size.
    """
    steps = hypotheses.pooled()[0]
    most = math.exp(lower + _ROUNDING), math.exp(_ROUNDING - upper)
    if horizon is not None:
        cut_off = chernoff_error(hypotheses, 0.0, horizon)
        return Bounds(0.0, min(most[0] + cut_off, 1.0)), Bounds(0.0, min(most[1] + cut_off, 1.0))
    least = math.exp(lower + steps[0] - _ROUNDING), math.exp(-upper - steps[-1] - _ROUNDING)

    def error(own: float, other: float) -> float:
        """The α that solves α = own (1 − β) and β = other (1 − α)."""
        return min(max(own * (1 - other) / max(1 - own * other, 1e-300), 0.0), 1.0)

    return (
        Bounds(error(least[0], most[1]), error(most[0], least[1])),
        Bounds(error(least[1], most[0]), error(most[1], least[0])),
    )


def mean_bounds(hypotheses: Hypotheses, lower: float, upper: float, die: Floats) -> Bounds:
    """Bounds on the mean flips with no horizon, when every flip comes from `die`.

    Let θ ≠ 0 make exp(θ S) a martingale. Then E exp(θ S) = 1 at the stop, and by Wald's identity
    the mean is E S / drift. As S is a concave or convex function of exp(θ S), that lies between its
    values for a walk that stops exactly on the thresholds, and for one that stops a step past them.
    """
    steps, chances = hypotheses.llr_increments[die > 0], die[die > 0]
    if not (np.isfinite(steps).all() and steps.min() < 0 < steps.max()):
        return Bounds(0.0, math.inf)
    drift, square = float(chances @ steps), float(chances @ steps**2)
    inner = min(lower + _ROUNDING, 0.0), max(upper - _ROUNDING, 0.0)
    outer = lower + steps.min() - _ROUNDING, upper + steps.max() + _ROUNDING
    if abs(drift) / square * (outer[1] - outer[0]) < 1e-5:
        # With no drift the mean is E S² / E step². So little drift moves it by under a thousandth.
        low, high = (-bottom * top / square for bottom, top in (inner, outer))
        return Bounds(0.999 * low, 1.001 * high)
    if drift < 0:  # mirror the walk, so that θ is negative
        steps, drift = -steps, -drift
        inner, outer = (-inner[1], -inner[0]), (-outer[1], -outer[0])
    tilt = _tilt(steps, chances)

    def mean(bottom: float, top: float) -> float:
        at_top = math.expm1(-tilt * bottom) / math.expm1(tilt * (top - bottom))
        return (bottom + at_top * (top - bottom)) / drift

    return Bounds(mean(*inner) * (1 - 1e-4), mean(*outer) * (1 + 1e-4))  # for the rounding in θ


def _tilt(steps: Floats, chances: Floats) -> float:
    """The θ < 0 with E exp(θ step) = 1, for steps that drift upwards, by bisection."""
    low, high = math.log(chances[steps.argmin()]) / -steps.min(), 0.0
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if chances @ np.expm1(middle * steps) > 0 else (low, middle)
    return float(low)
