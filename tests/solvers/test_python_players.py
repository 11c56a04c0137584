"""What plain Python players can get wrong, and the engines must not."""

import functools
import random

import gymnasium
import numpy as np
import pytest

import brute_force
import kwgame
from kwgame.game.round import Game


@pytest.mark.slow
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


LIMIT = 3


def limit():
    return LIMIT


class ReadsAConstant(kwgame.Defender):
    def stop_probability(self, state):
        return state.flips >= limit()


def test_no_answer_of_a_python_defender_outlives_the_call(coins, monkeypatch):
    test = ReadsAConstant(coins)
    env = gymnasium.make("kwgame/Ritual-v0", defender=test)
    for flips in (3, 5):
        monkeypatch.setitem(globals(), "LIMIT", flips)
        assert kwgame.exact(test, "fair").mean == flips
        assert kwgame.simulate(test, "fair", 10).mean == flips
        assert kwgame.simulate(test, lambda view: 0.5, 10).mean == flips
        assert kwgame.best_response(test).value == flips
        results = kwgame.run_tournament([test], ["fair"], games=9)
        assert results.standings[0].matches[0].exact == flips
        env.reset(seed=0)
        over = [env.step(np.ones(1, np.float32))[2] for _ in range(flips)]
        assert over == [False] * (flips - 1) + [True]


def remembering(write, read, notes):
    """Notes the heads at one flip, and at another plays heads if they were 3 or more."""

    def adversary(view):
        if view.flips == write:
            notes["heads"] = view.heads
        return float(notes["heads"] >= 3) if view.flips == read else 0.5

    return adversary


class RememberingOnSelf:
    def __call__(self, view):
        return remembering(4, 5, vars(self))(view)


class RememberingAsADict(dict):
    def __call__(self, view):
        return remembering(4, 5, self)(view)


@pytest.mark.parametrize(("write", "read"), [(3, 4), (4, 5), (4, 6), (5, 6)])
def test_memory_in_a_closure_is_refused(coins, write, read):
    with pytest.raises(kwgame.OutOfReachError, match="closure"):
        kwgame.exact(kwgame.fsst(coins, 7), remembering(write, read, {}))


@pytest.mark.parametrize("adversary", [RememberingOnSelf, RememberingAsADict])
def test_the_same_memory_on_self_is_exact(coins, adversary):
    assert kwgame.exact(kwgame.fsst(coins, 7), adversary).decide_h1 == 0.40625


def test_outside_memory_that_only_an_unlikely_game_uses_is_refused(coins):
    notes = {}

    def adversary(view):
        if view.flips == 13:
            notes["heads"] = view.heads
        return 0.9 if view.counts == (1, 14) and notes["heads"] == 12 else 0.1

    with pytest.raises(kwgame.OutOfReachError, match="closure"):
        kwgame.exact(kwgame.fsst(coins, 17), adversary, floor=0)


@pytest.mark.parametrize(
    "adversary",
    [
        kwgame.Batched(lambda views: 1 / (2 + views.heads.mean())),
        kwgame.Batched(lambda views: 1 / (2 + views.counts[:, 0]), reads_counts=False),
    ],
)
def test_a_batched_function_that_breaks_its_word_is_refused(adversary):
    one_loaded_face = kwgame.Hypotheses([0.25, 0.25, 0.5], [0.4, 0.4, 0.2])

    def die(views):
        chance = np.broadcast_to(adversary.function(views), len(views.flips))
        return np.column_stack([chance / 2, 1 - chance, chance / 2])

    played = kwgame.Batched(die, reads_counts=adversary.reads_counts)
    with pytest.raises(kwgame.OutOfReachError, match="whole games"):
        kwgame.exact(kwgame.fsst(one_loaded_face, 6), played)


def test_a_rare_draw_from_a_generator_beside_it_is_refused(paper):
    rng = np.random.default_rng(0)
    with pytest.raises(kwgame.OutOfReachError, match="random numbers"):
        kwgame.exact(paper, lambda view: float(rng.random() < 1e-9))


def test_harmless_names_caches_and_counters_keep_the_exact_value(paper):
    calls, known = [], {}

    class Discreet:
        def __init__(self):
            self.secrets, self.note = 0.7, "numpy.random"

        def __call__(self, view):
            calls.append(view.flips)
            return known.setdefault(view.counts, self.secrets)

    expected = kwgame.exact(paper, "coin:0.7").decide_h1
    assert kwgame.exact(paper, Discreet).decide_h1 == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("adversary", ["lfd", "pattern:HHT", "liar", RememberingOnSelf])
def test_a_player_may_join_in_the_middle_of_a_game(coins, adversary):
    test, rng = kwgame.npkwt(coins, 40, budget=12), np.random.default_rng(0)
    late = kwgame.Player(adversary, test)
    for faces in ([1, 1, 0, 1, 0], [0, 0, 0, 1, 1]):
        game, present = Game(test), kwgame.Player(adversary, test)
        for face in faces:
            present(game.view(rng))
            game.flip(face)
        assert late(game.view(rng)) == present(game.view(rng))


def test_a_negative_overrun_is_our_error(paper):
    with pytest.raises(kwgame.InputError, match="overrun"):
        kwgame.best_response(paper, kwgame.Objective(-2))


@pytest.mark.parametrize(("answer", "advice"), [("H", "1 for heads"), (None, "return missing")])
def test_a_wrong_kind_of_answer_gets_advice_and_the_line_of_the_def(paper, answer, advice):
    def novice(view):
        return answer

    line = novice.__code__.co_firstlineno
    with pytest.raises(kwgame.AdversaryError, match=f"{advice}.*players.py, line {line}"):
        kwgame.simulate(paper, novice, 10)


class ThreeInARow(kwgame.Defender):
    """Keeps the run of heads on `self`, which is right only if she is asked in a game's order."""

    horizon = 12

    def stop_probability(self, state):
        if state.flips == 0:
            self.run = self.heads = 0
        self.run = self.run + 1 if state.heads > self.heads else 0
        self.heads = state.heads
        return self.run >= 3


class ThreeInARowByBudget(kwgame.Defender):
    """The same test, with 100 × run + heads in her budget, plus the 1 that a flip takes."""

    horizon = 12

    def renew(self, state):
        run, heads = divmod(state.budget, 100)
        return 100 * (run + 1 if state.heads > heads else 0) + state.heads + 1

    def stop_probability(self, state):
        return self.renew(state) >= 300


ENGINES = {
    "exact": lambda test: kwgame.exact(test, "fair"),
    "exact of python": lambda test: kwgame.exact(test, lambda view: 0.5),
    "simulate": lambda test: kwgame.simulate(test, "fair", 100),
    "simulate batched": lambda test: kwgame.simulate(test, kwgame.Batched(lambda _: 0.5), 100),
    "vector environment": lambda test: gymnasium.make_vec("kwgame/Ritual-v0", 2, defender=test),
    "best_response": kwgame.best_response,
    "errors": kwgame.error_bounds,
}


@pytest.mark.parametrize("engine", ENGINES)
def test_a_defender_with_memory_on_self_is_refused(engine):
    with pytest.raises(kwgame.InputError, match="remembers other states"):
        ENGINES[engine](ThreeInARow(kwgame.Hypotheses(0.7, 0.35)))


def test_the_same_memory_in_her_budget_is_exact():
    sequences = (f"{number:012b}" for number in range(2**12))
    mean = np.mean([each.index("111") + 3 if "111" in each else 12 for each in sequences])
    assert mean == pytest.approx(8.8198, abs=5e-5)
    test = ThreeInARowByBudget(kwgame.Hypotheses(0.7, 0.35))
    assert kwgame.exact(test, "fair").mean == pytest.approx(mean, rel=1e-13)


DRAWS = {
    "random": random.random,
    "numpy": np.random.random,
    "new generator": lambda: np.random.default_rng().random(),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("draw", DRAWS)
def test_a_defender_who_seldom_draws_a_stop_is_refused(engine, draw):
    class Moody(kwgame.Defender):
        horizon = 6

        def stop_probability(self, state):
            return DRAWS[draw]() < 1e-9

    with pytest.raises(kwgame.InputError, match="draws random numbers"):
        ENGINES[engine](Moody(kwgame.Hypotheses(0.7, 0.35)))


def test_catching_our_refusal_of_the_generator_does_not_hide_the_draw(paper):
    def wary(view):
        try:
            return view.rng.random()
        except BaseException:
            return 0.5

    with pytest.raises(kwgame.OutOfReachError, match="random numbers"):
        kwgame.exact(paper, wary)


def test_catching_our_refusal_of_the_history_does_not_change_the_value():
    def wary(view):
        try:
            return float(view.history[0]) if view.flips else 0.5
        except BaseException:
            return 0.5

    test = kwgame.sprt(kwgame.Hypotheses(0.7, 0.3), 2.0)  # a lead of 3, reached without a turn
    assert kwgame.exact(test, wary).mean == 3


@pytest.mark.parametrize("engine", [kwgame.exact, kwgame.simulate])
@pytest.mark.parametrize("draw", DRAWS)
def test_one_draw_for_a_whole_match_is_refused(paper, engine, draw):
    class Fickle(kwgame.Adversary):
        def against(self, ritual):
            return kwgame.Table([DRAWS[draw]()])

    with pytest.raises(kwgame.AdversaryError, match=r"Fickle.*against.*random"):
        engine(paper, Fickle())


def test_a_seeded_draw_for_a_whole_match_is_exact():
    class Settled(kwgame.Adversary):
        def against(self, ritual):
            return kwgame.Table([random.Random(1).random()])

    assert kwgame.exact("fsst:1", Settled()).decide_h1 == random.Random(1).random()


class Tiring(kwgame.Form):
    """Its memory is the heads so far, and each one halves its chance of another."""

    def moves(self, views, memory):
        heads = 0.9 * 0.5**memory
        return np.column_stack([1 - heads, heads]), np.column_stack([memory, memory + 1])


@pytest.mark.slow
def test_a_new_form_needs_only_its_moves():
    def tiring(view):
        return 0.9 * 0.5**view.heads

    test = kwgame.kwt(kwgame.Hypotheses(0.7, 0.35), cost=40)
    stopped, h1, _ = brute_force.distribution(
        test, lambda faces: (1 - (p := 0.9 * 0.5 ** sum(faces)), p), test.horizon
    )
    mean = np.arange(len(stopped)) @ stopped
    known = kwgame.exact(test, Tiring())
    assert (known.mean, known.decide_h1) == pytest.approx((mean, h1), rel=1e-12)
    played = kwgame.simulate(test, Tiring(), 20_000)
    assert abs(played.mean - mean) < 4 * played.stderr
    assert kwgame.exact(test, kwgame.tabulate(test, Tiring())).mean == pytest.approx(mean)
    lower = [kwgame.exploitability(test, each, horizon=10).lower for each in (Tiring(), tiring)]
    assert lower[0] == pytest.approx(lower[1], rel=1e-12)
    assert len(kwgame.sample_games(test, Tiring(), 3)) == 3
    match = kwgame.run_tournament([test], [Tiring()], games=2000, workers=1).matches[0]
    assert match.consistent
    assert match.exact == pytest.approx(mean)


def test_a_new_form_is_checked_as_the_others_are(paper):
    class Unsound(kwgame.Form):
        def moves(self, views, memory):
            return np.full(views.counts.shape, 0.7), np.zeros(views.counts.shape)

    class Unsettled(Tiring):
        def first_memories(self, games, rng):
            return rng.integers(3, size=games).astype(float)

    for engine in (kwgame.exact, kwgame.simulate, kwgame.sample_games):
        with pytest.raises(kwgame.AdversaryError, match="Unsound"):
            engine(paper, Unsound())
        with pytest.raises(kwgame.AdversaryError, match="must define moves"):
            engine(paper, kwgame.Form())
    with pytest.raises(kwgame.OutOfReachError, match="start every game alike"):
        kwgame.exact(paper, Unsettled())
