"""Each part of a verification as a check that passes or fails, with its reason in words."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

from kwgame._util.bounds import Bounds
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.tournament.outcome import wording
from kwgame.tournament.outcome.results import MatchResult, Results
from kwgame.verification.conditions import Sufficiency
from kwgame.verification.duality import TOLERANCE, Gap
from kwgame.verification.extremes import Extreme, Extremes
from kwgame.verification.trials import RANDOM


@dataclass(frozen=True)
class Check:
    """One part of a verification, with what it found in words."""

    name: str
    passed: bool | None
    """None if it could not be settled."""
    details: list[str]
    reason: str
    """Why she is not minimax, if it failed."""
    role: Literal["proof", "explanation", "experiment"] = "proof"
    """The verdict needs every proof to pass and no experiment to fail. Explanations only show
    where a test goes wrong."""

    @property
    def mark(self) -> str:
        return {True: "pass", False: "FAIL", None: "open"}[self.passed]


def of_sequences(found: Extremes) -> Check:
    def line(which: str, extreme: Extreme) -> str:
        flips = "unbounded" if math.isinf(extreme.flips) else f"{extreme.flips:.10g} flips"
        on = extreme.sequence or "any sequence"
        if len(on) > 12 and len(set(on.rstrip("."))) == 1:
            on = f"all {on[0]}s"
        on = on if len(on) <= 43 else f"{on[:40]}..."
        return f"{which} case: {'' if extreme.settled else 'at least '}{flips}, on {on}"

    details = [line("worst", found.worst), line("best", found.best)]
    if found.by_budget_after is not None:
        details.append(
            f"unrolled for {found.by_budget_after} flips; the budget accounts for the rest"
        )
    bounded = math.isfinite(found.worst.flips) if found.worst.settled else None
    name = "The expected flips are bounded over all sequences"
    return Check(name, bounded, details, "she can be kept going for ever")


def of_budget(found: Extremes, budget: int) -> Check:
    """A guarded test's promise."""
    worst = found.worst
    passed = False if worst.flips > budget + TOLERANCE else worst.settled or None
    reason = f"a sequence takes {worst.flips:.10g} flips on average, above her budget of {budget}"
    return Check(f"The worst case is within the budget of {budget}", passed, [], reason)


def of_necessity(found: Extremes, under_lfd: Bounds | None, smaller_cost: float) -> Check:
    """No sequence takes more than some c below both costs, and the LFD's all take exactly c."""
    name, worst = "Necessary: every sequence of the LFD takes the worst case", found.worst.flips
    check = partial(Check, name, role="explanation")
    if worst > smaller_cost + TOLERANCE:
        reason = "she can take more flips than an error costs"
        return check(False, [f"{reason}, which is {smaller_cost:.8g}"], reason)
    if found.worst.settled and found.best.flips >= worst - TOLERANCE:
        return check(True, [f"she equalises: every sequence takes {worst:.10g}"], "")
    if under_lfd is None:
        return check(None, ["the mean under the LFD is out of reach"], "")
    mean = (
        f"{under_lfd.high:.10g}"
        if under_lfd.value is not None
        else f"at most {under_lfd.high:.10g}"
    )
    passed = False if under_lfd.high < worst - TOLERANCE else under_lfd.low > worst - 1e-6 or None
    reason = (
        f"she does not equalise, taking from {found.best.flips:.6g} to {worst:.6g} flips, and even "
        f"the least favourable distribution falls {worst - under_lfd.high:.3g} short of that"
    )
    return check(passed, [f"the LFD takes {mean}, and the worst case {worst:.10g}"], reason)


def of_gap(gap: Gap, found: Extremes, cost: str) -> Check:
    def shown(bounds: Bounds, digits: int) -> str:
        if math.isinf(bounds.low):
            return "unbounded" if bounds.low > 0 else "not known"
        if math.isinf(bounds.high):
            return f"at least {bounds.low:.{digits}g}"
        low, high = (f"{end:.{digits}g}" for end in bounds)
        return (
            high if low == high or bounds.high - bounds.low < TOLERANCE else f"from {low} to {high}"
        )

    bound = "no lower bound: the problem is too large"
    if gap.bound.value is not None:
        bound = f"lower bound {gap.bound.value:.12g}, from the convex envelope of all tests"
    size = f"{max(gap.size.high, 0):.3g}" if gap.closed else shown(gap.size, 3)
    details = [f"{cost} {shown(gap.cost, 12)}", bound, f"gap {size}"]
    equalises = found.worst.settled and found.best.flips >= found.worst.flips - TOLERANCE
    reason = f"her {cost} is {shown(gap.size, 3)} above the optimum"
    reason = f"she equalises, but {reason}" if equalises else reason
    return Check(f"The duality gap is below {gap.tolerance:.2g}", gap.closed, details, reason)


def of_sufficiency(found: Sufficiency, gap: Gap) -> Check:
    """Short sequences alone settle nothing, so this stays open unless the gap agrees."""
    broken = {
        "decision": "she does not decide for the likelier hypothesis",
        "threshold": "she stops or goes on against the threshold z0*",
        "equalisation": "the next outcome changes her expected remaining flips",
    }
    failures = [
        f"{broken[condition]} {f'after {sequence}' if sequence else 'before the first flip'}"
        for condition, sequence in found.violations.items()
    ]
    if found.depth is None:
        scope = "not checked: a long enough horizon is too large"
    else:
        scope = f"checked on every sequence of up to {wording.flips(found.depth)}"
    passed = gap.closed if gap.closed == (not failures) and found.depth is not None else None
    name = "Sufficient: decision, threshold and equalisation"
    return Check(name, passed, [*failures, scope], failures[0] if failures else "", "explanation")


def of_trials(results: Results) -> Check:
    checked = [match for match in results.matches if match.agreement is not None]
    tables = sum(match.adversary.startswith(RANDOM) for match in checked)
    whole = [match for match in checked if match.checked == "distribution"]
    missed = [match.adversary for match in checked if not match.consistent]
    details = [
        f"{len(checked) - tables} built-in and {tables} random adversaries, "
        f"{results.settings.games:,} games or more each; mean, distribution and decisions at a "
        f"family-wise level of {FAMILY_LEVEL:.1%}"
    ]
    if partly := wording.partly_checked(checked):
        details.append(f"but {partly}, as much of the distribution is unresolved")
    details += [f"{m.adversary}: {m.approximation}" for m in checked if m.approximation]
    details += [_error_line(match) for match in checked if match.adversary in ("h1", "h2")]
    if heavy := sum(match.infinite_variance for match in whole):
        details.append(
            f"without the cap, {heavy} have infinite variance, so the distribution decides"
        )
    details += [f"disagrees: {', '.join(missed[:8])}"] if missed else []
    details += [f"left out: {left.message}" for left in (*results.skipped, *results.failures)]
    passed = not missed if checked else None
    reason = "her games do not follow her rule"
    name = "Monte Carlo agrees with exact"
    if len(whole) < len(checked):
        name += ", as far as that is known"
    return Check(name, passed, details, reason, "experiment")


def _error_line(match: MatchResult) -> str:
    assert match.distribution is not None
    played, known, first = match.simulation, match.distribution, match.adversary == "h1"
    seen, low = (
        (played.decide_h2, known.h2_at_least) if first else (played.decide_h1, known.h1_at_least)
    )
    exact = f"{low:.4g}" if known.unresolved <= 1e-5 * low + 1e-20 else f"{low:.4g} or more"
    return f"alpha{1 if first else 2}: {seen:.4g} in {played.games:,} games, exact {exact}"
