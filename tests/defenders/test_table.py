"""A defender that depends on the order of the flips plays the same on every path."""

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses, TableDefender

COINS = Hypotheses(0.8, 0.2)


def ordered(history):
    """After HT she takes a third flip half the time, and after TH never."""
    return {(): 0, (0,): 0, (1,): 0, (1, 0): 0.5}.get(history, 1), float(history[:1] == (1,))


def test_order_matters_in_every_engine():
    test = TableDefender.from_function(COINS, ordered, 5)
    assert kwgame.survival_along(test, [1, 0, 0]).tolist() == [1, 1, 0.5, 0]
    assert kwgame.survival_along(test, [0, 1, 0]).tolist() == [1, 1, 0]
    assert kwgame.exact(test, "fair").mean == pytest.approx(2.125)
    assert kwgame.simulate(test, "fair", 20_000, seed=0).mean == pytest.approx(2.125, abs=0.01)
    assert kwgame.best_response(test).value == pytest.approx(2.5)
    assert (test.alpha1, test.alpha2) == pytest.approx((0.2, 0.2))


def test_one_state_and_many_get_the_same_answers():
    test = kwgame.self_play(Hypotheses([0.5, 0.3, 0.2], [0.1, 0.3, 0.6]), 5, cost=40).defender
    states = [((0, 0, 0), 0)]
    for counts, budget in states:
        answer = test.assess(counts, budget)
        assert answer == tuple(np.ravel(test.assess_many(np.array([counts]), np.array([budget]))))
        if answer.p_continue:
            states += [(tuple(counts + step), answer.budget - 1) for step in np.eye(3, dtype=int)]
    assert len(states) > 50


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], []), "between 0 and 1"),
        (([1.5], [[-1, -1]]), "between 0 and 1"),
        (([0], [[1, -1]]), "next state"),
        (([0], [[0, -1]]), "equal counts"),
        (([0, 0], [[1, 1], [-1, -1]]), "equal counts"),
        (([0], [[-1, -1]], [1, 0]), "1 decisions"),
        (([0], [[-1, -1]], None, 20), "a pair"),
        (([0], [[-1, -1]], None, None, 0), "at least 1"),
    ],
)
def test_bad_tables(arguments, message):
    with pytest.raises(kwgame.InputError, match=message):
        TableDefender(COINS, *arguments)
