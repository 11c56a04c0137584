"""The nodes of a design: the distinct log-likelihood ratios after each number of flips."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.errors import TooLargeError
from kwgame.game.hypotheses import TIE, Hypotheses


def finite_increments(hypotheses: Hypotheses) -> Floats:
    increments = hypotheses.pooled()[0]
    return increments[np.isfinite(increments)]


def widths(hypotheses: Hypotheses, depth: int) -> Floats:
    """A bound on the number of nodes after 0 … `depth` flips, without building them."""
    increments, flips = finite_increments(hypotheses), np.arange(depth + 1.0)
    width = np.ones(depth + 1)
    for face in range(1, len(increments)):
        width *= (flips + face) / face
    if hypotheses.unit is not None and len(increments) > 2:
        width = np.minimum(width, flips * np.ptp(increments) / hypotheses.unit + 1)
    return width


def require_fit(hypotheses: Hypotheses, horizon: int, advice: str) -> None:
    """Refuse a design that would not fit in memory."""
    limits.require("the horizon", horizon, limits.HORIZON, advice)
    width = widths(hypotheses, horizon)
    limits.require(f"a design of horizon {horizon}, in nodes,", width.sum(), limits.NODES, advice)
    layer = (width * np.arange(horizon, -1, -1)).max()
    limits.require(f"a design of horizon {horizon}, in gains,", layer, limits.GAINS, advice)


def longest_fit(hypotheses: Hypotheses) -> int:
    """The longest horizon that `require_fit` allows."""

    def too_long(horizon: int) -> bool:
        try:
            require_fit(hypotheses, horizon, "")
        except TooLargeError:
            return True
        return False

    return bisect.bisect(range(limits.HORIZON + 1), False, key=too_long) - 1


def merged(evidence: Floats) -> tuple[Ints, Ints]:
    """The order that sorts `evidence`, and where each run of equal values starts in it."""
    order = np.argsort(evidence, kind="stable")
    return order, np.flatnonzero(np.diff(evidence[order], prepend=-math.inf) > TIE)


def grow(counts: Floats, increments: Floats) -> tuple[Floats, Floats]:
    """The nodes one flip after these: how often each step leads to each, and its evidence, sorted.

    Evidence is computed from the counts, so rounding does not build up along the way.
    """
    order, starts = merged((increments[:, None] + counts @ increments).ravel())
    step, parent = np.divmod(order[starts], max(1, len(counts)))
    counts = counts.take(parent, axis=0) + np.eye(len(increments)).take(step, axis=0)
    return counts, counts @ increments


def nodes(hypotheses: Hypotheses, depth: int) -> list[Floats]:
    """The sorted finite log-likelihood ratios after 0 … `depth` flips."""
    increments = finite_increments(hypotheses)
    counts, layers = np.zeros((1, len(increments))), [np.zeros(1)]
    for _ in range(depth):
        counts, evidence = grow(counts, increments)
        layers.append(evidence)
    return layers


def children(evidence: Floats, increments: Floats, later: Floats) -> Ints:
    """[node, step]: the index of each child in `later`, or -1 if it is not there."""
    if not len(later):
        return np.full((len(evidence), len(increments)), -1)
    wanted = increments[:, None] + evidence
    found = np.minimum(np.searchsorted(later, wanted - TIE), len(later) - 1)
    return np.ascontiguousarray(np.where(np.abs(later[found] - wanted) <= TIE, found, -1).T)


def one_flip(hypotheses: Hypotheses) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function from weighted evidence to d(1) / g(x), and g(x+a) / g(x) for finite steps."""
    increments, p1, p2 = hypotheses.pooled()
    finite = np.isfinite(increments)

    def at(weighted: Floats) -> tuple[Floats, Floats]:
        ahead = weighted >= 0
        behind = np.where(ahead, p2[:, None], p1[:, None])
        leading = np.where(ahead, p1[:, None], p2[:, None]) * np.exp(np.abs(weighted).clip(max=700))
        # Only outcomes that overturn the decision add to d(1), so nothing cancels.
        overturned = np.where(leading < behind * (1 - TIE), behind - leading, 0.0)
        shares = np.minimum(leading, behind)[finite]
        return overturned.sum(axis=0), np.ascontiguousarray(shares.T)

    return at
