"""A design from target errors meets them, and nothing smaller of its kind does."""

import itertools
import math

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses, InputError
from reference_designs import Tree, fixed_sample_errors, random_pair, ruin

TARGETS = [(0.05, 0.05), (0.1, 0.01), (0.003, 0.2)]


def meets(errors, goal):
    return bool(np.all(np.array(errors) <= np.array(goal) * (1 + 1e-9)))


def errors_of(test):
    return [bounds.high for bounds in test.error_bounds]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_npkwt(seed):
    """No ratio of costs on a fine grid does with one flip fewer, and no test at all does with two.

    The linear program may also mix two designs, which can save that one flip.
    """
    rng = np.random.default_rng(seed)
    faces, horizon = [(2, 8), (3, 5)][seed % 2]
    h = Hypotheses(*random_pair(rng, faces, zeros=int(seed % 6 == 5)))
    reached = [1.0, 0.0]
    while max(reached) > 0.999:  # at a lopsided ratio she never changes her mind
        ratio = math.exp(rng.normal())
        reached = errors_of(kwgame.npkwt(h, horizon, budget=horizon - 2, ratio=ratio))
    goal = reached + (1 - sum(reached)) * rng.uniform(0.001, 0.03, 2)
    test = kwgame.npkwt(h, horizon, alpha=goal)
    assert meets(errors_of(test), goal)
    assert -1e-7 <= test.budget - Tree(h.p1, h.p2, horizon).fewest_flips(*goal) < 2
    for ratio in np.exp(np.linspace(-2, 2, 41)):
        shorter = kwgame.npkwt(h, horizon, budget=test.budget - 1, ratio=ratio)
        assert not meets(errors_of(shorter), goal)


@pytest.mark.parametrize("goal", TARGETS)
@pytest.mark.parametrize("h", [Hypotheses(0.8, 0.2), Hypotheses(0.75, 0.3)], ids=str)
def test_npkwt_with_an_omitted_horizon(h, goal):
    test = kwgame.npkwt(h, alpha=goal)
    assert meets(errors_of(test), goal)
    for ratio in math.exp(test.offset) * np.exp(np.linspace(-1, 1, 21)):
        shorter = kwgame.npkwt(h, 40, budget=test.budget - 1, ratio=ratio)
        assert not meets(errors_of(shorter), goal)


@pytest.mark.parametrize("goal", [*TARGETS, (0.4, 0.4)])
@pytest.mark.parametrize(
    ("p1", "p2"),
    [
        (0.8, 0.2),
        (0.7, 0.4),
        (0.9, 1),
        ([0.1, 0.2, 0.7], [0.4, 0.4, 0.2]),
        ([0.3, 0.5, 0.2, 0], [0, 0.25, 0.55, 0.2]),
    ],
)
def test_fsst(p1, p2, goal):
    h = Hypotheses(p1, p2)
    test = kwgame.fsst(h, alpha=goal)
    assert meets(errors_of(test), goal)
    for flips in range(test.flips):
        assert not any(meets(errors, goal) for errors in fixed_sample_errors(h.p1, h.p2, flips))


@pytest.mark.parametrize("goal", [*TARGETS, (1e-6, 1e-3), (0.3, 0.45)])
@pytest.mark.parametrize("p", [0.8, 0.6])
def test_sprt_on_a_lattice(p, goal):
    test, step = kwgame.sprt(Hypotheses(p, 1 - p), alpha=goal), math.log(p / (1 - p))
    enough = [
        leads
        for leads in itertools.product(range(1, 45), repeat=2)
        if meets((1 - ruin(p, *leads)[0], ruin(1 - p, *leads)[0]), goal)
    ]
    assert meets(errors_of(test), goal)
    assert (test.upper / step, -test.lower / step) == pytest.approx(np.min(enough, axis=0))


@pytest.mark.parametrize("horizon", [None, 60])
@pytest.mark.parametrize("goal", TARGETS)
def test_sprt_off_the_lattice(goal, horizon):
    h = Hypotheses(0.75, 0.3)
    test = kwgame.sprt(h, alpha=goal, horizon=horizon)
    assert meets(errors_of(test), goal)
    for up, down in itertools.product([0.6, 0.9, 0.99, 0.9999, 1, 1.1, 1.5], repeat=2):
        other = kwgame.sprt(h, up * test.upper, down * test.lower, horizon=horizon)
        assert min(up, down) >= 1 or not meets(errors_of(other), goal)


def test_sprt_for_dice(dice):
    test = kwgame.sprt(dice, alpha=(0.05, 0.01))
    assert meets(errors_of(test), (0.05, 0.01))
    assert kwgame.sprt(dice, test.upper - 0.01, test.lower).error_bounds[1].low > 0.01
    assert kwgame.sprt(dice, test.upper, test.lower + 0.01).error_bounds[0].low > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("h", "goal"),
    [
        (Hypotheses(0.8, 0.2), (0.05, 0.05)),
        (Hypotheses(0.8, 0.2), (0.003, 0.2)),
        (Hypotheses(0.75, 0.3), (0.1, 0.01)),
        (Hypotheses(0.72, 0.47), (0.083, 0.14)),  # at costs of 1 / α she would not flip at all
        (Hypotheses(0.04, 0.81), (0.0243, 0.0246)),  # the errors jump with θ
        (Hypotheses(0.338, 0.833), (0.2933, 0.00243)),  # the best tests lie far apart
    ],
    ids=str,
)
def test_kwt(h, goal):
    """No pair of costs on a grid around its own meets the errors with a smaller worst mean."""
    test = kwgame.kwt(h, alpha=goal)
    assert meets(errors_of(test), goal)
    for scales in itertools.product(np.exp(np.linspace(-0.9, 0.6, 11)), repeat=2):
        cost1, cost2 = np.multiply(test.costs, scales)
        other = kwgame.kwt(h, cost1=cost1, cost2=cost2)
        if other.max_expected_flips < test.max_expected_flips * (1 - 1e-9):
            assert not meets(errors_of(other), goal), other


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_kwt_is_found_again_from_its_own_errors(seed):
    rng = np.random.default_rng(seed)
    h = Hypotheses(low := rng.uniform(0.05, 0.6), low + rng.uniform(0.1, 0.35))
    cost1, cost2 = np.exp(rng.uniform(5, 8) + 0.4 * rng.normal(size=2))
    first = kwgame.kwt(h, cost1=cost1, cost2=cost2)
    again = kwgame.kwt(h, alpha=errors_of(first))
    assert again.max_expected_flips <= first.max_expected_flips * (1 + 1e-9)


def test_among_equal_worst_means_the_kwt_is_the_shorter():
    """All heads take 30 flips whether θ is 0.985, with a longest game of 75, or nearly 0.99."""
    test = kwgame.kwt(Hypotheses(0.9, 0.99), alpha=(0.05, 0.2))
    assert meets(errors_of(test), (0.05, 0.2))
    assert test.max_expected_flips == pytest.approx(30)
    assert kwgame.best_response(test).value == test.budget <= 75
    longer = kwgame.kwt(test.hypotheses, **test.parameters | {"horizon": 5000})
    assert longer.budget == test.budget  # so it ends by itself


@pytest.mark.parametrize("design", [kwgame.npkwt, kwgame.sprt, kwgame.kwt])
def test_a_horizon_is_refused_only_if_it_is_too_short(coins, design):
    """31 fixed flips are the fewest with errors of 1e-4."""
    assert meets(errors_of(design(coins, horizon=31, alpha=1e-4)), (1e-4, 1e-4))
    with pytest.raises(InputError, match="unreachable"):
        design(coins, horizon=30, alpha=1e-4)
