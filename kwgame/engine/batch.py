"""Many games side by side, played a flip at a time."""

import numpy as np

from kwgame.arrays import Bools, Floats, Ints
from kwgame.defender import Defender
from kwgame.engine.game import UNDECIDED, pick, verdict
from kwgame.jit import kernel


class Games:
    """One row for each game.

    Attributes:
        budget: what she holds now that she has gone on, or held when she stopped.
        outcome: the last face, or -1 before the first flip.
        go: the probability with which she went on from the present state.
        survival: the product of all those probabilities so far.
        decision: `UNDECIDED`, `H1` or `H2`.
    """

    def __init__(self, defender: Defender, size: int, averaged: bool = False) -> None:
        """With `averaged` she stops only where she is sure to, and `survival` weighs the rest."""
        self.defender, self.averaged = defender, averaged
        self.counts = np.zeros((size, defender.hypotheses.faces), np.int64)
        self.flips, self.budget, self.outcome, self.decision = np.zeros((4, size), np.int64)
        self.go, self.survival = np.ones((2, size))

    def advance(
        self, rng: np.random.Generator, restart: Bools, flip: Bools, chances: Floats | None = None
    ) -> None:
        """Start some games afresh and flip in others. Beenish then judges both."""
        chances = np.zeros((0, 0)) if chances is None else chances
        state = self.counts, self.flips, self.budget, self.outcome, self.survival
        _move(restart, flip, chances, rng.random(len(chances)), self.defender.budget, *state)
        go, renewed, h1 = self.defender.assess_many(self.counts, self.budget, restart | flip)
        draws = rng.random(len(go))
        results = self.budget, self.decision, self.go, self.survival
        _judge(restart | flip, go, renewed, h1, draws, self.averaged, *results)

    def keep(self, rows: Bools) -> None:
        """Drop all other games."""
        for name in ("counts", "flips", "budget", "outcome", "decision", "go", "survival"):
            setattr(self, name, getattr(self, name)[rows])


@kernel
def _move(
    restart: Bools, flip: Bools, chances: Floats, draws: Floats, first_budget: int,
    counts: Ints, flips: Ints, budget: Ints, outcome: Ints, survival: Floats,
) -> None:  # fmt: skip
    coin = counts.shape[1] == 2
    for row in range(len(flips)):
        if restart[row]:
            for face in range(counts.shape[1]):
                counts[row, face] = 0
            flips[row], budget[row], outcome[row], survival[row] = 0, first_budget, -1, 1.0
        elif flip[row]:
            face = int(draws[row] < chances[row, 1]) if coin else pick(chances[row], draws[row])
            counts[row, face] += 1
            flips[row], budget[row], outcome[row] = flips[row] + 1, max(budget[row] - 1, 0), face


@kernel
def _judge(
    rows: Bools, go: Floats, renewed: Ints, h1: Floats, draws: Floats, averaged: bool,
    budget: Ints, decision: Ints, went: Floats, survival: Floats,
) -> None:  # fmt: skip
    for row in range(len(rows)):
        if rows[row]:
            decision[row] = verdict(1.0 if averaged and go[row] else go[row], h1[row], draws[row])
            went[row] = go[row]
            survival[row] *= go[row]
            if decision[row] == UNDECIDED:
                budget[row] = renewed[row]
