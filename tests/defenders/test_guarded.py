import numpy as np
import pytest

import brute_force
import kwgame
from kwgame import Hypotheses, InputError, guarded
from reference_designs import Tree, fixed_sample_errors, random_pair, ruin


@pytest.mark.parametrize(
    ("p1", "p2", "cost1", "cost2", "horizon", "budget", "value", "honest", "alpha1", "alpha2"),
    [
        (0.8, 0.2, 40, 40, 11, 4, 9.302224746, 2.995237540, 7.883734e-2, 7.883734e-2),
        (0.7, 0.35, 60, 25, 10, 5, 17.976525183, 3.744830246, 6.955277e-2, 4.023411e-1),
        (0.9, 0.5, 30, 80, 12, 3, 20.114292337, 2.493679453, 2.501622e-1, 1.264468e-1),
        (0.8, 0.2, 2e4, 2e4, 100, 31, 16.664236539, 12.824849710, 9.598467e-5, 9.598467e-5),
        (0.8, 0.2, 3e4, 3e4, 31, 31, 19.126400170, 13.163544220, 9.938093e-5, 9.938093e-5),
    ],
)
def test_independent_values(p1, p2, cost1, cost2, horizon, budget, value, honest, alpha1, alpha2):
    test = guarded(Hypotheses(p1, p2), budget, horizon=horizon, cost1=cost1, cost2=cost2)
    assert (test.value, test.honest_flips) == pytest.approx((value, honest), abs=1e-9)
    assert (test.alpha1, test.alpha2) == pytest.approx((alpha1, alpha2), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_it_matches_a_linear_program_and_keeps_its_budget(seed):
    rng = np.random.default_rng(100 + seed)
    faces, horizon = ((2, 7), (3, 4))[seed % 2]
    p1, p2 = random_pair(rng, faces, zeros=seed % 3 // 2)
    costs, budget = 10 ** rng.uniform(0.5, 2.5, 2), int(rng.integers(1, horizon + 1))
    weights = (1, 0) if seed == 0 else rng.dirichlet([1, 1])
    terms = {"cost1": costs[0], "cost2": costs[1], "weights": weights}
    test = guarded(Hypotheses(p1, p2), budget, horizon=horizon, **terms)
    least = Tree(p1, p2, horizon).guarded(budget, costs, weights)
    assert test.value == pytest.approx(least, abs=1e-8)
    assert brute_force.optimum(test, np.eye(faces), horizon) <= budget + 1e-12


def test_with_huge_costs_it_has_the_errors_of_the_npkwt(coins):
    test = guarded(coins, 3, horizon=21, cost=1e14)
    assert test.alpha1 == pytest.approx(0.098012395723, abs=1e-12)
    assert test.honest_flips == pytest.approx(2.898410566842, abs=1e-7)


def test_with_a_huge_budget_it_is_an_sprt(coins):
    test = guarded(coins, 400, horizon=400, cost=3000)
    top, flips = ruin(0.8, 6, 6)
    assert (test.alpha1, test.honest_flips) == pytest.approx((1 - top, flips), rel=1e-9)


@pytest.mark.parametrize(
    ("budget", "horizon", "honest"),
    [(30, 100, 16.30), (31, 31, 13.16), (31, 100, 12.74), (37, 100, 11.49)],
)
def test_the_search_does_as_well_as_bisection(coins, budget, horizon, honest):
    test = guarded(coins, budget, horizon=horizon, alpha=1e-4)
    assert max(test.alpha1, test.alpha2) <= 1e-4
    assert round(test.honest_flips, 2) <= honest


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_targets_are_met_and_its_name_designs_it_again(seed):
    rng = np.random.default_rng(seed)
    pair = Hypotheses(*random_pair(rng, 2 + seed % 2, zeros=seed // 6))
    goal = rng.uniform(0.1, 0.25, 2)
    test = guarded(pair, alpha=goal, weights=(1, 3))
    assert test.budget <= kwgame.fsst(pair, alpha=goal).flips
    assert (np.array([test.alpha1, test.alpha2]) <= goal * (1 + 1e-10)).all()
    assert kwgame.make_defender(test.name, pair).value == test.value


def test_with_costs_the_default_budget_is_the_cheapest_fixed_sample():
    pair, costs = Hypotheses(0.7, 0.35), (60, 90)
    totals = [n + (fixed_sample_errors(pair.p1, pair.p2, n) @ costs).min() for n in range(30)]
    assert guarded(pair, cost1=60, cost2=90).budget == np.argmin(totals)


def test_it_saves_and_loads(coins, tmp_path):
    test = guarded(coins, 4, horizon=11, cost=40, weights=(3, 1))
    kwgame.save_defender(test, tmp_path / "test.json")
    loaded = kwgame.load_defender(tmp_path / "test.json")
    assert (loaded.name, loaded.weights, loaded.value) == (test.name, (0.75, 0.25), test.value)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"budget": 29}, "the smallest that works is 30"),
        ({"budget": 0}, "the smallest that works is 30"),
        ({"horizon": 20}, "unreachable for guarded within horizon 20"),
        ({"horizon": 29}, "unreachable for guarded within horizon 29"),
        ({"horizon": None}, "needs a horizon"),
        ({"budget": 40, "horizon": 35}, "above the horizon"),
        ({"weights": (0, 0)}, "weights must be"),
        ({"weights": (1, -1)}, "weights must be"),
        ({"cost": 5, "alpha": 0.1}, "only one of"),
    ],
)
def test_bad_requests_are_refused(coins, terms, message):
    with pytest.raises(InputError, match=message):
        guarded(coins, **terms)
