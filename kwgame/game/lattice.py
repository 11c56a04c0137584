"""The nodes of a design: the distinct log-likelihood ratios after each number of flips.

A test gains nothing by telling apart two sequences of equal length and equal evidence, so a design
solves each such *node* once. A coin has n + 1 of them after n flips. A die has far more, unless the
evidence of its faces lies on a lattice.
"""

import math
from functools import lru_cache

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame._util.jit import kernel
from kwgame._util.progress import stage
from kwgame.game.hypotheses import TIE, Hypotheses


def finite_increments(hypotheses: Hypotheses) -> Floats:
    increments = hypotheses.pooled()[0]
    return increments[np.isfinite(increments)]


def longest_step(hypotheses: Hypotheses) -> float:
    """The most that one flip moves the evidence, unless it rules a hypothesis out."""
    return float(np.abs(finite_increments(hypotheses)).max(initial=0.0))


def overturnable(hypotheses: Hypotheses, flips: int) -> tuple[float, float]:
    """The weighted evidence between which so many more flips could change the decision."""
    increments = hypotheses.pooled()[0]
    return (-increments[-1] * flips, -increments[0] * flips) if flips else (0.0, 0.0)


def widths(hypotheses: Hypotheses, depth: int, reach: float = math.inf) -> Floats:
    """About how many nodes lie within ±`reach` after 0 … `depth` flips, without building them."""
    increments, flips = finite_increments(hypotheses), np.arange(depth + 1.0)
    dimensions, spread = _growth(hypotheses)
    width = np.ones(depth + 1)
    for dimension in range(1, dimensions + 1):
        width *= (flips + dimension) / dimension
    width[1:] *= spread
    if len(increments) > 1:  # they are densest in the middle, by a factor of their dimensions
        share = 2 * reach * dimensions / np.ptp(increments) / flips.clip(min=1)
        width = np.ceil(width * share.clip(max=1))
    return width


@lru_cache(maxsize=16)
def _growth(hypotheses: Hypotheses) -> tuple[int, float]:
    """(r, s) such that there are at most about s × C(n + r, r) nodes after n flips.

    r is one less than the number of distinct faces, unless sums of their evidence coincide. The
    count is a polynomial in n, so we read its degree and leading term from the first few layers.
    """
    increments = finite_increments(hypotheses)
    if len(increments) <= 2:
        return max(len(increments) - 1, 0), 1.0
    if (spacing := _even_spacing(hypotheses)) is not None:
        return 1, float(np.ptp(increments) / spacing)
    if hypotheses.unit is not None:
        return 1, float(np.ptp(increments) / hypotheses.unit)
    counts, sizes = np.zeros((1, len(increments))), list[int]()
    while len(sizes) < 14 and len(counts) < 5000:
        counts = grow(counts, increments)[0]
        sizes.append(len(counts))
    for degree in range(1, min(len(increments) - 1, len(sizes) - 3)):
        if not np.diff(sizes, degree + 1)[-3:].any():
            return degree, float(np.diff(sizes, degree)[-1])
    return len(increments) - 1, 1.0


def _even_spacing(hypotheses: Hypotheses) -> float | None:
    """The gap between neighbouring nodes, where it is known to be the same in every layer."""
    increments = finite_increments(hypotheses)
    if len(increments) == 2:  # as for a coin
        return float(np.ptp(increments))
    if len(increments) > 2 and hypotheses.observations is not None:
        return hypotheses.observations.spacing
    return None


def fits(hypotheses: Hypotheses, horizon: int, reach: float, nodes: int = limits.NODES) -> bool:
    """Whether a design over the nodes within ±`reach` would fit in memory."""
    if horizon > limits.HORIZON:
        return False
    width = widths(hypotheses, horizon, reach)
    gains_in_one_layer = (width * np.arange(horizon, -1, -1)).max()
    branches = 0 if hypotheses.observations is None else width.max() * len(hypotheses.pooled()[0])
    return bool(width.sum() <= nodes and max(gains_in_one_layer, branches) <= limits.GAINS)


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


def nodes(hypotheses: Hypotheses, depth: int, reach: float = math.inf) -> list[Floats]:
    """The sorted finite log-likelihood ratios within ±`reach`, after 0 … `depth` flips."""
    increments = finite_increments(hypotheses)
    if (
        spacing := _even_spacing(hypotheses)
    ) is not None:  # n flips span n times as many gaps as one
        low, gaps = float(increments[0]), round(float(np.ptp(increments)) / spacing)
        rise = np.arange(depth * gaps + 1.0) * spacing
        ends = rise.searchsorted([-reach, reach] - low * np.arange(depth + 1.0)[:, None])
        return [
            n * low + rise[first : min(last, n * gaps + 1)] for n, (first, last) in enumerate(ends)
        ]
    counts, layers = np.zeros((1, len(increments))), [np.zeros(1)]
    with stage("Listing the evidence that can arise", depth) as progress:
        for flips in range(depth):
            progress.done = flips
            counts, evidence = grow(counts, increments)
            inside = slice(*evidence.searchsorted((-reach, reach)))
            counts = counts[inside]
            layers.append(evidence[inside])
    return layers


@kernel
def children(evidence: Floats, increments: Floats, later: Floats) -> Ints:
    """[node, step]: the index of each child in `later`, or -1 if it is not there."""
    found = np.empty((len(evidence), len(increments)), np.int64)
    for step in range(len(increments)):
        place = 0
        for node in range(len(evidence)):  # both are sorted, so one walk finds them all
            wanted = evidence[node] + increments[step]
            while place < len(later) and later[place] < wanted - TIE:
                place += 1
            found[node, step] = place if place < len(later) and later[place] <= wanted + TIE else -1
    return found


def one_flip(hypotheses: Hypotheses, weighted: Floats) -> tuple[Floats, Floats]:
    """At each weighted evidence: what one flip saves, 1 − Σ g(x+a) / g(x), and g(x+a) / g(x) for
    each finite step."""
    _, p1, p2 = hypotheses.pooled()
    saved, shares = _one_flip(p1.copy(), p2.copy(), weighted)
    return saved, shares[:, int(p1[0] == 0) : len(p2) - int(p2[-1] == 0)].copy()


@kernel
def _one_flip(p1: Floats, p2: Floats, weighted: Floats) -> tuple[Floats, Floats]:
    saved, shares = np.empty(len(weighted)), np.empty((len(weighted), len(p1)))
    for node in range(len(weighted)):
        odds, total = math.exp(min(abs(weighted[node]), 700.0)), 0.0
        for step in range(len(p1)):
            ahead, behind = p1[step] * odds, p2[step]
            if weighted[node] < 0:
                ahead, behind = p2[step] * odds, p1[step]
            shares[node, step] = min(ahead, behind)
            # Only outcomes that overturn the decision add to it, so nothing cancels.
            if ahead < behind * (1 - TIE):
                total += behind - ahead
        saved[node] = total
    return saved, shares
