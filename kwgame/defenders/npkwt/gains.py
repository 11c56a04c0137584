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

from kwgame._util.arrays import TINY, Floats, Ints, Scratch
from kwgame._util.jit import kernel, shared
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.lattice import children, one_flip

LEVEL_TIE = 1e-11
"""Gains this close, relatively, are equal."""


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
    increments = hypotheses.pooled()[0]
    fall, rise, increments = -increments[0], increments[-1], increments[np.isfinite(increments)]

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
        backup = Backup(first, children(evidence, increments, later_nodes), shares)
        back_up(backup, later, later_levels, gains, levels, np.arange(len(evidence)))
        yield Solved(flips, here, levels, gains)
        later_nodes, later, later_levels = evidence, gains, levels
