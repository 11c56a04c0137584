"""What the engines know about a defender without asking her about any state.

`Defender.compile` makes one `Declaration`. The solvers, the kernels and the proof read it, and
never look at her class or at which methods she has.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kwgame.game.hypotheses import Hypotheses
from kwgame.game.rule import Boundaries, latest_deadline


class Claim(NamedTuple):
    """In what sense a defender claims to be the best test. `verify` judges her on this.

    Attributes:
        horizon: her rivals are the tests of at most this many flips; with None, all tests.
        weights: None if she claims the least cost against the worst adversary. Otherwise she
            claims the least cost on the honest coins, with their flips weighted thus, among the
            tests that keep within her budget.
    """

    horizon: int | None = None
    weights: tuple[float, float] | None = None

    @property
    def kind(self) -> Literal["minimax", "guarded"]:
        """The name of the claim."""
        return "minimax" if self.weights is None else "guarded"


@dataclass(frozen=True)
class Declaration:
    """A defender's rule, her bound on the flips, and her claim. Made by `Defender.compile`.

    Attributes:
        rule: her rule as arrays over the evidence, which kernels play directly. With None, the
            engines ask her about each state that she can reach.
        answers_in_bulk: whether asking her about many states costs no Python call for each.
        within_budget: whether her mean remaining flips are known never to exceed her budget.
        equalises: whether every sequence is known to take exactly her budget, on average.
        usual_flips: roughly how long her games with the honest coins are.
        claim: in what sense she claims to be the best test.
    """

    rule: Boundaries | None
    answers_in_bulk: bool
    within_budget: bool
    equalises: bool
    usual_flips: float
    claim: Claim


def declare(
    hypotheses: Hypotheses,
    budget: int,
    horizon: int | None,
    rule: Boundaries | None,
    claim: Claim,
    answers_in_bulk: bool,
) -> Declaration:
    """Work out the bound on the flips from the rule itself, so that nothing is taken on trust.

    Under a rule with a budget, the flips used plus the budget left is a martingale. So the mean is
    the budget, unless curtailing or the horizon can end a game with some of it unspent.
    """
    within_budget = rule is not None and rule.budgeted
    equalises = False
    if rule is not None and rule.budgeted and not rule.curtail:
        equalises = horizon is None or max(budget, latest_deadline(rule)) <= horizon
    usual = budget if within_budget else _flips_to_thresholds(hypotheses, rule, horizon)
    return Declaration(rule, answers_in_bulk, within_budget, equalises, usual, claim)


def _flips_to_thresholds(
    hypotheses: Hypotheses, rule: Boundaries | None, horizon: int | None
) -> float:
    """How long honest evidence takes to drift to her thresholds, or to odds of 20 to 1."""
    drift_up, drift_down = hypotheses.divergences()
    thresholds = np.array([-3.0, 3.0]) if rule is None else rule.edges[np.isfinite(rule.edges)]
    flips = max(thresholds.max(initial=0.0) / drift_up, -thresholds.min(initial=0.0) / drift_down)
    return float(min(flips, horizon or np.inf))
