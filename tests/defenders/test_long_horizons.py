"""The band, the chosen horizon and the thinned LFD, against the same work done in full."""

import numpy as np
import pytest

import kwgame
from kwgame import Hypotheses, npkwt
from kwgame.defenders.npkwt import finite_horizon
from kwgame.game import lattice


def test_leaving_out_far_nodes_changes_nothing_that_shows(monkeypatch):
    pair = Hypotheses(0.45, 0.55)
    assert finite_horizon.widest_evidence(pair, 700) < 0.8 * 350 * pair.llr_increments.max()
    banded = npkwt(pair, 700, budget=250, curtail=True)
    monkeypatch.setattr(finite_horizon, "widest_evidence", lambda *_: np.inf)
    whole = npkwt(pair, 700, budget=250, curtail=True)
    assert banded.alpha1 == pytest.approx(whole.alpha1, rel=1e-13)
    for adversary in ("pattern:H", "coin:0.8"):
        assert kwgame.exact(banded, adversary).pmf == pytest.approx(
            kwgame.exact(whole, adversary).pmf, abs=1e-14
        )


def test_close_coins_get_a_short_horizon_that_costs_little():
    pair = Hypotheses(0.5, 0.6)
    test = npkwt(pair, alpha=0.05)
    assert (test.budget, test.horizon) == (251, 1068)
    longer = npkwt(pair, 2500, budget=251, ratio=np.exp(test.offset))
    own, least = (np.dot(test.costs, [each.alpha1, each.alpha2]) for each in (test, longer))
    assert least <= own < least * (1 + 1e-4)


@pytest.mark.parametrize(
    "p2", [[0.1, 0.2, 0.3, 0.4], [0.11, 0.2, 0.32, 0.37], [0.1, 0.1, 0.4, 0.4], [0.1, 0.2, 0.7, 0]]
)
def test_the_count_of_nodes_is_foreseen(p2):
    pair = Hypotheses([0.25] * 4, p2)
    true = np.array([len(layer) for layer in lattice.nodes(pair, 40)])
    assert (true <= lattice.widths(pair, 40) + 1e-6).all()
    assert lattice.widths(pair, 40)[-1] < 1.2 * true[-1]


def test_a_thinned_lfd_plays_nearly_as_the_whole_one(monkeypatch):
    test, faces = npkwt(Hypotheses(0.5, 0.6), 400, budget=200), [0, 1, 1, 0, 1] * 10
    whole = test.lfd()
    monkeypatch.setattr(finite_horizon, "_EXACT_LFD", len(whole.gains.values) // 2)
    thinned = test.lfd()
    assert (whole.gains.stride, thinned.gains.stride > 4) == (1, True)
    assert thinned.along(faces).sum(axis=1) == pytest.approx(1, abs=1e-12)
    rival = kwgame.sprt(test.hypotheses, alpha=0.05)
    means = [
        kwgame.simulate(rival, lfd, games=4000, max_flips=400).mean for lfd in (whole, thinned)
    ]
    assert means[1] == pytest.approx(means[0], rel=0.05)
    assert kwgame.exact(rival, "fair", max_flips=400).mean < 0.6 * means[1]


@pytest.mark.parametrize("bias", [None, (0.3, 0.7)])
def test_the_best_response_takes_all_of_a_large_budget(bias):
    test = npkwt(Hypotheses(0.5, 0.6), 400, budget=150)
    best = kwgame.best_response(test, bias=bias)
    played = kwgame.exact(test, best.adversary)
    assert (best.value, played.pmf @ np.arange(len(played.pmf))) == pytest.approx((150, 150))
