"""Many games side by side, played a flip at a time."""

import math
from typing import Any

import numpy as np

from kwgame._util.arrays import Bools, Floats, Ints
from kwgame._util.jit import kernel, shared
from kwgame.compiled.boundaries import coin_nodes, evidence_in, levels_at
from kwgame.game.defender import Defender
from kwgame.game.round import UNDECIDED, pick, verdict
from kwgame.game.rule import Boundaries, after_flip, level_at, likelier, renewal
from kwgame.simulation.sfc64 import Words, as_uniform, fill, uniform

_COLUMNS = (
    "counts",
    "flips",
    "budget",
    "outcome",
    "decision",
    "evidence",
    "p_continue",
    "survival",
)
_EARLY = 256
"""A coin's levels are looked up in a table for this many flips."""


class Games:
    """One row for each game.

    Attributes:
        budget: what she holds now that she has gone on, or held when she stopped.
        outcome: the last face, or -1 before the first flip.
        evidence: the log-likelihood ratio.
        p_continue: the probability with which she went on from the present state.
        survival: the product of all those probabilities so far.
        decision: `UNDECIDED`, `H1` or `H2`.
    """

    def __init__(self, defender: Defender, size: int, averaged: bool = False) -> None:
        """With `averaged` she stops only where she is sure to, and `survival` weighs the rest."""
        self.defender, self.averaged = defender, averaged
        self._increments, rule = defender.hypotheses.llr_increments.copy(), defender.as_boundaries()
        self._rule = rule and tuple(rule)  # Numba takes a plain tuple much faster
        self._early = np.zeros(0, np.int64)
        if rule and len(self._increments) == 2:
            depth = min(defender.cap(None), _EARLY)
            self._early = levels_at(rule, *coin_nodes(self._increments, depth))
        self.counts = np.zeros((size, defender.hypotheses.faces), np.int64)
        self.flips, self.budget, self.outcome, self.decision = np.zeros((4, size), np.int64)
        self.evidence, self.p_continue, self.survival = np.zeros((3, size))

    def restart(self, rng: Words, rows: Bools) -> None:
        self.advance(rng, rows, np.zeros_like(rows), np.zeros((len(rows), 1)))

    def advance(self, rng: Words, restart: Bools, flip: Bools, chances: Floats) -> None:
        """Start some games afresh and flip in others. Beenish then judges both.

        A row of `chances` is a distribution, or for a coin just P(heads).
        """
        state = self.counts, self.flips, self.budget, self.outcome, self.evidence, self.survival
        _move(rng, restart, flip, chances, self._increments, self.defender.budget, *state)
        moved, verdicts = (
            restart | flip,
            (self.budget, self.decision, self.p_continue, self.survival),
        )
        if self._rule is None:
            p_continue, renewed, p_decide_h1 = self.defender.assess_many(
                self.counts, self.budget, moved
            )
            _judge(rng, moved, p_continue, renewed, p_decide_h1, self.averaged, *verdicts)
        else:
            nodes = self._early, self.counts, self.flips, self.evidence
            _judge_by_levels(rng, moved, self._rule, *nodes, self.averaged, *verdicts)

    def keep(self, rows: Bools) -> None:
        """Drop all other games."""
        for name in _COLUMNS:
            setattr(self, name, getattr(self, name)[rows])


@kernel
def _move(
    rng: Words, restart: Bools, flip: Bools, chances: Floats, increments: Floats, first_budget: int,
    counts: Ints, flips: Ints, budget: Ints, outcome: Ints, evidence: Floats, survival: Floats,
) -> None:  # fmt: skip
    if len(increments) == 2 and math.isfinite(
        increments[0] + increments[1]
    ):  # without a branch on chance
        words, (tail, head) = np.empty(len(flips), np.uint64), increments
        fill(rng, words)
        biases, tally = chances[:, -1].copy(), counts.reshape(-1)
        for row in range(len(flips)):
            kept, flipped = not restart[row], flip[row]
            heads = flipped & (as_uniform(words[row]) < biases[row])
            flips[row] = (flips[row] + flipped) * kept
            tally[2 * row + 1] = (tally[2 * row + 1] + heads) * kept
            tally[2 * row] = flips[row] - tally[2 * row + 1]
            evidence[row] = tally[2 * row] * tail + tally[2 * row + 1] * head
            budget[row] = (
                (after_flip(budget[row]) if flipped else budget[row]) if kept else first_budget
            )
            outcome[row] = (heads if flipped else outcome[row]) if kept else -1
            survival[row] = survival[row] if kept else 1.0
        return
    for row in range(len(flips)):
        if restart[row]:
            counts[row] = 0
            flips[row], budget[row], outcome[row] = 0, first_budget, -1
            evidence[row], survival[row] = 0.0, 1.0
        elif flip[row]:
            flips[row], budget[row] = flips[row] + 1, after_flip(budget[row])
            if len(increments) == 2:
                outcome[row] = uniform(rng) < chances[row, -1]
            else:
                outcome[row] = pick(chances[row], uniform(rng))
            counts[row, outcome[row]] += 1
            evidence[row] = evidence_in(increments, counts, row)


@shared
def _settle(
    rng: Words, row: int, p_continue: float, renewed: int, p_decide_h1: float, averaged: bool,
    budget: Ints, decision: Ints, went: Floats, survival: Floats,
) -> None:  # fmt: skip
    went[row], decision[row] = p_continue, UNDECIDED
    survival[row] *= p_continue
    if p_continue == 0 or (p_continue < 1 and not averaged):
        decision[row] = verdict(p_continue, p_decide_h1, uniform(rng))
    budget[row] = renewed if decision[row] == UNDECIDED else budget[row]


@kernel
def _judge(
    rng: Words, rows: Bools, p_continue: Floats, renewed: Ints, p_decide_h1: Floats, averaged: bool,
    budget: Ints, decision: Ints, went: Floats, survival: Floats,
) -> None:  # fmt: skip
    for row in range(len(rows)):
        if rows[row]:
            answer = p_continue[row], renewed[row], p_decide_h1[row]
            _settle(rng, row, *answer, averaged, budget, decision, went, survival)


@kernel
def _judge_by_levels(
    rng: Words, rows: Bools, fields: tuple[Any, ...],
    early: Ints, counts: Ints, flips: Ints, evidence: Floats, averaged: bool,
    budget: Ints, decision: Ints, went: Floats, survival: Floats,
) -> None:  # fmt: skip
    """Most games are sure to go on. Those are settled first, and the few others listed."""
    rule, unsure, count = Boundaries(*fields), np.empty(len(rows) + 1, np.uint32), np.uint64(0)
    for row in range(len(rows)):
        node = np.uint64((flips[row] * (flips[row] + 1) >> 1) + counts[row, 1])
        level = early[node] if node < np.uint64(len(early)) else 0
        unsure[count] = row
        count += np.uint64(rows[row] & ((level == 0) | (rule.budgeted & (budget[row] < level))))
    for row in range(len(rows)):
        went[row] = 1.0 if rows[row] else went[row]
        decision[row] = UNDECIDED if rows[row] else decision[row]
    for row in unsure[:count]:
        node = (flips[row] * (flips[row] + 1) >> 1) + counts[row, 1]
        level = early[node] if node < len(early) else level_at(rule, flips[row], evidence[row])
        p_continue, renewed = renewal(rule, level, budget[row])
        p_decide_h1 = likelier(evidence[row] + rule.offset)
        _settle(
            rng, row, p_continue, renewed, p_decide_h1, averaged, budget, decision, went, survival
        )
