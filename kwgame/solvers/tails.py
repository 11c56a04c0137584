"""How heavy the tail of the game's length is against an NP-KWT with no horizon."""

import math

import numpy as np

from kwgame._util.arrays import Floats
from kwgame.game.rule import Boundaries
from kwgame.game.strategy import Strategy

_LARGEST_TABLE = 2000
_FLIPS = 5040  # a multiple of every short period


def tail_exponent(rule: Boundaries, increments: Floats, table: Strategy) -> float | None:
    """The a in P(more than n flips) ≈ n^-a; inf for a lighter tail, None for too large a table.

    If the table drives the level up by s a flip, her chance of going on at flip n is about
    1 − (s + 1) / (s n), so a = 1 + 1 / s. The variance is infinite when a ≤ 2.
    """
    if len(table.transitions) > _LARGEST_TABLE:
        return None
    growth = 0.0
    for zone, slope in ((0, -rule.slope_below), (-1, rule.slope_above)):
        chances = table.probabilities[:, zone]
        if (chances[:, ~np.isfinite(increments)] > 0).any():
            continue  # such a face soon ends the run
        rise = chances @ (slope * np.where(np.isfinite(increments), increments, 0.0))
        total = settled = np.zeros(len(rise))
        for flips in range(1, 2 * _FLIPS + 1) if len(rise) > 1 else ():
            total = rise + (chances * total[table.transitions]).sum(axis=1)
            settled = total if flips == _FLIPS else settled
        growth = max(growth, float(((total - settled) / _FLIPS if len(rise) > 1 else rise).max()))
    return 1 + 1 / growth if growth > 1e-9 else math.inf
