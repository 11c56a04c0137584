"""An adversary as plain arrays, which is all that a kernel can read.

It is either a finite table, or the gains from which the least favourable distribution (LFD) works
out its moves. Either way its memory of a game is one float: the table's state, or the LFD's z0.
"""

from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints


class GainTable(NamedTuple):
    """The gains within the LFD's reach.

    The nodes after n flips are `starts[n]:starts[n + 1]`, sorted by weighted evidence. A node's
    gains are `values[rows[node]:rows[node + 1]]` and begin at j = `levels[node]`, because all
    earlier ones equal that one. With `endless` there is one layer, which serves every flip. With a
    `stride` above 1 only every such gain is kept, and those between are interpolated.
    """

    starts: Ints
    weighted: Floats
    levels: Ints
    rows: Ints
    values: Floats
    stride: int
    p1: Floats
    p2: Floats
    llr_increments: Floats
    offset: float
    first_z0: float
    """z0 / g before the first flip."""
    endless: bool

    @property
    def stake(self) -> float:
        """Another name for `first_z0`."""
        return self.first_z0


_FLOATS, _INTS = np.zeros(0), np.zeros(0, np.int64)
_NO_GAINS = GainTable(
    _INTS, _FLOATS, _INTS, _INTS, _FLOATS, 1, _FLOATS, _FLOATS, _FLOATS, 0.0, 0.0, False
)


class Strategy(NamedTuple):
    """A table, or, if that is empty, the LFD. A transition to -1 leads to the unknown."""

    probabilities: Floats = np.zeros((0, 0, 0))
    """[state, zone, face]."""
    transitions: Ints = np.zeros((0, 0), np.int64)
    """[state, face]: the next state."""
    cuts: Floats = _FLOATS
    """The evidence at which one zone gives way to the next."""
    start: Floats = np.ones(1)
    """The chance of starting in each state."""
    gains: GainTable = _NO_GAINS

    @property
    def is_table(self) -> bool:
        return len(self.transitions) > 0


def first_memory(strategy: Strategy, state: int) -> float:
    return float(state) if len(strategy.transitions) else strategy.gains.first_z0
