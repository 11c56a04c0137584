"""Choosing a horizon where none is given, and refusing at once what cannot be designed.

A longer horizon never makes a test worse, but its design takes longer. An omitted horizon is one
that is provably long enough, where that is cheap to design. Otherwise it is a few times the budget,
which loses little. Both are judged from a rough `Need`, before any design is made.
"""

import bisect
import contextlib
import math
from collections.abc import Callable
from functools import partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from kwgame import checks, limits
from kwgame._util.bounds import Bounds
from kwgame.defenders.designed import (
    Horizon,
    Pair,
    chernoff_error,
    chernoff_flips,
    chernoff_information,
    typical_flips,
    unreachable,
    weighted,
)
from kwgame.defenders.npkwt.finite_horizon import FiniteHorizonSolver, widest_evidence
from kwgame.defenders.npkwt.no_horizon import NoHorizonSolver
from kwgame.errors import InputError, TooLargeError
from kwgame.game import lattice
from kwgame.game.hypotheses import Hypotheses

HORIZON_TOLERANCE = 1e-5
"""Where it is cheap, an omitted horizon leaves at most this share of the error to a longer one."""
_FEWEST_SAMPLES = 1.5
"""An omitted horizon is at least this many times the budget, or the design is refused."""
_CHEAP_GAINS, _CHEAP_NODES = 5e8, 2e6
"""A design of this size takes about a second."""
_AFFORDABLE_NODES = 16_000_000
"""No omitted horizon makes a larger design than this."""
_QUICK_BRANCHES, _AFFORDABLE_BRANCHES = 2.2e8, 8e8
"""Measurements, counts and groups have many faces, so their work goes by nodes × faces. One pass
over this many takes a few seconds, and up to half a minute."""
_DOUBLING_HORIZON = 500
"""Each branch also sums gains for the flips that are left, which doubles its cost about here."""
_GROUP_SIZES: list[int] = [size * 10**power for power in range(1, 7) for size in (1, 2, 5)]
_MOST_GROUPS = 100
"""We advise groups so large that a fixed sample takes at most this many."""
_SMALLEST_FOR_COUNTS = 1e-12
"""Smaller errors would be blurred by the counts beyond the end faces."""


class Need(NamedTuple):
    """Roughly how sure and how long a design will be, however it was asked for."""

    offset: float
    """log(λ1 / λ2)."""
    error: float
    """λ1 α1 + λ2 α2, in units of the smaller cost."""
    typical: int
    """About the budget."""
    least: int
    most: int
    """The budget lies between these two."""
    samples: float = 4
    """Where a sure horizon is dear, an omitted one is this many times the typical budget."""

    @classmethod
    def of_errors(cls, hypotheses: Hypotheses, goal: Pair) -> "Need":
        offset = math.log(goal[1] / goal[0])
        return cls.of_error(hypotheses, offset, weighted(goal, offset))

    @classmethod
    def of_error(cls, hypotheses: Hypotheses, offset: float, error: float) -> "Need":
        halves = error / 2 * math.exp(-max(offset, 0)), error / 2 * math.exp(min(offset, 0))
        most = chernoff_flips(hypotheses, offset, min(error, 1.0))
        return cls(offset, error, min(typical_flips(hypotheses, halves), most), 0, most)

    @classmethod
    def of_costs(cls, hypotheses: Hypotheses, costs: Pair) -> "Need":
        """The last flip pays for itself where cost × error × Chernoff's information is 1."""
        offset, error = math.log(costs[0] / costs[1]), min(1.0, 1 / min(costs))
        likely = cls.of_error(
            hypotheses, offset, min(1.0, error / chernoff_information(hypotheses))
        )
        return cls(offset, error, likely.typical, 0, 2 * chernoff_flips(hypotheses, offset, error))

    @classmethod
    def of_budget(cls, hypotheses: Hypotheses, budget: int, offset: float) -> "Need":
        # Chernoff's bound overstates the error by about the square root of the flips.
        error = chernoff_error(hypotheses, offset, budget) / (4 * math.sqrt(budget + 1))
        return cls(offset, error, budget, budget, budget)


def designer(
    hypotheses: Hypotheses, horizon: Horizon, need: Need
) -> FiniteHorizonSolver | NoHorizonSolver:
    """The solver for this horizon, which may be "auto" or none at all."""
    if horizon is None or horizon == "none" or horizon == math.inf:
        return NoHorizonSolver(hypotheses, need.offset, need.error, need.most)
    return finite_designer(hypotheses, horizon, need)


def finite_designer(hypotheses: Hypotheses, horizon: Horizon, need: Need) -> FiniteHorizonSolver:
    if horizon == "auto":
        return FiniteHorizonSolver(hypotheses, _long_enough(hypotheses, need))
    if need.least > (flips := checks.whole("horizon", horizon, 1)):
        raise InputError(f"the budget {need.least} is above the horizon {flips}")
    return FiniteHorizonSolver(hypotheses, flips, "lower the horizon")


def _long_enough(hypotheses: Hypotheses, need: Need) -> int:
    """The horizon to take where none is given.

    Cutting any test off after N flips costs at most the error of a fixed N flips. So a horizon is
    surely long enough once Chernoff's bound on that is negligible.
    """
    sure = chernoff_flips(hypotheses, need.offset, HORIZON_TOLERANCE * min(need.error, 1.0))
    sure = max(sure, need.least)
    if _cheap(hypotheses, sure, 1):
        return sure
    longest = _longest(partial(_affordable, hypotheses))
    if longest >= min(sure, max(_FEWEST_SAMPLES * need.typical, 1)):
        very_cheap = _longest(partial(_cheap, hypotheses, share=1 / 8))
        quick = _longest(partial(_affordable, hypotheses, branches=_QUICK_BRANCHES))
        longest = min(longest, max(quick, math.ceil(_FEWEST_SAMPLES * need.typical)))
        return min(sure, max(int(need.samples * need.typical), very_cheap), longest)
    # Advise the errors that the longest affordable design has, by the normal approximation.
    distance = math.sqrt(2 * chernoff_information(hypotheses) * longest / _FEWEST_SAMPLES)
    errors = Bounds(0.0, 1.02 * NormalDist().cdf(-distance)).rounded(2).high
    size = _group_size(hypotheses, need)
    raise TooLargeError(
        f"the design is too large: it needs a budget of about {need.typical:,} {hypotheses.noun}s "
        f"and a horizon well past that, and here the limit is {longest:,}; use fsst or sprt"
        + (f", or errors of {errors:g} or more" if errors < 0.45 else "")
        + (f", or settle for horizon={longest}" if longest > 1.2 * need.typical else "")
        + (f", or groups of {size} flips: --group {size} or .grouped({size})" if size else "")
    )


def _group_size(hypotheses: Hypotheses, need: Need) -> int | None:
    """For coins, the smallest round size with a quick design in few groups, or else with any."""
    if hypotheses.parameter != "P(heads)":
        return None
    coins, flips = Hypotheses(*hypotheses.parameter_values), need.typical * hypotheses.group
    sizes = [
        size for size in _GROUP_SIZES if size > hypotheses.group and flips / size <= _MOST_GROUPS
    ]
    for branches, samples in ((_QUICK_BRANCHES, 3), (_AFFORDABLE_BRANCHES, _FEWEST_SAMPLES)):
        for size in sizes:
            horizon = math.ceil(samples * (flips / size + 2))
            with contextlib.suppress(TooLargeError):
                if _affordable(coins.grouped(size), horizon, branches):
                    return size
    return None


def _cheap(hypotheses: Hypotheses, horizon: int, share: float) -> bool:
    if horizon > limits.HORIZON:
        return False
    width = lattice.widths(hypotheses, horizon)
    if hypotheses.observations is not None:
        share *= min(1.0, 8 / hypotheses.faces)
    gains = width @ np.arange(horizon, -1, -1)
    return bool(width.sum() <= share * _CHEAP_NODES and gains <= share * _CHEAP_GAINS)


def _affordable(
    hypotheses: Hypotheses, horizon: int, branches: float = _AFFORDABLE_BRANCHES
) -> bool:
    reach = widest_evidence(hypotheses, horizon)
    if not lattice.fits(hypotheses, horizon, reach, _AFFORDABLE_NODES):
        return False
    if hypotheses.observations is None:
        return True
    nodes = lattice.widths(hypotheses, horizon, reach).sum()
    return bool(nodes * hypotheses.faces * (1 + horizon / _DOUBLING_HORIZON) <= branches)


def _longest(fits: Callable[[int], bool]) -> int:
    """The longest horizon that fits, by bisection."""
    return bisect.bisect(range(limits.HORIZON + 1), False, key=lambda flips: not fits(flips)) - 1


def require_reachable(kind: str, hypotheses: Hypotheses, goal: Pair, horizon: int | None) -> None:
    """Refuse errors that Bhattacharyya's bound rules out, before any work.

    A decision cannot separate the hypotheses better than the flips do, so
    √(α1 (1 − α2)) + √(α2 (1 − α1)) is at least (Σ √(p1 p2)) to the power of the horizon.
    """
    seen = hypotheses.observations
    if seen is not None and seen.neglected and min(goal) < _SMALLEST_FOR_COUNTS:
        raise InputError(f"for {seen.noun}s, errors must be {_SMALLEST_FOR_COUNTS:g} or more")
    overlap = float(np.sqrt(hypotheses.p1 * hypotheses.p2).sum()) ** (horizon or math.inf)
    if math.sqrt(goal[0] * (1 - goal[1])) + math.sqrt(goal[1] * (1 - goal[0])) < overlap - 1e-12:
        raise unreachable(kind, goal, horizon)
