"""The NP-KWT's backward recursion.

gain(x, j) is the error cost that the j-th expected flip saves at node x. With g(x) the cost of
stopping:

1. d(1) = g(x) − Σ_a g(x+a), and d(j) = Σ_a gain(x+a, j−1) after that.
2. The level k(x) is the smallest k that maximises the mean of d(1 … k); 0 if all of d is 0.
3. gain(x, j) is that mean up to k(x), and d(j) beyond.

We keep gains relative to g(x). They then depend on the weighted evidence log(λ1 z1 / λ2 z2)
alone, and cannot underflow as raw likelihoods do.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kwgame.arrays import Floats, Ints
from kwgame.defenders.lattice import children
from kwgame.hypotheses import TIE, Hypotheses
from kwgame.jit import kernel, shared

LEVEL_TIE = 1e-11
"""Gains this close, relatively, are equal."""
TINY = 1e-280
"""Smaller gains are 0, because arithmetic on denormals is slow."""


class Backup(NamedTuple):
    """For each node: d(1), and the rows of later gains that d(2), d(3), … are weighted sums of."""

    first: Floats
    rows: Ints
    weights: Floats


class Solved(NamedTuple):
    """The nodes after `flips` flips at which more flips can still gain something."""

    flips: int
    live: slice
    """Their place among all of that layer's nodes."""
    levels: Ints
    gains: Floats
    """Overwritten two layers later."""


def one_flip(hypotheses: Hypotheses) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function from weighted evidence to d(1) / g(x), and g(x+a) / g(x) for finite steps."""
    steps, p1, p2 = hypotheses.pooled()
    finite = np.isfinite(steps)

    def at(weighted: Floats) -> tuple[Floats, Floats]:
        ahead = weighted >= 0
        behind = np.where(ahead, p2[:, None], p1[:, None])
        leading = np.where(ahead, p1[:, None], p2[:, None]) * np.exp(np.abs(weighted).clip(max=700))
        # Only outcomes that overturn the decision add to d(1), so nothing cancels.
        overturned = np.where(leading < behind * (1 - TIE), behind - leading, 0.0)
        shares = np.minimum(leading, behind)[finite]
        return overturned.sum(axis=0), np.ascontiguousarray(shares.T)

    return at


class Scratch:
    """Two arrays lent out in turn. Fresh memory for each layer would cost more than its sums."""

    def __init__(self) -> None:
        self._spare, self._lent = np.empty(0), np.empty(0)

    def take(self, rows: int, columns: int) -> Floats:
        if len(self._spare) < rows * columns:
            self._spare = np.empty(int(1.5 * rows * columns))
        self._spare, self._lent = self._lent, self._spare
        return self._lent[: rows * columns].reshape(rows, columns)


@kernel
def back_up(
    backup: Backup, later: Floats, later_levels: Ints, gains: Floats, levels: Ints, order: Ints
) -> None:
    """Steps 1–3 for the nodes in `order`. The later arrays may be the present ones themselves."""
    length = gains.shape[1]
    d = np.zeros(length + 1)  # d[j] is d(j)
    for node in order:
        rows, weights = backup.rows[node], backup.weights[node]
        # A child's gains are equal up to its level, so d(2 … flat) need only be summed once.
        flat = length
        for child in rows:
            if child >= 0 and later_levels[child] > 0:
                flat = min(flat, later_levels[child] + 1)
        tail = d[flat:]
        for j in range(len(tail)):
            tail[j] = 0.0
        for term in range(len(rows) if length > 1 else 0):
            if rows[term] >= 0:
                weight, source = weights[term], later[rows[term], flat - 2 :]
                for j in range(len(tail)):
                    tail[j] += weight * source[j]

        # d(2), d(3), … never rise, so the mean climbs to one peak.
        total, level, row = backup.first[node], 1, gains[node]
        if d[flat] > total * (1 + LEVEL_TIE):
            total, level = total + (flat - 1) * d[flat], flat
            while level < length and d[level + 1] * level > total * (1 + LEVEL_TIE):
                level += 1
                total += d[level]
        levels[node] = level if total > 0 else 0
        _fill(row[level:flat], float(d[flat]))
        _fill(row[:level], total / level)
        done = max(level, flat)
        target, source = row[done:], d[done + 1 :]
        for j in range(len(target)):
            target[j] = source[j] if source[j] > TINY else 0.0


@shared
def _fill(gains: Floats, value: float) -> None:
    value = value if value > TINY else 0.0
    for j in range(len(gains)):
        gains[j] = value


def sweep(
    hypotheses: Hypotheses,
    layers: list[Floats],
    offset: float,
    last: Callable[[Floats], Floats] | None = None,
    reach: float = math.inf,
) -> Iterator[Solved]:
    """Solve every layer from the last one back to the root, holding two at a time.

    The last layer is the horizon, unless `last` gives the gains there from weighted evidence.
    Nodes whose weighted evidence is beyond ±`reach` are taken to gain nothing.
    """
    flip, horizon, scratch = one_flip(hypotheses), len(layers) - 1, Scratch()
    steps = hypotheses.pooled()[0]
    fall, rise, steps = -steps[0], steps[-1], steps[np.isfinite(steps)]

    def live(flips: int) -> slice:
        left = math.inf if last else horizon - flips
        low, high = max(-rise * left, -reach), min(fall * left, reach)
        return slice(*np.searchsorted(layers[flips], [low - offset, high - offset]))

    later_nodes = layers[horizon][live(horizon)] if last else np.zeros(0)
    later = last(later_nodes + offset) if last else np.zeros((0, 0))
    later_levels = np.ones(len(later), np.int64)
    for flips in range(horizon - 1, -1, -1):
        here = live(flips)
        evidence = layers[flips][here]
        first, shares = flip(evidence + offset)
        gains = scratch.take(len(evidence), later.shape[1] + (0 if last else 1))
        levels = np.empty(len(evidence), np.int64)
        backup = Backup(first, children(evidence, steps, later_nodes), shares)
        back_up(backup, later, later_levels, gains, levels, np.arange(len(evidence)))
        yield Solved(flips, here, levels, gains)
        later_nodes, later, later_levels = evidence, gains, levels
