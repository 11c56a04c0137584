"""Adversaries that solve the game."""

from collections.abc import Sequence

from kwgame import Adversary, Bias, Objective, Ritual, best_response, counterpart, npkwt


class LFD(Adversary):
    """The least favourable distribution of the NP-KWT that matches the defender.

    Give a `budget` or a `cost`, and perhaps a `horizon`, to play another NP-KWT's instead.

    Args:
        budget: that NP-KWT's expected flips.
        cost: what an error costs it, in flips.
        horizon: the most flips that it takes.
    """

    def __init__(
        self, budget: int | None = None, cost: float | None = None, horizon: int | None = None
    ) -> None:
        self.budget, self.cost, self.horizon = budget, cost, horizon
        self._name = _named("lfd", budget=budget, cost=cost, horizon=horizon)

    def against(self, ritual: Ritual) -> Adversary:
        if self.budget is None and self.cost is None and self.horizon is None:
            return counterpart(ritual.defender).lfd(ritual.max_flips)
        test = npkwt(ritual.hypotheses, self.horizon or "auto", budget=self.budget, cost=self.cost)
        return test.lfd(ritual.max_flips)


class Best(Adversary):
    """The exact best response, for the match's objective unless given its own.

    Args:
        objective: "length", "overrun:T", "decide:H1" or "decide:H2".
        bias: (low, high), the range that P(heads), or each face's probability, must stay in.
        coins: the only coins or dice that it may pick from.
    """

    def __init__(
        self,
        objective: str | None = None,
        bias: Sequence[float] | None = None,
        coins: Sequence[Bias] | None = None,
    ) -> None:
        self.objective = None if objective is None else Objective.parse(objective)
        self.bias = bias
        self.coins = [coins] if isinstance(coins, int | float) else coins
        self._name = _named("best", objective=self.objective, bias=bias, coins=coins)

    def against(self, ritual: Ritual) -> Adversary:
        goal = self.objective or ritual.objective
        cap = ritual.max_flips if goal.last_paid is None else None
        best = best_response(ritual.defender, goal, bias=self.bias, coins=self.coins, max_flips=cap)
        return best.adversary


def _named(kind: str, **parameters: object) -> str:
    given = ",".join(f"{key}={value}" for key, value in parameters.items() if value is not None)
    return f"{kind}:{given}" if given else kind
