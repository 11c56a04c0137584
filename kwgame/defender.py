"""Beenish's side of the game: what any defender must be able to say."""

import contextlib
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from kwgame import checks, limits
from kwgame.arrays import Bools, Floats, Ints
from kwgame.errors import InputError, KwgameError, describe
from kwgame.hypotheses import TIE, Hypotheses


class State(NamedTuple):
    """The public state as Beenish finds it, before she decides whether to stop."""

    flips: int
    counts: tuple[int, ...]
    log_likelihood_ratio: float
    """log(z1 / z2); ±inf once one hypothesis is ruled out, and NaN once both are."""
    budget: int

    @property
    def heads(self) -> int:
        return self.counts[1]

    @property
    def tails(self) -> int:
        return self.counts[0]


class Assessment(NamedTuple):
    """Beenish's answer to one state."""

    go: float
    """The probability that she asks for another flip."""
    budget: int
    """Her budget if she does."""
    h1: float
    """The probability that she decides for H1 if she stops."""


class Defender(ABC):
    """A sequential test. Subclass this and write `stop_probability` to make your own.

    One round of the ritual: Beenish stops with `stop_probability(state)` and then decides for
    H1 with probability `decide(state)`. Otherwise her budget becomes `renew(state)`, Sabri
    flips, and the budget drops by 1 unless it is 0. The three methods must depend on the state
    alone: the engines ask once and remember the answer.

    Attributes:
        budget: the whole number that she starts with. It is her only memory beside the counts.
        horizon: the most flips she can take, or None. The engines stop her there.
        costs: what errors under H1 and H2 cost, in flips, or None if she has no such weights.
        offset: added to the log-likelihood ratio to decide; log(cost1 / cost2) given costs.
        judged_within: the horizon inside which she claims to be minimax; None for any horizon.
    """

    budget: int = 0
    horizon: int | None = None
    costs: tuple[float, float] | None = None
    offset: float = 0.0
    judged_within: int | None = None
    _name = ""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = require_hypotheses(hypotheses)

    @property
    def name(self) -> str:
        """Identifies the test in tables and seeds."""
        return self._name or type(self).__name__

    @name.setter
    def name(self, name: str) -> None:
        self._name = str(name)

    @abstractmethod
    def stop_probability(self, state: State) -> float:
        """The probability of stopping here, given that she got here."""

    def renew(self, state: State) -> int:
        """Her budget if she goes on."""
        return state.budget

    def decide(self, state: State) -> float:
        """P(deciding for H1): the likelier hypothesis after weighting, a fair coin on a tie."""
        return likelier(state.log_likelihood_ratio + self.offset)

    def assess(self, counts: tuple[int, ...], budget: int) -> Assessment:
        """The three answers together, checked."""
        state = State(sum(counts), counts, self.hypotheses.log_likelihood_ratio(counts), budget)
        try:
            at_horizon = self.horizon is not None and state.flips >= self.horizon
            stop = 1.0 if at_horizon else float(self.stop_probability(state))
            go = 1 - checks.probability("its stop probability", stop)
            return Assessment(
                go,
                checks.whole("its budget", self.renew(state), 0, 2**53) if go else budget,
                checks.probability("its decision", float(self.decide(state))) if stop else 0.5,
            )
        except Exception as error:
            cause = str(error) if isinstance(error, KwgameError) else describe(error)
            raise InputError(f"defender {self.name} failed at counts {counts}: {cause}") from error

    def assess_many(
        self, counts: Ints, budgets: Ints, wanted: Bools | None = None
    ) -> tuple[Floats, Ints, Floats]:
        """`assess` for each row, as three arrays. Rows that are not `wanted` may hold anything."""
        wanted = np.ones(len(budgets), bool) if wanted is None else wanted
        rows = list(zip(map(tuple, counts[wanted].tolist()), budgets[wanted].tolist(), strict=True))
        known = {row: self.assess(*row) for row in dict.fromkeys(rows)}
        answers = np.zeros((3, len(budgets)))
        answers[:, wanted] = np.array([known[row] for row in rows]).reshape(-1, 3).T
        return answers[0], answers[1].astype(np.int64), answers[2]

    def cap(self, max_flips: int | None) -> int:
        """The cap on a game: `max_flips` if given, else her horizon, else the default."""
        if max_flips is not None:
            return checks.whole("max_flips", max_flips, 1, limits.FLIPS)
        if self.horizon is None:
            return limits.DEFAULT_MAX_FLIPS
        return max(1, checks.whole("the defender's horizon", self.horizon, 0, limits.FLIPS))

    def __repr__(self) -> str:
        return f"<{self.name} for {self.hypotheses}>"


def likelier(weighted_evidence: float) -> float:
    """P(deciding for H1) given log(λ1 z1 / λ2 z2). NaN counts as a tie."""
    return 0.5 + 0.5 * (weighted_evidence > TIE) - 0.5 * (weighted_evidence < -TIE)


def require_hypotheses(value: object) -> Hypotheses:
    if not isinstance(value, Hypotheses):
        raise InputError(f"expected Hypotheses(p1, p2), not {type(value).__name__}")
    return value


def require_defender(value: object) -> Defender:
    if not isinstance(value, Defender):
        raise InputError(
            f"expected a defender such as kwgame.npkwt(...), not {type(value).__name__}"
        )
    if not isinstance(getattr(value, "hypotheses", None), Hypotheses):
        raise InputError(f"defender {value.name} must call super().__init__(hypotheses)")
    for key, most in (("budget", 2**53), ("horizon", limits.FLIPS)):
        if (given := getattr(value, key)) is not None or key == "budget":
            whole = checks.whole(f"the defender's {key}", given, 0, most)
            if type(given) is not int:  # such as the float from np.ceil
                with contextlib.suppress(AttributeError):
                    setattr(value, key, whole)
    if value.costs is not None and np.shape(value.costs) != (2,):
        raise InputError(f"the costs of defender {value.name} must be a pair, as in (20, 20)")
    return value
