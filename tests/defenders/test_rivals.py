"""The SPRT, the parametric Kiefer–Weiss test and the fixed-sample test, by their own parameters."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import kwagents
import kwgame
from kwgame import Hypotheses
from kwgame.defenders.comparison import profile
from reference_designs import kiefer_weiss_cost, random_pair, ruin


@pytest.mark.parametrize(("up", "down"), [(1, 1), (7, 7), (3, 8), (5, 2)])
@pytest.mark.parametrize("p", [0.8, 0.6])
def test_the_sprt_is_a_gamblers_ruin(p, up, down):
    step = math.log(p / (1 - p))
    test = kwgame.sprt(Hypotheses(p, 1 - p), up * step, -down * step)
    errors = 1 - ruin(p, up, down)[0], ruin(1 - p, up, down)[0]
    assert (test.alpha1, test.alpha2) == pytest.approx(errors, rel=1e-9)
    for heads in (0.5, 0.35, p):
        result = kwgame.exact(test, kwagents.Coin(heads), max_flips=5000)
        assert (result.decide_h1, result.mean) == pytest.approx(ruin(heads, up, down), rel=1e-9)


def test_alternating_flips_never_stop_the_sprt_before_its_horizon(coins):
    assert kwgame.survival_along(kwgame.sprt(coins, 2), [1, 0] * 500).min() == 1
    assert kwgame.survival_along(kwgame.sprt(coins, 2, horizon=12), [1, 0] * 500).sum() == 12


@pytest.mark.parametrize("seed", range(60))
def test_the_kwt_matches_induction_over_every_node(seed):
    rng = np.random.default_rng(seed)
    h = Hypotheses(*random_pair(rng, 2, zeros=int(seed % 4 == 0)))
    cost1, cost2 = np.exp(rng.uniform(0, 8, 2))
    theta, horizon = rng.uniform(0.02, 0.98), int(rng.integers(1, 60))
    test = kwgame.kwt(h, horizon, cost1=cost1, cost2=cost2, theta=theta)
    flips = kwgame.exact(test, kwagents.Coin(theta)).mean
    best = kiefer_weiss_cost(h.p1[1], h.p2[1], cost1, cost2, theta, horizon)
    assert flips + cost1 * test.alpha1 + cost2 * test.alpha2 == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize(
    ("p1", "p2", "cost1", "cost2"),
    [(0.7, 0.4, 30, 50), (0.1, 0.45, 400, 90), (0.8, 0.2, 50, 500), (1, 0.6, 80, 80)],
)
def test_the_searched_theta_is_least_favourable(p1, p2, cost1, cost2):
    test = kwgame.kwt(Hypotheses(p1, p2), 40, cost1=cost1, cost2=cost2)
    grid = np.linspace(0, 1, 41)
    costs = [kiefer_weiss_cost(p1, p2, cost1, cost2, theta, 40) for theta in (test.theta, *grid)]
    assert costs[0] >= max(costs) * (1 - 1e-6)
    worst = max(kwgame.exact(test, kwagents.Coin(theta)).mean for theta in grid)
    assert worst - 1e-9 <= test.max_expected_flips <= worst * 1.005


def test_an_omitted_horizon_does_not_change_the_kwt():
    h, size = Hypotheses(0.7, 0.4), {"cost1": 300, "cost2": 500, "theta": 0.55}
    free, long = kwgame.kwt(h, **size), kwgame.kwt(h, 2000, **size)
    assert (free.budget, free.alpha1, free.alpha2) == (long.budget, long.alpha1, long.alpha2)


@pytest.mark.parametrize("size", [{}, {"alpha": 0.05}, {"horizon": 20_001}, {"cost": 1e5}])
def test_the_kwt_has_one_limit(size):
    with pytest.raises(kwgame.KwgameError, match=r"20,?000"):
        kwgame.kwt(Hypotheses(0.5, 0.51), **size)


@pytest.mark.parametrize("flips", [0, 1, 2, 9, 30, 501])
def test_the_fixed_sample_errors_are_binomial_tails(coins, flips):
    error = binom.cdf((flips - 1) // 2, flips, 0.8)
    error += binom.pmf(flips // 2, flips, 0.8) / 2 if flips % 2 == 0 else 0
    test = kwgame.fsst(coins, flips)
    assert (test.alpha1, test.alpha2) == pytest.approx((error, error), rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("design", [kwgame.npkwt, kwgame.sprt, kwgame.kwt, kwgame.fsst])
@pytest.mark.parametrize(("p1", "p2"), [(1, 0), (0, 1), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0)])
def test_degenerate_coins(design, p1, p2):
    """Only a run of the sure coin's face can mislead her, and 2^-7 is the first below 1%."""
    test = design(Hypotheses(p1, p2), alpha=0.01)
    flips, error = (7, 2**-7) if 0.5 in (p1, p2) else (1, 0)
    sure = p2 if p1 == 0.5 else p1
    assert kwgame.exact(test, kwagents.Coin(sure)).mean == pytest.approx(flips)
    assert (test.alpha1, test.alpha2) == pytest.approx((error, 0) if p1 == 0.5 else (0, error))


@pytest.mark.slow
@pytest.mark.parametrize("design", [kwgame.npkwt, kwgame.sprt, kwgame.kwt, kwgame.fsst])
def test_its_parameters_design_the_same_test_again(design):
    h = Hypotheses(0.75, 0.3)
    test = design(h, alpha=(0.02, 0.06))
    again = design(h, **test.parameters)
    assert (again.alpha1, again.alpha2) == pytest.approx((test.alpha1, test.alpha2), rel=1e-12)


def _three_faces(rng):
    """A die whose middle face is a draw, which says nothing."""
    draw, (first, second) = rng.uniform(0.1, 0.5), rng.permutation([0.25, 0.65]) + rng.random(2) / 9
    return Hypotheses(*([(1 - draw) * (1 - p), draw, (1 - draw) * p] for p in (first, second)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_short_cuts_agree_with_the_exact_engine(seed):
    rng = np.random.default_rng(seed)
    h = _three_faces(rng) if seed % 2 else Hypotheses(*random_pair(rng, 2, zeros=0))
    horizon = int(rng.integers(1, 80)) if seed % 4 == 0 else None
    wald = kwgame.sprt(h, rng.uniform(0.2, 5), -rng.uniform(0.2, 5), horizon=horizon)
    fixed = kwgame.fsst(h, int(rng.integers(1, 90)), threshold=rng.normal())
    for test in (wald, fixed):
        first, second = (
            kwgame.exact(test, kwagents.Coin(p), max_flips=10**5) for p in (h.p1, h.p2)
        )
        errors = first.decide_h2, second.decide_h1
        assert (test.alpha1, test.alpha2) == pytest.approx(errors, rel=1e-9, abs=1e-14)
        size = profile(test).sizes["h2"]
        assert size.mean.value == pytest.approx(second.mean, rel=1e-9)
        assert all(found.value == second.quantile(q) for q, found in size.quantiles.items())


@pytest.mark.slow
@pytest.mark.parametrize("goal", [(0.05, 0.05), (0.05, 0.2)])
def test_very_close_coins(goal):
    h = Hypotheses(0.5, 0.51)
    fixed, flips = kwgame.fsst(h, alpha=goal), np.arange(1, 30_000)
    heads = binom.isf(goal[0], flips, 0.5)  # the most that can be for H1; there she may toss
    first, second = (
        [binom.cdf(heads + shift, flips, p) + binom.pmf(heads + shift + 1, flips, p) * toss
         for shift, toss in ((0, 0), (-1, 0.5))] for p in (0.5, 0.51)
    )  # fmt: skip
    enough = (1 - np.array(first) <= goal[0]) & (np.array(second) <= goal[1])
    assert fixed.flips == flips[enough.any(axis=0)][0]
    way = enough[:, fixed.flips - 1].argmax()
    assert fixed.alpha2 == pytest.approx(second[way][fixed.flips - 1], rel=1e-9)

    wald = kwgame.sprt(h, alpha=goal)
    assert (wald.alpha1, wald.alpha2) == pytest.approx(goal, rel=1e-4)
    # Wald's identity: the evidence at a wrong decision is within one step past the threshold.
    assert wald.lower - 0.02 < math.log(wald.alpha1 / (1 - wald.alpha2)) < wald.lower
    assert wald.upper < math.log((1 - wald.alpha1) / wald.alpha2) < wald.upper + 0.0203


@pytest.mark.slow
def test_a_very_close_die_with_draws():
    """Given the number of decisive games, the wins are binomial."""
    h = Hypotheses([0.25, 0.5, 0.25], [0.2428, 0.5, 0.2572])
    test = kwgame.fsst(h, alpha=(0.05, 0.2))
    decisive, (loss, _, win) = np.arange(test.flips + 1), h.llr_increments
    most_wins = np.floor((decisive * loss - test.threshold) / (loss - win))  # for H1
    weights = binom.pmf(decisive, test.flips, 0.5)
    errors = (
        weights @ binom.sf(most_wins, decisive, 0.5),
        weights @ binom.cdf(most_wins, decisive, 0.5144),
    )
    assert (test.alpha1, test.alpha2) == pytest.approx(errors, rel=1e-9)
    assert 0.0499 < errors[0] <= 0.05
    assert 0.1999 < errors[1] <= 0.2
