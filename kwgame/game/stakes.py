"""The terms of the game with two players."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from kwgame import checks
from kwgame._util.arrays import Floats, Ints
from kwgame.errors import InputError
from kwgame.game.hypotheses import Hypotheses, require_hypotheses


@dataclass(frozen=True)
class Stakes:
    """What both players know in advance.

    Attributes:
        hypotheses: the two honest coins or dice.
        horizon: the most flips that Beenish may take.
        costs: λ1 and λ2, what a wrong decision costs her under H1 and H2, in flips.
    """

    hypotheses: Hypotheses
    horizon: int
    costs: tuple[float, float]

    @classmethod
    def of(cls, hypotheses: object, horizon: object, costs: Sequence[float] | None) -> "Stakes":
        """Check the terms."""
        if horizon is None:
            raise InputError("the game with two players needs a horizon, as in horizon=9")
        if costs is None:
            raise InputError("say what an error costs, in flips: cost=20, or cost1 and cost2")
        flips = checks.whole("horizon", horizon, 1)
        return cls(require_hypotheses(hypotheses), flips, (float(costs[0]), float(costs[1])))

    def log_stopping_costs(self, counts: Ints) -> Floats:
        """log min(λ1 z1, λ2 z2), the cheaper decision, for a sequence with each row's counts."""
        log_z1, log_z2 = (
            xlogy(counts, p).sum(axis=1) for p in (self.hypotheses.p1, self.hypotheses.p2)
        )
        log_cost1, log_cost2 = np.log(self.costs)
        return np.asarray(np.minimum(log_cost1 + log_z1, log_cost2 + log_z2))

    def __str__(self) -> str:
        first, second = self.costs
        costs = f"cost {first:g}" if first == second else f"costs {first:g} and {second:g}"
        return f"{self.hypotheses}, horizon {self.horizon}, {costs}"
