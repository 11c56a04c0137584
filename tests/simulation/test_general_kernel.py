"""The kernels' shortcuts never change a game: they match plain Python, or the exact law."""

import numpy as np
import pytest
from scipy import stats

import kwgame
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import BoundaryDefender, stack
from kwgame.compiled.players import rule_of
from kwgame.game.adversary import prepare
from kwgame.game.round import H1, UNDECIDED, Game, pick, verdict
from kwgame.game.strategy import first_memory
from kwgame.game.view import Views
from kwgame.simulation.general_kernel import general_match
from kwgame.simulation.lfd_kernel import play_lfd_games
from kwgame.simulation.lockstep_kernel import _roll_one_die, lockstep_match
from kwgame.simulation.sfc64 import seeded

COINS, SKEWED = kwgame.Hypotheses(0.8, 0.2), kwgame.Hypotheses(0.3, 0.55)
DICE = kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
DECISIVE = kwgame.Hypotheses([0.5, 0.45, 0.05, 0, 0], [0.3, 0.65, 0, 0.05, 0])
POOLED = kwgame.Hypotheses([0.15, 0.1, 0.15, 0.6], [0.3, 0.3, 0.3, 0.1])
NEARLY = kwgame.Hypotheses([0.1, 0.2, 0.1, 0.6], [0.2, 0.4, 0.3, 0.1])
FIVE = kwgame.Hypotheses([0.1, 0.15, 0.2, 0.25, 0.3], [0.4, 0.25, 0.15, 0.12, 0.08])
DEFENDERS = {
    "no horizon": lambda: kwgame.npkwt(COINS, None, budget=9),
    "unequal costs": lambda: kwgame.npkwt(SKEWED, 60, cost1=90, cost2=300),
    "dice": lambda: kwgame.npkwt(DICE, 30, budget=8),
    "decisive faces": lambda: kwgame.npkwt(DECISIVE, 25, budget=8),
    "guarded": lambda: kwgame.guarded(COINS, 9, horizon=40, cost=300),
    "sprt": lambda: kwgame.sprt(DICE, alpha=0.01),
    "kwt": lambda: kwgame.kwt(SKEWED, alpha=0.2),
}


def in_python(ritual, form, games, seed):
    draw, game = np.random.Generator(np.random.SFC64(seed)).random, Game(ritual.defender)
    strategy, stopped, h1 = form.as_strategy(), np.zeros(ritual.longest + 1, np.int64), 0
    for _ in range(games):
        game.restart()
        memory = first_memory(strategy, pick(strategy.start, draw()))
        while True:
            decision = game.p_continue < 1 and verdict(game.p_continue, game.p_decide_h1, draw())
            if decision != UNDECIDED or game.flips == ritual.longest:
                break
            views = Views.of(ritual.hypotheses, np.array([game.counts]), np.array([game.budget]))
            (chances,), (after,) = form.moves(views, np.array([memory]))
            game.flip(face := pick(chances, draw()))
            memory = after[face]
        stopped[game.flips] += decision != UNDECIDED
        h1 += decision == H1
    return stopped.tolist(), h1, games - stopped.sum()


@pytest.mark.parametrize("name", DEFENDERS)
def test_the_kernel_plays_the_games_that_plain_python_does(name):
    ritual = kwgame.Ritual.of(DEFENDERS[name](), 45)
    for adversary in ("fair", "h1", "markov:0.9", "liar", "random:3", "pull", "lfd"):
        form, seed = prepare(adversary, ritual), np.random.SeedSequence(7)
        stopped = np.zeros(ritual.longest + 1, np.int64)
        play = general_match(ritual, form.as_strategy())
        h1, capped = play(100, seeded(seed), stopped)
        assert (stopped.tolist(), h1, capped) == in_python(ritual, form, 100, seed), adversary


@pytest.mark.parametrize("name", ["unequal costs", "dice", "sprt"])
def test_the_lfd_in_lockstep_has_the_exact_distribution(name):
    ritual, games = kwgame.Ritual.of(DEFENDERS[name](), 11), 200_000
    lfd, stopped = prepare("lfd", ritual), np.zeros(12, np.int64)
    rng, known = seeded(np.random.SeedSequence(0)), kwgame.exact(ritual.defender, lfd, max_flips=11)
    h1, capped = play_lfd_games(rule_of(ritual), lfd.gains, 11, games, rng, stopped)
    chances = [*known.stopped, known.capped, known.decide_h1]
    for count, chance in zip([*stopped, capped, h1], chances, strict=True):
        assert stats.binomtest(int(count), games, chance).pvalue > 1e-5


MORE_FACES = {
    "faces of equal evidence": lambda: kwgame.npkwt(POOLED, 14, budget=6),
    "faces that differ by rounding": lambda: kwgame.npkwt(NEARLY, 14, budget=6),
    "five faces": lambda: kwgame.npkwt(FIVE, 9, budget=5),
}


@pytest.mark.parametrize("name", DEFENDERS | MORE_FACES)
def test_lockstep_has_the_exact_distribution(name):
    ritual, games = kwgame.Ritual.of((DEFENDERS | MORE_FACES)[name](), 28), 100_000
    for adversary in ("fair", "h1", "markov:0.9", "liar", "random:3", "pull"):
        form, stopped = prepare(adversary, ritual), np.zeros(29, np.int64)
        known = kwgame.exact(ritual.defender, form, max_flips=28)
        play = lockstep_match(ritual, form.as_strategy())
        h1, capped = play(games, seeded(np.random.SeedSequence(0)), stopped)
        assert stopped.sum() + capped == games
        chances = [*np.pad(known.stopped, (0, 29 - len(known.stopped))), known.capped]
        for count, chance in zip([*stopped, capped, h1], [*chances, known.decide_h1], strict=True):
            assert stats.binomtest(int(count), games, min(chance, 1)).pvalue > 1e-6, adversary


@pytest.mark.parametrize(("budget", "level"), [(2**31, 2**32), (1, 2**31), (2**28, 2**29)])
def test_a_budget_past_32_bits_does_not_wrap(budget, level):
    def layer(need):
        return np.array([np.inf]), np.array([need])

    rule = stack([layer(level), layer(1), layer(1), layer(0)], 0.0, True, True)
    played = kwgame.simulate(BoundaryDefender(DICE, rule, budget, 3), "fair", 4000)
    went_on = round(played.mean * 4000 / 3)
    assert stats.binomtest(went_on, 4000, budget / level).pvalue > 1e-5


@pytest.mark.parametrize(
    ("chances", "draw", "expected"),
    [
        ([0.5 - 2**-17, 2**-18, 0.5 + 2**-18], 2**15, [0.5, 0.25, 0.25]),
        ([0.25, 0.25 - 2**-18, 0.5 + 2**-18], 2**15, [0, 0.75, 0.25]),
        ([0, 2**-18, 1 - 2**-18], 2**16 - 1, [0, 0.25, 0.75]),
        ([0.5, 0.5, 0, 0], 0, [0, 1, 0, 0]),
    ],
)
def test_a_draw_that_ties_with_a_die_is_split_without_rounding(chances, draw, expected):
    draws, faces = np.full(4000, draw, np.uint16), np.empty(4000, np.uint16)
    kernel(_roll_one_die)(np.array(chances, float), draws, seeded(np.random.SeedSequence(1)), faces)
    for count, chance in zip(np.bincount(faces, minlength=len(chances)), expected, strict=True):
        assert stats.binomtest(int(count), 4000, chance).pvalue > 1e-5
