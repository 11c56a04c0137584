import math

import numpy as np
import pytest

import brute_force
import kwgame
from brute_force import DEFENDERS
from kwgame.simulation import match
from kwgame.verification.extremes import extremes

BOUNDED, NECESSARY, GAP, SUFFICIENT, TRIALS = range(5)


def quickly(defender):
    return kwgame.verify(defender, games=500, random_adversaries=3, max_flips=60)


def failed(verification):
    return [index for index, check in enumerate(verification.checks) if check.passed is False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p1", "p2", "terms"),
    [
        (0.8, 0.2, {"horizon": 21, "cost": 20}),
        (0.8, 0.2, {"horizon": 21, "budget": 4, "curtail": True}),
        (0.8, 0.2, {"horizon": 9, "budget": 0}),
        (0.8, 0.2, {"horizon": 9, "budget": 1, "ratio": 30}),
        (0.7, 0.4, {"horizon": 11, "cost1": 30, "cost2": 50}),
        (0.6, 0.3, {"horizon": 12, "cost": 100}),
        ([0.1, 0.2, 0.7], [0.4, 0.4, 0.2], {"horizon": 7, "cost1": 25, "cost2": 60}),
        ([0.6, 0.4, 0], [0, 0.3, 0.7], {"horizon": 6, "cost": 50}),
        ([0.6, 0.4, 0], [0, 0.3, 0.7], {"horizon": None, "cost": 50, "curtail": True}),
        (0.8, 0.2, {"horizon": 100, "alpha": 1e-4}),
        (0.8, 0.2, {"horizon": None, "budget": 3}),
        (0.8, 0.3, {"horizon": None, "cost1": 30, "cost2": 50}),
    ],
)
def test_the_npkwt_passes(p1, p2, terms):
    test = kwgame.npkwt(kwgame.Hypotheses(p1, p2), **terms)
    found = quickly(test)
    assert [check.passed for check in found.checks] == [True] * 5
    assert found.minimax
    assert 0 <= found.duality_gap < 1e-9
    assert found.worst_case_flips == pytest.approx(test.budget, abs=1e-9)
    assert found.gap.bound.method == "convex envelope"


def test_a_guarded_test_is_judged_on_its_own_claim(coins):
    test = kwgame.guarded(coins, 4, horizon=11, cost=40)
    found = quickly(test)
    assert (found.claim, found.minimax) == ("guarded", True)
    assert found.gap.optimum.low == pytest.approx(9.302224746, abs=1e-9)
    assert "no test of at most 11 flips within her budget is cheaper" in found.verdict

    rule = kwgame.npkwt(coins, 11, budget=4, curtail=True).boundaries
    slow = quickly(kwgame.Guarded(coins, rule, 4, 11, test.costs))
    assert slow.duality_gap == pytest.approx(slow.defender.value - 9.302224746, abs=1e-9)
    assert "is not an optimal guarded test" in slow.verdict

    class Greedy(kwgame.Guarded):
        def stop_probability(self, state):
            return state.flips >= 5

    greedy = quickly(Greedy(coins, test.boundaries, 4, 11, test.costs))
    assert "takes 5 flips on average, above her budget of 4" in greedy.verdict


def test_the_sprt_fails_for_being_unbounded(coins):
    found = quickly(kwgame.sprt(coins))
    assert (found.worst_case_flips, found.best.flips, found.minimax) == (math.inf, 7, False)
    assert "for ever" in found.verdict
    assert (
        kwgame.survival_along(found.defender, kwgame.parse_faces(found.worst.sequence.strip(".")))[
            -1
        ]
        == 1
    )


def test_the_kwt_fails_for_not_equalising(coins):
    found = quickly(kwgame.kwt(coins))
    assert failed(found) == [NECESSARY, GAP, SUFFICIENT]
    assert "does not equalise, taking from 9 to 37" in found.verdict


def test_the_fixed_sample_test_equalises_but_is_not_optimal(coins):
    found = quickly(kwgame.fsst(coins, 3))
    assert failed(found) == [GAP, SUFFICIENT]
    assert "equalises, but" in found.verdict
    cost = float(found.problem.split()[3])
    assert found.duality_gap == pytest.approx(2 * cost * (0.104 - 0.098012136108), rel=1e-6)


def test_rounding_breaks_the_equalisation(paper):
    found = quickly(kwgame.Rounded(paper))
    assert NECESSARY in failed(found)
    assert "does not equalise" in found.verdict


@pytest.mark.slow
@pytest.mark.parametrize(("counts", "k"), [((0, 2), 2), ((0, 2), 5), ((1, 1), 3)])
def test_one_wrong_level_is_found_where_it_is(paper, counts, k):
    wrong = kwgame.WrongLevel(paper, counts, k)
    found = quickly(wrong)
    assert failed(found) == [GAP, SUFFICIENT]
    errors = sum(bounds.low for bounds in kwgame.error_bounds(wrong))
    assert found.duality_gap == pytest.approx(3 + 20 * errors - 6.920495828927, abs=1e-11)
    assert "threshold" in found.checks[SUFFICIENT].details[0]


@pytest.mark.slow
def test_a_wrong_decision_and_an_endless_python_defender_fail(paper, coins):
    class Contrary(kwgame.WrongLevel):
        def decide(self, state):
            return 1 - super().decide(state)

    found = quickly(Contrary(paper, (0, 2), 3))
    assert "likelier hypothesis" in found.checks[SUFFICIENT].details[0]

    class Lead(kwgame.Defender):
        def stop_probability(self, state):
            return abs(state.heads - state.tails) >= 2

    found = quickly(Lead(coins))
    assert (found.minimax, found.worst_case_flips, found.worst.flips) == (False, None, 1000)
    assert GAP in failed(found)


def test_a_faulty_simulator_is_caught(paper, monkeypatch):
    real = match.Match._compiled

    def lopsided(self, games, seed, stopped):
        h1, capped = real(self, games, seed, stopped)
        return int(0.9 * h1), capped

    monkeypatch.setattr(match.Match, "_compiled", lopsided)
    assert failed(quickly(paper)) == [TRIALS]


@pytest.mark.parametrize("name", [name for name, test in DEFENDERS.items() if test.horizon])
def test_the_extremes_match_brute_force_and_their_sequences_reach_them(name):
    defender = DEFENDERS[name]
    found, faces = extremes(defender), np.eye(defender.hypotheses.faces)
    for extreme, choose in ((found.worst, max), (found.best, min)):
        expected = brute_force.optimum(defender, faces, defender.horizon, choose=choose)
        assert extreme.flips == pytest.approx(expected, abs=1e-12)
        reached = kwgame.survival_along(defender, kwgame.parse_faces(extreme.sequence)).sum()
        assert reached == pytest.approx(expected, abs=1e-12)
