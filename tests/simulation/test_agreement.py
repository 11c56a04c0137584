import math

import numpy as np
import pytest
from scipy import stats

import kwagents
import kwgame
from kwgame.simulation.agreement import SamplingError, agreement, interval


@pytest.mark.parametrize(("games", "chance"), [(1, 0.3), (40, 0.02), (5000, 0.3), (10**9, 0.3)])
def test_the_sampling_error_of_a_coin_is_binomial(games, chance):
    error, law = SamplingError(np.array([1 - chance, chance]), games), stats.binom(games, chance)
    for count in (law.ppf(0.9), law.ppf(0.9999)):
        mirrored = math.floor(2 * games * chance - count + 1e-6)
        expected = law.sf(count - 1) + law.cdf(mirrored)
        assert error.beyond(count / games - chance) == pytest.approx(expected, rel=1e-3)
    half = error.quantile(0.95) * games + 1e-6
    assert law.cdf(games * chance + half) - law.cdf(games * chance - half) >= 0.95


def test_the_fallbacks_are_the_normal_limit_and_a_bound_that_holds():
    assert SamplingError(np.array([0.5, 0.5]), 10**14).quantile(0.95) == pytest.approx(
        1.959964 * 0.5e-7
    )
    rare = np.zeros(10**6 + 1)
    rare[0], rare[-1] = 0.999, 0.001
    error, law = SamplingError(rare, 2000), stats.binom(2000, 0.001)
    assert law.sf(7) <= error.beyond(10**6 * (8 - 2) / 2000) < 0.1
    assert law.sf(2 + error.quantile(0.95) * 2000 / 10**6) <= 0.05


def samples(known, games, repeats):
    """Simulations drawn from the exact law by NumPy, with no kernel of ours involved."""
    rng = np.random.default_rng(0)
    for _ in range(repeats):
        h1 = rng.binomial(games, known.decide_h1)
        yield kwgame.Simulation.of(rng.multinomial(games, known.pmf), h1, 0, known.longest)


@pytest.mark.slow
@pytest.mark.parametrize("adversary", [kwagents.Fair(), kwagents.Pattern("H")], ids=repr)
def test_false_alarms_and_coverage_are_as_stated(coins, adversary):
    known, repeats = kwgame.exact(kwgame.npkwt(coins, 200, budget=3), adversary), 600
    alarms = covered = covered_without_exact = 0
    for played in samples(known, 300, repeats):
        alarms += not agreement(played, known).holds(level=0.05)
        covered += (
            interval(played, known).low <= 3 + 1e-9 and interval(played, known).high >= 3 - 1e-9
        )
        covered_without_exact += played.interval().low <= 3 <= played.interval().high
    assert alarms <= stats.binom.ppf(0.9999, repeats, 0.05)
    assert (
        stats.binom.ppf(1e-4, repeats, 0.95) <= covered <= stats.binom.ppf(1 - 1e-4, repeats, 0.955)
    )
    assert covered_without_exact >= 0.95 * repeats


def test_each_part_catches_its_own_kind_of_fault(paper, coins):
    known = kwgame.exact(paper, kwagents.Fair())
    same_mean = agreement(kwgame.simulate(paper, kwagents.Markov(0.6)), known)
    assert same_mean.distribution < 1e-9 < same_mean.mean
    test = kwgame.fsst(coins, 3)
    same_lengths = agreement(
        kwgame.simulate(test, kwagents.Coin(0.52)), kwgame.exact(test, kwagents.Fair())
    )
    assert same_lengths.decisions < 1e-9 < min(same_lengths.mean, same_lengths.distribution)
    assert agreement(kwgame.simulate(kwgame.Rounded(paper), kwagents.Fair()), known).mean < 1e-9


def test_zero_variance_passes_and_one_stray_game_fails(paper):
    known = kwgame.exact(paper, kwagents.Pattern("HT"))
    played = kwgame.simulate(paper, kwagents.Pattern("HT"), 10_000)
    assert (agreement(played, known).p_value, interval(played, known)) == (1, (3, 3))
    stray = kwgame.Simulation.of(np.array([0, 0, 0, 0, 1]), 1, 0, 21)
    assert not agreement(played + stray, known).holds(1000)


def test_bounds_alone_can_still_catch_a_fault(coins):
    test = kwgame.kwt(coins)
    bounds = kwgame.exact(test, kwagents.RandomBias(), effort=1500)
    assert not bounds.complete
    assert agreement(kwgame.simulate(test, kwagents.RandomBias()), bounds).holds()
    assert agreement(kwgame.simulate(test, kwagents.Pull()), bounds).mean < 1e-9


def test_a_very_long_tail_still_gets_a_useful_interval_that_covers():
    pmf = np.arange(1.0, 10**6) ** -2.6
    pmf, games = pmf / pmf.sum(), 2000
    half = SamplingError(pmf, games).quantile(0.95)
    means = np.random.default_rng(0).choice(len(pmf), (2000, games), p=pmf).mean(axis=1)
    misses = np.abs(means - pmf @ np.arange(len(pmf)))
    assert np.quantile(misses, 0.94) <= half <= 2 * np.quantile(misses, 0.95)
