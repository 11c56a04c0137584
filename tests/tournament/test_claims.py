"""A tournament claims only what it has tested, whatever it pays for."""

from dataclasses import replace

import pytest
from scipy import stats

import kwgame
from kwgame.tournament.players.lineup import line_up
from kwgame.tournament.run import play
from kwgame.tournament.settings import Settings
from kwgame.verification.findings import of_trials


def with_little_effort(*defenders):
    settings = Settings(defenders=list(defenders), adversaries=["lfd", "pattern:H"], games=300)
    pairings = [replace(p, effort=16) if p.label == "lfd" else p for p in line_up(settings)]
    return play(settings, pairings)


@pytest.mark.parametrize(
    ("defender", "checked", "words"),
    [
        ("npkwt:budget=12,horizon=30", "mean", "only the mean was checked for lfd"),
        ("sprt:alpha=0.01,horizon=30", "bounds", "only bounds were checked for lfd"),
    ],
)
def test_an_unresolved_distribution_is_not_said_to_agree(defender, checked, words):
    results = with_little_effort(defender)
    vague, whole = results.rows()
    assert vague["unresolved"] > 0.5
    assert (vague["checked"], whole["checked"]) == (checked, "distribution")
    closing = " ".join(repr(results).split())
    assert "agrees with exact in the one match known in full" in closing
    assert words in closing
    row = next(line for line in results.tables().splitlines() if " lfd " in line)
    assert row.split()[-2] == checked
    check = of_trials(results)
    assert check.name.endswith("as far as that is known")
    assert any(words in line for line in check.details)


@pytest.mark.slow
@pytest.mark.parametrize("decision", ["H1", "H2"])
def test_a_decision_is_paid_with_or_without_an_exact_value(decision):
    def drawing(view):
        return view.rng.choice([0.3, 0.5])

    players = {"coin": "coin:0.4", "drawing": drawing, "best": "best"}
    results = kwgame.run_tournament(
        "fsst:5", players, hypotheses=kwgame.Hypotheses(0.7, 0.3), objective=f"decide:{decision}",
        games=2000, workers=1,
    )  # fmt: skip
    chance = stats.binom.sf(2, 5, 0.4) if decision == "H1" else stats.binom.cdf(2, 5, 0.4)
    coin, drawn, best = results.matches
    assert (coin.exact, best.exact) == pytest.approx((chance, 1))
    assert drawn.exact is None
    for match in (coin, drawn):
        assert chance - 0.07 < match.interval.low < match.mean < match.interval.high < chance + 0.07
    assert results.consistent
    assert results.winners == ["best"]
    assert f"can be led to decide for {decision} with probability 1." in repr(results)


def test_the_table_is_in_the_users_units():
    counts = kwgame.Hypotheses("poisson:1", "poisson:3")
    results = kwgame.run_tournament("fsst:3", ["h1"], hypotheses=counts, games=50, workers=1)
    assert repr(results).startswith("Mean counts")
    assert results.tables().startswith("Mean counts")


@pytest.mark.parametrize(("cost", "told"), [(500, True), (10, False)])
def test_a_contest_says_when_its_horizon_leaves_only_a_fixed_sample(cost, told):
    results = kwgame.run_tournament(
        "fsst", ["fair"], adaptive=True, horizon=5, cost=cost, games=50, workers=1
    )
    assert ("A lower --cost" in " ".join(repr(results).split())) == told
