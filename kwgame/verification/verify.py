"""`verify`: the proof, the conditions and the experiment, with a verdict."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kwgame import checks, limits
from kwgame._util import upward
from kwgame._util.bounds import Bounds
from kwgame.compiled.table import Table
from kwgame.defenders.npkwt.counterpart import counterpart
from kwgame.defenders.npkwt.defender import NPKWT
from kwgame.errors import InputError, OutOfReachError, TooLargeError
from kwgame.game.defender import Defender, DefenderLike, as_defender
from kwgame.game.hypotheses import Hypotheses
from kwgame.solvers.exact import exact
from kwgame.tournament.outcome.results import Results
from kwgame.tournament.run import Progress
from kwgame.tournament.settings import DEFAULT_GAMES, validated
from kwgame.verification import findings
from kwgame.verification.conditions import sufficient_conditions
from kwgame.verification.duality import Gap, duality_gap, error_cost
from kwgame.verification.envelope import Problem
from kwgame.verification.extremes import Extreme, Extremes, extremes
from kwgame.verification.findings import Check
from kwgame.verification.robustness import FALSE_REPORTS, Robustness, robustness
from kwgame.verification.trials import RANDOM, trials, usual_tables


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """What `verify` found. It prints as a report.

    Attributes:
        defender: the test that was judged.
        problem: the costs and the horizon at which she was judged, in words.
        worst, best: the most and the fewest flips that a sequence takes on average.
        gap: her cost beside the least that any test can have.
        checks: each part of the report.
        results: all the matches that were played.
        robustness: her errors beyond the hypotheses and under false reports. The verdict does not
            depend on them.
    """

    defender: Defender
    problem: str
    worst: Extreme
    best: Extreme
    gap: Gap
    checks: list[Check]
    results: Results
    robustness: Robustness | None = None

    @property
    def claim(self) -> str:
        """What was put to the test: "minimax", or "guarded" for a guarded test's own claim."""
        return self.defender.compile().claim.kind

    @property
    def minimax(self) -> bool:
        """Whether the `claim` is proved, and her games follow her rule."""
        none_failed = all(check.passed is not False for check in self._deciding)
        return none_failed and all(check.passed for check in self._proof)

    @property
    def _proof(self) -> list[Check]:
        """The checks that trust nothing in the design. The paper's conditions only explain."""
        return [check for check in self.checks if check.role == "proof"]

    @property
    def _deciding(self) -> list[Check]:
        """The proof, and the Monte Carlo that shows whether her games follow her rule."""
        return [check for check in self.checks if check.role != "explanation"]

    @property
    def worst_case_flips(self) -> float | None:
        """inf if unbounded, and None if only a lower bound is known."""
        return self.worst.flips if self.worst.settled else None

    @property
    def duality_gap(self) -> float | None:
        """None unless it is known to within the tolerance, or to six digits."""
        low, high = self.gap.size
        known = self.gap.closed or low == high or high - low <= 1e-6 * low < math.inf
        return max(high, 0.0) if known and high > -self.gap.tolerance else None

    @property
    def verdict(self) -> str:
        """The outcome in a sentence, and for measurements a second on what it covers."""
        hypotheses = self.defender.hypotheses
        verdict = f"{self.defender.name} {hypotheses.in_units(self._outcome)}"
        if hypotheses.noun != "measurement":
            return verdict
        return (
            f"{verdict} The proof is for the {hypotheses.faces} bins that measurements are sorted "
            "into: a test that sees the values themselves can do slightly better."
        )

    @property
    def _outcome(self) -> str:
        """The verdict after her name."""
        guarded = self.claim == "guarded"
        limit = self.defender.compile().claim.horizon
        if self.minimax:
            rival = "test" if limit is None else f"test of at most {limit} flips"
            cheaper = "within her budget is cheaper" if guarded else "has a lower worst-case cost"
            margin = f" by more than {self.gap.tolerance:.2g}" * (self.gap.tolerance > 1e-6)
            return (
                f"is {'optimal' if guarded else 'minimax'}: no sequence takes more than "
                f"{self.worst.flips:.10g} flips on average, and no {rival} {cheaper}{margin}."
            )
        claim = "an optimal guarded test" if guarded else "minimax"
        if any(check.passed is False for check in self._deciding):
            reason = next(check.reason for check in self.checks if check.passed is False)
            return f"is not {claim}: {reason}."
        unknown = "the duality gap" if self.worst.settled else "its worst case"
        return f"could not be shown to be {claim}: {unknown} is out of reach."

    @property
    def named_results(self) -> Results:
        """Without the random adversaries, and ranked among themselves."""
        standing = self.results.standings[0]
        named = [replace(m) for m in standing.matches if not m.adversary.startswith(RANDOM)]
        standing = replace(standing, matches=named)
        standing.rank()
        return replace(self.results, standings=[standing])

    @property
    def robustness_sentences(self) -> list[str]:
        """What the report says of her errors on other data."""
        hypotheses = self.defender.hypotheses
        if self.robustness is None:
            return []
        if self.robustness.beyond is None and hypotheses.observations is not None:
            return [f"Not worked out, as a {hypotheses.noun} has too many possible values."]
        return self.robustness.sentences(hypotheses.faces > 2)

    def __repr__(self) -> str:
        return str(upward.call("kwgame.verification.text:verification_text", self))

    def _repr_html_(self) -> str:
        return str(upward.call("kwgame.verification.page:verification_html", self))


def verify(
    defender: DefenderLike,
    *,
    games: int = DEFAULT_GAMES,
    random_adversaries: int | None = None,
    seed: int = 0,
    max_flips: int | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    false_reports: float = FALSE_REPORTS,
) -> Verification:
    """Check whether a defender minimises the worst-case mean of flips + λ1 α1 + λ2 α2.

    An NP-KWT is judged at its own costs within its own horizon; for others see `counterpart`. A
    guarded test is judged on its own claim: that no adversary takes it past its budget, and that
    no such test is cheaper on the honest coins. The proof is exact. Monte Carlo then checks that
    her games follow her rule. The report also gives her `worst_errors`.

    Args:
        defender: a `Defender`, or a spec such as "npkwt".
        games: for each adversary.
        random_adversaries: beside the built-in ones. By default 300, and fewer for long games.
        seed: for the random adversaries and the games.
        max_flips: the cap on a game. By default her horizon, or far past her usual length.
        workers: the cores to play on. By default all.
        progress: called with a `Progress` as games finish.
        false_reports: the share of false reports for which to give her worst errors.

    Returns:
        A `Verification`, which prints as a report.

    Raises:
        TooLargeError: if no NP-KWT can be designed for her hypotheses and errors.

    Example:
        >>> found = kwgame.verify("npkwt:horizon=21,cost=20", games=500, random_adversaries=2)
        >>> found.minimax, round(found.gap.optimum.low, 9)
        (True, 6.920495829)
    """
    defender = as_defender(defender)
    cap = defender.far_cap() if max_flips is None else max_flips
    keys = {"games": games, "seed": seed, "max_flips": cap}
    settings = validated(
        {key: checks.whole(key, n) for key, n in keys.items()} | {"workers": workers}
    )
    tables = usual_tables(defender) if random_adversaries is None else random_adversaries
    tables = checks.whole("random_adversaries", tables, 0, limits.MATCHES)
    false_reports = checks.probability("false_reports", false_reports)
    problem, found, gap, listed = prove(defender)
    errors = robustness(defender, false_reports)
    results = trials(defender, settings, tables, progress)
    horizon = "no horizon" if problem.horizon is None else f"horizon {problem.horizon}"
    terms = f"Judged at costs {problem.costs[0]:.8g} and {problem.costs[1]:.8g}, with {horizon}."
    listed = [_in_units(check, defender.hypotheses) for check in listed]
    listed.append(findings.of_trials(results))
    return Verification(defender, terms, found.worst, found.best, gap, listed, results, errors)


def _in_units(check: Check, hypotheses: Hypotheses) -> Check:
    name, *details = map(hypotheses.in_units, [check.name, *check.details])
    return replace(check, name=name, details=details)


def prove(defender: Defender) -> tuple[Problem, Extremes, Gap, list[Check]]:
    """The exact part of a verification."""
    claim = defender.compile().claim
    if claim.weights is not None:
        return _prove_guarded(defender, claim.horizon, claim.weights)
    return _prove_minimax(defender, claim.horizon)


def _prove_guarded(
    defender: Defender, horizon: int | None, weights: tuple[float, float]
) -> tuple[Problem, Extremes, Gap, list[Check]]:
    if defender.costs is None:
        raise InputError(f"{defender.name} needs costs to be judged on the honest coins")
    p1, p2 = defender.hypotheses.p1, defender.hypotheses.p2
    problem = Problem(p1, p2, defender.costs, horizon, defender.budget, weights)
    means = [exact(defender, Table([honest])).mean_bounds for honest in (p1, p2)]
    honest_flips = Bounds(*np.dot(weights, means).tolist())
    gap = duality_gap(_sum(honest_flips, error_cost(defender, problem.costs)), problem, math.inf)
    found = extremes(defender)
    listed = [
        findings.of_sequences(found),
        findings.of_budget(found, defender.budget),
        findings.of_gap(gap, found, "cost on the honest coins"),
    ]
    return problem, found, gap, listed


def _prove_minimax(
    defender: Defender, horizon: int | None
) -> tuple[Problem, Extremes, Gap, list[Check]]:
    reference, found = counterpart(defender), extremes(defender)
    problem = Problem(defender.hypotheses.p1, defender.hypotheses.p2, reference.costs, horizon)
    flips = Bounds(found.worst.flips, found.worst.flips if found.worst.settled else math.inf)
    cost = _sum(flips, error_cost(defender, problem.costs))
    rival_cost = math.inf
    if reference is not defender:
        rival_cost = reference.budget + error_cost(reference, problem.costs).high
    gap = duality_gap(cost, problem, rival_cost)
    under_lfd = _mean_under_lfd(defender, reference, found)
    listed = [
        findings.of_sequences(found),
        findings.of_necessity(found, under_lfd, min(problem.costs)),
        findings.of_gap(gap, found, "worst-case cost"),
        findings.of_sufficiency(sufficient_conditions(defender, reference), gap),
    ]
    return problem, found, gap, listed


def _mean_under_lfd(defender: Defender, reference: NPKWT, found: Extremes) -> Bounds | None:
    """None if it cannot be had exactly, or is not needed because all sequences take the same."""
    if found.worst.settled and found.best.flips < found.worst.flips - 1e-9 < math.inf:
        with contextlib.suppress(OutOfReachError, TooLargeError):
            if not (lfd := reference.lfd(defender.cap(None))).approximation:
                played = exact(defender, lfd)
                return played.mean_bounds if played.capped_at_least < 1e-12 else None
    return None


def _sum(first: Bounds, second: Bounds) -> Bounds:
    return Bounds(first.low + second.low, first.high + second.high)
