import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kwagents
import kwgame
from kwgame import Hypotheses, npkwt
from reference_designs import Tree, random_pair


def random_problem(seed):
    """Coins and dice, two in three with impossible faces, at unequal costs."""
    rng = np.random.default_rng(seed)
    faces, horizon = [(2, 7), (3, 4), (2, 6), (4, 3)][seed % 4]
    cost1, cost2 = np.exp(rng.uniform(2, 5, 2))
    h = Hypotheses(*random_pair(rng, faces, zeros=seed % 3))
    return h, horizon, {"cost1": cost1, "cost2": cost2}


problems = st.integers(0, 10**6).map(random_problem)


def sequences(h, horizon):
    return itertools.product(range(h.faces), repeat=horizon)


def summed_mean(test, adversary):
    """From the distribution, since `mean` may lean on the martingale that we are testing."""
    return kwgame.exact(test, adversary).survival.sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(48))
def test_the_value_is_that_of_a_linear_program_over_the_full_tree(seed):
    h, horizon, costs = random_problem(seed)
    best = Tree(h.p1, h.p2, horizon).rho(1, *costs.values())
    assert npkwt(h, horizon, **costs).value == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_rho_and_its_slope_at_inner_nodes(seed):
    h, horizon, costs = random_problem(seed)
    test, rng = npkwt(h, horizon, **costs), np.random.default_rng(seed)
    shared = np.minimum(h.p1, h.p2) + 1e-9
    for flips in (1, 2):
        counts = rng.multinomial(flips, shared / shared.sum())
        z = [cost * np.prod(p**counts) for cost, p in zip(test.costs, (h.p1, h.p2), strict=True)]
        tree = Tree(h.p1, h.p2, horizon - flips)
        for z0 in (min(z) + 1e-3) * np.exp(rng.uniform(-5, -1, 2)):
            here, beyond = tree.rho(z0, *z), tree.rho(z0 * 1.0001, *z)
            assert test.rho(z0, counts) == pytest.approx(here, abs=1e-9)
            assert test.slope(z0, counts) == round((beyond - here) / (z0 * 0.0001))


def test_rho_is_the_cost_of_stopping_at_the_horizon(paper):
    assert paper.rho(0.0, (10, 11)) == pytest.approx(20 * 0.8**10 * 0.2**11, rel=1e-12)
    assert paper.slope(0.0, (10, 11)) == 0


@settings(max_examples=15)
@given(problems)
def test_every_sequence_costs_exactly_the_budget(problem):
    h, horizon, costs = problem
    test = npkwt(h, horizon, **costs)
    for faces in sequences(h, horizon):
        survival = kwgame.survival_along(test, faces)
        assert survival[-1] == 0
        assert survival.sum() == pytest.approx(test.budget, abs=1e-12)


@settings(max_examples=15)
@given(problems)
def test_swapping_the_hypotheses_mirrors_the_test(problem):
    h, horizon, costs = problem
    test = npkwt(h, horizon, **costs)
    mirror = npkwt(h.swapped(), horizon, cost1=costs["cost2"], cost2=costs["cost1"])
    assert mirror.budget == test.budget
    assert (mirror.alpha2, mirror.alpha1) == pytest.approx((test.alpha1, test.alpha2), abs=1e-12)
    for counts in itertools.product(range(horizon + 1), repeat=h.faces):
        if sum(counts) <= horizon:
            assert mirror.k(counts) == test.k(counts)


@settings(max_examples=15)
@given(problems)
def test_a_longer_horizon_never_costs_more(problem):
    h, _, costs = problem
    values = [npkwt(h, horizon, **costs).value for horizon in (1, 2, 3, 4, 5, 8, 13)]
    assert (np.diff(values) <= 1e-11).all()


@settings(max_examples=15)
@given(problems)
def test_curtailing_keeps_the_errors_and_saves_nothing_against_the_lfd(problem):
    h, horizon, costs = problem
    full, short = (npkwt(h, horizon, curtail=curtail, **costs) for curtail in (False, True))
    assert (short.alpha1, short.alpha2) == pytest.approx((full.alpha1, full.alpha2), abs=1e-12)
    assert summed_mean(short, kwagents.LFD()) == pytest.approx(full.budget, abs=1e-9)
    worst = max(kwgame.survival_along(short, faces).sum() for faces in sequences(h, horizon))
    assert worst == pytest.approx(full.budget, abs=1e-12)


@settings(max_examples=15)
@given(problems, st.integers(0, 3))
def test_a_design_by_budget_is_optimal_at_the_costs_that_it_reports(problem, budget):
    h, horizon, costs = problem
    test = npkwt(h, horizon, budget=budget, ratio=costs["cost1"] / costs["cost2"])
    assert test.costs[0] / test.costs[1] == pytest.approx(costs["cost1"] / costs["cost2"])
    useful = min(budget, test.slope(0.0))  # more flips than this cannot lower the errors
    best = Tree(h.p1, h.p2, horizon).rho(1, *test.costs)
    assert test.value - (budget - useful) == pytest.approx(best, rel=1e-8)


@pytest.mark.parametrize("horizon", [40, "auto", None])
@pytest.mark.parametrize("cost", [7, 50, 3000])
@pytest.mark.parametrize(
    ("p1", "p2", "p"),
    [([0.6, 0.4, 0], [0, 0.3, 0.7], 0.3), ([0.3, 0.7, 0], [0, 0.7, 0.3], 0.7), (1, 0.6, 0.6)],
)
def test_one_shared_face_truncates_at_the_closed_form(p1, p2, p, cost, horizon):
    test = npkwt(Hypotheses(p1, p2), horizon, cost=cost, curtail=True)
    point = math.floor(1 - (math.log(cost) + math.log(1 - p)) / math.log(p))
    assert kwgame.survival_along(test, [1] * 100).tolist() == [1] * point + [0]
    assert test.value == pytest.approx(point + cost * p**point, rel=1e-12)


def test_a_cheap_error_ends_the_game_before_the_first_flip(coins):
    test = npkwt(coins, 9, cost1=1.2, cost2=100)
    assert (test.budget, test.alpha1, test.alpha2) == (0, 1, 0)
    assert summed_mean(test, kwagents.Fair()) == 0


def test_likelihoods_do_not_underflow_at_long_horizons(coins):
    long, endless = npkwt(coins, 1200, budget=400), npkwt(coins, None, budget=400)
    assert 0 < long.alpha1 < kwgame.fsst(coins, 400).alpha1
    assert long.alpha1 == pytest.approx(endless.alpha1, rel=1e-6, abs=0)
