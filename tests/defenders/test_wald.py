"""Wald's bounds hold, and stand in where an SPRT's states are too many."""

import numpy as np
import pytest

import kwgame
from kwgame.defenders import wald
from kwgame.defenders.comparison import profile
from kwgame.solvers.error_rates import solve_errors
from reference_designs import random_pair


@pytest.mark.parametrize("seed", range(18))
def test_they_hold_the_exact_sums(seed):
    rng = np.random.default_rng(seed)
    faces = 2 + seed % 2
    pair = kwgame.Hypotheses(*random_pair(rng, faces, zeros=int(seed % 6 == 5)))
    upper, lower = rng.uniform(0.3, 2.5, 2) * [1, -1]
    for horizon in None, 8:
        errors = solve_errors(kwgame.sprt(pair, upper, lower, horizon=horizon), precision=1e-6)
        for summed, bounds in zip(
            errors, wald.error_bounds(pair, lower, upper, horizon), strict=True
        ):
            assert bounds.low <= summed.high
            assert summed.low <= bounds.high
    for die in pair.p1, pair.p2, rng.dirichlet(np.ones(faces)):
        played = kwgame.exact(kwgame.sprt(pair, upper, lower), kwgame.Table([die]), max_flips=400)
        low, high = wald.mean_bounds(pair, lower, upper, die)
        assert low <= played.mean_bounds.low <= high


def test_the_mean_with_no_drift(coins):
    """A lead of 7 takes 49 fair flips, and a lead of 8 takes 64."""
    edge = 7 * np.log(4)
    mean = wald.mean_bounds(coins, -edge, edge, np.array([0.5, 0.5]))
    assert mean == pytest.approx((49, 64), rel=2e-3)


@pytest.mark.slow
def test_close_dice_with_five_faces():
    p1, p2 = np.array([[0.02, 0.23, 0.5, 0.23, 0.02], [0.0188, 0.2243, 0.4997, 0.2357, 0.0215]])
    found = profile(kwgame.sprt(kwgame.Hypotheses(p1, p2), alpha=0.05))
    assert all(0.045 < low <= high <= 0.05 for low, high in found.errors)
    approximately = 0.9 * np.log(19) / (p1 @ np.log(p1 / p2))
    assert found.sizes["h1"].mean == pytest.approx((approximately,) * 2, rel=0.04)
