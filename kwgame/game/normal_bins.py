"""Bins for a normal measurement, such that each bin's evidence is a whole multiple of one unit.

Distances are in standard deviations from the midpoint of the two means. The middle bin has width h
and no evidence. The next bin is as wide, and its evidence is the unit. Each further edge is found
so that its bin has one unit more, which leaves the bins almost equal. Last, h is tuned until the
open bin at the end has a whole number of units too.

A test that sees the bins gives up about h² / 12 of the information in the measurements.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_ndtr

from kwgame._util.arrays import Floats
from kwgame.errors import InputError

_WIDTH = 0.09
"""About h. It keeps the errors within 1% of the unbinned optimum's, down to errors of 1e-4."""
_CLOSEST, _FURTHEST = 1e-3, 30.0


@lru_cache(maxsize=16)
def normal_cuts(distance: float) -> Floats:
    """The edges of the bins, in order, for two means this far apart."""
    if not _CLOSEST <= distance <= _FURTHEST:
        raise InputError(
            f"the means are {distance:.3g} standard deviations apart, and must be between "
            f"{_CLOSEST:g} and {_FURTHEST:g}"
        )
    reach = 3 + min(distance, 2) / 4  # few close calls come from further out
    bins = math.ceil(reach / _WIDTH)  # on each side, before the open one

    def units_of_last(width: float) -> float:
        edges = _edges(distance, width, bins)
        return _evidence(distance, edges[-1], math.inf) / _evidence(distance, edges[0], edges[1])

    whole = round(units_of_last(_WIDTH))
    width = brentq(lambda h: units_of_last(h) - whole, 0.7 * _WIDTH, 1.4 * _WIDTH, xtol=1e-16)
    edges = np.array(_edges(distance, width, bins))
    cuts = np.concatenate([-edges[::-1], edges])
    cuts.flags.writeable = False
    return cuts


def _edges(distance: float, width: float, bins: int) -> list[float]:
    """The edges above the midpoint."""
    edges = [width / 2, 3 * width / 2]
    unit = _evidence(distance, *edges)

    def excess(edge: float) -> float:
        return _evidence(distance, edges[-1], edge) - len(edges) * unit

    while len(edges) <= bins:
        edges.append(brentq(excess, edges[-1] + width / 4, edges[-1] + 4 * width, xtol=1e-16))
    return edges


def _evidence(distance: float, low: float, high: float) -> float:
    """The log of how much likelier this bin is under the higher mean than under the lower."""
    half = distance / 2
    return _log_mass(low - half, high - half) - _log_mass(low + half, high + half)


def _log_mass(low: float, high: float) -> float:
    """log P(low < Z < high) for a standard normal Z, taken from the nearer tail."""
    if low + high > 0:
        low, high = -high, -low
    return float(log_ndtr(high) + math.log(-math.expm1(log_ndtr(low) - log_ndtr(high))))
