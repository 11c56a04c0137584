import itertools
import math
import random

import numpy as np
import pytest

import brute_force
import kwagents
import kwgame
from brute_force import DEFENDERS
from kwgame.verification.trials import random_table


def table_chances(table, hypotheses):
    def chances(sequence):
        state = 0
        for face in sequence:
            state = table.transitions[state, face]
        evidence = sum(float(hypotheses.steps[face]) for face in sequence)
        return table.probabilities[state, sum(np.nan_to_num(evidence) >= table.cuts)]

    return chances


def assert_matches_brute_force(defender, adversary, chances, cap=7):
    stopped, h1, capped = brute_force.distribution(defender, chances, cap)
    found = kwgame.exact(defender, adversary, max_flips=cap)
    assert np.pad(found.stopped, (0, cap + 1 - len(found.stopped))) == pytest.approx(
        stopped, abs=1e-13
    )
    assert (found.decide_h1, found.capped) == pytest.approx((h1, capped), abs=1e-13)
    assert found.mean == pytest.approx(np.arange(cap + 1) @ stopped + cap * capped, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", DEFENDERS)
def test_random_tables_match_brute_force(name):
    defender, rng = DEFENDERS[name], np.random.default_rng(1)
    for _ in range(4):
        table = random_table(defender.hypotheses, rng)
        assert_matches_brute_force(defender, table, table_chances(table, defender.hypotheses))


@pytest.mark.parametrize("name", ["npkwt", "sprt", "dice", "unequal supports", "python"])
def test_the_lfd_matches_brute_force(name):
    defender = DEFENDERS[name]
    lfd = kwgame.counterpart(defender).lfd()
    assert_matches_brute_force(defender, lfd, lambda sequence: lfd.along([*sequence, 0])[-1], cap=6)


class Counting:
    def __init__(self):
        self.runs = 0

    def __call__(self, view):
        self.runs = self.runs + 1 if view.last == 1 else 0
        return 1 / (2 + self.runs)


def after_heads(sequence):
    heads = 1 / (2 + len(list(itertools.takewhile(bool, reversed(sequence)))))
    return 1 - heads, heads


@pytest.mark.parametrize(
    "adversary",
    [Counting, Counting(), lambda view: after_heads(view.history)[1]],
    ids=["class", "instance", "history"],
)
def test_plain_python_with_memory_is_exact(paper, adversary):
    assert_matches_brute_force(paper, adversary, after_heads, cap=9)


def test_batched_policies_see_each_face_of_a_die():
    loaded = kwgame.Hypotheses([0.2, 0.2, 0.6], [0.4, 0.4, 0.2])  # faces 0 and 1 look alike to her
    urn = kwgame.Batched(lambda views: (views.counts + 1) / (views.flips + 3)[:, None])

    def chances(sequence):
        return [(sequence.count(face) + 1) / (len(sequence) + 3) for face in range(3)]

    assert_matches_brute_force(kwgame.npkwt(loaded, 7, budget=4), urn, chances)


def test_the_sprt_matches_the_gamblers_ruin(coins):
    played = kwgame.exact(kwgame.sprt(coins), kwagents.Fair(), max_flips=5000)
    assert played.mean == pytest.approx(7**2, rel=1e-11)
    assert played.variance == pytest.approx(2 * 7**2 * (7**2 - 1) / 3, rel=1e-9)


def test_a_stalled_game_is_capped_not_finished(coins):
    played = kwgame.exact(kwgame.sprt(coins), kwagents.Pattern("HT"))
    assert (played.mean, played.capped, played.decide_h1, played.uncapped_mean) == (
        1000,
        1,
        0,
        None,
    )
    with pytest.raises(kwgame.OutOfReachError):
        played.overrun(1001)


@pytest.mark.parametrize("name", ["kwt", "npkwt", "sprt", "python"])
def test_too_little_effort_gives_bounds_that_hold(name):
    defender, adversary = DEFENDERS[name], kwagents.RandomBias(30)
    full, short = (kwgame.exact(defender, adversary, effort=effort) for effort in (None, 400))
    assert short.unresolved > 1e-3
    assert short.mean_bounds.low - 1e-12 <= full.mean <= short.mean_bounds.high + 1e-12
    assert short.overrun_bounds(3).low - 1e-12 <= full.overrun(3) <= short.overrun_bounds(3).high
    with pytest.raises(kwgame.OutOfReachError, match="between"):
        _ = short.variance


def test_bounds_are_not_shown_as_a_mean(coins):
    with pytest.raises(kwgame.OutOfReachError, match="mean"):
        _ = kwgame.exact(kwgame.sprt(coins), kwagents.LFD(), effort=1000).mean


def hidden_memory():
    seen = []

    def adversary(view):
        seen.append(view.flips)
        return 0.5 if len(seen) < 40 else 0.9

    return adversary


class Seeded:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, view):
        return self.rng.random()


@pytest.mark.parametrize(
    "adversary",
    [
        lambda view: view.rng.random(),
        lambda view: 0.5 if random.random() < 1 - 1e-9 else 1.0,
        Seeded,
        hidden_memory(),
        kwgame.Batched(lambda views: np.random.default_rng().random(len(views.flips))),
    ],
)
def test_what_is_no_function_of_the_game_has_no_exact_value(paper, adversary):
    with pytest.raises(kwgame.OutOfReachError, match="simulate"):
        kwgame.exact(paper, adversary)


def test_with_no_horizon_the_capped_and_uncapped_means_stand_apart():
    endless = DEFENDERS["no horizon"]
    played = kwgame.exact(endless, kwagents.Pattern("H"), max_flips=100)
    assert played.mean == pytest.approx(kwgame.survival_along(endless, [1] * 99).sum())
    assert played.mean < 2.99
    assert played.uncapped_mean == pytest.approx(3, abs=1e-12)


def test_a_million_flips_follow_the_stated_power_law():
    endless = DEFENDERS["no horizon"]
    played = kwgame.exact(endless, kwagents.Pattern("H"), max_flips=10**6)
    slope = math.log10(played.survival[10**5] / played.survival[10**6])
    assert slope == pytest.approx(played.tail_exponent, abs=0.005)
    assert played.infinite_variance
    assert played.uncapped_mean == pytest.approx(3, abs=1e-9)
    slower = kwgame.exact(endless, kwagents.Pattern("HHT"), max_flips=30_000)
    slope = math.log10(slower.survival[3000] / slower.survival[30_000])
    assert slope == pytest.approx(slower.tail_exponent, abs=0.05)
    assert not slower.infinite_variance
    assert not kwgame.exact(endless, kwagents.Pull()).infinite_variance


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [name for name in DEFENDERS if name not in ("sprt", "dice sprt", "no horizon")]
)
def test_errors_match_brute_force(name):
    defender = DEFENDERS[name]
    under = [
        brute_force.distribution(defender, lambda _, p=p: p, defender.horizon)[1]
        for p in (defender.hypotheses.p1, defender.hypotheses.p2)
    ]
    for bounds in (kwgame.error_bounds(defender), getattr(defender, "error_bounds", None)):
        if bounds is not None:
            assert np.ravel(bounds) == pytest.approx(
                np.repeat([1 - under[0], under[1]], 2), abs=1e-13
            )


def test_a_subclass_that_changes_a_built_in_is_obeyed(coins):
    class Hasty(kwgame.FSST):
        def stop_probability(self, state):
            return float(state.flips == 2)

    test = kwgame.fsst(coins, 5)
    hasty = Hasty(coins, test.boundaries, test.budget, test.horizon)
    assert (
        kwgame.exact(hasty, kwagents.Fair()).mean
        == kwgame.simulate(hasty, kwagents.Fair()).mean
        == 2
    )


@pytest.mark.parametrize("answer", [math.nan, 1.5, "often", None])
def test_a_defender_that_gives_no_probability_is_named(coins, answer):
    class Vague(kwgame.Defender):
        def stop_probability(self, state):
            return answer

    with pytest.raises(kwgame.InputError, match="defender Vague failed"):
        kwgame.exact(Vague(coins), kwagents.Fair())


def test_nothing_is_said_of_what_lies_past_the_cap(coins):
    match = kwgame.sprt(coins), kwagents.Fair()
    known, played = kwgame.exact(*match, max_flips=20), kwgame.simulate(*match, max_flips=20)
    assert played.value("overrun:20") == played.overrun(20) == played.capped / played.games
    for result in (known, played):
        with pytest.raises(kwgame.OutOfReachError, match="raise max_flips"):
            result.overrun(21)
        with pytest.raises(kwgame.OutOfReachError, match="raise max_flips"):
            result.value("overrun:21")
    with pytest.raises(kwgame.OutOfReachError, match="raise max_flips"):
        known.quantile(0.9)
