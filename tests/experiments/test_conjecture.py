import pytest

import kwgame
from experiments import conjecture


def test_the_search_counts_every_rule_and_finds_three_fixed_flips(coins):
    found = conjecture.search(coins, 20, 20, horizon=5)
    assert found.rules == 677**2 + 1  # 1, 2, 5, 26, 677: stop, or flip and pick two rules
    assert found.best == pytest.approx(3 + 40 * 0.104)
    assert found.ties == 4  # she may skip the third flip after HH, after TT, or after both
    assert found.test.value == pytest.approx(3 + 40 * 0.09888)


def test_fixed_costs_are_those_of_the_fixed_sample_test(dice):
    tests = [kwgame.fsst(dice, flips) for flips in range(4)]
    costs = [test.flips + 30 * (test.alpha1 + test.alpha2) for test in tests]
    assert conjecture.fixed_costs(dice, 30, 30, 3) == pytest.approx(costs)


def test_a_fixed_sample_is_best_whatever_the_supports(tmp_path):
    tallies = conjecture.run(tmp_path, problems=8)
    assert {tally.fixed_is_best for tally in tallies.values()} == {8}
    assert tallies["dice, one shared face"].minimax == 8
    assert tallies["coins, equal supports"].minimax < 8
    assert (tmp_path / "conjecture.png").exists()
