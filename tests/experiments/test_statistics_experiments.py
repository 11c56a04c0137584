import pytest

import kwagents
import kwgame
from experiments import calibration, prologue


@pytest.mark.slow
def test_only_the_last_two_answers_hold_against_every_trick(tmp_path):
    means, contest = prologue.run(tmp_path)
    assert all(flips[2] == pytest.approx(max(flips)) for flips in means.values())  # alternating
    assert [round(100 * row.score) for row in contest.overall] == [100, 95, 84, 54, 46, 35]
    assert [max(flips) for flips in means.values()] == pytest.approx([float("inf"), 37, 31, 30])
    assert means["npkwt"] == pytest.approx([30] * 6)
    assert (tmp_path / "prologue.png").exists()


@pytest.mark.slow
def test_the_usual_interval_undercovers_and_ours_does_not(coins):
    test = kwgame.npkwt(coins, 300, budget=3)
    found = calibration.rates(test, kwagents.Coin(1), games=200, repeats=300)
    assert found.covered_by_stderr < 0.89 < found.covered
    assert calibration.family_alarms(test, games=100, repeats=10) < 0.4


def test_the_detectable_bias_is_some_standard_errors(paper):
    known = kwgame.exact(paper, kwagents.Fair())
    assert 4 < calibration.detectable(known, 10_000, 20) / (known.variance / 10_000) ** 0.5 < 8
