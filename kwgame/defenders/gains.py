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
from kwgame.jit import kernel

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


@kernel
def back_up(backup: Backup, later: Floats, gains: Floats, levels: Ints, order: Ints) -> None:
    """Steps 1–3 for the nodes in `order`. `later` may be `gains` itself."""
    length = gains.shape[1]
    known = min(length - 1, later.shape[1])
    d = np.zeros(length)
    tail = d[1:]
    for node in order:
        for j in range(known):
            tail[j] = 0.0
        for term in range(backup.rows.shape[1]):
            if backup.rows[node, term] >= 0:
                weight, child = backup.weights[node, term], later[backup.rows[node, term]]
                for j in range(known):
                    tail[j] += weight * child[j]

        # d(2), d(3), … never rise, so the mean climbs to one peak.
        total, level = backup.first[node], 1
        while level < length and d[level] * level > total * (1 + LEVEL_TIE):
            total += d[level]
            level += 1
        for j in range(level):
            d[j] = total / level
        levels[node] = level if total > 0 else 0
        row = gains[node]
        for j in range(length):
            row[j] = d[j] if d[j] > 1e-280 else 0.0  # denormals are slow
        for j in range(known + 1, level):
            d[j] = 0.0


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
    flip, horizon = one_flip(hypotheses), len(layers) - 1
    steps = hypotheses.pooled()[0]
    fall, rise, steps = -steps[0], steps[-1], steps[np.isfinite(steps)]

    def live(flips: int) -> slice:
        left = math.inf if last else horizon - flips
        low, high = max(-rise * left, -reach), min(fall * left, reach)
        return slice(*np.searchsorted(layers[flips], [low - offset, high - offset]))

    later_nodes = layers[horizon][live(horizon)] if last else np.zeros(0)
    later = last(later_nodes + offset) if last else np.zeros((0, 0))
    for flips in range(horizon - 1, -1, -1):
        here = live(flips)
        evidence = layers[flips][here]
        first, shares = flip(evidence + offset)
        gains = np.empty((len(evidence), later.shape[1] + (0 if last else 1)))
        levels = np.empty(len(evidence), np.int64)
        backup = Backup(first, children(evidence, steps, later_nodes), shares)
        back_up(backup, later, gains, levels, np.arange(len(evidence)))
        yield Solved(flips, here, levels, gains)
        later_nodes, later = evidence, gains
