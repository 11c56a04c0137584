"""Ranks, intervals, the overall winner, and what is said where a cap binds."""

import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import kwgame
from kwgame import Bounds
from kwgame.tournament.outcome.betting import betting_interval
from kwgame.tournament.outcome.ranking import places

CLOSE = {"hypotheses": kwgame.Hypotheses(0.5, 0.6), "alpha": 0.05, "games": 200}


def said(results):
    return " ".join(repr(results).split())


@given(st.lists(st.tuples(st.integers(1, 20), st.integers(0, 9), st.integers(0, 9)), max_size=8))
def test_ranks_follow_the_values_and_separate_what_is_known_to_differ(entries):
    values = [value for value, _, _ in entries]
    ranges = [Bounds(value - down, value + up) for value, down, up in entries]
    ranks = places(values, ranges)
    for a, b in itertools.permutations(range(len(values)), 2):
        assert ranks[a] <= ranks[b] or values[a] <= values[b]
        assert ranks[a] < ranks[b] or ranges[a].low <= ranges[b].high
        assert ranks[a] == ranks[b] or ranges[a] != ranges[b] or ranges[a].value is None


def test_a_wide_interval_earns_no_rank():
    exact = [Bounds(105, 105), Bounds(60, 60)]
    assert places([49, 105, 60], [Bounds(0, 110), *exact]) == [2, 1, 2]
    assert places([120, 105, 60], [Bounds(40, 200), *exact]) == [1, 1, 3]


@pytest.mark.slow
@pytest.mark.parametrize("games", [5, 200, 5000])
@pytest.mark.parametrize(
    "law", [{7: 0.995, 1000: 0.005}, {7: 0.5, 1000: 0.5}, {10: 0.6, 40: 0.3, 150: 0.1}], ids=str
)
def test_the_interval_covers_the_mean_even_of_rare_long_games(law, games):
    payoffs, chances, rng = np.array(list(law), float), list(law.values()), np.random.default_rng(0)
    mean, missed = payoffs @ chances, 0
    for counts in rng.multinomial(games, chances, 150):
        low, high = betting_interval(payoffs, counts, Bounds(7, 1000))
        assert 7 <= low <= payoffs @ counts / games <= high <= 1000
        missed += not low <= mean <= high
    assert missed <= stats.binom.isf(1e-4, 150, 0.05)


def test_the_interval_is_near_the_narrowest_that_can_be_honest():
    # Seeing only 7s, nobody can exclude games of 1,000 flips whose chance is 1 - 0.025^(1/n).
    least = 993 * (1 - 0.025 ** (1 / 2000))
    high = betting_interval(np.array([7.0]), np.array([2000]), Bounds(7, 1000)).high
    assert least <= high - 7 <= 1.2 * least
    played = kwgame.simulate("sprt", "fair", 20_000)
    low, high = betting_interval(np.arange(len(played.stopped)), played.stopped, Bounds(7, 1000))
    assert high - low < 1.5 * (2 * 1.96 * played.stderr)


@pytest.fixture(scope="module")
def noisy():
    def wobbly(view):
        return random.choice([0.4, 0.6])

    players = [wobbly, "markov:0.3", "h1"]
    return kwgame.run_tournament(["sprt", "fsst", "npkwt"], players, games=200, workers=1)


@pytest.mark.slow
def test_an_adversary_that_draws_its_own_numbers_is_placed_by_what_is_known(noisy):
    sprt, fsst, npkwt = noisy.standings
    assert [(m.adversary, m.rank) for m in sprt.leaderboard] == [
        ("markov:0.3", 1), ("wobbly", 2), ("h1", 3),
    ]  # fmt: skip
    low, high = sprt.matches[0].interval
    assert 7 <= low < 49 < high < 80  # he is a fair coin, which takes 7² flips
    assert fsst.matches[0].interval == (31, 31)
    assert [(m.rank, m.share) for m in npkwt.matches] == [(1, pytest.approx(1))] * 3
    assert npkwt.matches[0].mean != npkwt.matches[0].value == 30
    assert "31.00 ± 0.00" in noisy.tables()
    assert noisy.winners == ["markov:0.3"]


def test_the_overall_score_is_the_mean_share_and_ties_show(cli):
    players = "-a", "pattern:H", "-a", "fair", "-a", "pattern:HT", "-a", "best"
    done = cli("tournament", "-d", "sprt", "-d", "fsst", *players, "--games", 50, "--json")
    assert [(row["adversary"], row["rank"], row["score"]) for row in done.json["overall"]] == [
        ("pattern:HT", 1, pytest.approx(1)),
        ("best", 1, pytest.approx(1)),
        ("fair", 3, pytest.approx((49 / 1000 + 1) / 2)),
        ("pattern:H", 4, pytest.approx((7 / 1000 + 1) / 2)),
    ]


@pytest.mark.slow
def test_by_default_each_defender_is_followed_to_her_end():
    results = kwgame.run_tournament(["npkwt", "fsst"], ["h1", "pattern:H", "fair"], **CLOSE)
    assert [match.exact for match in results.matches] == pytest.approx([251] * 3 + [268] * 3)
    assert "All 3 adversaries tie" in said(results)
    assert "cap" not in said(results)
    closer = CLOSE | {"hypotheses": kwgame.Hypotheses(0.5, 0.55)}
    fixed, endless = kwgame.run_tournament(["fsst", "sprt"], ["fair"], **closer).matches
    assert fixed.mean == fixed.exact == pytest.approx(1092)
    assert endless.distribution.capped < 1e-9


def test_a_cap_that_binds_is_named_as_the_cause():
    results = kwgame.run_tournament(
        ["npkwt", "fsst"], ["h1", "fair", "best"], max_flips=35, games=50
    )
    assert "shares differ only because of the cap of 35 flips; --max-flips" in said(results)
    assert "fsst takes 31 flips whoever plays. Monte" in said(results)
    results = kwgame.run_tournament(["fsst"], ["fair"], max_flips=30, games=50)
    assert "No game finished within the cap of 30 flips; --max-flips 31" in said(results)
    assert "agrees" not in said(results)


def test_an_objective_of_ones_own_is_obeyed_and_never_served_stale(tmp_path, monkeypatch):
    class Power(kwgame.Objective):
        power = 2

        def payoff(self, flips):
            return flips.astype(float) ** self.power

    monkeypatch.setattr("kwgame.tournament.outcome.outputs.write_outputs", lambda *_: None)
    for Power.power in (2, 3):
        results = kwgame.run_tournament(["kwt"], ["best"], objective=Power(), games=9, out=tmp_path)
        assert results.matches[0].mean == results.matches[0].exact == 37**Power.power
        assert f"can be made to pay {37**Power.power} on average" in said(results)


def test_many_defenders_and_long_names_stay_within_80_columns():
    names = {f"{'a long and uninformative start ' * 2}{n}": "fair" for n in ("one", "two")}
    text = repr(kwgame.run_tournament([f"fsst:{n}" for n in range(1, 12)], names, games=5))
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("start one  100.0%") == text.count("rank  adversary") > 1


def test_a_defender_who_pays_nothing_does_not_count():
    terms = {"adversaries": ["fair", "best"], "objective": "overrun:45", "games": 9}
    results = kwgame.run_tournament(["fsst", "sprt"], **terms)
    assert results.overall[1].score == pytest.approx(kwgame.exact("sprt", "fair").overrun(45))
    assert "fsst never takes more than 45 flips" in said(results)
    assert kwgame.run_tournament(["fsst"], **terms).winners == ["fair", "best"]
