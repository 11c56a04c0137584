"""NP-KWTs with a flaw on purpose, for showing that the checks can fail."""

from collections.abc import Sequence

from kwgame import checks
from kwgame.defenders.designed import Alpha, Horizon
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.defenders.npkwt.design import npkwt
from kwgame.errors import InputError
from kwgame.game.defender import Defender, State
from kwgame.game.hypotheses import Hypotheses


class Flawed(Defender):
    """Follows an NP-KWT but for one change, and is judged as that test would be."""

    def __init__(self, original: NPKWT) -> None:
        if not isinstance(original, NPKWT):
            raise InputError(f"{type(self).__name__} alters an NP-KWT, not {original!r}")
        super().__init__(original.hypotheses)
        self.original = original
        self.budget, self.offset, self.costs = original.budget, original.offset, original.costs
        self.horizon = self.judged_within = original.horizon

    def stop_probability(self, state: State) -> float:
        return self.original.stop_probability(state)

    def renew(self, state: State) -> int:
        return self.original.renew(state)


class Rounded(Flawed):
    """Stop probabilities rounded to 0 or 1. At exactly one half she goes on.

    Args:
        original: the `NPKWT` that she otherwise follows.
    """

    def __init__(self, original: NPKWT) -> None:
        super().__init__(original)
        self.name = original.name.replace("npkwt", "rounded", 1)

    def stop_probability(self, state: State) -> float:
        return float(super().stop_probability(state) > 0.5)


class WrongLevel(Flawed):
    """The level `k` at the node with these `counts`. She still equalises, but errs more.

    Args:
        original: the `NPKWT` that she otherwise follows.
        counts: how often each face has come up at the node to change.
        k: the budget that she needs there in order to go on for sure.
    """

    def __init__(self, original: NPKWT, counts: Sequence[int], k: int) -> None:
        super().__init__(original)
        original.k(counts)  # checks the counts
        left = None if self.horizon is None else self.horizon - sum(counts)
        self.counts, self.k = tuple(counts), checks.whole("k", k, 1, left)
        self.name = f"{original.name} with k={self.k} at {self.counts}"

    def stop_probability(self, state: State) -> float:
        if state.counts != self.counts:
            return super().stop_probability(state)
        return max(0.0, 1 - state.budget / self.k)

    def renew(self, state: State) -> int:
        return max(state.budget, self.k) if state.counts == self.counts else super().renew(state)


def rounded(
    hypotheses: Hypotheses,
    horizon: Horizon = "auto",
    *,
    budget: int | None = None,
    cost: float | None = None,
    alpha: Alpha | None = None,
) -> Rounded:
    """An NP-KWT that does not randomise: its stop probabilities are rounded to 0 or 1."""
    return Rounded(npkwt(hypotheses, horizon, budget=budget, cost=cost, alpha=alpha))
