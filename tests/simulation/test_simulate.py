import math
import random
import tracemalloc

import numpy as np
import pytest

import kwagents
import kwgame
from brute_force import DEFENDERS
from kwgame import limits
from kwgame._util.jit import kernel
from kwgame.simulation import sfc64
from kwgame.simulation.agreement import agreement
from kwgame.simulation.match import Match
from kwgame.verification.trials import random_table

FAMILY = 500
"""More than the comparisons in this file, so that all of them together alarm once in 1,000."""


def assert_agrees(defender, adversary, games, path, reference=None, cap=30):
    assert Match(kwgame.Ritual.of(defender, cap), adversary, 0).path == path
    played = kwgame.simulate(defender, adversary, games, max_flips=cap)
    assert played.games == games
    assert agreement(played, kwgame.exact(defender, reference or adversary, max_flips=cap)).holds(
        FAMILY
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_tables_agree_with_exact(name):
    defender, rng = DEFENDERS[name], np.random.default_rng(2)
    tables = [random_table(defender.hypotheses, rng) for _ in range(3)]
    for adversary in (*tables, kwagents.HonestH1(), kwagents.RandomBias()):
        assert_agrees(defender, adversary, 100_000, "compiled")


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_the_lfd_and_the_other_paths_agree_with_exact(name):
    defender = DEFENDERS[name]
    faces = defender.hypotheses.faces
    assert_agrees(defender, kwagents.LFD(), 20_000, "compiled", cap=10)
    urn = kwgame.Batched(lambda views: (views.counts + 1) / (views.flips + faces)[:, None])
    assert_agrees(defender, urn, 20_000, "batched", cap=10)

    def scripted(view):
        return [(count + 1) / (view.flips + faces) for count in view.counts]

    assert_agrees(defender, scripted, 1000, "python", reference=urn, cap=10)


def test_a_python_defender_with_too_many_states_is_asked_as_the_games_go(coins, monkeypatch):
    table, lfd = kwagents.RandomBias(), kwagents.LFD()
    expected = [kwgame.exact(kwgame.Rounded(DEFENDERS["npkwt"]), a) for a in (table, lfd)]
    monkeypatch.setattr(limits, "PYTHON_STATES", 5)
    defender = kwgame.Rounded(DEFENDERS["npkwt"])
    for adversary, known in zip((table, lfd), expected, strict=True):
        assert Match(kwgame.Ritual.of(defender), adversary, 0).path == "batched"
        assert agreement(kwgame.simulate(defender, adversary, 20_000), known).holds(FAMILY)
    with pytest.raises(kwgame.OutOfReachError):
        kwgame.exact(defender, table)


@pytest.mark.parametrize("table", [[2e-6], [2e-6, 2e-6], [1 - 2e-6]])
def test_a_bias_finer_than_sixteen_bits_is_not_rounded(coins, table):
    once, games = kwgame.fsst(coins, 1), 30_000_000
    played = kwgame.simulate(once, kwgame.Table(table), games)
    assert abs(min(played.h1, played.h2) - 60) < 5 * math.sqrt(60)


def test_the_generator_is_numpys_sfc64():
    @kernel
    def draw(state, words):
        sfc64.fill(state, words)
        return sfc64.uniform(state)

    seed, words = np.random.SeedSequence(7), np.empty(1000, np.uint64)
    following, numpy = draw(sfc64.seeded(seed), words), np.random.SFC64(seed)
    assert np.array_equal(words, numpy.random_raw(1000))
    assert following == np.random.Generator(numpy).random()


def test_each_lane_is_a_generator_of_its_own():
    @kernel
    def draw(lanes, words):
        sfc64.fill_from_lanes(lanes, words, len(words))

    seeds, words = np.random.SeedSequence(7).spawn(sfc64.LANES), np.empty(2048, np.uint64)
    draw(np.array([sfc64.seeded(seed) for seed in seeds]).T.ravel(), words)
    numpy = [np.random.SFC64(seed).random_raw(2048 // sfc64.LANES) for seed in seeds]
    assert np.array_equal(words, np.transpose(numpy).ravel())


def test_results_depend_on_the_seed_and_not_on_the_workers(paper):
    runs = [kwgame.simulate(paper, kwagents.Liar(), 300_001, 5, workers=w) for w in (1, 2, 7)]
    assert runs[0] == runs[1] == runs[2]
    assert runs[0] != kwgame.simulate(paper, kwagents.Liar(), 300_001, 6)


def test_chunks_and_pairings_have_their_own_streams(paper):
    match = Match(kwgame.Ritual.of(paper), kwagents.Fair(), 0)
    assert match.play(0, match.chunk) != match.play(match.chunk, 2 * match.chunk)
    assert kwgame.simulate(paper, kwagents.Fair()) != kwgame.simulate(paper, kwagents.Coin(0.5))


class OwnGenerator:
    def __init__(self):
        self.rng = np.random.default_rng()

    def __call__(self, view):
        return self.rng.random() < 0.5


@pytest.mark.parametrize(
    "adversary",
    [
        lambda view: random.random() < 0.5,
        lambda view: np.random.rand(),
        OwnGenerator,
        OwnGenerator(),
    ],
)
def test_any_randomness_of_a_python_adversary_follows_the_seed(paper, adversary):
    before = random.getstate()
    played = kwgame.simulate(paper, adversary, 2000, seed=3)
    assert played == kwgame.simulate(paper, adversary, 2000, seed=3)
    assert agreement(played, kwgame.exact(paper, kwagents.Fair())).holds(FAMILY)
    assert random.getstate() == before


def test_memory_does_not_grow_with_the_games(paper):
    def peak(games):
        tracemalloc.start()
        kwgame.simulate(paper, kwagents.Fair(), games, workers=2)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(200_000)
    assert peak(20_000_000) < peak(2_000_000) + 100_000


@pytest.mark.slow
def test_a_million_flips_do_not_overflow(coins):
    stalled = kwgame.simulate(kwgame.sprt(coins), kwagents.Pattern("HT"), 3, max_flips=10**6)
    assert (stalled.capped, stalled.mean) == (3, 10**6)
    endless = kwgame.npkwt(coins, None, budget=30)
    played = kwgame.simulate(endless, kwagents.Pattern("H"), 20_000, max_flips=10**6)
    assert agreement(played, kwgame.exact(endless, kwagents.Pattern("H"), max_flips=10**6)).holds(
        FAMILY
    )


def test_sample_games_keep_every_flip(paper):
    (game,) = kwgame.sample_games(paper, kwagents.Pattern("HT"))
    assert (game.faces, game.decision) == ((1, 0, 1), "H1")


def failing(view):
    return 1 / 0


@pytest.mark.parametrize("engine", [kwgame.simulate, kwgame.exact])
@pytest.mark.parametrize(
    ("adversary", "words"),
    [
        (failing, "failing failed: it raised ZeroDivisionError"),
        (lambda view: math.nan, "nan"),
        (lambda view: 1.2, "between 0 and 1"),
        (lambda view: None, "None"),
        (lambda view: [0.2, 0.3, 0.5], "3 faces"),
        (kwgame.Batched(lambda views: views.flips * math.nan), "nan"),
        (kwgame.Batched(lambda views: views.counts.fill(0)), "read-only"),
        (kwagents.Pattern("012"), "face 2"),
    ],
)
def test_a_bad_adversary_is_named_in_one_line(paper, engine, adversary, words):
    with pytest.raises(kwgame.AdversaryError, match=words) as caught:
        engine(paper, adversary)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "arguments",
    [
        {"biases": [math.nan]},
        {"biases": []},
        {"biases": [[0.5, 0.6]]},
        {"biases": [0.5], "transitions": [[0, 1]]},
        {"biases": [0.5], "transitions": [[0, -1]]},
        {"biases": [0.5], "cuts": [0.0]},
        {"biases": [[0.5, 0.5, 0.5]], "cuts": [1.0, 0.0]},
        {"biases": [0.5], "start": [0.5, 0.5]},
    ],
)
def test_a_table_is_checked_before_a_kernel_trusts_it(arguments):
    with pytest.raises(kwgame.InputError):
        kwgame.Table(**arguments)
