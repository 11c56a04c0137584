"""The objectives that pay for a decision, and the worst errors that they give."""

import math

import gymnasium
import numpy as np
import pytest

import brute_force
import kwgame
from brute_force import DEFENDERS
from kwgame.verification.robustness import robustness

SKEWED = kwgame.Hypotheses(0.7, 0.4)


def most_likely(defender, moves, cap, decision):
    """The largest chance of this decision within `cap` flips, over every sequence."""

    def value(sequence, budget):
        stop, left, h1 = brute_force.answers(defender, sequence, budget)
        now = stop * (h1 if decision == "H1" else 1 - h1)
        if stop == 1 or len(sequence) == cap:
            return now
        later = [value((*sequence, face), left) for face in range(defender.hypotheses.faces)]
        return now + (1 - stop) * max(np.dot(move, later) for move in moves)

    return value((), defender.budget)


@pytest.mark.parametrize("decision", ["H1", "H2"])
@pytest.mark.parametrize("name", DEFENDERS)
def test_the_best_response_matches_brute_force_and_earns_its_value(name, decision):
    defender, goal = DEFENDERS[name], f"decide:{decision}"
    box = np.random.default_rng(1).dirichlet(np.ones(defender.hypotheses.faces), 3)
    best = kwgame.best_response(defender, goal, coins=box, max_flips=6)
    assert best.value == pytest.approx(most_likely(defender, box, 6, decision), abs=1e-13)
    earned = kwgame.exact(defender, best.adversary, max_flips=6).value(goal)
    assert earned == pytest.approx(best.value, abs=1e-13)


@pytest.mark.parametrize(
    ("spec", "values"),
    [
        ("sprt", (6.103143e-5, 1.204790e-4, 3.130744e-4)),
        ("fsst:31", (8.815495e-5, 2.291637e-4, 8.103704e-4)),
        ("npkwt:budget=30,horizon=100", (9.957618e-5, 2.511076e-4, 8.572498e-4)),
    ],
)
def test_values_computed_independently(spec, values):
    found = [kwgame.best_response(spec, "decide:H1", bias=(0, top)) for top in (0.2, 0.216, 0.24)]
    assert [best.value for best in found] == pytest.approx(values, rel=1e-6)
    assert kwgame.worst_errors(spec, 0.02) == pytest.approx((values[1],) * 2, rel=1e-6)


def test_a_tiny_worst_error_keeps_its_digits(coins):
    worst = kwgame.best_response(kwgame.sprt(coins, 50 * math.log(4)), "decide:H1", bias=(0, 0.25))
    assert worst.value == pytest.approx(1 / (1 + 3.0**50), rel=1e-11, abs=0)


def test_with_no_horizon_the_game_is_followed_until_it_is_settled():
    test = kwgame.npkwt(kwgame.Hypotheses(0.8, 0.3), None, budget=4)
    assert kwgame.best_response(test, "decide:H1", coins=[0.3]).value == pytest.approx(
        test.alpha2, rel=1e-10
    )


def test_a_game_that_can_be_stalled_has_no_settled_chance_of_a_decision():
    class Waits(kwgame.Defender):
        def stop_probability(self, state):
            return state.tails > 0

    with pytest.raises(kwgame.OutOfReachError, match=r"\[0, 1\]; give max_flips"):
        kwgame.best_response(Waits(SKEWED), "decide:H1", coins=[1.0])


@pytest.mark.parametrize("false", [0.0, 0.1])
@pytest.mark.parametrize("name", ["unequal costs", "guarded", "capped sprt", "python"])
def test_worst_errors_of_a_coin_match_brute_force(name, false):
    test = DEFENDERS[name]
    p1, p2 = test.hypotheses.p1[1], test.hypotheses.p2[1]
    beyond_h1 = [(1 - p, p) for p in np.linspace(p1 * (1 - false), 1, 4)]
    beyond_h2 = [(1 - p, p) for p in np.linspace(0, p2 + false * (1 - p2), 4)]
    expected = [
        most_likely(test, moves, test.horizon, wrong)
        for moves, wrong in ((beyond_h1, "H2"), (beyond_h2, "H1"))
    ]
    assert kwgame.worst_errors(test, false) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("name", ["dice", "python dice"])
def test_worst_errors_of_a_die_match_a_grid_of_dice(name):
    """Faces 0, 1 and 2 favour H1 more and more, so a die beyond H1 has no more mass on low ones."""
    test = DEFENDERS[name]
    grid = np.array([(a, b, 10 - a - b) for a in range(11) for b in range(11 - a)]) / 10
    sums, (low1, low2) = grid.cumsum(axis=1), np.cumsum([test.hypotheses.p1, test.hypotheses.p2], 1)
    beyond = grid[(sums <= low1 + 1e-9).all(axis=1)], grid[(sums >= low2 - 1e-9).all(axis=1)]
    expected = [most_likely(test, beyond[n], test.horizon, ("H2", "H1")[n]) for n in (0, 1)]
    assert kwgame.worst_errors(test) == pytest.approx(expected, abs=1e-13)


def test_errors_that_hold_are_proved_and_others_are_not():
    assert robustness(kwgame.kwt(SKEWED, alpha=(0.05, 0.2)), 0.02).holds is True

    class Suspicious(kwgame.Defender):
        """Takes five heads in five for too good to be true."""

        horizon = 5

        def stop_probability(self, state):
            return 0

        def decide(self, state):
            return float(3 <= state.heads < 5)

    found = robustness(Suspicious(SKEWED), 0.02)
    assert (found.holds, found.beyond[0]) == (False, 1)
    assert "do NOT hold" in found.sentences()[0]


@pytest.mark.parametrize("reward", ["sampled", "expected"])
@pytest.mark.parametrize("name", ["may not flip", "unequal costs", "python", "capped sprt"])
def test_monte_carlo_and_both_environments_pay_the_chance_of_the_decision(name, reward):
    test, goal, games = DEFENDERS[name], "decide:H2", 1500
    stopped, h1, _ = brute_force.distribution(test, lambda _: (0.4, 0.6), 5)
    chance = pytest.approx(sum(stopped) - h1, abs=4 * 0.5 / math.sqrt(games))
    played = kwgame.simulate(test, "coin:0.6", games, max_flips=5)
    assert played.value(goal) == chance
    assert played.interval(objective=goal).high <= 1

    terms = {"defender": test, "objective": goal, "max_flips": 5, "reward": reward}
    terms |= {"observation": "counts"}
    single, total = gymnasium.make("kwgame/Ritual-v0", **terms).unwrapped, 0.0
    for game in range(games):
        single.reset(seed=None if game else 0)
        over = False
        while not over:
            _, paid, terminated, truncated, _ = single.step(np.array([0.6]))
            total, over = total + paid, terminated or truncated
    assert total / games == chance

    vector = gymnasium.make_vec("kwgame/Ritual-v0", games, **terms)
    vector.reset(seed=0)
    returns, finished = np.zeros((2, games)), np.zeros(games, int)
    while finished.min() < 2:  # the first two games of each, with the restart between them
        _, paid, terminated, truncated, _ = vector.step(np.full((games, 1), 0.6))
        counted = np.flatnonzero(finished < 2)
        returns[finished[counted], counted] += paid[counted]
        finished += terminated | truncated
    assert returns[0].mean() == chance
    assert returns[1].mean() == chance


@pytest.mark.slow
def test_q_learning_finds_the_worst_error():
    test = kwgame.kwt(SKEWED, cost=60)
    run = kwgame.train(test, "q", "decide:H1", bias=(0.1, 0.45), steps=100_000)
    stopped_for_h1 = kwgame.exact(test, "coin:0.45").decide_h1
    assert run.value == pytest.approx(stopped_for_h1, rel=0.02)


@pytest.mark.parametrize("text", ["decide", "decide:", "decide:H3", "decide:1"])
def test_a_decision_must_be_named(text):
    with pytest.raises(kwgame.InputError, match="decide:H1"):
        kwgame.Objective.parse(text)
