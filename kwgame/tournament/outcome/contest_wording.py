"""An adaptive tournament in words and table cells, for the terminal and the page alike."""

import numpy as np

from kwgame.game.notation import spell_faces
from kwgame.tournament.outcome import wording
from kwgame.tournament.outcome.contestants import AdaptiveResults, Contestant

ADVERSARIES = (
    "Each adversary meets the test that is best against him, and scores her loss as a share of "
    "the value."
)
DEFENDERS = (
    "Each defender meets the adversary that is worst for her, and scores the value as a share of "
    "her loss."
)


def caption(results: AdaptiveResults) -> str:
    first, second = results.stakes.costs
    priced = f"{first:g} times each error"
    if first != second:
        priced = f"{first:g} and {second:g} times her errors under H1 and H2"
    return results.stakes.hypotheses.in_units(
        f"For {results.stakes.hypotheses} in at most {wording.flips(results.stakes.horizon)}. "
        f"A test's loss is her mean flips plus {priced}, and the value of the game is "
        f"{results.value:.6g}."
    )


def method(results: AdaptiveResults) -> str:
    return (
        f"Losses are exact. Monte Carlo is from {wording.games(results)} (seed "
        f"{results.settings.seed}) in each of three worlds, his own and those of H1 and H2, with a "
        "95% interval."
    )


def cells(row: Contestant) -> dict[str, str]:
    """One row of a leaderboard, by column heading."""
    half = max(row.interval.high - row.mean, row.mean - row.interval.low)
    return {
        "rank": f"{'=' if row.tied else ''}{row.rank}",
        row.side: row.label,
        "score": wording.percent(row.score),
        "loss": f"{row.value:.4f}" if 0.1 <= row.value < 1e6 else f"{row.value:.4g}",
        "flips": f"{max(row.flips, 0):.2f}",
        "Monte Carlo": f"{row.mean:.2f} ± {half:.2f}",
        "agree": _agrees(row),
    }


def _agrees(row: Contestant) -> str:
    """The weakest of what its three matches say."""
    said = {wording.agrees(match) for match in row.standing.matches}
    return next(word for word in ("NO", "n/a", "bounds", "mean", "yes") if word in said)


def winners(results: AdaptiveResults) -> list[str]:
    """A sentence for each side, and the minimax theorem if both have reached the value."""
    sentences = []
    sides = {"adversaries": results.overall, "defenders": results.overall_defenders}
    for side, rows in sides.items():
        if first := [row.label for row in rows if row.rank == 1]:
            verb = "wins" if len(first) == 1 else "tie"
            score = wording.percent(rows[0].score)
            if len(rows) == 1:
                sentences.append(f"{first[0]} scores {score}.")
            else:
                sentences.append(f"Of the {side}, {wording.listed(first)} {verb}, with {score}.")
    if all(rows and rows[0].score == 1 for rows in sides.values()):
        sentences.append("The two sides meet at the value, so neither can be bettered.")
    return sentences


def omissions(results: AdaptiveResults) -> list[str]:
    notes = [f"Left out: {skip.message}." for skip in results.skipped]
    for row in results.overall:
        if approximation := row.standing.matches[0].approximation:
            notes.append(f"{row.label}: {approximation}.")
    if results.minimax_flips == results.stakes.horizon:
        notes.append(
            "At these costs the NP-KWT goes to the horizon in every game, as a fixed sample does. "
            "A lower --cost sets the entries further apart."
        )
    return notes


def description(results: AdaptiveResults, row: Contestant) -> str:
    key = row.label if row.side == "adversary" else f"defender {row.label}"
    return results.descriptions.get(key, "")


def breakdown(row: Contestant) -> str:
    """Her loss as a sum."""
    (cost1, cost2), (alpha1, alpha2) = row.costs, row.errors
    return (
        f"Her loss is {row.value:.4g}: {max(row.flips, 0):.4g} flips + {cost1:g} × {alpha1:.3g} + "
        f"{cost2:g} × {alpha2:.3g} for her errors."
    )


def catches(results: AdaptiveResults, row: Contestant) -> list[dict[str, str]]:
    """Where an adversary is cut short, by column heading. Nowhere, if he gets the whole value."""
    hypotheses = results.stakes.hypotheses
    return [
        {
            "she stops after": spell_faces(catch.faces, hypotheses.faces),
            "he plays it": _chance(catch.chance),
            "H1 does": _chance(float(np.prod(hypotheses.p1[catch.faces]))),
            "H2 does": _chance(float(np.prod(hypotheses.p2[catch.faces]))),
            "the NP-KWT goes on": _chance(catch.minimax_goes_on),
        }
        for catch in (row.catches if row.score < 1 else [])
    ]


def _chance(chance: float) -> str:
    return f"{100 * chance:.3g}%" if chance >= 1e-5 or not chance else f"{chance:.1e}"


def weakness(results: AdaptiveResults, row: Contestant) -> str:
    """How a defender's loss differs from the NP-KWT's."""
    if row.score == 1:
        return "No adversary can raise her loss above the value of the game."
    least = results.value - results.minimax_flips
    return (
        f"She takes {row.flips:.4g} flips on average, and her errors cost "
        f"{row.value - row.flips:.4g}. The NP-KWT takes {results.minimax_flips} on every sequence, "
        f"and its errors cost {least:.4g}."
    )
