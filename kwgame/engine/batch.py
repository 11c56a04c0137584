"""Many games side by side, played a flip at a time."""

import numpy as np

from kwgame.arrays import Bools, Floats, Ints
from kwgame.boundaries import along, evidence_in
from kwgame.defender import Defender
from kwgame.engine.game import UNDECIDED, pick, verdict
from kwgame.engine.sfc64 import Words, uniform
from kwgame.jit import kernel


class Games:
    """One row for each game.

    Attributes:
        budget: what she holds now that she has gone on, or held when she stopped.
        outcome: the last face, or -1 before the first flip.
        evidence: the log-likelihood ratio.
        go: the probability with which she went on from the present state.
        survival: the product of all those probabilities so far.
        decision: `UNDECIDED`, `H1` or `H2`.
    """

    def __init__(self, defender: Defender, size: int, averaged: bool = False) -> None:
        """With `averaged` she stops only where she is sure to, and `survival` weighs the rest."""
        self.defender, self.averaged = defender, averaged
        self._steps = defender.hypotheses.steps.copy()
        self.counts = np.zeros((size, defender.hypotheses.faces), np.int64)
        self.flips, self.budget, self.outcome, self.decision = np.zeros((4, size), np.int64)
        self.evidence, self.go, self.survival = np.zeros((3, size))

    def restart(self, rng: Words, rows: Bools) -> None:
        self.advance(rng, rows, np.zeros_like(rows), np.zeros((0, 0)))

    def advance(self, rng: Words, restart: Bools, flip: Bools, chances: Floats) -> None:
        """Start some games afresh and flip in others. Beenish then judges both.

        A row of `chances` is a distribution, or for a coin just P(heads).
        """
        state = self.counts, self.flips, self.budget, self.outcome, self.evidence, self.survival
        _move(rng, restart, flip, chances, self._steps, self.defender.budget, *state)
        moved = restart | flip
        answers = self.defender.assess_many(self.counts, self.budget, moved)
        _judge(
            rng, moved, *answers, self.averaged, self.budget, self.decision, self.go, self.survival
        )

    def keep(self, rows: Bools) -> None:
        """Drop all other games."""
        for name in (
            "counts",
            "flips",
            "budget",
            "outcome",
            "decision",
            "evidence",
            "go",
            "survival",
        ):
            setattr(self, name, getattr(self, name)[rows])


@kernel
def _move(
    rng: Words, restart: Bools, flip: Bools, chances: Floats, steps: Floats, first_budget: int,
    counts: Ints, flips: Ints, budget: Ints, outcome: Ints, evidence: Floats, survival: Floats,
) -> None:  # fmt: skip
    for row in range(len(flips)):
        if restart[row]:
            for face in range(len(steps)):
                counts[row, face] = 0
            flips[row], budget[row], outcome[row] = 0, first_budget, -1
            evidence[row], survival[row] = 0.0, 1.0
        elif flip[row]:
            flips[row], budget[row] = flips[row] + 1, max(budget[row] - 1, 0)
            if len(steps) == 2:
                outcome[row] = heads = uniform(rng) < chances[row, chances.shape[1] - 1]
                counts[row, 0], counts[row, 1] = counts[row, 0] + 1 - heads, counts[row, 1] + heads
                evidence[row] = along(steps, flips[row], counts[row, 1])
            else:
                outcome[row] = pick(chances[row], uniform(rng))
                counts[row, outcome[row]] += 1
                evidence[row] = evidence_in(steps, counts, row)


@kernel
def _judge(
    rng: Words, rows: Bools, go: Floats, renewed: Ints, h1: Floats, averaged: bool,
    budget: Ints, decision: Ints, went: Floats, survival: Floats,
) -> None:  # fmt: skip
    for row in range(len(rows)):
        if rows[row]:
            went[row], decision[row] = go[row], UNDECIDED
            if go[row] < 1:
                survival[row] *= go[row]
                if go[row] == 0 or not averaged:
                    decision[row] = verdict(go[row], h1[row], uniform(rng))
            budget[row] = renewed[row] if decision[row] == UNDECIDED else budget[row]
