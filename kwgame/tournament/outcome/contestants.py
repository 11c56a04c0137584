"""What an adaptive tournament found: a leaderboard for each side, on one scale."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from kwgame._util.bounds import Bounds
from kwgame.errors import AdversaryError, OutOfReachError
from kwgame.game.objective import LENGTH, Objective
from kwgame.game.round import survival_along
from kwgame.game.stakes import Stakes
from kwgame.game.view import Views
from kwgame.simulation.agreement import interval
from kwgame.solvers.best_response import best_response
from kwgame.tournament.outcome.ranking import places
from kwgame.tournament.outcome.results import MatchResult, Results, Standing
from kwgame.tournament.players.contest import Contest
from kwgame.tournament.players.reply import Catch, Reply
from kwgame.tournament.settings import Settings

WORLDS = "his own", "under H1", "under H2"
_PAID_FOR = LENGTH, Objective(decide="H2"), Objective(decide="H1")
"""What she pays for in each world."""
_TOLERANCE = 1e-4
"""Between two sums of one loss. A float32 network's answers round by the size of its batch."""


@dataclass(eq=False)
class Contestant:
    """One entry of an adaptive tournament, against the opponent that is best against it.

    Attributes:
        side: which of the two is the entry: "adversary" or "defender".
        adversary, defender: their labels.
        value: her exact loss, which is her mean flips against him + λ1 α1 + λ2 α2.
        score: `value` over the game's value for an adversary, and the reciprocal for a defender.
        standing: the defender, with her three matches: against him, under H1 and under H2.
        costs: λ1 and λ2.
        catches: for an adversary, the sequences on which she most often cuts him short.
        rank: its place on its own side, from 1.
        tied: whether it shares that place.
    """

    side: Literal["adversary", "defender"]
    adversary: str
    defender: str
    value: float
    score: float
    standing: Standing = field(repr=False)
    costs: tuple[float, float] = field(repr=False)
    catches: list[Catch] = field(repr=False)
    rank: int = 1
    tied: bool = False

    @property
    def label(self) -> str:
        """The entry's."""
        return self.adversary if self.side == "adversary" else self.defender

    @property
    def parts(self) -> list[Bounds]:
        """Exact bounds on her mean flips against him, and on α1 and α2."""
        return [
            match.distribution.value_bounds(paid) if match.distribution else Bounds(0.0, np.inf)
            for match, paid in self._worlds
        ]

    @property
    def flips(self) -> float:
        """The part of `value` that is her mean flips."""
        return self.value - float(np.dot(self.costs, self.errors))

    @property
    def errors(self) -> tuple[float, float]:
        """α1 and α2."""
        return self.parts[1].low, self.parts[2].low

    @property
    def mean(self) -> float:
        """Her loss in the games of the three worlds."""
        return self._loss([match.simulation.value(paid) for match, paid in self._worlds])

    @cached_property
    def interval(self) -> Bounds:
        """A 95% confidence interval around `mean`. Each world takes a third of the 5%."""
        ends = [
            interval(match.simulation, match.distribution, paid, 1 - 0.05 / len(WORLDS))
            for match, paid in self._worlds
        ]
        low, high = (self._loss(list(end)) for end in zip(*ends, strict=True))
        return Bounds(low, high)

    @property
    def consistent(self) -> bool:
        """Whether the games of all three worlds fit their exact distributions."""
        return all(match.consistent is not False for match in self.standing.matches)

    @cached_property
    def slowest(self) -> list[int]:
        """A sequence on which the defender takes the most flips on average."""
        test = self.standing.defender
        best, memory, faces = best_response(test).adversary, np.zeros(1), []
        counts = np.zeros((1, test.hypotheses.faces), np.int64)
        no_budget = np.zeros(1, np.int64)  # a table does not look at it
        for _ in range(self.standing.max_flips):
            chances, after = best.moves(Views.of(test.hypotheses, counts, no_budget), memory)
            faces.append(int(chances.argmax()))
            memory = after[:, faces[-1]]
            counts[0, faces[-1]] += 1
        return faces[: np.count_nonzero(survival_along(test, faces))]

    @property
    def _worlds(self) -> list[tuple[MatchResult, Objective]]:
        return list(zip(self.standing.matches, _PAID_FOR, strict=True))

    def _loss(self, parts: list[float]) -> float:
        return float(np.dot([1, *self.costs], parts))


def contestant(contest: Contest, standing: Standing, reply: Reply | None) -> Contestant:
    """An adversary, if this is the standing of his `reply`, and otherwise a defender.

    Her loss comes from a backward induction. It must equal the sum over her three matches, whose
    exact distributions the games are tested against.
    """
    costs, label = contest.stakes.costs, standing.matches[0].adversary
    side: Literal["adversary", "defender"]
    if reply is not None:
        side, value, catches = "adversary", reply.value, reply.catches
        score = value / contest.value
    elif standing.best_value is None or standing.alpha1 is None or standing.alpha2 is None:
        raise OutOfReachError("she has too many states for an exact loss; lower the horizon")
    else:
        side, catches = "defender", []
        value = standing.best_value + costs[0] * standing.alpha1 + costs[1] * standing.alpha2
        score = contest.value / value
    score = 1.0 if abs(score - 1) < 1e-9 else score  # what is left is rounding
    found = Contestant(side, label, standing.label, value, score, standing, costs, catches)
    low, high = (found._loss(list(end)) for end in zip(*found.parts, strict=True))
    if not low * (1 - _TOLERANCE) <= value <= high * (1 + _TOLERANCE):
        raise AdversaryError(
            f"adversary {label} failed: its moves gave a loss of {value:.6g} at first and "
            f"{low:.6g} when asked again, so they depend on more than the view and self"
        )
    return found


@dataclass(eq=False, repr=False, kw_only=True)
class AdaptiveResults(Results):
    """The `Results` of an adaptive tournament. Each standing is one pairing in its three worlds.

    Attributes:
        stakes: the contest's `hypotheses`, `horizon` and `costs`.
        value: of the game, which is the NP-KWT's loss whoever plays.
        minimax_flips: the NP-KWT's mean flips on every sequence.
        contestants: the entries of both sides that finished, each side from its winner down.

    Example:
        >>> results = kwgame.run_tournament(
        ...     ["fsst", "npkwt"], ["pattern:HT", "lfd"], adaptive=True, games=100
        ... )
        >>> [(row.adversary, round(row.score, 2)) for row in results.overall]
        [('lfd', 1.0), ('pattern:HT', 0.46)]
        >>> [(row.defender, round(row.value, 2)) for row in results.overall_defenders]
        [('npkwt', 15.18), ('fsst', 15.66)]
    """

    stakes: Stakes
    value: float
    minimax_flips: int
    contestants: list[Contestant] = field(default_factory=list)

    @classmethod
    def empty(cls, settings: Settings, contest: Contest) -> "AdaptiveResults":
        """Before anyone has played."""
        return cls(
            settings, LENGTH, [], [], [],
            stakes=contest.stakes, value=contest.value, minimax_flips=contest.minimax.budget,
        )  # fmt: skip

    @property
    def overall(self) -> list[Contestant]:  # type: ignore[override]
        """The adversaries, from the winner down."""
        return [row for row in self.contestants if row.side == "adversary"]

    @property
    def overall_defenders(self) -> list[Contestant]:
        """The defenders, from the winner down."""
        return [row for row in self.contestants if row.side == "defender"]

    def add(self, row: Contestant) -> None:
        """Enter one that has finished. Call `rank` after the last."""
        self.contestants.append(row)
        self.standings.append(row.standing)

    def rank(self) -> None:
        """Set each contestant's `rank` and `tied`, and sort them."""
        for rows in (self.overall, self.overall_defenders):
            scores = [row.score for row in rows]
            ranks = places(scores, [Bounds(score, score) for score in scores])
            sizes = Counter(ranks)
            for row, rank in zip(rows, ranks, strict=True):
                row.rank, row.tied = rank, sizes[rank] > 1
        self.contestants.sort(key=lambda row: (row.side, row.rank))

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each contestant, as in `results.csv`."""
        return [
            {
                "side": row.side,
                "adversary": row.adversary,
                "defender": row.defender,
                "rank": row.rank,
                "tied": row.tied,
                "score": row.score,
                "value": row.value,
                "flips": row.flips,
                "alpha1": row.errors[0],
                "alpha2": row.errors[1],
                "mean": row.mean,
                "interval_low": row.interval.low,
                "interval_high": row.interval.high,
                "consistent": row.consistent,
            }
            for row in self.contestants
        ]
