"""What a tournament found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from kwgame._util import upward
from kwgame._util.bounds import Bounds
from kwgame.game.defender import Defender
from kwgame.game.objective import Objective
from kwgame.simulation.agreement import Agreement
from kwgame.simulation.tally import Simulation
from kwgame.solvers.exact import Exact
from kwgame.tournament.settings import Settings

if TYPE_CHECKING:
    import pandas


@dataclass(eq=False)
class MatchResult:
    """One adversary against one defender. `mean`, `stderr` and `exact` are of the objective."""

    adversary: str
    path: str
    """"compiled", "batched" or "python"."""
    objective: Objective
    simulation: Simulation
    distribution: Exact | None
    interval: Bounds
    """95%, around `mean`."""
    agreement: Agreement | None
    note: str | None = None
    """Why there is no exact distribution."""
    consistent: bool | None = None
    """Whether Monte Carlo agrees with the exact distribution, judged over the whole table."""
    rank: int = 1
    tied: bool = False
    share: float | None = None
    """Of the best response's value under the same cap."""

    @property
    def mean(self) -> float:
        return self.simulation.value(self.objective)

    @property
    def stderr(self) -> float:
        return math.sqrt(self.simulation.payoff_variance(self.objective) / self.simulation.games)

    @property
    def bounds(self) -> Bounds | None:
        return self.distribution.value_bounds(self.objective) if self.distribution else None

    @property
    def exact(self) -> float | None:
        return self.bounds.value if self.bounds else None

    @property
    def uncapped(self) -> float | None:
        """The exact mean number of flips without the cap, where known."""
        return self.distribution.uncapped_mean if self.distribution else None

    @property
    def infinite_variance(self) -> bool:
        return self.distribution is not None and self.distribution.infinite_variance

    @property
    def score(self) -> Bounds:
        """What ranks it: the exact value, or else the interval."""
        return self.interval if self.exact is None else Bounds(self.exact, self.exact)


@dataclass(eq=False)
class Standing:
    """One defender, and her matches in the order that they were given."""

    label: str
    scenario: str
    title: str
    defender: Defender
    alpha1: float | None
    alpha2: float | None
    worst_case: float | None
    """The most that any adversary can expect without a cap: inf if unbounded, None if not known."""
    best_value: float | None
    """The same under the cap."""
    equalises: bool
    matches: list[MatchResult] = field(default_factory=list)

    @property
    def leaderboard(self) -> list[MatchResult]:
        return sorted(self.matches, key=lambda match: match.rank)

    def rank(self) -> None:
        """One ranks below only those that are surely better, so what cannot be told apart ties."""
        scores = [match.score for match in self.matches]
        for match, own in zip(self.matches, scores, strict=True):
            match.rank = 1 + sum(other.low > own.high + 1e-9 * abs(own.high) for other in scores)
            if self.best_value:
                match.share = (match.mean if match.exact is None else match.exact) / self.best_value
        ranks = [match.rank for match in self.matches]
        for match in self.matches:
            match.tied = ranks.count(match.rank) > 1


@dataclass(frozen=True)
class Failure:
    defender: str
    adversary: str
    message: str


@dataclass(eq=False, repr=False)
class Results:
    """A whole tournament. It prints as a table and shows as one in a notebook."""

    settings: Settings
    objective: Objective
    standings: list[Standing]
    failures: list[Failure]
    skipped: list[Failure]
    """Default adversaries that were out of reach for a defender."""

    @property
    def matches(self) -> list[MatchResult]:
        return [match for standing in self.standings for match in standing.matches]

    @property
    def consistent(self) -> bool:
        return all(match.consistent is not False for match in self.matches)

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each match."""
        return [_row(standing, match) for standing in self.standings for match in standing.matches]

    def to_frame(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.rows())

    def __repr__(self) -> str:
        return str(upward.call("kwgame.tournament.terminal:tournament_text", self))

    def _repr_html_(self) -> str:
        return str(upward.call("kwgame.tournament.page:leaderboard_html", self))


def judge(matches: Sequence[MatchResult], level: float) -> None:
    """Set `consistent`, with at most a `level` chance of any false alarm among these matches."""
    family = sum(match.agreement is not None for match in matches)
    for match in matches:
        match.consistent = match.agreement.holds(family, level) if match.agreement else None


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
    }
