"""One flip forward from many states at once, merging the sequences that arrive at the same state.

There are 2ⁿ sequences of n flips, but far fewer states, since most of a sequence does not matter to
either player. Every solver that walks through the states in NumPy takes its steps here, and says
what must be equal for two sequences to merge.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame.compiled.merge import distinct, evidence_keys
from kwgame.game.hypotheses import Hypotheses


class Successors(NamedTuple):
    """The distinct states one flip later, one row each.

    Attributes:
        counts: how often each face has come up.
        parent, face: one earlier state and one face that lead to it. So `array[parent, face]`
            carries anything that was worked out for each earlier state and face over to these.
        children: [earlier state, face]: the row that it leads to, or -1 if it was not followed.
    """

    counts: Ints
    parent: Ints
    face: Ints
    children: Ints

    def total(self, flow: Floats) -> Floats:
        """For each state, the sum of `flow`[earlier state, face] over the ways into it."""
        followed = self.children >= 0
        sums = np.bincount(self.children[followed], flow[followed], len(self.counts))
        return sums.astype(np.float64)


def successors(
    hypotheses: Hypotheses,
    counts: Ints,
    follow: Bools,
    carried: Sequence[NDArray[Any]],
    by_counts: bool = True,
) -> Successors:
    """Add each face to each row of `counts`, where `follow`[row, face] says so.

    Two results merge if they agree in everything `carried`, to the last bit, and in their counts.
    Without `by_counts`, equal evidence is enough. A carried array holds 64-bit numbers, and is
    indexed [row] if the face makes no difference, and otherwise [row, face] or [row, face, column].
    """
    parent, face = np.nonzero(follow)
    after = counts[parent]
    after[np.arange(len(parent)), face] += 1
    keys = [after if by_counts else evidence_keys(hypotheses.log_likelihood_ratios(after))]
    for array in carried:
        keys.append((array[parent] if array.ndim == 1 else array[parent, face]).view(np.int64))
    children = np.full(follow.shape, -1)
    firsts, children[parent, face] = distinct(np.column_stack(keys))
    return Successors(after[firsts], parent[firsts], face[firsts], children)


def numbered(children: list[Ints]) -> Ints:
    """Each layer's children in one array, with states numbered through all the layers."""
    ends = np.cumsum([len(layer) for layer in children])
    return np.concatenate(
        [np.where(layer < 0, -1, layer + end) for layer, end in zip(children, ends, strict=True)]
    )
