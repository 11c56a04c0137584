"""The lower bound against a linear program, and proof that the certificate can fail."""

import ast
import copy
from pathlib import Path

import numpy as np
import pytest

import kwgame
from kwgame.verification import envelope
from kwgame.verification.envelope import Problem, least_cost
from kwgame.verification.verify import prove
from reference_designs import Tree, random_pair


@pytest.mark.parametrize("seed", range(24))
def test_the_envelope_matches_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    faces, horizon = ((2, 7), (3, 4))[seed % 2]
    p1, p2 = random_pair(rng, faces, zeros=seed % 3 // 2)
    costs, tree = tuple(10 ** rng.uniform(0.5, 2.5, 2)), Tree(p1, p2, horizon)
    low, high = least_cost(Problem(p1, p2, costs, horizon))
    assert low == pytest.approx(tree.rho(1, *costs), abs=1e-8)
    assert high - low < 1e-10
    budget, weights = int(rng.integers(1, horizon + 1)), tuple(rng.dirichlet([1, 1]))
    guarded = least_cost(Problem(p1, p2, costs, horizon, budget, weights)).low
    assert guarded == pytest.approx(tree.guarded(budget, costs, weights), abs=1e-8)


def test_a_grid_only_lowers_the_bound(monkeypatch):
    p1, p2 = np.array([0.1, 0.2, 0.7]), np.array([0.4, 0.4, 0.2])
    problem = Problem(p1, p2, (25.0, 60.0), 30)
    true = least_cost(problem).low
    monkeypatch.setattr(kwgame.limits, "NODES", 50)
    monkeypatch.setattr(envelope, "_WORK", 1e6)
    low, high = least_cost(problem)
    assert true - 1e-3 < low < true
    assert high == np.inf


def test_the_envelope_imports_nothing_of_the_design():
    nodes = ast.walk(ast.parse(Path(envelope.__file__).read_text("utf-8")))
    ours = {node.module for node in nodes if isinstance(node, ast.ImportFrom)} - {"typing"}
    assert {module for module in ours if not module.startswith("kwgame._util")} == {"kwgame"}


def without_randomising(good, depth):
    rule, levels = good.boundaries, good.boundaries.levels.copy()
    levels[rule.starts[depth] :] = levels[rule.starts[depth] :].clip(max=1)
    damaged = rule._replace(levels=levels)
    return kwgame.NPKWT(good.hypotheses, damaged, good.budget, good.horizon, good.costs)


def test_damage_late_in_a_long_game_is_found():
    good = kwgame.npkwt(kwgame.Hypotheses(0.4, 0.6), 600, budget=450)
    gap = prove(without_randomising(good, 402))[2]
    assert gap.closed is False
    assert gap.optimum.low == pytest.approx(496.655697, abs=1e-6)
    assert gap.size.low == pytest.approx(5.88, abs=0.005)


def cost_by_counts(test):
    """flips + λ1 α1 + λ2 α2 of an equaliser on coins, by a plain walk over (heads, budget)."""
    total = test.budget
    for side, chances in enumerate((test.hypotheses.p1, test.hypotheses.p2)):
        heads, budgets, mass = np.zeros(1, int), np.array([test.budget]), np.ones(1)
        for flips in range(test.horizon + 1):
            go, renewed, for_h1 = test.assess_many(np.column_stack([flips - heads, heads]), budgets)
            total += test.costs[side] * (mass * (1 - go)) @ (for_h1 if side else 1 - for_h1)
            keys = np.add.outer([0, 1000], 1000 * heads + renewed - 1)[:, go > 0]
            keys, places = np.unique(keys.ravel(), return_inverse=True)
            mass = np.bincount(places, np.outer(chances, (mass * go)[go > 0]).ravel())
            heads, budgets = np.divmod(keys, 1000)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_gap_of_a_damaged_design_is_its_excess_cost(seed):
    rng = np.random.default_rng(seed)
    coins = kwgame.Hypotheses(rng.uniform(0.85, 0.97), rng.uniform(0.03, 0.15))
    cost = 10 ** (1 + 29 * seed / 11)
    good = kwgame.npkwt(coins, cost1=cost, cost2=cost * rng.uniform(1, 3))
    bad = without_randomising(good, int(rng.integers(1, good.budget + 1)))
    excess = cost_by_counts(bad) - cost_by_counts(good)
    assert prove(good)[2].closed
    gap = prove(bad)[2]
    assert gap.size == pytest.approx((excess, excess), rel=1e-9, abs=1e-9)
    assert gap.closed == (excess < 1e-9)


@pytest.mark.parametrize("copied", [lambda test: test, copy.deepcopy, copy.copy])
def test_a_designed_rule_cannot_be_written(copied):
    test = copied(kwgame.npkwt(kwgame.Hypotheses(0.7, 0.35), horizon=25, cost1=60, cost2=90))
    for array in test.boundaries[:3]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True


def test_a_proof_works_out_the_errors_itself():
    good = kwgame.npkwt(kwgame.Hypotheses(0.7, 0.35), horizon=25, cost1=60, cost2=90)
    damaged = without_randomising(good, 0)
    vars(damaged)["_errors"] = good.error_bounds  # as if they were remembered from before
    assert damaged.value == good.value
    assert prove(damaged)[2].size.low == pytest.approx(0.931, abs=5e-4)


def test_a_table_is_judged_against_tests_of_any_length():
    coins = kwgame.Hypotheses(0.7, 0.35)
    table = kwgame.TableDefender.from_function(coins, lambda h: len(h) == 3, 3, (100, 100))
    gap = prove(table)[2]
    assert gap.closed is False
    assert (gap.cost.high, gap.optimum.low) == pytest.approx((52.77, 28.90), abs=0.006)
