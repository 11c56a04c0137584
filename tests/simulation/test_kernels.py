"""Every way of playing has the exact distribution of lengths and decisions.

All adversaries tie against an NP-KWT, so most defenders here are ones that tell them apart.
"""

import functools

import numpy as np
import pytest
from scipy import stats

import kwgame
from brute_force import Moody
from kwgame._util.jit import kernel
from kwgame.compiled.boundaries import BoundaryDefender, stack
from kwgame.game.adversary import Form, prepare
from kwgame.game.rule import go_on
from kwgame.simulation import lfd_kernel, lockstep_kernel
from kwgame.simulation.batched import play_batched
from kwgame.simulation.level_grid import NEVER_ENOUGH, column_of, level_grid
from kwgame.simulation.lfd_kernel import lfd_match
from kwgame.simulation.lockstep_kernel import lockstep_match
from kwgame.simulation.plain_kernel import plain_match
from kwgame.simulation.sfc64 import seeded

COINS, SKEWED = kwgame.Hypotheses(0.8, 0.2), kwgame.Hypotheses(0.3, 0.55)
DICE = kwgame.Hypotheses([0.1, 0.2, 0.7], [0.4, 0.4, 0.2])
DECISIVE = kwgame.Hypotheses([0.5, 0.45, 0.05, 0, 0], [0.3, 0.65, 0, 0.05, 0])
POOLED = kwgame.Hypotheses([0.15, 0.1, 0.15, 0.6], [0.3, 0.3, 0.3, 0.1])
NEARLY = kwgame.Hypotheses([0.1, 0.2, 0.1, 0.6], [0.2, 0.4, 0.3, 0.1])
FOUR = kwgame.Hypotheses([0.25] * 4, [0.05, 0.15, 0.3, 0.5])
FIVE = kwgame.Hypotheses([0.1, 0.15, 0.2, 0.25, 0.3], [0.4, 0.25, 0.15, 0.12, 0.08])
WITH_BOUNDARIES = {
    "no horizon": lambda: kwgame.npkwt(COINS, None, budget=9),
    "evidence that recurs": lambda: kwgame.npkwt(COINS, 14, budget=6),
    "unequal costs": lambda: kwgame.npkwt(SKEWED, 60, cost1=90, cost2=300),
    "weighted decisions": lambda: kwgame.npkwt(SKEWED, 10, budget=6, ratio=4),
    "dice": lambda: kwgame.npkwt(DICE, 30, budget=8),
    "decisive faces": lambda: kwgame.npkwt(DECISIVE, 25, budget=8),
    "faces of equal evidence": lambda: kwgame.npkwt(POOLED, 14, budget=6),
    "faces that differ by rounding": lambda: kwgame.npkwt(NEARLY, 14, budget=6),
    "guarded": lambda: kwgame.guarded(COINS, 9, horizon=40, cost=300),
    "sprt": lambda: kwgame.sprt(DICE, alpha=0.01),
    "sprt, four faces": lambda: kwgame.sprt(FOUR, alpha=0.1),
    "sprt, five faces": lambda: kwgame.sprt(FIVE, alpha=0.1),
    "kwt": lambda: kwgame.kwt(SKEWED, alpha=0.2),
    "tied decisions": lambda: kwgame.fsst(COINS, 4),
}
DEFENDERS = WITH_BOUNDARIES | {"python": lambda: Moody(SKEWED), "python, dice": lambda: Moody(DICE)}
CAP, SEED = 16, 0


@functools.cache
def ritual_of(name):
    return kwgame.Ritual.of(DEFENDERS[name](), CAP)


def table_with(hypotheses, states, cuts):
    """Unlike in every entry, with a random start, and with cuts on which the evidence can fall."""
    rng, faces = np.random.default_rng(states), hypotheses.faces
    step = np.abs(hypotheses.llr_increments[0])
    return kwgame.Table(
        rng.dirichlet(np.ones(faces), (states, cuts + 1) if cuts else states),
        rng.integers(states, size=(states, faces)),
        cuts=step * (np.arange(cuts) - cuts // 2),
        start=rng.dirichlet(np.ones(states)),
    )


@functools.cache
def tables_and_exact_values(name):
    ritual = ritual_of(name)
    shapes = (1, 0), (3, 0), (1, 1), (4, 3), (2, 15)
    tables = [table_with(ritual.hypotheses, *shape) for shape in shapes]
    return [(table, kwgame.exact(ritual.defender, table, max_flips=CAP)) for table in tables]


def assert_has_distribution(play, games, known):
    """All the comparisons in this file together raise a false alarm less than once in 1,000."""
    stopped = np.zeros(CAP + 1, np.int64)
    h1, capped = play(games, seeded(np.random.SeedSequence(SEED)), stopped)
    assert stopped.sum() + capped == games
    counts = np.array([*stopped, capped, h1])
    lengths = np.pad(known.stopped, (0, CAP + 1 - len(known.stopped)))
    law = stats.binom(games, np.clip([*lengths, known.capped, known.decide_h1], 0, 1))
    assert np.minimum(law.cdf(counts), law.sf(counts - 1)).min() > 5e-8


def batched_match(ritual, form):
    seed = np.random.SeedSequence(SEED)
    return lambda games, rng, stopped: play_batched(ritual, form, games, seed, stopped)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_BOUNDARIES)
def test_the_lockstep_kernel_has_the_exact_distribution(name):
    for table, known in tables_and_exact_values(name):
        play = lockstep_match(ritual_of(name), table.as_strategy())
        assert_has_distribution(play, 200_001, known)


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_the_plain_kernel_has_the_exact_distribution(name):
    for table, known in tables_and_exact_values(name):
        assert_has_distribution(plain_match(ritual_of(name), table.as_strategy()), 30_000, known)


@pytest.mark.parametrize("name", DEFENDERS)
def test_batched_play_has_the_exact_distribution(name):
    table, known = tables_and_exact_values(name)[3]
    assert_has_distribution(batched_match(ritual_of(name), table), 10_000, known)


@pytest.mark.parametrize("name", ["unequal costs", "decisive faces", "sprt", "python, dice"])
def test_plain_python_has_the_exact_distribution(name):
    ritual, (table, known) = ritual_of(name), tables_and_exact_values(name)[2]
    below, above = table.probabilities[0].tolist()

    def adversary(view):
        return above if view.log_likelihood_ratio >= 0 else below

    def play(games, rng, stopped):
        played = kwgame.simulate(ritual.defender, adversary, games, SEED, max_flips=CAP)
        stopped[: len(played.stopped)] = played.stopped
        return played.h1, played.capped

    assert_has_distribution(play, 4000, known)


@pytest.mark.parametrize("slots", [2**12, 2])
@pytest.mark.parametrize(
    "name",
    ["no horizon", "evidence that recurs", "dice", "decisive faces", "sprt", "kwt", "python"],
)
def test_the_lfd_kernel_has_the_exact_distribution(name, slots):
    ritual = ritual_of(name)
    lfd = prepare("lfd", ritual)
    if name in ("kwt", "python"):  # the LFD of a longer test, so that it never just plays fair
        lfd = kwgame.npkwt(SKEWED, 40, budget=12).lfd()
    known = kwgame.exact(ritual.defender, lfd, max_flips=CAP)
    assert_has_distribution(lfd_match(ritual, lfd.gains, slots), 200_000, known)


def test_games_of_the_lfd_are_merged_only_in_the_same_state():
    state = 5, 0.25, 0.5, 7, 0
    others = (3, 0.26, 0.5, 7, 0), (3, 0.25, 0.51, 7, 0), (3, 0.25, 0.5, 8, 0)
    for other in (*others, state):
        groups = np.array([other, state], lfd_kernel._GROUP)
        merged = kernel(lfd_kernel._merged)(groups, 1, np.zeros(1, np.int64))
        assert (merged, groups[0]["games"]) == ((True, 10) if other == state else (False, 3))


@pytest.mark.parametrize("name", WITH_BOUNDARIES)
def test_the_grid_says_only_what_the_rule_does(name):
    ritual, rng = ritual_of(name), np.random.default_rng(0)
    rule, grid = ritual.defender.compile().rule, level_grid(ritual)
    edges = rule.edges[np.isfinite(rule.edges)]
    near_edges = rng.choice(edges, 200) + rng.normal(0, 1e-4, 200) if len(edges) else []
    ruled_out = [] if np.isfinite(ritual.hypotheses.llr_increments).all() else [np.inf, np.nan]
    for evidence in [*near_edges, *rng.normal(0, 5, 40), -300.0, 300.0, *ruled_out]:
        for flips in range(0, ritual.longest + 1, 3):
            cell = min(flips, len(grid.enough) - 1), column_of(grid, evidence)
            enough = int(grid.enough[cell])
            if enough != NEVER_ENOUGH:
                assert go_on(rule, flips, evidence, enough) == (1, enough)
            if grid.constant[cell] and enough == NEVER_ENOUGH:
                assert go_on(rule, flips, evidence, 10**6)[0] == 0
            elif grid.constant[cell] and enough > 1:
                assert go_on(rule, flips, evidence, 1) == (1 / enough, enough)


def layers(*steps):
    return stack([(np.array(e, float), np.array(k)) for e, k in steps], 0.0, True, True)


def test_a_level_that_changes_inside_a_cell_of_the_grid_is_found_by_the_rule():
    heads = COINS.llr_increments[1]
    narrow = [-heads - 1e-6, -heads + 1e-6, heads - 1e-6, heads + 1e-6, np.inf], [9, 4, 1, 8, 2]
    rule = layers(([np.inf], [1]), narrow, ([np.inf], [1]), ([np.inf], [0]))
    defender = BoundaryDefender(COINS, rule, 3, 3)  # with 2 left, she goes on 2 in 4 or 2 in 8
    for adversary in ("fair", kwgame.Batched(lambda views: 0.5)):
        played = kwgame.simulate(defender, adversary, 20_000)
        assert played.stopped[2] == 0
        assert stats.binomtest(int(played.stopped[3]), 20_000, 3 / 8).pvalue > 1e-5


@pytest.mark.parametrize(("budget", "level"), [(2**31, 2**32), (1, 2**31), (2**28, 2**29)])
@pytest.mark.parametrize(
    "adversary", ["fair", kwgame.Batched(lambda views: views.counts * 0 + 1 / 3)]
)
def test_a_budget_past_32_bits_does_not_wrap(budget, level, adversary):
    rule = layers(*(([np.inf], [each]) for each in (level, 1, 1, 0)))
    played = kwgame.simulate(BoundaryDefender(DICE, rule, budget, 3), adversary, 4000)
    went_on = round(played.mean * 4000 / 3)
    assert stats.binomtest(went_on, 4000, budget / level).pvalue > 1e-5


@pytest.mark.parametrize("entry", [0, 1])
@pytest.mark.parametrize(
    ("chances", "draw", "expected"),
    [
        ([0.5 - 2**-17, 2**-18, 0.5 + 2**-18], 2**15, [0.5, 0.25, 0.25]),
        ([0.25, 0.25 - 2**-18, 0.5 + 2**-18], 2**15, [0, 0.75, 0.25]),
        ([0, 2**-18, 1 - 2**-18], 2**16 - 1, [0, 0.25, 0.75]),
        ([0.5, 0.5, 0, 0], 0, [0, 1, 0, 0]),
        ([0, 1], 2**16 - 1, [0, 1]),
    ],
)
def test_a_draw_that_ties_with_a_cutoff_is_split_without_rounding(chances, draw, expected, entry):
    table = np.array([np.eye(len(chances))[0]] * entry + [chances], float)
    block, rng = lockstep_kernel.empty_block(), seeded(np.random.SeedSequence(1))
    block.draws[:], block.table_row[:] = draw, entry
    _flip(table, lockstep_kernel.cutoffs_of(table), block.table_row, rng, block, 2000)
    counts = np.bincount(block.face[:2000], minlength=len(chances))
    for count, chance in zip(counts, expected, strict=True):
        assert stats.binomtest(int(count), 2000, chance).pvalue > 1e-5


_flip = kernel(lockstep_kernel._flip)


@pytest.mark.parametrize("cuts", [1, 15])
def test_evidence_that_rules_out_both_hypotheses_is_in_the_zone_of_0(cuts):
    edges = np.arange(cuts) - cuts // 2 - 0.5
    table = kwgame.Table(np.full((1, cuts + 1), 0.5), cuts=edges)
    block = lockstep_kernel.empty_block()
    block.evidence[:4] = np.nan, 0.0, -np.inf, np.inf
    kernel(lockstep_kernel._find_table_rows)(table.cuts, block, 4)
    assert block.table_row[:4].tolist() == [cuts // 2 + 1, cuts // 2 + 1, 0, cuts]


@pytest.mark.parametrize("hypotheses", [COINS, SKEWED, DICE, DECISIVE, kwgame.Hypotheses(0.7, 0.3)])
def test_a_batched_adversary_sees_what_it_does_under_exact(hypotheses):
    seen, faces = [], hypotheses.faces

    def spy(views):
        seen.append(views)
        return np.full((len(views.flips), faces), 1 / faces)

    class Patient(kwgame.Defender):
        horizon, budget = 12, 5

        def stop_probability(self, state):
            return 0.1

    kwgame.simulate(Patient(hypotheses), kwgame.Batched(spy), 200)
    assert len(seen) == 12
    for flips, views in enumerate(seen):  # after the games, so that a view must also stay as it was
        budget = np.full(len(views.flips), max(5 - flips, 0))
        expected = kwgame.Views.of(hypotheses, views.counts, budget)
        for given, right in zip(views[:4], expected[:4], strict=True):
            assert given.tobytes() == right.tobytes()
            assert not given.flags.writeable


def test_a_python_adversary_is_called_for_every_flip_with_the_view_of_that_flip():
    seen, test = [], kwgame.npkwt(SKEWED, 30, budget=6)

    def spy(view):
        seen.append(view)
        return 0.4

    records = kwgame.sample_games(test, spy, 60)
    assert len(seen) == sum(len(record.faces) for record in records)
    views = iter(seen)
    for record in records:
        budget = test.budget
        for flips in range(len(record.faces)):
            view, before = next(views), record.faces[:flips]
            counts = before.count(0), before.count(1)
            budget = test.assess(counts, budget).budget
            assert (view.flips, view.counts, view.history) == (flips, counts, before)
            assert (view.last, view.budget) == (before[-1] if before else None, budget)
            assert view.log_likelihood_ratio == SKEWED.log_likelihood_ratio(counts)
            budget -= 1


def test_a_form_whose_moves_have_the_wrong_shape_is_refused():
    class Short(Form):
        def moves(self, views, memory):
            return np.full((1, 2), 0.5), np.zeros((1, 2))

    with pytest.raises(kwgame.AdversaryError, match="must have the shape"):
        kwgame.simulate("fsst:3", Short(), 10)


@pytest.mark.parametrize("adversary", ["fair", lambda view: 0.5, kwgame.Batched(lambda views: 0.5)])
def test_no_way_of_playing_takes_a_defender_with_a_memory_of_her_own(adversary):
    class ThreeInARow(kwgame.Defender):
        horizon, heads, run = 12, 0, 0

        def stop_probability(self, state):
            self.run = self.run + 1 if state.flips and state.heads > self.heads else 0
            self.heads = state.heads
            return self.run >= 3

    for engine in (kwgame.simulate, kwgame.sample_games):
        with pytest.raises(kwgame.KwgameError, match="ThreeInARow"):
            engine(ThreeInARow(SKEWED), adversary, 10)


def test_a_python_adversary_keeps_its_memory_for_one_game():
    class HeadsThenTails:
        moves = 0

        def __call__(self, view):
            self.moves += 1
            return self.moves <= 2

    records = kwgame.sample_games("fsst:4", HeadsThenTails, 3)
    assert [record.faces for record in records] == [(1, 1, 0, 0)] * 3
