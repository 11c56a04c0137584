import math

import numpy as np
import pytest
from scipy.stats import binom, geom

import kwagents
import kwgame
from kwgame.defenders.comparison import compare, profile
from kwgame.report.comparison_text import as_data, as_text


class Impatient(kwgame.Defender):
    """Stops with the same chance after every flip, so her flips are geometric."""

    def __init__(self, hypotheses, chance):
        super().__init__(hypotheses)
        self.chance = chance

    def stop_probability(self, state):
        return self.chance if state.flips else 0.0


class Waiter(kwgame.Defender):
    """Stops at the first tail."""

    def stop_probability(self, state):
        return float(state.tails > 0)


def test_the_four_tests_at_errors_of_1e_4(coins):
    found = compare(kwgame.npkwt(coins, horizon=100, alpha=1e-4))
    fixed, wald = found.rivals["fsst"], found.rivals["sprt"]
    assert found.test.worst_case == (30, 30)
    assert fixed.defender.name == "fsst:flips=31"
    assert fixed.errors[0].within() == pytest.approx(binom.cdf(15, 31, 0.8))
    # Gambler's ruin with a lead of 7.
    assert wald.errors[1].within() == pytest.approx(1 / (1 + 4**7))
    assert wald.sizes["fair"].mean.within() == pytest.approx(49)
    assert wald.sizes["h1"].mean.within() == pytest.approx(7 / 0.6 * (4**7 - 1) / (4**7 + 1))
    assert wald.worst_case == (math.inf, math.inf)
    guarded = found.rivals["guarded"]
    assert guarded.worst_case.high <= 31 + 1e-9
    assert guarded.sizes["h1"].mean.within() == pytest.approx(12.74, abs=0.005)
    assert set(compare(guarded.defender).rivals) == {"fsst", "sprt", "npkwt"}


def test_a_slow_rival_is_left_out_unless_asked_for():
    test = kwgame.fsst(kwgame.Hypotheses(0.6, 0.4), alpha=1e-4)
    assert "--all-rivals tries it" in " ".join(as_text(compare(test)).split())
    assert "guarded" in compare(test, all_rivals=True).rivals


def test_rivals_err_no_more_on_dice(dice):
    found = compare(kwgame.npkwt(dice, horizon=7, cost1=25, cost2=60))
    assert set(found.rivals) == {"fsst", "sprt", "guarded"}
    for rival in found.rivals.values():
        assert all(r.high <= t.high for r, t in zip(rival.errors, found.test.errors, strict=True))


@pytest.mark.slow
def test_quantiles_are_geometric(coins):
    found = profile(Impatient(coins, 0.5))
    size = found.sizes["fair"]
    assert [size.mean.within(), found.worst_case.within()] == pytest.approx([2, 2])
    assert {q: n.within() for q, n in size.quantiles.items()} == {
        q: geom.ppf(q, 0.5) for q in (0.95, 0.99)
    }


@pytest.mark.slow
def test_a_capped_figure_is_only_a_lower_bound():
    found = compare(Waiter(kwgame.Hypotheses(0.999, 0.2)))
    size = found.test.sizes["h1"]  # the true mean is 1,000, and the cap cuts off a third
    assert size.mean == (pytest.approx(1000 * (1 - 0.999**1000)), math.inf)
    assert size.quantiles[0.99] == (1001, math.inf)
    data = as_data(found)
    assert found.test.worst_case == (1000, math.inf)
    assert data["flips"]["h1"]["mean"] is data["worst_case_flips"] is data["unbounded"] is None
    assert "≥ 632.3" in as_text(found)
    assert "SPRT and guarded test are out of reach" in as_text(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "p1", "p2"),
    [
        ("sprt:upper=2,lower=-4", 0.1, 0.3),
        ("kwt:cost=100", 0.05, 0.25),
        ("guarded:budget=20,horizon=25,cost1=150,cost2=86,weights=1,0", 0.1, 0.3),
        ("guarded:budget=12,horizon=12,cost=200,weights=1,0", 0.6, 0.95),
    ],
)
def test_no_coin_on_a_grid_is_slower_than_the_slowest(spec, p1, p2):
    test = kwgame.make_defender(spec, kwgame.Hypotheses(p1, p2))
    slowest = compare(test).test.slowest

    def mean(bias):
        return kwgame.exact(test, kwagents.Coin(bias), max_flips=2000).mean

    assert slowest.mean.low == pytest.approx(mean(slowest.p_heads))
    assert max(map(mean, np.linspace(0, 1, 101))) <= slowest.mean.low * (1 + 5e-4)


@pytest.mark.slow
def test_no_horizon(coins):
    found = compare(kwgame.npkwt(coins, horizon=None, budget=3))
    assert found.test.sizes["h1"].mean == (3, 3)
    assert "α1 in [0.0980121361, 0.09801213611]" in " ".join(as_text(found).split())


def test_zero_errors():
    found = compare(kwgame.npkwt(kwgame.Hypotheses(1, 0), horizon=3, budget=2))
    assert found.test.errors == ((0, 0), (0, 0))
    assert [rival.sizes["h1"].mean for rival in found.rivals.values()] == [(1, 1)] * 3


def test_a_guess_has_no_rivals(coins):
    found = compare(kwgame.fsst(coins, 0))
    assert found.rivals == {}
    assert "guessing" in found.out_of_reach["sprt"]
