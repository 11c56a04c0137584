"""Results in words and table cells, for the terminal and the page alike."""

import math

from kwgame.game.objective import Objective
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.tournament.results import MatchResult, Results, Standing


def amount(value: float | None) -> str:
    if value is None:
        return "not known"
    return "unbounded" if math.isinf(value) else f"{value:.6g}"


def flips(value: float) -> str:
    return "1 flip" if value == 1 else f"{amount(value)} flips"


def errors(standing: Standing) -> str:
    first, second = (
        "not known" if alpha is None else f"{alpha:.3g}"
        for alpha in (standing.alpha1, standing.alpha2)
    )
    return f"errors {first}" if first == second else f"errors {first} and {second}"


def verdict(standing: Standing, objective: Objective) -> str:
    """What the worst adversary can do to her, as the rest of a sentence."""
    worst = standing.worst_case
    if worst is None:
        if standing.best_value is None:
            return "has a worst case that is out of reach"
        return f"can be kept going for at least {flips(standing.best_value)} on average"
    if objective.overrun is not None:
        return f"takes more than {objective.overrun} flips with probability up to {worst:.4g}"
    if math.isinf(worst):
        return "can be kept going for ever"
    if standing.equalises:
        average = "" if standing.defender.horizon == worst else " on average"
        return f"takes {flips(worst)}{average} whoever plays"
    return f"can be kept going for {flips(worst)} on average"


def agreement_sentence(results: Results) -> str:
    checked = [match for match in results.matches if match.consistent is not None]
    if not checked:
        return "No match has an exact distribution to check Monte Carlo against."
    missed = sum(not match.consistent for match in checked)
    count = {1: "the one match", 2: "both matches"}.get(len(checked), f"all {len(checked)} matches")
    if missed:
        return f"Monte Carlo DISAGREES with exact in {missed} of {len(checked)} matches."
    return f"Monte Carlo agrees with exact in {count} (family-wise level {FAMILY_LEVEL:.1%})."


def shows_uncapped(standing: Standing) -> bool:
    """Whether the cap takes a visible part from any known mean."""
    return any(
        match.objective.is_length
        and match.uncapped is not None
        and match.exact is not None
        and match.uncapped - match.exact > 1e-9
        for match in standing.matches
    )


def cells(match: MatchResult, uncapped: bool) -> dict[str, str]:
    """One row of a leaderboard, by column heading."""
    digits = 2 if match.objective.is_length else 4
    half = max(match.interval.high - match.mean, match.mean - match.interval.low)
    if 0 < half < 10**-digits and match.stderr > 0:
        digits = min(6, math.ceil(-math.log10(half)))
    if match.exact is not None:
        exact = f"{match.exact:.{min(digits + 2, 6)}f}"
    else:
        exact = match.bounds.spelled() if match.bounds else "n/a"
    row = {
        "rank": f"{'=' * match.tied}{match.rank}",
        "adversary": match.adversary,
        "Monte Carlo": f"{match.mean:.{digits}f} ± {half:.{digits}f}",
        "exact": exact,
        "uncapped": "n/a" if match.uncapped is None else f"{match.uncapped:.6g}",
        "of best": "n/a"
        if match.share is None
        else f"{'~' * (match.exact is None)}{match.share:.1%}",
        "agree": {True: "yes", False: "NO", None: "n/a"}[match.consistent],
        "capped": f"{match.simulation.capped:,}",
    }
    if not uncapped:
        del row["uncapped"]
    return row


def footnotes(results: Results) -> list[str]:
    """Only those that this table needs."""
    notes, matches = [], results.matches
    if any(match.simulation.capped for match in matches):
        cap = int(results.settings.max_flips)
        notes.append(
            f"capped: games cut off at {cap:,} flips. Means, exact ones too, count them so."
        )
    for standing in results.standings:
        if standing.defender.horizon is not None and shows_uncapped(standing):
            notes.append(
                f"{standing.title} ranks by capped means; --max-flips {standing.defender.horizon} "
                "plays her games out."
            )
    if any(match.exact is None and match.bounds for match in matches):
        notes.append("[a, b]: rigorous bounds, where the states are too many for an exact value.")
    if heavy := dict.fromkeys(match.adversary for match in matches if match.infinite_variance):
        notes.append(
            f"Without the cap the variance is infinite under {', '.join(heavy)}: a standard error "
            "means little there, so the whole distribution is tested."
        )
    notes += dict.fromkeys(f"n/a: {match.note}." for match in matches if match.note)
    notes += [f"Left out against {skip.defender}: {skip.message}." for skip in results.skipped]
    notes += [f"Against {fail.defender}, {fail.message}." for fail in results.failures]
    return notes
