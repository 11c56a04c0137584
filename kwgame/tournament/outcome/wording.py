"""Results in words and table cells, for the terminal and the page alike."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from kwgame._util.text import joined, printable
from kwgame.defenders.registry import DEFENDERS, origin
from kwgame.game.objective import Objective
from kwgame.simulation.agreement import FAMILY_LEVEL
from kwgame.simulation.player import Record
from kwgame.tournament.outcome.results import MatchResult, Results, Standing
from kwgame.tournament.players.entries import summary

_MOST_NAMED = 5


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


def listed(names: Sequence[str]) -> str:
    """As "a, b and c", or the first few and how many others."""
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} others"]
    return joined(names)


def percent(share: float) -> str:
    """What falls short of the whole is never rounded up to it, nor a small share down to none."""
    if 1e-6 <= share < 0.0005:
        return f"{100 * share:.2g}%"
    return "99.9%" if 0.999 < share < 1 - 1e-9 else f"{share:.1%}"


def description(standing: Standing) -> str:
    """What kind of test she is, in a line."""
    defender = standing.defender
    kind = getattr(defender, "kind", None) or (origin(defender) or ("",))[0]
    return summary(DEFENDERS.get(kind, defender))


def worst_case(standing: Standing, objective: Objective) -> str:
    measure = "mean" if objective.overrun is None and objective.decide is None else "chance"
    return f"worst-case {measure} {amount(standing.worst_case)}"


def verdict(standing: Standing, objective: Objective) -> str:
    """What the worst adversary can do to her, and what the cap hides, as the rest of a sentence."""
    told = f"{_at_worst(standing, objective)}.{_under_the_cap(standing) * standing.cap_binds}"
    return standing.defender.hypotheses.in_units(told)


def _at_worst(standing: Standing, objective: Objective) -> str:
    worst, least = standing.worst_case, "at least " * (standing.worst_case is None)
    if (value := standing.best_value if worst is None else worst) is None:
        return "has a worst case that is out of reach"
    if objective.last_paid is not None and not value:
        return f"never takes more than {objective.overrun} flips"
    if objective.last_paid is not None:
        return f"takes more than {objective.overrun} flips with probability up to {value:.4g}"
    if objective.decide is not None:
        return f"can be led to decide for {objective.decide} with probability {least}{value:.4g}"
    if not objective.is_length:
        return f"can be made to pay {least}{amount(value)} on average"
    if math.isinf(value):
        return "can be kept going for ever"
    if standing.equalises and worst is not None:
        average = "" if standing.defender.horizon == round(worst, 6) else " on average"
        return f"takes {flips(worst)}{average} whoever plays"
    return f"can be kept going for {least}{flips(value)} on average"


def _under_the_cap(standing: Standing) -> str:
    cap, horizon = f"{standing.max_flips:,}", standing.defender.horizon
    cure = "" if horizon is None else f"; --max-flips {horizon} plays her games out"
    if all(match.simulation.capped == match.simulation.games for match in standing.matches):
        return f" No game finished within the cap of {cap} flips{cure}."
    if standing.equalises and any(match.rank > 1 for match in standing.matches):
        return f" Her ranks and shares differ only because of the cap of {cap} flips{cure}."
    return f" Ranks and shares count up to the cap of {cap} flips{cure}."


def winner_sentence(results: Results) -> str:
    overall = results.overall
    if not (first := [row for row in overall if row.rank == 1]):
        return "There is no overall ranking."
    if not first[0].score:
        return "Nobody earns anything, so all tie."
    sure = all(row.bounds.within(1e-6) is not None for row in first)
    share = f"{'about ' * (not sure)}{percent(first[0].score)} of the best response"
    if len(overall) == 1:
        return f"{first[0].adversary} gets {share}."
    if len(first) == 1:
        return f"The winner is {first[0].adversary}, with {share}."
    everyone = len(first) == len(overall) > 2
    who = f"All {len(first)} adversaries" if everyone else listed([row.adversary for row in first])
    if sure:
        return f"{who} tie{'' if everyone else ' for first place'}, with {share}."
    return f"{who} tie{'' if everyone else ' for first place'}: these games cannot tell them apart."


def agreement_sentence(results: Results) -> str:
    checked = [match for match in results.matches if match.consistent is not None]
    if not checked:
        return "No match has an exact distribution to check Monte Carlo against."
    if missed := sum(not match.consistent for match in checked):
        return f"Monte Carlo DISAGREES with exact in {missed} of {len(checked)} matches."
    if all(match.simulation.capped == match.simulation.games for match in checked):
        return "No game finished, so Monte Carlo has nothing to check against exact."
    whole = sum(match.checked == "distribution" for match in checked)
    level = f"(family-wise level {FAMILY_LEVEL:.1%})"
    if not whole:
        return f"No disagreement showed {level}, but {partly_checked(checked)}."
    count = {1: "the one match", 2: "both matches"}.get(whole, f"all {whole} matches")
    if whole == len(checked):
        return f"Monte Carlo agrees with exact in {count} {level}."
    return (
        f"Monte Carlo agrees with exact in {count} known in full {level}; in the rest, "
        f"{partly_checked(checked)}."
    )


def partly_checked(matches: Sequence[MatchResult]) -> str:
    """What little was checked where the distribution is out of reach, or "" if it nowhere is."""
    partly = [match for match in matches if match.checked in ("mean", "bounds")]
    if not partly:
        return ""
    kinds = {match.checked for match in partly}
    if kinds == {"mean"}:
        what = "the mean was"
    elif kinds == {"bounds"}:
        what = "bounds were"
    else:
        what = "the mean or bounds were"
    adversaries = list(dict.fromkeys(match.adversary for match in partly))
    return f"only {what} checked for {listed(adversaries)}"


def agrees(match: MatchResult) -> str:
    """As a cell of a table."""
    if match.consistent is None:
        return "n/a"
    if not match.consistent:
        return "NO"
    return "yes" if match.checked == "distribution" else str(match.checked)


class Cell(NamedTuple):
    text: str
    share: float | None = None


class Line(NamedTuple):
    """One adversary's row of the matrix."""

    rank: str
    adversary: str
    score: str
    cells: list[Cell]


def matrix(results: Results) -> list[Line]:
    """Adversaries by defenders, from the winner down."""
    failed = {(failure.defender, failure.adversary) for failure in results.failures}
    columns = [{match.adversary: match for match in s.matches} for s in results.standings]
    placed = {row.adversary: row for row in results.overall}
    lines = []
    for name in dict.fromkeys([*placed, *(match.adversary for match in results.matches)]):
        cells = [
            Cell("failed" if (standing.title, name) in failed else "n/a")
            if (match := column.get(name)) is None
            else Cell(_value(match), standing.share_of(match.value))
            for standing, column in zip(results.standings, columns, strict=True)
        ]
        if (row := placed.get(name)) is None:
            lines.append(Line("", name, "n/a", cells))
        else:
            score = "~" * (row.bounds.within(1e-6) is None) + percent(row.score)
            lines.append(Line(f"{'=' * row.tied}{row.rank}", name, score, cells))
    return lines


def games(results: Results) -> str:
    counts = [match.simulation.games for match in results.matches] or [0]
    span = " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))
    return f"{span} game{'s' * (max(counts) != 1)} a match"


def ending(game: Record, times: int) -> str:
    """How a sample game ended, and how many of the sample went just so."""
    ended = f"{game.decision or '… still going'} after {flips(len(game.faces))}"
    return ended if times == 1 else f"{ended} ({times} games)"


def payoff(results: Results) -> str:
    """What the tables show, to open a sentence. It is in the defenders' units if they share any."""
    text, tests = results.objective.description, [s.defender for s in results.standings]
    if len({test.hypotheses.noun for test in tests}) == 1:
        text = tests[0].hypotheses.in_units(text)
    return text[0].upper() + text[1:]


def matrix_caption(results: Results) -> str:
    return (
        f"{payoff(results)}: exact, or ~ from {games(results)} (seed {results.settings.seed}). "
        "The score is the mean share of the best response, which is the most that any adversary "
        "can get."
    )


def _value(match: MatchResult) -> str:
    length = match.objective.is_length
    shape = ".4g" if not length else ".2f" if match.allowed.high < 10 else ".1f"
    return f"{'~' * match.estimated}{match.value:{shape}}"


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
    low, high = match.interval
    half = max(high - match.mean, match.mean - low)
    if 0 < half < 10**-digits and match.stderr > 0:
        digits = min(6, math.ceil(-math.log10(half)))
    played = f"{match.mean:.{digits}f} ± {half:.{digits}f}"
    if 2 * half - (high - low) > 10**-digits / 2:  # "±" would leave what is possible
        played = f"{match.mean:.4g} {match.interval.spelled(4 if half < match.mean / 20 else 3)}"
    if match.exact is not None:
        exact = f"{match.exact:.{min(digits + 2, 6)}f}"
    else:
        exact = match.bounds.spelled() if match.bounds else "n/a"
        exact = exact if match.estimated else f"{match.value:.6g}"
    row = {
        "rank": f"{'=' * match.tied}{match.rank}",
        "adversary": match.adversary,
        "Monte Carlo": played,
        "exact": exact,
        "uncapped": "n/a" if match.uncapped is None else f"{match.uncapped:.6g}",
        "of best": "n/a" if match.share is None else "~" * match.estimated + percent(match.share),
        "agree": agrees(match),
        "capped": f"{match.simulation.capped:,}",
    }
    if not uncapped:
        del row["uncapped"]
    return row


def footnotes(results: Results) -> list[str]:
    """Only those that the full tables need."""
    notes, matches = [], results.matches
    if any(match.simulation.capped for match in matches):
        notes.append("capped: games cut off at the cap. Means, exact ones too, count them so.")
    if any(match.estimated and match.bounds for match in matches):
        notes.append("exact [a, b]: rigorous bounds, where the states are too many for a value.")
    if partly := partly_checked(matches):
        notes.append(f"agree: {partly}, as much of the distribution is unresolved.")
    tested = [match for match in matches if match.checked == "distribution"]
    if heavy := dict.fromkeys(match.adversary for match in tested if match.infinite_variance):
        notes.append(
            f"Without the cap the variance is infinite under {', '.join(heavy)}: a standard error "
            "means little there, so the whole distribution is tested."
        )
    return notes + list(dict.fromkeys(f"n/a: {match.note}." for match in matches if match.note))


def omissions(results: Results) -> list[str]:
    """What was left out of the table, and what the scores make of that."""
    notes = [
        f"Left out{f' against {skip.defender}' * bool(skip.adversary)}: {skip.message}."
        for skip in results.skipped
    ]
    notes += [
        f"The best response to {standing.title} is out of reach, so scores use her best adversary."
        for standing in results.standings
        if standing.best_value is None and standing.matches
    ]
    notes += [
        f"{match.adversary} against {standing.title}: {match.approximation}."
        for standing in results.standings
        for match in standing.matches
        if match.approximation
    ]
    if unpaid := [s.title for s in results.standings if s.matches and s.share_of(0) is None]:
        notes.append(f"The score leaves out {listed(unpaid)}, from whom nothing can be earned.")
    if len({len(standing.matches) for standing in results.standings if standing.matches}) > 1:
        notes.append("A match that was not finished scores 0.")
    return notes


def failures(results: Results) -> list[str]:
    """One line for each entry that failed, with the first cause."""
    first = {failure.player: failure for failure in reversed(results.failures)}
    named = dict.fromkeys(failure.player for failure in results.failures)
    return [f"{first[name].message[0].upper()}{first[name].message[1:]}." for name in named]


def log_lines(results: Results, most: int | None = None) -> list[str]:
    """What the entries printed, each line under its entry's name, and `most` lines of each."""
    lines = []
    for label, text in results.printed.items():
        own = text.expandtabs().splitlines()
        if most is not None and len(own) > most:
            own[most:] = ["… and more, which --out keeps in entries.log"]
        lines += [printable(f"[{label}] {line}") for line in own]
    return lines
