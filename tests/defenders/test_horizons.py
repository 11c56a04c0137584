"""No horizon, and an omitted one, against a horizon so long that it has converged."""

import math

import pytest

import kwgame
from kwgame import Hypotheses, npkwt

# The hypotheses, and a horizon at which a fixed sample errs less than once in 1e10.
PROBLEMS = {
    "symmetric coins": (Hypotheses(0.8, 0.2), 150),
    "lattice coins": (Hypotheses(6 / 7, 3 / 7), 250),  # a tail undoes two heads
    "other coins": (Hypotheses(0.75, 0.3), 250),
    "lattice dice": (Hypotheses([0.6, 0.3, 0.1], [0.1, 0.3, 0.6]), 130),
    "other dice": (Hypotheses([0.05, 0.15, 0.8], [0.5, 0.35, 0.15]), 90),
    "unequal supports": (Hypotheses([0.3, 0.5, 0.2, 0], [0, 0.25, 0.55, 0.2]), 80),
}
SIZES = {
    "budget": {"budget": 6},
    "budget and ratio": {"budget": 7, "ratio": 2.3},
    "unequal costs": {"cost1": 90, "cost2": 260},
    "errors": {"alpha": 0.02},
}


def weighted(test, errors):
    return math.exp(test.offset) * errors[0] + errors[1]


@pytest.mark.slow
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_no_horizon_is_the_limit_of_long_ones(problem, size):
    h, horizon = PROBLEMS[problem]
    endless, long = (npkwt(h, flips, **SIZES[size]) for flips in (None, horizon))
    assert (endless.horizon, endless.budget) == (None, long.budget)
    if size == "errors":  # many ratios of costs meet them, so compare at the one it chose
        assert max(bounds.high for bounds in endless.error_bounds) <= 0.02
        long = npkwt(h, horizon, budget=long.budget, ratio=math.exp(endless.offset))
    for ours, limit in zip(endless.error_bounds, long.error_bounds, strict=True):
        assert ours.low <= ours.high
        assert ours == pytest.approx(limit, rel=1e-6, abs=0)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_error_bounds_enclose_what_capped_games_leave_open(problem):
    h, _ = PROBLEMS[problem]
    test = npkwt(h, None, budget=5, ratio=1.7)
    first, second = (kwgame.exact(test, kwgame.Table([p]), max_flips=60) for p in (h.p1, h.p2))
    for bounds, game, wrong in zip(
        test.error_bounds, (first, second), (first.decide_h2, second.decide_h1), strict=True
    ):
        assert wrong <= bounds.high + 1e-14
        assert bounds.low <= wrong + game.capped + 1e-14
        # Games that are still going hold so much evidence that hardly any would end in error.
        assert bounds.low == pytest.approx(wrong, rel=1e-3)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_an_omitted_horizon_does_not_matter(problem, size):
    h, horizon = PROBLEMS[problem]
    chosen = npkwt(h, **SIZES[size])
    assert chosen.budget == npkwt(h, horizon, **SIZES[size]).budget
    long = npkwt(h, horizon, budget=chosen.budget, ratio=math.exp(chosen.offset))
    ours, limit = (weighted(test, (test.alpha1, test.alpha2)) for test in (chosen, long))
    assert ours == pytest.approx(limit, rel=1e-5, abs=0)


@pytest.mark.parametrize("faces", [[1], [0], [1, 1, 0]])
@pytest.mark.parametrize("problem", ["symmetric coins", "other coins"])
def test_with_no_horizon_each_sequence_still_costs_the_budget(problem, faces):
    """The flips so far rise to the budget, and the rest is owed by ever rarer long games."""
    test = npkwt(PROBLEMS[problem][0], None, budget=6)
    survival = kwgame.survival_along(test, (faces * 3000)[:3000])
    owed = [6 - survival[:flips].sum() for flips in (300, 3000)]
    assert -1e-12 <= owed[1] <= 0.5 * owed[0] + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("coins", "on_a_lattice"), [((0.7, 0.35), False), ((0.8, 0.2), True)])
def test_the_lfd_with_no_horizon_is_that_of_a_long_one_or_says_that_it_is_near(coins, on_a_lattice):
    endless, long = (
        npkwt(Hypotheses(*coins), horizon, cost1=60, cost2=90).lfd() for horizon in (None, 300)
    )
    assert (endless.approximation is None, long.approximation) == (on_a_lattice, None)
    # Between grid points 0.08 apart, a straight line is off by about 0.08² / 8.
    faces, tolerance = [1, 0, 0, 1, 1, 1], 1e-9 if on_a_lattice else 1e-3
    assert endless.along(faces) == pytest.approx(long.along(faces), abs=tolerance)
