"""The NP-KWT's backward recursion.

gain(x, j) is the error cost that the j-th expected flip saves at node x. With g(x) the cost of
stopping:

1. d(1) = g(x) − Σ_a g(x+a) − toll(x), and d(j) = Σ_a gain(x+a, j−1) after that.
2. The level k(x) is the smallest k that maximises the mean of d(1 … k); 0 if no mean is positive.
3. gain(x, j) is that mean up to k(x), and d(j) beyond.

Here x+a is the node after face a. Step 2 is where randomising comes from: if later flips save more
than the first, they are worth buying only as a bundle of k(x), and a defender with a smaller budget
does best to gamble for the whole bundle.

The toll is 0 for the NP-KWT. The guarded test also pays for each flip on the honest coins, so there
it is w1 z1 + w2 z2.

We keep gains relative to g(x). They then depend on the weighted evidence log(λ1 z1 / λ2 z2)
alone, and cannot underflow as raw likelihoods do. A node's first k(x) gains are equal, and only
the last of them is written. Far from a tie k(x) is all the flips that are left, so such a node
costs next to nothing.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import TINY, Floats, Ints, Scratch
from kwgame._util.jit import kernel, shared
from kwgame._util.progress import stage
from kwgame.game.hypotheses import Hypotheses
from kwgame.game.lattice import children, finite_increments, one_flip, overturnable

LEVEL_TIE = 1e-11
"""Gains this close, relatively, are equal."""


class Backup(NamedTuple):
    """What step 1 needs at each node of a layer."""

    first: Floats
    """d(1)."""
    rows: Ints
    """[node, term]: the row of the later gains for each child, or -1 if it can gain nothing."""
    weights: Floats
    """[node, term]: g(child) / g(node), since gains are kept relative to g."""


class Solved(NamedTuple):
    """The nodes after `flips` flips at which more flips can still gain something."""

    flips: int
    live: slice
    """Their place among all of that layer's nodes."""
    levels: Ints
    gains: Floats
    """Written from each node's level on, and overwritten two layers later."""


@kernel
def back_up(
    backup: Backup, later: Floats, later_levels: Ints, gains: Floats, levels: Ints, order: Ints
) -> None:
    """Steps 1–3 for the nodes in `order`. The later arrays may be the present ones themselves."""
    length = gains.shape[1]
    d = np.zeros(length + 1)  # d[j] is d(j)
    for node in order:
        rows, weights = backup.rows[node], backup.weights[node]
        # Step 1. A child's gains are equal up to its level. So d(2) … d(flat) are equal too, and
        # only d(flat) onwards is summed.
        flat = length
        for child in rows:
            if child >= 0 and later_levels[child] > 0:
                flat = min(flat, later_levels[child] + 1)
        _fill(d[flat:], 0.0)
        for term in range(len(rows) if length > 1 else 0):
            if rows[term] >= 0 and later_levels[rows[term]] > 0:
                child_level = later_levels[rows[term]]
                weight, source = weights[term], later[rows[term], child_level - 1 :]
                equal, tail = d[flat : child_level + 1], d[child_level + 1 :]
                for j in range(len(equal)):
                    equal[j] += weight * source[0]
                for j in range(len(tail)):
                    tail[j] += weight * source[j]

        # Step 2. d(2), d(3), … never rise, so add terms for as long as they raise the mean.
        total, level = backup.first[node], 1
        if length > 1 and d[flat] > total * (1 + LEVEL_TIE):
            total, level = total + (flat - 1) * d[flat], flat
            while level < length and d[level + 1] * level > total * (1 + LEVEL_TIE):
                level += 1
                total += d[level]
        levels[node] = level if total > 0 else 0
        if total > 0:  # Step 3.
            _fill(d[level:flat], float(d[flat]))
            d[level] = total / level
            target, source = gains[node, level - 1 :], d[level:]
            for j in range(len(target)):
                target[j] = source[j] if source[j] > TINY else 0.0


def in_full(gains: Floats, levels: Ints) -> Floats:
    """A copy of these rows with the equal gains before each level written out."""
    first = gains[np.arange(len(gains)), levels - 1] if gains.size else np.zeros(len(gains))
    rows = np.where(np.arange(gains.shape[1]) < levels[:, None], first[:, None], gains)
    rows[levels == 0] = 0.0
    return rows


@shared
def _fill(gains: Floats, value: float) -> None:
    for j in range(len(gains)):
        gains[j] = value


def sweep(
    hypotheses: Hypotheses,
    layers: list[Floats],
    offset: float,
    last: Callable[[Floats], Floats] | None = None,
    reach: float = math.inf,
    tolls: tuple[float, float] | None = None,
) -> Iterator[Solved]:
    """Solve every layer from the last one back to the root, holding two at a time.

    The last layer is the horizon, unless `last` gives the gains there from weighted evidence.
    Nodes whose weighted evidence is beyond ±`reach` are taken to gain nothing. `tolls` are
    w1 / λ1 and w2 / λ2.
    """
    horizon, scratch = len(layers) - 1, Scratch()
    increments = finite_increments(hypotheses)

    def live(flips: int) -> slice:
        """The nodes at which the flips that are left could still change the decision."""
        low, high = (-math.inf, math.inf) if last else overturnable(hypotheses, horizon - flips)
        ends = max(low, -reach) - offset, min(high, reach) - offset
        return slice(*layers[flips].searchsorted(ends))

    later_nodes = layers[horizon][live(horizon)] if last else np.zeros(0)
    later = last(later_nodes + offset) if last else np.zeros((0, 0))
    later_levels = np.ones(len(later), np.int64)
    with stage("Designing the test", horizon) as progress:
        for flips in range(horizon - 1, -1, -1):
            here = live(flips)
            evidence = layers[flips][here]
            weighted = evidence + offset
            first, shares = one_flip(hypotheses, weighted)
            if tolls is not None:  # λ1 z1 / g and λ2 z2 / g are 1 on the side that is behind
                first -= tolls[0] * np.exp(np.maximum(weighted, 0.0))
                first -= tolls[1] * np.exp(np.maximum(-weighted, 0.0))
            gains = scratch.take(len(evidence), later.shape[1] + (0 if last else 1))
            levels = np.empty(len(evidence), np.int64)
            backup = Backup(first, children(evidence, increments, later_nodes), shares)
            back_up(backup, later, later_levels, gains, levels, np.arange(len(evidence)))
            yield Solved(flips, here, levels, gains)
            later_nodes, later, later_levels = evidence, gains, levels
            progress.done += 1
