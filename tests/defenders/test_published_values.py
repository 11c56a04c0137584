"""Figures that were computed elsewhere, each with its source."""

import numpy as np
import pytest

import kwagents
import kwgame
from kwgame import Hypotheses


def to_twelve_places(value):
    return pytest.approx(value, rel=0, abs=1e-11)


# These agree with the authors' program, github.com/mifauss/Nonparametric_Kiefer_Weiss_Test, to its
# accuracy of about 1e-8. All but the first agree with a linear program over the full tree.
@pytest.mark.parametrize(
    ("p1", "p2", "cost1", "cost2", "horizon", "budget", "value"),
    [
        (0.8, 0.2, 20, 20, 21, 3, 6.920495828927),
        (0.7, 0.4, 30, 50, 11, 7, 21.655235500350),
        (0.6, 0.3, 100, 100, 12, 12, 39.606103147000),
        ([0.5, 0.3, 0.2], [0.2, 0.3, 0.5], 40, 40, 7, 6, 20.017240000000),
        ([0.6, 0.4, 0], [0, 0.3, 0.7], 50, 50, 6, 3, 4.350000000000),
        ([0.1, 0.2, 0.7], [0.4, 0.4, 0.2], 25, 60, 7, 6, 11.917614158333),
    ],
)
def test_npkwt_designs(p1, p2, cost1, cost2, horizon, budget, value):
    test = kwgame.npkwt(Hypotheses(p1, p2), horizon, cost1=cost1, cost2=cost2)
    assert test.budget == budget
    assert test.value == to_twelve_places(value)
    assert test.rho(1.0) == to_twelve_places(value)


# The paper's example, and the four tests below, by a separate implementation of the recursion.
def test_budgets_along_all_heads(paper):
    arrival, continuing = [paper.budget], []
    for heads in range(8):
        continuing.append(paper.assess((0, heads), arrival[-1]).budget)
        arrival.append(continuing[-1] - 1)
    assert arrival[:8] == [3, 2, 1, 2, 5, 6, 7, 10]
    assert continuing == [3, 2, 3, 6, 7, 8, 11, 12]


def test_the_lfd_along_all_heads(paper):
    heads = [0.5, 0.239504, 0.137355, 0.159444, 0.163708, 0.168123, 0.162178, 0.145275]
    assert paper.lfd().along([1] * 8)[:, 1] == pytest.approx(heads, rel=0, abs=5e-7)


@pytest.mark.parametrize(
    ("adversary", "variance", "overrun", "curtailed"),
    [
        (kwagents.Fair(), 2.496841016105, 0.024821986876, 2.987160789722),
        (kwagents.Coin(0.8), 5.279843912747, 0.030514821137, 2.898410566842),
        (kwagents.Pattern("H"), 9.848845598846, 0.037878787879, 2.732905982906),
        (kwagents.Pattern("HT"), 0, 0, 3),
        (kwagents.Pattern("HHT"), 4.539682539683, 0.037037037037, 2.964569160998),
    ],
)
def test_distributions(coins, paper, adversary, variance, overrun, curtailed):
    result = kwgame.exact(paper, adversary)
    assert result.pmf @ np.arange(len(result.pmf)) == to_twelve_places(3)
    assert result.variance == to_twelve_places(variance)
    assert result.overrun(6) == to_twelve_places(overrun)
    shorter = kwgame.npkwt(coins, 21, cost=20, curtail=True)
    assert kwgame.exact(shorter, adversary).mean == to_twelve_places(curtailed)


@pytest.mark.parametrize(
    ("horizon", "error"),
    [
        (3, 0.104),
        (5, 0.09888),
        (7, 0.098197333333),
        (9, 0.098066989511),
        (21, 0.098012395723),
        (None, 0.098012136108),
    ],
)
def test_errors_at_three_flips(coins, horizon, error):
    test = kwgame.npkwt(coins, horizon, budget=3)
    assert (test.alpha1, test.alpha2) == to_twelve_places((error, error))


@pytest.mark.parametrize("node", [lambda n: (0, n), lambda n: (n, 0), lambda n: (40, 40 + n)])
def test_levels_with_no_horizon(coins, node):
    test = kwgame.npkwt(coins, None, budget=3)
    assert [test.k(node(lead)) for lead in range(12)] == [1, 2, 3, 6, 7, 8, 11, 12, 15, 16, 19, 20]


@pytest.mark.parametrize(
    ("design", "error", "fair_mean"),
    [
        (kwgame.sprt, 6.1031e-5, 49),
        (kwgame.kwt, 9.7609e-5, 24.3192),
        (lambda coins, alpha: kwgame.kwt(coins, cost=17816.35, theta=0.5), 9.7609e-5, 24.3192),
        (kwgame.fsst, 8.8155e-5, 31),
        (lambda coins, alpha: kwgame.npkwt(coins, 100, alpha=alpha), 9.9576e-5, 30),
    ],
)
def test_four_tests_at_errors_of_1e_4(coins, design, error, fair_mean):
    test = design(coins, alpha=1e-4)
    assert (test.alpha1, test.alpha2) == pytest.approx((error, error), rel=0, abs=5e-10)
    assert kwgame.exact(test, kwagents.Fair()).mean == pytest.approx(fair_mean, rel=0, abs=5e-5)


def test_overruns_at_thirty_flips(coins):
    test = kwgame.npkwt(coins, 100, alpha=1e-4)
    assert kwgame.exact(test, kwagents.Fair()).overrun(45) == to_twelve_places(0.042606515940)
    assert kwgame.exact(test, kwagents.Coin(1)).overrun(45) == to_twelve_places(0.154958387766)


# Novikov, Novikov and Farkhshatov, "A computational approach to the Kiefer–Weiss problem for
# sampling from a Bernoulli population", Sequential Analysis 41 (2022); recomputed to 1e-11.
NOVIKOV = [
    ((0.05, 0.15), (157.696751972207, 193.349705609267), 0.076846178793028, 211, 128,
     (0.100662344846, 0.099686560438), 38.618882262587),
    ((0.05, 0.15), (356.550267417901, 430.270248939497), 0.082295897173327, 254, 182,
     (0.050077508654, 0.050084499810), 64.746652786377),
    ((0.1, 0.2), (3212.65721571742, 3595.27559107749), 0.14203018854383, 578, 480,
     (0.010027549124, 0.010026998921), 198.542918248671),
    ((0.45, 0.55), (1193.78393057105, 1193.78426772986), 0.5, 952, 733,
     (0.049943576043, 0.049943576043), 191.272971392259),
]  # fmt: skip


@pytest.mark.parametrize(("p", "costs", "theta", "horizon", "longest", "errors", "mean"), NOVIKOV)
def test_parametric_tests(p, costs, theta, horizon, longest, errors, mean):
    given = {"cost1": costs[0], "cost2": costs[1]}
    test = kwgame.kwt(Hypotheses(*p), horizon, theta=theta, **given)
    assert test.budget == longest
    assert (test.alpha1, test.alpha2) == to_twelve_places(errors)
    assert kwgame.exact(test, kwagents.Coin(theta)).mean == pytest.approx(mean, rel=1e-11)

    searched = kwgame.kwt(Hypotheses(*p), **given)
    assert searched.theta == pytest.approx(theta, abs=1e-4)
    # Two tests can be equally good at θ*, so it is the worst mean with the errors that must match.
    ours, theirs = (
        t.max_expected_flips + np.dot(costs, (t.alpha1, t.alpha2)) for t in (searched, test)
    )
    assert mean + np.dot(costs, errors) - 1e-6 <= ours <= theirs + 1e-9


@pytest.mark.parametrize(("p", "costs", "theta", "horizon", "longest", "errors", "mean"), NOVIKOV)
def test_the_published_errors_give_the_published_test(
    p, costs, theta, horizon, longest, errors, mean
):
    test = kwgame.kwt(Hypotheses(*p), alpha=np.add(errors, 1e-12))  # they are rounded to that
    assert (test.budget, (test.alpha1, test.alpha2)) == (longest, to_twelve_places(errors))
    assert kwgame.exact(test, kwagents.Coin(theta)).mean == pytest.approx(mean, rel=1e-9)
