"""A guarded test from target errors: its floor, its refusals, and looser requests."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

import kwgame
from kwgame import Hypotheses, InputError, guarded
from kwgame._util.polytope import Polytope
from kwgame.verification.verify import prove
from reference_designs import Tree, random_pair


def meets(test, goal):
    return bool(np.all([test.alpha1, test.alpha2] <= np.multiply(goal, 1 + 1e-10)))


def advised(refusal, budget, horizon):
    """The budget and the horizon that a refusal says will work."""
    if named := re.search(r"the smallest that works is (\d+)", str(refusal)):
        return int(named[1]), horizon
    return tuple(map(int, re.search(r"budget=(\d+) with horizon=(\d+)", str(refusal)).groups()))


def small_problem(rng, most_flips):
    """Two coins and two errors, with the size of the fixed sample that meets them."""
    while True:
        coins = Hypotheses(*random_pair(rng, 2, zeros=0))
        goal = tuple(rng.choice([0.02, 0.05, 0.1, 0.2], 2).tolist())
        if 3 <= (flips := kwgame.fsst(coins, alpha=goal).flips) <= most_flips:
            return coins, goal, flips


@pytest.mark.parametrize("seed", range(5))
def test_the_corners_of_a_polytope_solve_its_linear_programs(seed):
    rng = np.random.default_rng(seed)
    normals = rng.integers(-3, 4, (30, 3)).astype(float)  # so that many planes meet in a point
    limits = rng.integers(1, 4, 30).astype(float)
    polytope = Polytope([-2] * 3, [2] * 3)
    polytope.cut(normals, limits)
    for direction in rng.normal(size=(8, 3)):
        least = linprog(direction, normals, limits, bounds=(-2, 2)).fun
        assert (polytope.corners @ direction).min() == pytest.approx(least)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("p1", "p2", "goal", "horizon", "weights", "floor"),
    [
        (0.2, 0.4, (0.05, 0.2), 43, (1, 0), 15.099334),
        (0.1, 0.3, (0.05, 0.15), 80, (1, 1), 14.004209),
        (0.3, 0.5, (0.05, 0.1), 63, (1, 1), 27.378559),
    ],
)
def test_floors_from_a_linear_program_over_all_counts(p1, p2, goal, horizon, weights, floor):
    test = guarded(Hypotheses(p1, p2), horizon, horizon=horizon, alpha=goal, weights=weights)
    assert floor - 5e-6 <= test.honest_floor <= floor + 5e-7
    assert meets(test, goal)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_the_floor_and_the_refusals_agree_with_a_linear_program_over_all_histories(seed):
    rng = np.random.default_rng(seed)
    faces, horizon = ((2, 6), (3, 4))[seed % 2]
    p1, p2 = random_pair(rng, faces, zeros=seed % 4 // 3)
    pair, weights = Hypotheses(p1, p2), rng.dirichlet([1, 1])
    budget = int(rng.integers(horizon - 2, horizon + 1))
    near = kwgame.npkwt(pair, horizon, budget=budget)
    goal = np.clip(np.multiply([near.alpha1, near.alpha2], rng.uniform(0.85, 1.4, 2)), 0.01, 0.49)
    tree = Tree(p1, p2, horizon)
    least = tree.fewest_honest_flips(budget, goal, weights)
    try:
        test = guarded(pair, budget, horizon=horizon, alpha=goal, weights=weights)
    except InputError as refusal:
        claims_proof = "too small" in str(refusal) or "unreachable" in str(refusal)
        assert claims_proof == (least == np.inf)
        if "unreachable" in str(refusal):
            assert tree.fewest_honest_flips(horizon, goal, weights) == np.inf
        budget, horizon = advised(refusal, budget, horizon)
        test = guarded(pair, budget, horizon=horizon, alpha=goal, weights=weights)
    else:
        assert least * (1 - 1e-5) <= test.honest_floor <= least + 1e-9 <= test.honest_flips + 1e-8
    assert meets(test, goal)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_advice_works_and_a_looser_request_is_never_slower(seed):
    rng = np.random.default_rng(seed)
    coins, goal, flips = small_problem(rng, 14)
    weights = [(1, 1), (1, 0), (1, 3)][seed % 3]
    budget, horizon = 0, flips + int(rng.integers(-1, 3))
    with pytest.raises(InputError) as refusal:
        guarded(coins, budget, horizon=horizon, alpha=goal, weights=weights)
    budget, horizon = advised(refusal.value, budget, horizon)
    tightest = guarded(coins, budget, horizon=horizon, alpha=goal, weights=weights)
    assert meets(tightest, goal)
    for more_budget, more_horizon, share in (1, 1, 1.0), (0, 3, 1.0), (0, 0, 1.1):
        looser = {"horizon": horizon + more_horizon, "alpha": np.multiply(goal, share)}
        test = guarded(coins, budget + more_budget, weights=weights, **looser)
        assert meets(test, looser["alpha"])
        assert test.honest_floor <= test.honest_flips <= 1.005 * tightest.honest_flips
        assert kwgame.best_response(test).value <= budget + more_budget + 1e-9
        assert test.horizon <= looser["horizon"]


@pytest.mark.parametrize(
    ("p1", "p2", "budget", "horizon"), [(0.2, 0.54, 22, 22), (0.43, 0.85, 12, 15)]
)
def test_errors_that_can_just_be_met_are(p1, p2, budget, horizon):
    assert meets(guarded(Hypotheses(p1, p2), budget, horizon=horizon, alpha=0.05), 0.05)


@pytest.mark.slow
def test_the_budget_that_a_refusal_names_is_the_smallest_that_works():
    coins, terms = Hypotheses(0.61, 0.26), {"alpha": 0.05, "horizon": 21}
    with pytest.raises(InputError, match="too small") as refusal:
        guarded(coins, 0, **terms)
    budget, _ = advised(refusal.value, 0, 21)
    assert meets(guarded(coins, budget, **terms), 0.05)
    with pytest.raises(InputError, match=f"works is {budget}"):
        guarded(coins, budget - 1, **terms)


@pytest.mark.slow
def test_a_larger_budget_is_never_slower_with_an_omitted_horizon():
    coins = Hypotheses(0.14, 0.95)
    flips = [guarded(coins, budget, alpha=(0.1, 0.05)).honest_flips for budget in (2, 3, 4, 6)]
    assert flips[0] <= 1.37
    assert (flips <= 1.005 * np.minimum.accumulate(flips)).all()


@pytest.mark.parametrize("flips", [1, 2, 5, 6])
@pytest.mark.parametrize(("p1", "p2"), [(0.8, 0.2), (0.7, 0.35)])
def test_the_errors_of_a_fixed_sample_are_met_within_its_size(p1, p2, flips):
    """Nothing is to spare, and with an even size the mirrored coins need a toss on a tie."""
    fixed = kwgame.fsst(Hypotheses(p1, p2), flips)
    goal = fixed.alpha1, fixed.alpha2
    test = guarded(fixed.hypotheses, flips, horizon=flips, alpha=goal)
    assert meets(test, goal)
    assert all(check.passed for check in prove(test)[3])


@pytest.mark.slow
def test_a_test_for_other_weights_is_saved_and_verified_as_what_it_is(tmp_path):
    coins, goal = Hypotheses(0.1, 0.3), (0.05, 0.2)
    test = guarded(coins, horizon=25, alpha=goal, weights=(1, 0), randomise=False)
    assert (test.weights, test.design_weights) == ((1, 0), (0.5, 0.5))
    assert test.honest_flips == pytest.approx(kwgame.exact(test, "h1").mean)
    assert round(test.honest_flips, 2) <= 14.00
    kwgame.save_defender(test, tmp_path / "test.json")
    loaded = kwgame.load_defender(tmp_path / "test.json")
    assert (loaded.name, loaded.honest_flips) == (test.name, test.honest_flips)
    assert loaded.honest_floor is None  # it belongs to the request
    assert kwgame.make_defender(test.name, coins).value == test.value
    assert all(check.passed for check in prove(loaded)[3])


@pytest.mark.parametrize(
    "terms",
    [{"alpha": 0.05}, {"alpha": 0.05, "budget": 9}, {"cost": 60}, {"cost": 60, "horizon": 9}],
)
def test_without_randomising_she_never_stops_by_chance(coins, terms):
    test = guarded(coins, randomise=False, **terms)
    assert test.budget == test.horizon
    for pattern in "H", "HT", "HHT", "HHTTT":
        assert kwgame.exact(test, f"pattern:{pattern}").variance == pytest.approx(0, abs=1e-12)
