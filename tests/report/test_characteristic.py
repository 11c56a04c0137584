"""The operating characteristic, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, norm, poisson

import kwgame
from kwgame import Hypotheses, InputError
from kwgame.report import style
from kwgame.report.defender_plots import plot_operating_characteristic

SIMON = "plan:looks=10,29,low=1,5,high=11,6"
DICE = Hypotheses([0.5, 0.3, 0.2], [0.2, 0.3, 0.5])


def columns(test, at=None):
    rows = test.operating_characteristic(at).as_data()
    keys = "truth", "decide_h1", "decide_h2", "mean"
    return [np.array([row[key] for row in rows], float) for key in keys]


def test_simons_design_follows_his_formulas():
    truth, for_h1, for_h2, mean = columns(kwgame.make_defender(SIMON, Hypotheses(0.1, 0.3)))
    assert truth.tolist() == [0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
    early = binom.cdf(1, 10, truth)
    late = sum(binom.pmf(x, 10, truth) * binom.cdf(5 - x, 19, truth) for x in range(2, 6))
    assert for_h1 == pytest.approx(early + late)
    assert for_h2 == pytest.approx(1 - early - late)
    assert mean == pytest.approx(10 + 19 * (1 - early))


def test_an_sprt_follows_the_gamblers_ruin():
    heads = np.array([0.1, 0.45, 0.8])
    _, for_h1, for_h2, mean = columns(kwgame.make_defender("sprt:upper=4,lower=-2"), heads)
    odds = (1 - heads) / heads  # she stops at a lead of 3 heads or of 2 tails
    wins = (1 - odds**2) / (1 - odds**5)
    assert (for_h1, for_h2) == (pytest.approx(wins), pytest.approx(1 - wins))
    assert mean == pytest.approx((5 * wins - 2) / (2 * heads - 1))


def test_a_long_fixed_sample_is_a_binomial_tail():
    test = kwgame.fsst(Hypotheses(0.49, 0.51), 40_000)
    truth, for_h1, _, mean = columns(test)
    tail = binom.cdf(19_999, 40_000, truth) + binom.pmf(20_000, 40_000, truth) / 2
    assert for_h1 == pytest.approx(tail)
    assert set(mean) == {40_000}


@pytest.mark.parametrize("hypotheses", [Hypotheses(0.3, 0.65), Hypotheses(1, 0.6), DICE], ids=str)
@pytest.mark.parametrize("spec", ["fsst:6", "fsst:7,threshold=1", "sprt:2,horizon=8", "sprt:2"])
def test_the_short_cuts_agree_with_the_exact_engine(spec, hypotheses):
    test = kwgame.make_defender(spec, hypotheses)
    for truth, *figures in zip(*columns(test, [0, 0.4, 1]), strict=True):
        mixture = truth * hypotheses.p1 + (1 - truth) * hypotheses.p2
        die = [1 - truth, truth] if hypotheses.faces == 2 else mixture
        match = kwgame.exact(test, kwgame.Table([die]))
        assert figures == pytest.approx([match.decide_h1, match.decide_h2, match.mean])


def test_counts_groups_and_measurements_speak_in_their_own_units():
    counts = kwgame.fsst(Hypotheses("poisson:2", "poisson:3"), 4)  # H1 up to 4 / log 1.5 = 9.9
    rate, for_h1, _, _ = columns(counts)
    assert for_h1 == pytest.approx(poisson.cdf(9, 4 * rate))

    measured = kwgame.fsst(Hypotheses("normal:10,2", "normal:12,2"), 9)
    mean, for_h1, _, _ = columns(measured)
    assert for_h1 == pytest.approx(norm.cdf(11, mean, 2 / 3), abs=2e-3)  # but for the bins
    assert "True mean" in str(measured.operating_characteristic())

    groups = kwgame.fsst(Hypotheses(0.4, 0.6).grouped(5), 3)
    assert str(groups.operating_characteristic(0.4)).split()[-6:] == [
        "H1", "0.4", f"{binom.cdf(7, 15, 0.4):.4f}", f"{binom.sf(7, 15, 0.4):.4f}", "3.00", "15.00",
    ]  # fmt: skip


def test_ties_as_a_third_face_inflate_the_error():
    """The worked case of two models. A tie says nothing, so only the wins decide."""
    test = kwgame.fsst(Hypotheses([0.1, 0.8, 0.1], [0.05, 0.8, 0.15]), alpha=0.05)
    old, new = np.mgrid[: test.flips + 1, : test.flips + 1]
    chances = binom.pmf(old + new, test.flips, 0.15) * binom.pmf(new, old + new, 0.5)
    wrong = chances[old * np.log(2) + new * np.log(2 / 3) < test.threshold].sum()
    assert test.decisions(np.array([0.075, 0.85, 0.075]))[1].value == pytest.approx(wrong)
    assert round(wrong, 2) == 0.08


def test_games_that_never_end_leave_bounds():
    class Stubborn(kwgame.Defender):
        def stop_probability(self, state):
            return state.heads > 0

    curve = Stubborn(Hypotheses()).operating_characteristic(0)
    assert curve.as_data()[0]["decide_h1"] is None
    assert "[0, 1]" in str(curve)


@pytest.mark.parametrize("at", [1.5, [], "x", [0.2, float("nan")]], ids=str)
def test_impossible_truths_are_refused(at):
    with pytest.raises(InputError, match="true"):
        kwgame.make_defender("fsst:3").operating_characteristic(at)


def test_the_picture_draws_each_decision_and_the_mean():
    axes = style.figure().subplots(2)
    above, below = plot_operating_characteristic(["fsst:3", "fsst:1"], axes=axes)
    heads, for_h1 = above.get_lines()[0].get_data()
    assert for_h1 == pytest.approx(binom.sf(1, 3, heads))
    assert above.get_lines()[3].get_ydata() == pytest.approx(1 - np.array(heads))
    assert [set(line.get_ydata()) for line in below.get_lines()[:2]] == [{3}, {1}]


@pytest.mark.slow
def test_design_prints_and_draws_it_and_replaces_only_its_own_picture(cli):
    asked = "design", "fsst:3"
    (point,) = cli(*asked, "--at", 0.8, "--json").json["operating_characteristic"]
    assert (point["decide_h2"], point["mean"]) == pytest.approx((0.104, 3))
    assert "0.8960      0.1040" in cli(*asked, "--oc").out
    for name in ("oc.png", "oc.png", "oc.svg", "oc.svg"):
        assert cli(*asked, "--plot", name).status == 0
    assert Path("oc.png").read_bytes().startswith(b"\x89PNG")
    Path("mine.png").write_text("mine")
    assert cli(*asked, "--plot", "mine.png").status == cli(*asked, "--plot", "oc.txt").status == 2
    assert Path("mine.png").read_text() == "mine"
