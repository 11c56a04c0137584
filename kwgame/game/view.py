"""What Sabri sees when he chooses a bias: a `View` of one game, or the `Views` of many.

Neither can be changed, so an adversary cannot alter the game by writing to what it is shown.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util.arrays import Floats, Ints
from kwgame.game.hypotheses import Hypotheses


class Face(int):
    """A face's number. Comparing it with text is a mistake that would be silently false."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            raise TypeError(
                f"a face is a number, so it is never {other!r}: heads is 1 and tails is 0, "
                "as in view.last == 1"
            )
        return int.__eq__(self, other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = int.__hash__

    def __deepcopy__(self, memo: object) -> "Face":
        """It cannot change. Probing copies an adversary's list of faces in every state."""
        return self


FACES = tuple(map(Face, range(limits.BINS)))
"""What a view holds for the faces 0, 1, 2, …"""


class Private(NamedTuple):
    """The parts of a view that make a strategy more than a function of the public state."""

    history: Callable[[], Sequence[int]]
    """The faces of this game. It may have gone on since the view was made."""
    rng: Callable[[], np.random.Generator]


class View(NamedTuple):
    """What Sabri sees when Beenish has asked for another flip.

    Faces are numbers: a coin's tails is 0 and its heads is 1. Comparing one with text such as "H"
    raises `TypeError`.

    Attributes:
        flips: how many there have been.
        counts: how often each face has come up. For a coin, see also `heads` and `tails`.
        log_likelihood_ratio: the evidence for H1 over H2. It is ±inf once one hypothesis is ruled
            out, and 0 once both are.
        budget: her budget now that she has gone on.
        last: the face that came up last, or None before the first flip. See also `history`.
        hypotheses: the two coins or dice that she tells apart.

    Example:
        >>> def contrary(view):
        ...     return 0.0 if view.last == 1 else 1.0
        >>> kwgame.sample_games("fsst:3", contrary)[0].faces
        (1, 0, 1)
    """

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    budget: int
    last: int | None
    hypotheses: Hypotheses
    private: Private

    @property
    def heads(self) -> int:
        """How often face 1 has come up."""
        return self.counts[1]

    @property
    def tails(self) -> int:
        """How often face 0 has come up."""
        return self.counts[0]

    @property
    def history(self) -> tuple[int, ...]:
        """Every face so far."""
        return tuple(map(FACES.__getitem__, self.private.history()[: self.flips]))

    @property
    def rng(self) -> np.random.Generator:
        """Sabri's own seeded generator. Using it puts an exact value out of reach."""
        return self.private.rng()

    def __repr__(self) -> str:
        coin = len(self.counts) == 2
        counts = f"heads={self.heads}, tails={self.tails}" if coin else f"counts={self.counts}"
        return (
            f"View(flips={self.flips}, {counts}, last={self.last}, "
            f"log_likelihood_ratio={self.log_likelihood_ratio:.4g}, budget={self.budget})"
        )


class Views(NamedTuple):
    """The public states of many games, which a `Batched` adversary answers at once.

    The attributes are those of `View`, as read-only arrays with one row for each game.
    """

    flips: Ints
    counts: Ints
    log_likelihood_ratio: Floats
    budget: Ints
    hypotheses: Hypotheses

    @classmethod
    def of(cls, hypotheses: Hypotheses, counts: Ints, budget: Ints) -> "Views":
        """Read-only copies, so that an adversary cannot change the game."""
        evidence = hypotheses.log_likelihood_ratios(counts)
        evidence[np.isnan(evidence)] = 0.0
        flips = np.zeros(len(counts), np.int64)
        for column in counts.T:  # NumPy sums short rows far more slowly
            flips += column
        arrays = flips, counts.copy(), evidence, budget.copy()
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays, hypotheses)

    @property
    def heads(self) -> Ints:
        return self.counts[:, 1]

    @property
    def tails(self) -> Ints:
        return self.counts[:, 0]
