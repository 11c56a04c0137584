"""The histories at which Beenish has a real choice, as arrays.

Where no outcome of the remaining flips could change the cheaper decision, stopping dominates
going on whatever Sabri does. Those histories, two in three for the paper's coins, are left out.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Bools, Floats, Ints
from kwgame.game.hypotheses import TIE
from kwgame.game.lattice import overturnable
from kwgame.game.stakes import Stakes


class Tree(NamedTuple):
    """Shorter histories come first, so the children of a node are `first[node]:first[node + 1]`."""

    first: Ints
    parent: Ints
    face: Ints
    """The last face of each history."""
    stopping: Floats
    """What she pays for stopping here."""
    settled: Floats
    """What she pays for stopping at those children that are left out."""


def histories(stakes: Stakes) -> int:
    """How many sequences are shorter than the horizon, counting no further than 64 flips."""
    faces = stakes.hypotheses.faces
    return int(faces ** min(stakes.horizon, 64) - 1) // (faces - 1)


def require_fit(stakes: Stakes, limit: int = limits.HISTORIES, what: str = "the tree") -> None:
    """Refuse a game with more than `limit` histories."""
    longest = max(n for n in range(1, 64) if histories(replace(stakes, horizon=n)) <= limit)
    limits.require(
        f"{what} of horizon {stakes.horizon}, in histories,", histories(stakes), limit,
        f"the longest horizon for {stakes.hypotheses.faces} faces is {longest}",
    )  # fmt: skip


def grow(stakes: Stakes) -> Tree:
    require_fit(stakes)
    faces, steps = stakes.hypotheses.faces, np.eye(stakes.hypotheses.faces, dtype=np.int64)
    # A layer holds each vector of counts once, and `row` says which one each history has.
    counts, row = np.zeros((1, faces), np.int64), np.zeros(1, np.int64)
    parent, face, stopping, settled, size = [row], [row], [], [], 0
    for flips in range(1, stakes.horizon + 1):
        stopping.append(np.exp(stakes.log_stopping_costs(counts))[row])
        after = (counts[:, None] + steps).reshape(-1, faces)
        counts, children = np.unique(after, axis=0, return_inverse=True)
        children = children.reshape(-1, faces)
        is_open = _still_open(stakes, counts, stakes.horizon - flips)
        left_out = np.exp(stakes.log_stopping_costs(counts)) * ~is_open
        settled.append(left_out[children].sum(axis=1)[row])
        source, last = np.nonzero(is_open[children][row])
        parent.append(size + source)
        face.append(last)
        size += len(row)
        row = (np.cumsum(is_open) - 1)[children[row[source], last]]
        counts = counts[is_open]
    parents = np.concatenate(parent)
    first = 1 + np.searchsorted(parents[1:], np.arange(size + 1))
    return Tree(first, parents, *map(np.concatenate, (face, stopping, settled)))


def _still_open(stakes: Stakes, counts: Ints, remaining: int) -> Bools:
    """Whether the remaining flips could yet make either decision the strictly cheaper one."""
    low, high = overturnable(stakes.hypotheses, remaining)
    offset = math.log(stakes.costs[0] / stakes.costs[1])
    weighted = stakes.hypotheses.log_likelihood_ratios(counts) + offset
    return np.asarray((weighted > low + TIE) & (weighted < high - TIE))
