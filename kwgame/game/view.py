"""What Sabri sees of one game, or of many."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kwgame._util.arrays import Floats, Ints
from kwgame.game.hypotheses import Hypotheses


class Private(NamedTuple):
    """The parts of a view that make a strategy more than a function of the public state."""

    history: Callable[[], tuple[int, ...]]
    rng: Callable[[], np.random.Generator]


class View(NamedTuple):
    """What Sabri sees when Beenish has asked for another flip."""

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    """log(z1 / z2); ±inf once one hypothesis is ruled out, and 0 once both are."""
    budget: int
    """Her budget now that she has gone on."""
    last: int | None
    """The face that came up last, or None before the first flip."""
    hypotheses: Hypotheses
    private: Private

    @property
    def heads(self) -> int:
        return self.counts[1]

    @property
    def tails(self) -> int:
        return self.counts[0]

    @property
    def history(self) -> tuple[int, ...]:
        """Every face so far."""
        return self.private.history()

    @property
    def rng(self) -> np.random.Generator:
        """Sabri's own seeded generator. Using it puts an exact value out of reach."""
        return self.private.rng()


class Views(NamedTuple):
    """The public states of many games, one row each."""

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
        arrays = counts.sum(axis=1), counts.copy(), evidence, budget.copy()
        for array in arrays:
            array.flags.writeable = False
        return cls(*arrays, hypotheses)

    @property
    def heads(self) -> Ints:
        return self.counts[:, 1]

    @property
    def tails(self) -> Ints:
        return self.counts[:, 0]
