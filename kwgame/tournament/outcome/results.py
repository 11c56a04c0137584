"""What a tournament found."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from kwgame import limits
from kwgame._util import upward
from kwgame._util.bounds import Bounds
from kwgame.game.defender import Defender
from kwgame.game.objective import Objective
from kwgame.simulation.agreement import Agreement
from kwgame.simulation.player import Record
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact
from kwgame.tournament.outcome.ranking import places, within
from kwgame.tournament.settings import Settings

if TYPE_CHECKING:
    import pandas

ANYTHING = Bounds(-math.inf, math.inf)
MOST_UNRESOLVED = 0.01
"""With more of its mass unresolved, a distribution does not count as having been checked."""


@dataclass(eq=False)
class MatchResult:
    """One adversary against one defender. Means and values are of the objective, under the cap.

    Attributes:
        adversary: his label.
        path: how the games were played: "compiled", "batched" or "python".
        objective: what he was paid for.
        simulation: the games.
        distribution: the exact distribution, or None if it is out of reach.
        interval: a 95% confidence interval that holds `mean`.
        agreement: the p-values of the games under the exact distribution.
        note: why there is no exact distribution.
        consistent: whether the games fit it, judged over the whole table.
        rank: his place against this defender, from 1.
        tied: whether he shares that place.
        share: `value` as a share of the best response's.
        allowed: rigorous bounds on what any adversary can expect against her.
        samples: a few more games with their flips, if there is a report to show them in.
    """

    adversary: str
    path: str
    objective: Objective
    simulation: Simulation
    distribution: Exact | None
    interval: Bounds
    agreement: Agreement | None
    note: str | None = None
    consistent: bool | None = None
    rank: int = 1
    tied: bool = False
    share: float | None = None
    allowed: Bounds = ANYTHING
    samples: list[Record] = field(default_factory=list)

    @property
    def mean(self) -> float:
        """The mean payoff of the games."""
        return self.simulation.value(self.objective)

    @property
    def stderr(self) -> float:
        """Its standard error, which misleads under a heavy tail; prefer `interval`."""
        return math.sqrt(self.simulation.payoff_variance(self.objective) / self.simulation.games)

    @cached_property
    def bounds(self) -> Bounds | None:
        """Rigorous bounds on the expected payoff, from the exact distribution."""
        return self.distribution.value_bounds(self.objective) if self.distribution else None

    @property
    def exact(self) -> float | None:
        """The expected payoff, if those bounds meet."""
        return self.bounds.value if self.bounds else None

    @property
    def uncapped(self) -> float | None:
        """The exact mean number of flips without the cap, where known."""
        return self.distribution.uncapped_mean if self.distribution else None

    @property
    def approximation(self) -> str | None:
        """How the adversary only approximates what his name says, if he does."""
        return self.distribution.approximation if self.distribution else None

    @property
    def checked(self) -> Literal["distribution", "mean", "bounds"] | None:
        """What the games were really held against, which is all that `consistent` speaks of.

        Where over 1% of the distribution is unresolved, that is only the exact mean number of
        flips, or only bounds on it.
        """
        if self.distribution is None:
            return None
        if self.distribution.unresolved <= MOST_UNRESOLVED:
            return "distribution"
        return "bounds" if self.distribution.mean_bounds.value is None else "mean"

    @property
    def infinite_variance(self) -> bool:
        """Whether the variance of the flips without the cap is known to be infinite."""
        return self.distribution is not None and self.distribution.infinite_variance

    @property
    def proven(self) -> Bounds:
        """All that is known of the expected payoff without playing."""
        if self.exact is not None:
            return Bounds(self.exact, self.exact)
        return within(self.allowed, self.bounds or ANYTHING)

    @property
    def score(self) -> Bounds:
        """What settles a tie: the interval, narrowed to what is proven."""
        return self.proven if self.proven.value is not None else within(self.interval, self.proven)

    @property
    def value(self) -> float:
        """What sorts the table: the exact value, or else the mean, kept within what is proven."""
        return within(Bounds(self.mean, self.mean), self.score).low

    @property
    def estimated(self) -> bool:
        """Whether `value` rests on the games, in any of its first five digits."""
        return self.proven.within(1e-6, 1e-12) is None


@dataclass(eq=False)
class Standing:
    """One defender, and how the adversaries did against her.

    Attributes:
        label: her spec or name, as given.
        scenario: her place in a sweep, or "".
        title: the two together.
        defender: the test itself.
        alpha1, alpha2: her errors, or None where they are not known to seven digits.
        worst_case: the most that any adversary can expect without a cap. It is inf if there is no
            limit, and None if it is not known.
        best_value: the same under the cap.
        equalises: whether every adversary gets the same mean flips without a cap.
        matches: in the order that the adversaries were given.
        max_flips: the cap on her games.
    """

    label: str
    scenario: str
    title: str
    defender: Defender
    alpha1: float | None
    alpha2: float | None
    worst_case: float | None
    best_value: float | None
    equalises: bool
    matches: list[MatchResult] = field(default_factory=list)
    max_flips: int = limits.DEFAULT_MAX_FLIPS

    @property
    def leaderboard(self) -> list[MatchResult]:
        """Her matches, from the largest value down."""
        return sorted(self.matches, key=lambda match: _order(match.rank, match.value))

    @property
    def cap_binds(self) -> bool:
        """Whether the cap takes anything from a value in her table, or from the best response."""
        if not self.matches or self.matches[0].objective.last_paid is not None:
            return False
        worst, best = self.worst_case, self.best_value
        return (worst is not None and best is not None and worst - best > 1e-9 * abs(best)) or any(
            match.simulation.capped
            or (match.distribution is not None and match.distribution.capped_at_least > 1e-12)
            for match in self.matches
        )

    def share_of(self, value: float) -> float | None:
        """As a share of the best response, or of her best adversary if that is out of reach.

        It is None if nothing can be earned from her.
        """
        if (best := self.best_value) is None:
            best = max((match.value for match in self.matches), default=0.0)
        return min(value / best, 1.0) if best > 0 else None

    def rank(self) -> None:
        """Set each match's `rank`, `tied` and `share`."""
        ranks = places([m.value for m in self.matches], [m.score for m in self.matches])
        sizes = Counter(ranks)
        for match, rank in zip(self.matches, ranks, strict=True):
            match.rank, match.tied = rank, sizes[rank] > 1
            if (self.best_value or 0) > 0:
                match.share = match.value / (self.best_value or 1)


class Placing(NamedTuple):
    """One adversary's place over all the defenders.

    Attributes:
        adversary: his label.
        rank: from 1 down. Those who cannot be told apart share one.
        tied: whether he shares his.
        score: his mean share of the best response. A match that he did not finish counts as 0.
        bounds: the same mean, of the two ends of each match's `score`.
    """

    adversary: str
    rank: int
    tied: bool
    score: float
    bounds: Bounds


@dataclass(frozen=True)
class Failure:
    """A match that was not finished.

    Attributes:
        defender: her title, or "" if the adversary could not be loaded and so met nobody.
        adversary: his label, or "" if it is the defender who failed.
        message: what went wrong, with the line of the code where that is known.
    """

    defender: str
    adversary: str
    message: str

    @property
    def player(self) -> str:
        """Who failed: his label, or "defender" and hers."""
        return self.adversary or f"defender {self.defender}"


class Entered(NamedTuple):
    """One entry, and the name of what plays for it: None if it could not be loaded."""

    side: Literal["adversary", "defender"]
    label: str
    plays: str | None


@dataclass(eq=False, repr=False)
class Results:
    """A whole tournament. It prints as one table with the verdict, in a notebook too.

    Attributes:
        settings: what was asked for.
        objective: what the adversaries were paid for.
        standings: one for each defender, with her matches.
        failures: the matches that an adversary did not finish.
        skipped: default players that were out of reach, and so were left out.
        printed: what each adversary's own code printed, by label.
        descriptions: each adversary in a line, by label.
        entered: every entry, with the name of what plays for it.

    Example:
        >>> results = kwgame.run_tournament(["kwt", "fsst"], ["fair", "pattern:HT"], games=100)
        >>> results.winners
        ['pattern:HT']
        >>> [(row.adversary, round(row.score, 3)) for row in results.overall]
        [('pattern:HT', 1.0), ('fair', 0.829)]
    """

    settings: Settings
    objective: Objective
    standings: list[Standing]
    failures: list[Failure]
    skipped: list[Failure]
    printed: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    entered: list[Entered] = field(default_factory=list)

    @property
    def matches(self) -> list[MatchResult]:
        """Every finished match, defender by defender."""
        return [match for standing in self.standings for match in standing.matches]

    @property
    def consistent(self) -> bool:
        """Whether the games fit the exact distribution wherever there is one."""
        return all(match.consistent is not False for match in self.matches)

    @property
    def overall(self) -> list[Placing]:
        """The adversaries by their mean share of the best response, from the winner down.

        A defender from whom nothing can be earned does not count.
        """
        counted = [s for s in self.standings if s.matches and s.share_of(0) is not None]
        sums = {match.adversary: np.zeros(3) for match in self.matches}
        for standing in counted:
            for match in standing.matches:
                shares = [standing.share_of(value) or 0 for value in (match.value, *match.score)]
                sums[match.adversary] += np.array(shares) / len(counted)
        if not counted and any(match.value for match in self.matches):
            return []  # the objective is a cost, of which there are no shares
        scores = [float(row[0]) for row in sums.values()]
        bounds = [Bounds(*row[1:].tolist()) for row in sums.values()]
        sizes = Counter(ranks := places(scores, bounds))
        rows = zip(sums, ranks, [sizes[rank] > 1 for rank in ranks], scores, bounds, strict=True)
        return sorted(map(Placing._make, rows), key=lambda row: _order(row.rank, row.score))

    @property
    def winners(self) -> list[str]:
        """The labels of those in first place."""
        return [row.adversary for row in self.overall if row.rank == 1]

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each match, as in `results.csv`."""
        return self.match_rows()

    def match_rows(self) -> list[dict[str, Any]]:
        """The same. In an adaptive tournament, whose `rows` are its entries, three for each."""
        return [_row(standing, match) for standing in self.standings for match in standing.matches]

    def to_frame(self) -> "pandas.DataFrame":
        """The `rows` as a pandas table."""
        import pandas

        return pandas.DataFrame(self.rows())

    def tables(self) -> str:
        """The text of `kwgame tournament --full`: each defender's table, games beside exact."""
        return str(upward.call("kwgame.tournament.outcome.terminal:tournament_text", self, True))

    def __repr__(self) -> str:
        return str(upward.call("kwgame.tournament.outcome.terminal:tournament_text", self))

    def _repr_html_(self) -> str:
        return str(upward.call("kwgame.tournament.outcome.page:notebook_html", self))


def _order(rank: int, value: float) -> tuple[int, float]:
    """Values that differ only by rounding keep the order in which they were given."""
    return rank, -float(f"{value:.9g}")


def judge(matches: Sequence[MatchResult], false_alarm: float) -> None:
    """Set `consistent`, so that the chance of any false alarm among them is at most that given."""
    family = sum(match.agreement is not None for match in matches)
    for match in matches:
        if match.agreement is not None:
            match.consistent = match.agreement.holds(family, false_alarm)


def _row(standing: Standing, match: MatchResult) -> dict[str, Any]:
    played, bounds = match.simulation, match.bounds
    p1, p2 = standing.defender.hypotheses.spelled()
    return {
        "defender": standing.label,
        "adversary": match.adversary,
        "scenario": standing.scenario,
        "games": played.games,
        "mean": match.mean,
        "stderr": match.stderr,
        "interval_low": match.interval.low,
        "interval_high": match.interval.high,
        "exact": match.exact,
        "exact_low": bounds and bounds.low,
        "exact_high": bounds and bounds.high,
        "exact_uncapped": match.uncapped,
        "infinite_variance": match.infinite_variance,
        "capped": played.capped,
        "consistent": match.consistent,
        "p_value": match.agreement and match.agreement.p_value,
        "rank": match.rank,
        "tied": match.tied,
        "share_of_best": match.share,
        "mean_flips": played.mean,
        "decide_h1": played.decide_h1,
        "decide_h2": played.decide_h2,
        "p1": p1,
        "p2": p2,
        "path": match.path,
        "approximation": match.approximation,
        "checked": match.checked,
        "unresolved": match.distribution.unresolved if match.distribution else None,
    }
