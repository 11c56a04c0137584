"""What every registered adversary must do."""

import pickle

import numpy as np
import pytest

import kwagents
import kwgame
from brute_force import DEFENDERS
from kwgame.io.specs import ADVERSARIES
from kwgame.simulation.agreement import agreement

OPPONENTS = [
    "npkwt",
    "may not flip",
    "no horizon",
    "sprt",
    "kwt",
    "dice",
    "unequal supports",
    "python",
]


@pytest.mark.slow
@pytest.mark.parametrize("opponent", OPPONENTS)
@pytest.mark.parametrize("name", ADVERSARIES)
def test_it_conforms(name, opponent, tmp_path):
    defender, cap = DEFENDERS[opponent], 12
    (tmp_path / "flips.txt").write_text("HHTHT")
    coin = kwgame.spell_bias(defender.hypotheses.p2)
    spec = {"coin": f"coin:{coin}", "recorded": f"recorded:{tmp_path / 'flips.txt'}"}.get(
        name, name
    )
    adversary = kwgame.make_adversary(spec)

    played = kwgame.simulate(defender, adversary, 5000, max_flips=cap)
    known = kwgame.exact(defender, adversary, max_flips=cap)
    assert agreement(played, known).holds(len(OPPONENTS) * len(ADVERSARIES))
    assert played == kwgame.simulate(
        defender, pickle.loads(pickle.dumps(adversary)), 5000, max_flips=cap
    )
    assert known.mean <= kwgame.best_response(defender, max_flips=cap).value + 1e-12
    if isinstance(defender, kwgame.NPKWT):
        assert known.uncapped_mean == pytest.approx(defender.budget, abs=1e-12)


def faces(adversary, hypotheses, flips):
    return "".join(
        map(str, kwgame.sample_games(kwgame.fsst(hypotheses, flips), adversary)[0].faces)
    )


def test_the_deterministic_ones_play_what_they_say(coins, dice):
    assert faces(kwagents.Pattern("HHT"), coins, 7) == "1101101"
    assert faces(kwagents.Blocks(3), coins, 8) == "11100011"
    assert faces(kwagents.Blocks(2), dice, 7) == "2211002"
    assert faces(kwagents.Pull(), coins, 4) == "1010"
    assert faces(kwagents.Pull(), coins.swapped(), 4) == "0101"
    assert faces(kwagents.Liar(1, coin=1), coins, 6) == "101010"
    assert faces(kwagents.Liar(0, coin=1), coins, 3) == "111"


def test_the_random_ones_have_their_stated_laws(coins):
    twice = kwgame.sprt(coins, 2.7, horizon=3)  # stops after two flips exactly if they are equal

    def equal_pair(adversary):
        return kwgame.exact(twice, adversary).pmf[2]

    assert equal_pair(kwagents.Markov(0.3)) == pytest.approx(0.3)
    assert equal_pair(kwagents.HonestH2()) == pytest.approx(0.8**2 + 0.2**2)
    assert equal_pair(kwagents.Liar(0.25)) == pytest.approx(0.75 * (0.8**2 + 0.2**2))
    biases = np.array([1, 3, 5, 7]) / 8
    assert equal_pair(kwagents.RandomBias(4)) == pytest.approx(
        np.mean(biases**2 + (1 - biases) ** 2)
    )


def test_a_long_pattern_stays_in_step(coins):
    pattern = "HT" * 300_000 + "H" * 8
    assert (
        kwgame.exact(kwgame.sprt(coins), kwagents.Pattern(pattern), max_flips=10**6).mean == 600_007
    )
