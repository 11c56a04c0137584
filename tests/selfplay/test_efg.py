"""OpenSpiel solves the exported game, and finds our value."""

import re
from fractions import Fraction

import pytest

import kwgame
from kwgame import Hypotheses


@pytest.mark.parametrize(
    ("hypotheses", "horizon", "cost1", "cost2"),
    [
        (Hypotheses(0.8, 0.2), 5, 20, 20),
        (Hypotheses([0.6, 0.4, 0], [0.1, 0.3, 0.6]), 3, 12.5, 30),
        (Hypotheses(1 / 3, 0.6), 3, 20, 20),
        (Hypotheses([1e-40, 1 / 7, 6 / 7], [1 / 3] * 3), 2, 100 / 3, 20),
    ],
)
def test_openspiel_finds_our_value(hypotheses, horizon, cost1, cost2, tmp_path):
    pyspiel = pytest.importorskip("pyspiel")
    kwgame.save_efg(hypotheses, horizon, tmp_path / "game.efg", cost1=cost1, cost2=cost2)
    game = pyspiel.load_efg_game((tmp_path / "game.efg").read_text("utf-8"))
    assert game.get_type().utility == pyspiel.GameType.Utility.ZERO_SUM
    solver = pyspiel.CFRPlusSolver(game)
    for _ in range(600):
        solver.evaluate_and_update_policy()
    policy = solver.average_policy()
    won = pyspiel.expected_returns(game.new_initial_state(), policy, -1, True, 0.0)[1]
    unsettled = pyspiel.nash_conv(game, policy)
    assert unsettled < 0.005
    value = kwgame.npkwt(hypotheses, horizon, cost1=cost1, cost2=cost2).value
    assert abs(won - value) <= unsettled


def test_chances_sum_to_exactly_one(tmp_path):
    kwgame.save_efg(Hypotheses([1 / 3] * 3, [1e-40, 3 / 7, 4 / 7]), 2, tmp_path / "g.efg", cost=9)
    lines = [line for line in (tmp_path / "g.efg").read_text().splitlines() if line[0] == "c"]
    assert {sum(map(Fraction, re.findall(r'" (\d+[./]\d+)', line))) for line in lines} == {1}


def test_refusals(tmp_path):
    (data := tmp_path / "flips.csv").write_text("H,T")
    with pytest.raises(kwgame.InputError, match="not an exported game"):
        kwgame.save_efg(Hypotheses(), 3, data, cost=20)
    assert data.read_text() == "H,T"
    with pytest.raises(kwgame.TooLargeError, match=r"is 15$"):
        kwgame.save_efg(Hypotheses(), 16, tmp_path / "game.efg", cost=20)
