"""`verify`: the proof, the conditions and the experiment, with a verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kwgame import checks, limits
from kwgame._util import upward
from kwgame._util.bounds import Bounds
from kwgame.errors import OutOfReachError, TooLargeError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.solvers.exact import exact
from kwgame.tournament.results import Results
from kwgame.tournament.run import Progress
from kwgame.tournament.settings import DEFAULT_GAMES, validated
from kwgame.verification import findings
from kwgame.verification.conditions import DEPTH, sufficient_conditions
from kwgame.verification.duality import Gap, duality_gap, reference_test
from kwgame.verification.extremes import Extreme, extremes
from kwgame.verification.findings import Check
from kwgame.verification.trials import RANDOM, trials

DEFAULT_TABLES = 300


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` found. It prints as a report."""

    defender: Defender
    problem: str
    """The costs and the horizon at which she was judged."""
    worst: Extreme
    best: Extreme
    gap: Gap
    checks: list[Check]
    results: Results
    """All the matches that were played."""

    @property
    def minimax(self) -> bool:
        """Whether the duality gap is closed, and no check failed."""
        return bool(self.gap.closed) and all(check.passed is not False for check in self.checks)

    @property
    def worst_case_flips(self) -> float | None:
        """inf if unbounded, and None if only a lower bound is known."""
        return self.worst.flips if self.worst.settled else None

    @property
    def duality_gap(self) -> float | None:
        """None unless it is known to within the tolerance, or to six digits."""
        low, high = self.gap.size
        known = self.gap.closed or low == high or high - low <= 1e-6 * low < math.inf
        return max(high, 0.0) if known and high > -1e-9 else None

    @property
    def verdict(self) -> str:
        name = self.defender.name
        if self.minimax:
            limit = self.defender.judged_within
            rival = "test" if limit is None else f"test of at most {limit} flips"
            return (
                f"{name} is minimax: no sequence takes more than {self.worst.flips:.10g} flips on "
                f"average, and no {rival} has a lower worst-case cost."
            )
        reasons = [check.reason for check in self.checks if check.passed is False]
        if not reasons:
            unknown = "the duality gap" if self.worst.settled else "its worst case"
            return f"{name} could not be shown to be minimax: {unknown} is out of reach."
        return f"{name} is not minimax: {reasons[0]}."

    @property
    def named_results(self) -> Results:
        """Without the random adversaries, and ranked among themselves."""
        standing = self.results.standings[0]
        named = [replace(m) for m in standing.matches if not m.adversary.startswith(RANDOM)]
        standing = replace(standing, matches=named)
        standing.rank()
        return replace(self.results, standings=[standing])

    def __repr__(self) -> str:
        return str(upward.call("kwgame.verification.text:verification_text", self))

    def _repr_html_(self) -> str:
        return str(upward.call("kwgame.verification.page:verification_html", self))


def verify(
    defender: DefenderLike,
    *,
    games: int = DEFAULT_GAMES,
    random_adversaries: int = DEFAULT_TABLES,
    seed: int = 0,
    max_flips: int = limits.DEFAULT_MAX_FLIPS,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Verification:
    """Check whether a defender minimises the worst-case mean of flips + λ1 α1 + λ2 α2.

    An NP-KWT is judged at its own costs within its own horizon; for others see `counterpart`.
    `games`, `seed` and `max_flips` concern the Monte Carlo part only.
    """
    defender = as_defender(defender)
    keys = {"games": games, "seed": seed, "max_flips": max_flips}
    settings = validated(
        {key: checks.whole(key, n) for key, n in keys.items()} | {"workers": workers}
    )
    tables = checks.whole("random_adversaries", random_adversaries, 0, limits.MATCHES)
    reference, beyond = reference_test(defender)
    lfd, found = reference.lfd(DEPTH + 1), extremes(defender)
    gap = duality_gap(found.worst, defender.error_bounds, reference, beyond, lfd)
    rng = np.random.default_rng(settings.seed)
    sufficiency = sufficient_conditions(defender, lfd, reference.costs, found.remaining, rng)
    under_lfd: Bounds | None = None
    if found.worst.settled and found.best.flips < found.worst.flips - 1e-9 < math.inf:
        try:
            played = exact(defender, reference.lfd(defender.cap(None)))
            under_lfd = played.mean_bounds if played.capped_at_least < 1e-12 else None
        except (OutOfReachError, TooLargeError):
            under_lfd = None
    results = trials(defender, settings, tables, progress)
    listed = [
        findings.of_sequences(found),
        findings.of_necessity(found, under_lfd, min(reference.costs)),
        findings.of_gap(gap, found),
        findings.of_sufficiency(sufficiency),
        findings.of_trials(results),
    ]
    horizon = (
        "no horizon" if defender.horizon is None and beyond else f"horizon {reference.horizon}"
    )
    cost1, cost2 = reference.costs
    problem = f"Judged at costs {cost1:.8g} and {cost2:.8g}, with {horizon}."
    return Verification(defender, problem, found.worst, found.best, gap, listed, results)
