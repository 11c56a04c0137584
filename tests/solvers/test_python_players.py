"""What plain Python players can get wrong, and the engines must not."""

import functools
import random

import numpy as np
import pytest

import kwgame


@pytest.mark.parametrize("pair", [(0.7, 0.3), (0.8, 0.2), (0.55, 0.45)])
def test_a_tie_is_on_the_cut_however_it_rounds(pair):
    test = kwgame.fsst(kwgame.Hypotheses(*pair), 41)
    by_counts = kwgame.exact(test, lambda view: 0.7 if view.heads < view.tails else 0.4).decide_h1
    for adversary in (
        kwgame.Table([[0.7, 0.4]], cuts=[0]),
        lambda view: 0.7 if view.log_likelihood_ratio < 0 else 0.4,
        kwgame.Batched(lambda views: np.where(views.log_likelihood_ratio < 0, 0.7, 0.4)),
    ):
        assert kwgame.exact(test, adversary).decide_h1 == pytest.approx(by_counts, rel=1e-12)


@pytest.mark.parametrize("pair", [(0.7, 0.3), (0.7, 0.4), ([0.5, 0.5, 0, 0], [0, 0.4, 0.6, 0])])
def test_one_state_and_many_have_the_same_evidence_to_the_bit(pair):
    hypotheses = kwgame.Hypotheses(*pair)
    counts = np.random.default_rng(0).integers(0, 4, (300, hypotheses.faces)) ** 4
    singly = [hypotheses.log_likelihood_ratio(row) for row in counts.tolist()]
    np.testing.assert_array_equal(hypotheses.log_likelihood_ratios(counts), singly)


class Tosser:
    def __init__(self):
        self.rng = np.random.default_rng(1)

    def act(self, view):
        return float(self.rng.random() < 0.5)


class Owner:
    def __init__(self):
        self.parts = {"policy": Tosser()}

    def __call__(self, view):
        return self.parts["policy"].act(view)


def toss(view, rng):
    return float(rng.random() < 0.5)


@pytest.mark.parametrize(
    "adversary", [Tosser().act, Owner, Owner(), functools.partial(toss, rng=random.Random(1))]
)
def test_a_generator_held_at_any_depth_differs_from_game_to_game(coins, adversary):
    test = kwgame.fsst(coins, 3)
    assert len({game.faces for game in kwgame.sample_games(test, adversary, 200)}) == 8
    with pytest.raises(kwgame.OutOfReachError):
        kwgame.exact(test, adversary)


def test_one_draw_at_birth_is_not_shown_as_exact(paper):
    class Fickle:
        def __init__(self):
            self.bias = np.random.default_rng().random()

        def __call__(self, view):
            return self.bias

    with pytest.raises(kwgame.OutOfReachError, match="start every game alike"):
        kwgame.exact(paper, Fickle)


class Fixed(kwgame.Defender):
    flips = 3

    def stop_probability(self, state):
        return state.flips >= self.flips


def test_a_changed_defender_is_unrolled_again(coins, monkeypatch):
    test, fair = Fixed(coins), kwgame.Table([0.5])
    assert kwgame.exact(test, fair).mean == 3
    monkeypatch.setattr(Fixed, "flips", 4)
    assert kwgame.exact(test, fair).mean == 4
    test.flips = 5
    assert kwgame.simulate(test, fair, 10).mean == 5


def test_a_defender_who_draws_for_herself_is_refused(coins):
    class Gambler(kwgame.Defender):
        rng = random.Random(0)

        def stop_probability(self, state):
            return state.flips > 5 and self.rng.random() < 0.2

    with pytest.raises(kwgame.InputError, match="two answers"):
        kwgame.exact(Gambler(coins), kwgame.Table([0.5]))


def test_a_defender_may_name_herself_and_compute_her_horizon(coins):
    test = Fixed(coins)
    test.name, test.horizon = "mine", np.ceil(1.5)
    standing = kwgame.run_tournament([test], ["fair"], games=10).standings[0]
    assert (standing.label, standing.matches[0].exact) == ("mine", 2)
    test.costs = 20
    with pytest.raises(kwgame.InputError, match="must be a pair"):
        kwgame.verify(test)


def test_a_defender_who_always_stops_has_a_worst_case_without_a_horizon(coins):
    assert kwgame.run_tournament([Fixed(coins)], ["fair"], games=10).standings[0].worst_case == 3


def test_a_lower_floor_resolves_a_tiny_probability(coins):
    wald, honest = kwgame.sprt(coins, alpha=1e-40), kwgame.Table([0.8])
    wrong = kwgame.exact(wald, honest, floor=1e-70).decide_h2
    assert wrong == pytest.approx(1 / (1 + 4.0**67), rel=1e-9, abs=0)


def test_a_rare_draw_from_a_new_generator_is_not_shown_as_exact(paper):
    with pytest.raises(kwgame.OutOfReachError, match="makes a random generator"):
        kwgame.exact(paper, lambda view: float(np.random.default_rng().random() < 1e-9))


def test_torchs_generator_is_seeded_and_watched(paper):
    torch = pytest.importorskip("torch")
    for adversary in (
        lambda view: torch.rand(1).item(),
        kwgame.Batched(lambda views: torch.rand(len(views.flips)).numpy()),
    ):
        assert kwgame.simulate(paper, adversary, 200) == kwgame.simulate(paper, adversary, 200)
    with pytest.raises(kwgame.OutOfReachError, match="random numbers"):
        kwgame.exact(paper, lambda view: float(torch.rand(1) < 1e-9))


def test_an_error_names_the_line_that_raised_it(paper):
    def typo(view):
        return view.llr

    line = typo.__code__.co_firstlineno + 1
    with pytest.raises(kwgame.AdversaryError, match=f"test_python_players.py, line {line}"):
        kwgame.simulate(paper, typo, 10)
