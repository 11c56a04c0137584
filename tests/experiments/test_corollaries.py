import pytest

import kwgame
from experiments import corollaries
from experiments.corollaries import COINS, ONE_LIKELY, TWO_SHARED, lfd_support, longest_game


@pytest.mark.slow
def test_the_script(tmp_path, capsys):
    corollaries.run(tmp_path, cap=20, points=3, depth=4)
    assert "the closed form is the longest game in 6 of 6" in capsys.readouterr().out
    assert (tmp_path / "truncation.png").exists()


def test_equal_supports_are_truncated_only_at_one_flip():
    assert longest_game(COINS, 20, cap=100) is None
    assert longest_game(COINS, 5, cap=100) == 1


def test_the_longest_game_counts_however_rare_it_is():
    assert longest_game(ONE_LIKELY, 7e6, cap=100) == corollaries.closed_form(ONE_LIKELY, 7e6) == 64


def test_with_no_horizon_the_lfd_plays_the_shared_faces():
    support = lfd_support(kwgame.npkwt(TWO_SHARED, None, cost=50), depth=8)
    assert support.states > 100
    assert support.miss_shared == support.unshared_earlier == 0


def test_a_horizon_lets_the_lfd_drop_a_face():
    assert lfd_support(kwgame.npkwt(COINS, 9, cost=20), depth=9).miss_shared > 0
