"""Self-play finds the published values, and its bounds are those of the players it returns."""

import signal

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses

COINS = Hypotheses(0.8, 0.2)
PUBLISHED = [
    (COINS, 5, 20, 20, 6.9552),
    (COINS, 9, 20, 20, 6.922679580),
    (Hypotheses(0.7, 0.4), 11, 30, 50, 21.655235500350),
    (Hypotheses(0.6, 0.3), 12, 100, 100, 39.606103147),
    (Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]), 7, 40, 40, 20.01724),
    (Hypotheses([0.6, 0.4, 0], [0, 0.3, 0.7]), 6, 50, 50, 4.35),
    (Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2]), 7, 25, 60, 11.917614158333),
    (COINS, 1, 20, 20, 9.0),  # one flip, and errors of 0.2
    (COINS, 4, 1, 1, 1.0),  # no flip is worth its price
]


@pytest.mark.parametrize(("hypotheses", "horizon", "cost1", "cost2", "value"), PUBLISHED)
def test_bounds_close_on_the_value(hypotheses, horizon, cost1, cost2, value):
    run = kwgame.self_play(hypotheses, horizon, cost1=cost1, cost2=cost2)
    assert run.converged
    assert run.gap < 1e-5
    assert (run.curve[:, 1] >= value - 1e-9).all()
    assert (run.curve[:, 2] <= value + 1e-9).all()
    assert run.value == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_bounds_are_those_of_the_returned_players(seed):
    rng = np.random.default_rng(seed)
    faces = int(rng.integers(2, 4))
    hypotheses = Hypotheses(*rng.dirichlet(np.ones(faces), 2))
    cost1, cost2 = rng.uniform(10, 80, 2)
    rounds = int(rng.choice([1, 7, 300]))
    run = kwgame.self_play(hypotheses, 11 - 2 * faces, cost1=cost1, cost2=cost2, rounds=rounds)
    found = kwgame.exploitability(run.defender, run.adversary)
    assert (found.upper, found.lower) == pytest.approx((run.upper, run.lower), abs=1e-9)
    assert run.lower - 1e-9 <= run.value <= run.upper + 1e-9


def test_she_learns_the_papers_tree_without_the_design(monkeypatch):
    monkeypatch.setattr(kwgame.NPKWT, "__init__", None)
    learned = kwgame.self_play(COINS, 9, cost=20).defender
    assert kwgame.survival_along(learned, [1, 1]) == pytest.approx([1, 1, 1 / 3], abs=1e-3)
    assert kwgame.survival_along(learned, [1, 0, 1])[-1] == pytest.approx(0, abs=1e-3)
    assert kwgame.survival_along(learned, [1, 1, 0])[-1] == pytest.approx(1 / 3, abs=1e-3)


def test_running_out_of_rounds_is_said():
    run = kwgame.self_play(COINS, 9, cost=20, rounds=10)
    assert (run.rounds, run.converged) == (10, False)
    assert "ran out" in str(run)


@pytest.mark.parametrize(
    ("hypotheses", "horizon", "longest"),
    [(COINS, 24, 23), (COINS, 5000, 23), (Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5]), 16, 15)],
)
def test_a_large_tree_is_refused(hypotheses, horizon, longest):
    with pytest.raises(kwgame.TooLargeError, match=f"is {longest}$"):
        kwgame.self_play(hypotheses, horizon, cost=20)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "cost=20"),
        ({"cost": -1}, "positive"),
        ({"cost": 5, "gap": 0}, "gap"),
        ({"cost": 5, "learner": "dqn"}, "ppo"),
        ({"cost": 5, "seed": -1}, "seed"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(kwgame.InputError, match=message):
        kwgame.self_play(COINS, 5, **terms)


@pytest.mark.parametrize(
    ("learner", "module", "step"), [("cfr", "run", "play_rounds"), ("ppo", "ppo", "play")]
)
def test_ctrl_c_returns_the_best_players_so_far(monkeypatch, learner, module, step):
    module, calls = pytest.importorskip(f"kwgame.selfplay.{module}"), []
    play = getattr(module, step)

    def interrupted_at_the_third(*arguments):
        calls.append(None)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return play(*arguments)

    monkeypatch.setattr(module, step, interrupted_at_the_third)
    with pytest.warns(UserWarning, match="interrupted in round 3"):
        run = kwgame.self_play(COINS, 5, cost=20, learner=learner)
    found = kwgame.exploitability(run.defender, run.adversary)
    assert (found.upper, found.lower) == pytest.approx((run.upper, run.lower), abs=1e-9)
    assert "interrupted short of" in str(run)
